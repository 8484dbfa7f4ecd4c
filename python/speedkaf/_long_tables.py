"""Forecasts every series of a long table."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from speedkaf import _arrays
from speedkaf._arrays import Floats, is_table_of
from speedkaf._errors import listing, plural, warn
from speedkaf._forecast.forecaster import Forecaster
from speedkaf._parallel.jobs import import_joblib
from speedkaf._time.timeline import Timeline
from speedkaf._time.times import Times

if TYPE_CHECKING:
    from speedkaf._files.series import Selection, Series

_LEVELS = (0.025, 0.975)
_ENDS = ("lower", "upper")
_SHOWN = 3  # series that a warning names


def forecast_many(
    frame: Any,
    horizon: int,
    *,
    id: Any,
    time: Any,
    target: Any,
    n_jobs: int | None = None,
    **settings: Any,
) -> Any:
    """Fit a `Forecaster(**settings)` to each series of a long table, and forecast it.

    The result is a table of the same library, with `horizon` rows for each series. It has the
    columns `id`, `time` and `target`, and `lower` and `upper` for the 95% interval. A series that
    cannot be forecast is left out, with a warning; if none can, that is an error.

    Args:
        frame: a pandas, polars or Arrow table with a row for each series and time, in any order.
        id: the column that names the series, or a list of such columns.
        time: a column of dates, periods or numbers. Its gaps are missing samples.
        target: the column to forecast.
        n_jobs: as in joblib: -1 for all cores; None for one, or what `parallel_config` says.

    >>> import pyarrow
    >>> long = pyarrow.table({"shop": ["a", "b"] * 30, "day": np.arange(60) // 2, "y": [1, 5] * 30})
    >>> made = forecast_many(long, 1, id="shop", time="day", target="y")
    >>> made["day"].to_pylist(), np.round(made["y"], 3).tolist()
    ([30, 30], [1.0, 5.0])
    """
    joblib, horizon = import_joblib(), _arrays.whole("horizon", horizon, 1)
    Forecaster(**settings)  # a bad setting is not the fault of any one series
    ids = list(id) if isinstance(id, list) else [id]
    frame, columns = _as_arrow(frame, [*ids, time, target])
    selection = _select(columns, [str(key) for key in (*ids, time, target)])
    ready: dict[str, Series] = {}
    failures: dict[str, str] = {}
    for name, rows in selection.groups.items():
        try:
            [ready[name]] = selection.series(rows)
        except ValueError as error:
            failures[name] = str(error)
    work = joblib.delayed(_forecast)
    made = joblib.Parallel(n_jobs)(work(s.y, s.timeline, horizon, settings) for s in ready.values())
    results = dict(zip(ready, made, strict=True))
    failures |= {name: one for name, one in results.items() if isinstance(one, str)}
    done = [name for name in ready if name not in failures]
    if not done:
        raise ValueError(f"no series could be forecast; {_some(failures)}")
    if failures:
        warn(f"left out {plural(len(failures), 'series')}; {_some(failures)}", UserWarning)
    if notes := {name: "; ".join(ready[name].notes) for name in done if ready[name].notes}:
        warn(_some(notes), UserWarning)

    rows = np.repeat([selection.groups[name][0] for name in done], horizon)
    times = [ready[name].future(horizon) for name in done]
    future = replace(times[0], ticks=np.concatenate([one.ticks for one in times]))
    values = np.hstack([results[name] for name in done])
    made = [*(one.take(rows) for one in columns[:-2]), _like(columns[-2], future), *values]
    return _as_given(frame, [*ids, time, target, *_ENDS], made, rows)


def _forecast(y: Floats, timeline: Timeline | None, horizon: int, settings: Any) -> Floats | str:
    """The forecast and the ends of its interval as rows, or why there is none."""
    if timeline is None:
        return "its times repeat; if another column tells series apart, list that in id= too"
    try:
        model = Forecaster(**settings)._fit_placed(y, None, timeline)
        mean, (lower, upper) = model.forecast(horizon), model.quantiles(horizon, _LEVELS).T
    except (ValueError, ArithmeticError, MemoryError) as error:
        return str(error)
    return np.array([mean, np.minimum(lower, mean), np.maximum(upper, mean)])


def _some(messages: dict[str, str]) -> str:
    shown = [f"series {name!r}: {text}" for name, text in list(messages.items())[:_SHOWN]]
    more = [f"also {listing(list(messages)[_SHOWN:])}"] if len(messages) > _SHOWN else []
    return "; ".join(shown + more)


def _as_arrow(frame: Any, keys: list[Any]) -> tuple[Any, list[Any]]:
    """The frame, with any index among its columns, and these columns in Arrow."""
    import pyarrow as pa

    from speedkaf._files.arrays import without_views

    if any(isinstance(key, list) for key in keys):
        raise TypeError("time and target must each name one column")
    if len({*keys, *_ENDS}) < len(keys) + 2:
        raise ValueError("id, time and target must all differ, and not be 'lower' or 'upper'")
    is_pandas = is_table_of("pandas", frame)
    if is_pandas and frame.ndim == 1:
        frame = frame.to_frame()
    if is_pandas:
        levels = [key for key in keys if key in frame.index.names and key not in frame.columns]
        frame = frame.reset_index(levels) if levels else frame
    elif not is_table_of("polars", frame):
        if not hasattr(frame, "__arrow_c_stream__") or hasattr(frame, "collect"):
            raise TypeError(
                f"frame must be a pandas, polars or Arrow table, not a {type(frame).__name__}; "
                "collect or compute a lazy one first"
            )
        frame = pa.table(frame)
    names = list(getattr(frame, "column_names", None) or frame.columns)
    for key in keys:
        if names.count(key) != 1:
            raise ValueError(
                f"frame needs one column {key!r}; it has {listing(list(map(str, names)))}"
            )
    if not len(frame):
        raise ValueError("frame has no rows; give at least one series")

    def column(key: Any) -> Any:
        values = frame[key]
        if not is_pandas:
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
            texts = values.astype(object).map(repr if key in keys[:-2] else str)
            made = pa.array(texts.where(values.notna()), from_pandas=True)
        return made if isinstance(made, pa.ChunkedArray) else pa.chunked_array([made])

    return frame, list(map(column, keys))


def _select(columns: Sequence[Any], names: Sequence[str]) -> Selection:
    """The columns are the ids, the time and the target."""
    from speedkaf._files import arrays, groups, implied_dates, options, series, table, time_column

    count = len(columns)
    content = list(map(arrays.arrow_column, names, columns))
    reading = options.ReadOptions(adjustable=False)
    rows = table.Table(content, np.arange(len(columns[0])), "row", reading, [])
    times = time_column.read_times(rows, count - 2)
    for note in rows.notes:
        warn(note, UserWarning)
    times = implied_dates.from_digits(times) or times
    split = groups.split_rows(list(map(_labels, columns[:-2])), len(rows.lines))
    return series.Selection(rows, times, [[count - 1]], [], list(range(count - 2)), split)


def _labels(ids: Any) -> tuple[list[str], Any]:
    """The different ids, and which each row has. Unlike in a file, "a" and "a " differ."""
    import pyarrow as pa
    import pyarrow.compute as pc

    ids = ids.cast(ids.type.value_type) if pa.types.is_dictionary(ids.type) else ids
    different = pc.unique(ids)
    values = different.to_pylist()
    names = list(map(str if len(set(map(str, values))) == len(values) else repr, values))
    return names, pc.index_in(ids, different).to_numpy()


def _like(given: Any, times: Times) -> Any:
    """Times of the type that was given. Those that were text become dates or numbers."""
    import pyarrow as pa
    import pyarrow.compute as pc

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


def _as_given(frame: Any, keys: list[Any], columns: list[Any], rows: Any) -> Any:
    import pyarrow as pa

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
