"""Forecasts every series of a long table."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from speedkaf import _arrays
from speedkaf._arrays import Floats, is_table_of
from speedkaf._errors import held_warnings, listing, plural, warn
from speedkaf._forecast.dating import comparable, matching
from speedkaf._forecast.forecaster import Forecaster
from speedkaf._forecast.inputs import Inputs, read_inputs
from speedkaf._parallel.jobs import import_joblib
from speedkaf._time.timeline import Timeline
from speedkaf._time.times import Ticks, Times

if TYPE_CHECKING:
    from speedkaf._files.series import Selection, Series

_ENDS = ("lower", "upper")
_SHOWN = 3  # series that a warning names


class _Task(NamedTuple):
    """What a worker needs to forecast one series."""

    y: Floats
    timeline: Timeline
    times: Times  # of the forecast
    u: Inputs | None = None
    future: Inputs | None = None


def forecast_many(
    frame: Any,
    horizon: int,
    *,
    id: Any,
    time: Any,
    target: Any,
    inputs: Any = None,
    future: Any = None,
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
        inputs: a column that drives each series, or a list of them. They may hold numbers, true
            and false, or categories.
        future: a table with the columns `id`, `time` and `inputs`, and a row for each step of each
            forecast, in any order. Its other rows and columns are ignored.
        n_jobs: as in joblib: -1 for all cores; None for one, or what `parallel_config` says.

    >>> import pyarrow
    >>> long = pyarrow.table({"shop": ["a", "b"] * 30, "day": np.arange(60) // 2, "y": [1, 5] * 30})
    >>> made = forecast_many(long, 1, id="shop", time="day", target="y")
    >>> made["day"].to_pylist(), np.round(made["y"], 3).tolist()
    ([30, 30], [1.0, 5.0])
    """
    joblib, horizon = import_joblib(), _arrays.whole("horizon", horizon, 1)
    # A bad setting is not the fault of any one series.
    needs_future = horizon > Forecaster(**settings)._request.input_delay
    ids = list(id) if isinstance(id, list) else [id]
    drivers = _input_keys(inputs, [*ids, time, target], future, needs_future)
    frame = _as_frame("frame", frame, [*ids, time, target, *drivers])
    columns = _as_arrow(frame, ids, [time, target])
    selection = _select(columns, [str(key) for key in (*ids, time, target)], len(ids))
    u = _inputs(frame, drivers)
    ahead = None if future is None else _Future(future, ids, time, drivers)
    tasks: dict[str, _Task] = {}
    failures: dict[str, str] = {}
    notes: dict[str, list[str]] = {}
    for name, rows in selection.groups.items():
        try:
            [series] = selection.series(rows)
            task = _task(series, u, horizon)
            if ahead:
                task = ahead.added_to(task, _id_of(columns[: len(ids)], rows), needs_future)
            tasks[name], notes[name] = task, list(series.notes)
        except ValueError as error:
            failures[name] = str(error)
    work = joblib.delayed(_forecast)
    made = joblib.Parallel(n_jobs)(work(task, settings) for task in tasks.values())
    results = dict(zip(tasks, made, strict=True))
    failures |= {name: one for name, one in results.items() if isinstance(one, str)}
    done = [name for name in tasks if name not in failures]
    if not done:
        raise ValueError(f"no series could be forecast; {_some(failures)}")
    if failures:
        warn(f"left out {plural(len(failures), 'series')}; {_some(failures)}", UserWarning)
    if noted := {name: "; ".join(notes[name]) for name in done if notes[name]}:
        warn(_some(noted), UserWarning)
    if doubts := {name: "; ".join(results[name][1]) for name in done if results[name][1]}:
        warn(_some(doubts))

    rows = np.repeat([selection.groups[name][0] for name in done], horizon)
    times = [tasks[name].times for name in done]
    due = replace(times[0], ticks=np.concatenate([one.ticks for one in times]))
    values = np.hstack([results[name][0] for name in done])
    made = [*(one.take(rows) for one in columns[:-2]), _like(columns[-2], due), *values]
    return _as_given(frame, [*ids, time, target, *_ENDS], made, rows)


def _input_keys(inputs: Any, others: list[Any], future: Any, needs_future: bool) -> list[Any]:
    """Checks how the arguments go together."""
    if any(isinstance(key, list) for key in others):
        raise TypeError("time and target must each name one column")
    if len({*others, *_ENDS}) < len(others) + 2:
        raise ValueError("id, time and target must all differ, and not be 'lower' or 'upper'")
    if np.ndim(inputs) > 1 or isinstance(inputs, Mapping):
        raise TypeError("inputs must name columns of frame; their future values go in future=")
    keys = [] if inputs is None else list(inputs) if np.ndim(inputs) else [inputs]
    if len({*keys, *others}) < len(keys) + len(others):
        raise ValueError("inputs must differ from each other, and from id, time and target")
    if future is not None and not keys:
        raise ValueError("future was given without inputs; name its columns in inputs=")
    if future is None and keys and needs_future:
        raise ValueError("inputs need their future values; pass a table of them as future=")
    return keys


def _inputs(frame: Any, keys: list[Any]) -> Inputs | None:
    return read_inputs({key: frame[key] for key in keys} or None)


def _task(series: Series, u: Inputs | None, horizon: int) -> _Task:
    """`u` has the rows of the whole table."""
    if series.timeline is None:
        raise ValueError(
            "its times repeat; if another column tells series apart, list that in id= too"
        )
    return _Task(series.y, series.timeline, series.future(horizon), u and u.take(series.rows))


def _id_of(ids: Sequence[Any], rows: Ticks) -> tuple[Any, ...]:
    return tuple(column[int(rows[0])].as_py() for column in ids)


class _Future:
    """The table of future inputs."""

    def __init__(self, future: Any, ids: list[Any], time: Any, inputs: list[Any]) -> None:
        frame = _as_frame("future", future, [*ids, time, *inputs])
        columns = _as_arrow(frame, ids, [time])
        self._selection = _select(columns, [str(key) for key in (*ids, time)], len(ids))
        self._rows = {_id_of(columns[:-1], rows): rows for rows in self._selection.groups.values()}
        self._inputs = _inputs(frame, inputs)

    def added_to(self, task: _Task, series: tuple[Any, ...], is_needed: bool) -> _Task:
        """Uneven times have no next ones, so those of this table are taken."""
        if not is_needed:
            return task
        if series not in self._rows:
            raise ValueError("future has no rows for it; give its id there as in frame")
        assert self._selection.time is not None
        assert self._inputs is not None
        rows, due, last = self._rows[series], task.times, task.timeline.recent[-1:]
        times = self._selection.time.of_rows(self._selection.table, rows)
        if times.dated != due.dated:
            raise ValueError("only one of frame and future has dates; give both their times alike")
        given = comparable(times, due) if due.dated else times.ticks
        later = given[given > last.ticks[0]]
        if task.timeline.calendar is None and len(np.unique(later)) >= len(due):
            due = replace(due, ticks=np.unique(later)[: len(due)])
        found = matching(due.ticks, given, task.timeline)
        if (found < 0).any():
            raise ValueError(
                f"future needs a row for each of the {plural(len(due), 'step')} after "
                f"{last.iso()[0]}, but has none for {due[found < 0][:1].iso()[0]}"
            )
        if np.isin(given, given[found]).sum() > len(found):
            raise ValueError("future has several rows for one time of it; keep one of each")
        return task._replace(times=due, future=self._inputs.take(rows[found]))


def _forecast(task: _Task, settings: Any) -> tuple[Floats, list[str]] | str:
    """The forecast and the ends of its interval as rows, and any warnings; or why there is none."""
    try:
        with held_warnings() as held:  # which would be lost in another process
            model = Forecaster(**settings)._fit_placed(task.y, task.u, task.timeline)
            mean, _, lower, upper = model._outlook(len(task.times), task.future).part(..., 0)
    except (ValueError, ArithmeticError, MemoryError) as error:
        return str(error)
    return np.array([mean, lower, upper]), list(held)


def _some(messages: dict[str, str]) -> str:
    shown = [f"series {name!r}: {text}" for name, text in list(messages.items())[:_SHOWN]]
    more = [f"also {listing(list(messages)[_SHOWN:])}"] if len(messages) > _SHOWN else []
    return "; ".join(shown + more)


def _as_frame(name: str, frame: Any, keys: list[Any]) -> Any:
    """The table, which must have these columns, with any index among them."""
    import pyarrow as pa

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


def _as_arrow(frame: Any, ids: list[Any], others: list[Any]) -> list[Any]:
    """These columns, in Arrow."""
    import pyarrow as pa

    from speedkaf._files.arrays import without_views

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


def _select(columns: Sequence[Any], names: Sequence[str], ids: int) -> Selection:
    """The columns are so many ids, the time, and any target."""
    from speedkaf._files import arrays, groups, implied_dates, options, series, table, time_column

    content = list(map(arrays.arrow_column, names, columns))
    reading = options.ReadOptions(adjustable=False)
    rows = table.Table(content, np.arange(len(columns[0])), "row", reading, [])
    times = time_column.read_times(rows, ids)
    for note in rows.notes:
        warn(note, UserWarning)
    times = implied_dates.from_digits(times) or times
    split = groups.split_rows(list(map(_labels, columns[:ids])), len(rows.lines))
    return series.Selection(rows, times, [[ids + 1]], [], list(range(ids)), split)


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
