"""Forecasts every series of a long table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from speedkaf import _arrays
from speedkaf._arrays import Floats
from speedkaf._errors import held_warnings, listing, plural, warn
from speedkaf._forecast import past_inputs
from speedkaf._forecast.dating import comparable, matching
from speedkaf._forecast.encoding import Encoding
from speedkaf._forecast.forecaster import Forecaster
from speedkaf._forecast.inputs import Inputs, read_inputs
from speedkaf._parallel.jobs import import_joblib
from speedkaf._time.timeline import Timeline
from speedkaf._time.times import Ticks, Times

if TYPE_CHECKING:
    from speedkaf._files.series import Series

_ENDS = ("lower", "upper")
_SHOWN = 3  # series that a warning names


class _Task(NamedTuple):
    """What a worker needs to forecast one series."""

    y: Floats
    timeline: Timeline
    y_times: Times | None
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
            forecast, in any order. Its other rows and columns are ignored, and it needs no
            `past_inputs`.
        n_jobs: as in joblib: -1 for all cores; None for one, or what `parallel_config` says.

    >>> import pyarrow
    >>> long = pyarrow.table({"shop": ["a", "b"] * 30, "day": np.arange(60) // 2, "y": [1, 5] * 30})
    >>> made = forecast_many(long, 1, id="shop", time="day", target="y")
    >>> made["day"].to_pylist(), np.round(made["y"], 3).tolist()
    ([30, 30], [1.0, 5.0])
    """
    from speedkaf._files import frames  # which loads Arrow

    joblib, horizon = import_joblib(), _arrays.whole("horizon", horizon, 1)
    # A bad setting is not the fault of any one series.
    blank = Forecaster(**settings)
    ids = list(id) if isinstance(id, list) else [id]
    drivers = _input_keys(inputs, [*ids, time, target], future)
    past = past_inputs.positions(
        blank._past_inputs, Encoding((None,) * len(drivers), list(map(str, drivers)))
    )
    foreseen = [key for position, key in enumerate(drivers) if position not in past]
    needs_future = bool(foreseen) and horizon > blank._request.input_delay
    if future is None and needs_future:
        raise ValueError("inputs need their future values; pass a table of them as future=")
    frame = frames.with_columns("frame", frame, [*ids, time, target, *drivers])
    columns = frames.arrow_columns(frame, ids, [time, target])
    selection = frames.select(columns, [str(key) for key in (*ids, time, target)], len(ids))
    u = _inputs(frame, drivers)
    ahead = None if future is None else _Future(future, ids, time, foreseen)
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
    made = [*(one.take(rows) for one in columns[:-2]), frames.times_like(columns[-2], due), *values]
    return frames.as_given(frame, [*ids, time, target, *_ENDS], made, rows)


def _input_keys(inputs: Any, others: list[Any], future: Any) -> list[Any]:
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
    return keys


def _inputs(frame: Any, keys: list[Any]) -> Inputs | None:
    return read_inputs({key: frame[key] for key in keys} or None)


def _task(series: Series, u: Inputs | None, horizon: int) -> _Task:
    """`u` has the rows of the whole table."""
    if series.timeline is None:
        raise ValueError(
            "its times repeat; if another column tells series apart, list that in id= too"
        )
    own = u and u.take(series.rows)
    return _Task(series.y, series.timeline, series.times, series.future(horizon), own)


def _id_of(ids: Sequence[Any], rows: Ticks) -> tuple[Any, ...]:
    return tuple(column[int(rows[0])].as_py() for column in ids)


class _Future:
    """The table of future inputs."""

    def __init__(self, future: Any, ids: list[Any], time: Any, inputs: list[Any]) -> None:
        from speedkaf._files import frames

        frame = frames.with_columns("future", future, [*ids, time, *inputs])
        columns = frames.arrow_columns(frame, ids, [time])
        self._selection = frames.select(columns, [str(key) for key in (*ids, time)], len(ids))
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
            model = Forecaster(**settings)._fit_placed(task.y, task.u, task.timeline, task.y_times)
            mean, _, lower, upper = model._outlook(len(task.times), task.future).part(..., 0)
    except (ValueError, ArithmeticError, MemoryError) as error:
        return str(error)
    return np.array([mean, lower, upper]), list(held)


def _some(messages: dict[str, str]) -> str:
    shown = [f"series {name!r}: {text}" for name, text in list(messages.items())[:_SHOWN]]
    more = [f"also {listing(list(messages)[_SHOWN:])}"] if len(messages) > _SHOWN else []
    return "; ".join(shown + more)
