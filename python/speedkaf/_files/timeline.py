"""The time column: put the oldest row first, and report or fill gaps."""

import re
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .dates import DAY, is_clock, is_time, parse_times
from .numbers import CellError
from .options import MAX_CELLS, plural, quote, refuse_above
from .table import Table

_TIME_NAME = re.compile(
    r"(t|ds|time|date|date.?time|time.?stamp|epoch|year|day|seconds?|zeit|datum|fecha)"
    r"([ _]?[(\[].*|_(s|ms|us|ns|utc))?",
    re.IGNORECASE,
)
_GAP = 1.5  # in usual steps; months and clock changes stay below it


class Timeline(NamedTuple):
    rows: NDArray[np.intp]  # the table's row for each sample, oldest first; -1 fills a gap
    column: int | None = None
    times: NDArray[Any] | None = None  # per row of the table: datetime64 or numbers
    labels: list[str] | NDArray[Any] | None = None  # the same, as the file spells them

    def arrange(self, values: NDArray[Any], filler: object) -> NDArray[Any]:
        arranged: NDArray[Any] = values[self.rows]
        arranged[self.rows < 0] = filler
        return arranged


def find_timeline(table: Table) -> Timeline:
    """The order in which to take the rows. What is unusual about it goes to the table's notes."""
    options = table.options
    rows = np.arange(len(table.lines))
    index = _find_time_column(table)
    if index is None:
        if options.fill_gaps:
            raise ValueError(
                f"{options.flag('fill_gaps')} needs times; name their column with "
                f"{options.flag('time')}"
            )
        return Timeline(rows)

    labels = _labels(table, index)
    with table.blaming(index):
        times = _read_times(table, index, labels)
        is_date = times.dtype.kind == "M"
        ticks = times.astype(np.int64) if is_date else times
        if _runs_backward(ticks):
            rows = rows[::-1]
            table.notes.append("the newest row comes first, so the rows are read from the bottom")
        steps = _steps(ticks[rows])
        _check_order(table, rows, steps, is_date)
    return Timeline(_handle_gaps(table, rows, steps, is_date), index, times, labels)


def _steps(ticks: NDArray[Any]) -> NDArray[np.float64]:
    # The clip keeps sums and ratios of absurd times finite.
    return np.diff(np.clip(ticks.astype(np.float64), -1e100, 1e100))


def _runs_backward(ticks: NDArray[Any]) -> bool:
    steps = _steps(ticks)
    return bool(np.sum(steps < 0) > np.sum(steps > 0))


def _find_time_column(table: Table) -> int | None:
    key = table.options.time
    if key is not None:
        return None if key.lower() == "none" else table.find(key)
    indices = range(len(table.columns))
    if len(indices) == 1:
        return None
    dated = [index for index in indices if _holds_times(table, index)]
    if dated:
        return next((i for i in dated if not any(map(is_clock, table.sample(i)))), dated[0])
    if sum(map(table.is_numeric, indices)) > 1:
        for index in filter(table.is_numeric, indices):
            is_named = bool(_TIME_NAME.fullmatch(table.names[index]))
            if (is_named or index == 0) and _counts_time(table, index, is_named):
                return index
    for index in indices:
        if _TIME_NAME.fullmatch(table.names[index]) and not table.is_numeric(index):
            name = quote(table.names[index])
            table.notes.append(f"column {name} has no known form of time, so order is not checked")
            break
    return None


def _holds_times(table: Table, index: int) -> bool:
    cells = table.columns[index].cells
    if not isinstance(cells, list):
        return cells.dtype.kind == "M"
    sample = table.sample(index)
    return 2 * sum(map(is_time, sample)) > len(sample)


def _counts_time(table: Table, index: int, is_named: bool) -> bool:
    """Numbers are times if they run one way under a name like "time", or rise in even steps."""
    try:
        steps = _steps(table.numbers(index))
    except ValueError:
        return False
    steps = steps[~np.isnan(steps)]
    if steps.size < 2:
        return False
    if is_named:
        return bool(max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9)
    usual = np.median(steps)
    return bool(steps.min() > 0 and np.mean(np.abs(steps - usual) < 0.05 * usual) > 0.9)


def _labels(table: Table, index: int) -> list[str] | NDArray[Any]:
    """The time column's cells, joined with the time of day if the next column holds that."""
    cells = table.columns[index].cells
    if isinstance(cells, list) and index + 1 < len(table.columns):
        dates, clocks = table.sample(index), table.sample(index + 1)
        if clocks and all(map(is_clock, clocks)) and is_time(f"{''.join(dates[:1])} {clocks[0]}"):
            pairs = zip(cells, table.columns[index + 1].cells, strict=True)
            return [f"{date.strip()} {clock.strip()}" for date, clock in pairs]
    return cells


def _read_times(table: Table, index: int, labels: list[str] | NDArray[Any]) -> NDArray[Any]:
    sample = table.sample(index)
    times: NDArray[Any]
    if isinstance(labels, list) and not table.is_numeric(index):
        times = _best_reading(table, parse_times(labels, table.options))
    elif sample and all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", cell) for cell in sample):
        dashed = [f"{cell[:4]}-{cell[4:6]}-{cell[6:]}" for cell in labels]
        times = _best_reading(table, parse_times(dashed, table.options))
    elif not isinstance(labels, list) and labels.dtype.kind == "M":
        times = labels.astype("datetime64[us]")
    else:
        times = table.numbers(index)
    absent = np.flatnonzero(np.isnan(times))
    if absent.size:
        fix = f"correct it, or ignore the times with {table.options.flag('time', 'none')}"
        raise CellError(int(absent[0]), "no time", fix)
    return times


def _best_reading(table: Table, readings: list[NDArray[np.int64]]) -> NDArray[np.datetime64]:
    """Of day first and month first, the one with fewer irregular steps."""

    def irregular(ticks: NDArray[np.int64]) -> int:
        steps = -_steps(ticks) if _runs_backward(ticks) else _steps(ticks)
        return int(np.sum(steps < 0) + np.sum(steps > _GAP * _usual_step(steps)))

    faults = [irregular(ticks) for ticks in readings]
    if len(readings) == 2 and faults[0] == faults[1]:
        flag = table.options.flag
        fix = f"say which with {flag('date_order', 'dmy')} or {flag('date_order', 'mdy')}"
        if _runs_backward(readings[0]) != _runs_backward(readings[1]):
            raise CellError(0, "a date that may be day or month first", fix)
        table.notes.append(f"the dates are read day first, but may be month first; {fix}")
    return readings[faults.index(min(faults))].astype("datetime64[us]")


def _usual_step(steps: NDArray[np.float64]) -> float:
    forward = np.sort(steps[steps > 0])
    return float(forward[(forward.size - 1) // 2]) if forward.size else np.inf


def _check_order(
    table: Table, rows: NDArray[np.intp], steps: NDArray[np.float64], is_date: bool
) -> None:
    back = np.flatnonzero(steps < 0)
    # Local time steps back by up to an hour, once a year.
    years = 1 + np.sum(steps) / (360 * DAY)
    if back.size and not (is_date and back.size <= years and steps.min() >= -DAY / 24):
        fix = f"sort the rows, or take them as they are with {table.options.flag('time', 'none')}"
        raise CellError(int(rows[back[0] + 1]), "a time that is out of order", fix)
    for found, what in ((back, "steps back"), (np.flatnonzero(steps == 0), "repeats")):
        if found.size:
            table.notes.append(
                f"the time {what} in {plural(found.size, 'row')}, first on "
                f"{table.place(rows[found[0] + 1])}; all rows are kept, as consecutive samples"
            )


def _handle_gaps(
    table: Table, rows: NDArray[np.intp], steps: NDArray[np.float64], is_date: bool
) -> NDArray[np.intp]:
    usual = _usual_step(steps)
    gaps = np.flatnonzero(steps > _GAP * usual)
    if not gaps.size:
        return rows
    lost = np.rint(np.minimum(steps[gaps], 1e12 * usual) / usual).astype(np.int64) - 1
    total = int(lost.sum())
    step = str(timedelta(microseconds=usual)).removesuffix(", 0:00:00") if is_date else f"{usual:g}"
    report = (
        f"{plural(gaps.size, 'gap')} in time, first after {table.place(rows[gaps[0]])}: "
        f"about {plural(total, 'sample')} absent at the usual step of {step}"
    )
    if not table.options.fill_gaps:
        flag = table.options.flag("fill_gaps")
        table.notes.append(f"{report}; rows are taken as consecutive unless you set {flag}")
        return rows
    refuse_above((rows.size + total) * len(table.columns), MAX_CELLS, "cells once gaps are filled")
    table.notes.append(f"{report}, now filled with missing samples")
    return np.insert(rows, np.repeat(gaps + 1, lost), -1)
