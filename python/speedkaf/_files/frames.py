"""A long table of pandas, polars or Arrow as the series of a file, and results in its library."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from speedkaf._arrays import is_table_of
from speedkaf._errors import listing, warn
from speedkaf._time.times import Times

from .arrays import arrow_column, without_views
from .groups import split_rows
from .implied_dates import from_digits
from .options import ReadOptions
from .series import Selection
from .table import Table
from .time_column import read_times


def with_columns(name: str, frame: Any, keys: list[Any]) -> Any:
    """The table, which must have these columns, with any index among them."""
    is_pandas = is_table_of("pandas", frame)
    if is_pandas and frame.ndim == 1:
        frame = frame.to_frame()
    if is_pandas:
        levels = [key for key in keys if key in frame.index.names and key not in frame.columns]
        frame = frame.reset_index(levels) if levels else frame
    elif not is_table_of("polars", frame):
        if not hasattr(frame, "__arrow_c_stream__") or hasattr(frame, "collect"):
            raise TypeError(
                f"{name} must be a pandas, polars or Arrow table, not a {type(frame).__name__}; "
                "collect or compute a lazy one first"
            )
        frame = pa.table(frame)
    names = list(getattr(frame, "column_names", None) or frame.columns)
    for key in keys:
        if names.count(key) != 1:
            raise ValueError(
                f"{name} needs one column {key!r}; it has {listing(list(map(str, names)))}"
            )
    if not len(frame):
        raise ValueError(f"{name} has no rows; give at least one series")
    return frame


def arrow_columns(frame: Any, ids: list[Any], others: list[Any]) -> list[Any]:
    """These columns, in Arrow."""

    def column(key: Any) -> Any:
        values = frame[key]
        if not is_table_of("pandas", frame):
            return without_views(pa.chunked_array(values))
        if hasattr(values.dtype, "freq"):
            values = values.dt.to_timestamp()
        if zone := getattr(values.dtype, "tz", None):
            # By way of UTC, since pandas 3.1 warns of how PyArrow 25 reads a column with a zone.
            in_utc = pa.array(values.dt.tz_convert(None), from_pandas=True)
            return pa.chunked_array([in_utc.cast(pa.timestamp(in_utc.type.unit, zone))])
        try:
            made = pa.array(values, from_pandas=True)
        except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError):
            # Of mixed types. Among ids, 1 and "1" stay apart.
            texts = values.astype(object).map(repr if key in ids else str)
            made = pa.array(texts.where(values.notna()), from_pandas=True)
        return made if isinstance(made, pa.ChunkedArray) else pa.chunked_array([made])

    return list(map(column, [*ids, *others]))


def select(columns: Sequence[Any], names: Sequence[str], ids: int) -> Selection:
    """The columns are so many ids, the time, and any target."""
    content = list(map(arrow_column, names, columns))
    reading = ReadOptions(adjustable=False)
    rows = Table(content, np.arange(len(columns[0])), "row", reading, [])
    times = read_times(rows, ids)
    for note in rows.notes:
        warn(note, UserWarning)
    times = from_digits(times) or times
    split = split_rows(list(map(_labels, columns[:ids])), len(rows.lines))
    return Selection(rows, times, [[ids + 1]], [], list(range(ids)), split)


def _labels(ids: Any) -> tuple[list[str], Any]:
    """The different ids, and which each row has. Unlike in a file, "a" and "a " differ."""
    ids = ids.cast(ids.type.value_type) if pa.types.is_dictionary(ids.type) else ids
    different = pc.unique(ids)
    values = different.to_pylist()
    names = list(map(str if len(set(map(str, values))) == len(values) else repr, values))
    return names, pc.index_in(ids, different).to_numpy()


def times_like(given: Any, times: Times) -> Any:
    """Times of the type that was given. Those that were text become dates or numbers."""
    kind, ticks = given.type, times.ticks
    if pa.types.is_duration(kind):
        return pa.array(np.rint(ticks * 1e9).astype("m8[ns]")).cast(kind, safe=False)
    if not times.dated:
        return pa.array(np.rint(ticks).astype(np.int64) if pa.types.is_integer(kind) else ticks)
    stamps = pa.array(ticks, pa.timestamp("us", times.zone))
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return pc.strftime(stamps, "%Y%m" if given[0].as_py() < 1e6 else "%Y%m%d").cast(kind)
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return stamps.cast(options=pc.CastOptions(kind, allow_time_truncate=True))
    return stamps


def as_given(frame: Any, keys: list[Any], columns: list[Any], rows: Any) -> Any:
    table = pa.table(columns, list(map(str, keys)))
    if is_table_of("polars", frame):
        made = sys.modules["polars"].from_arrow(table)
        return made.cast({key: frame.schema[key] for key in keys[:-4]})
    if not is_table_of("pandas", frame):
        return table
    made, time = table.to_pandas().set_axis(keys, axis=1), keys[-4]
    for key in keys[:-4]:
        made[key] = frame[key].iloc[rows].reset_index(drop=True)
    if hasattr(frame[time].dtype, "freq"):
        made[time] = made[time].dt.to_period(frame[time].dtype.freq)
    return made
