"""Finds the columns that tell the time, and reads them."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow.compute as pc

from speedkaf._errors import plural, quote
from speedkaf._time.calendars import Even
from speedkaf._time.grid import Grid, best_grid
from speedkaf._time.order import in_order
from speedkaf._time.timeline import describe_gaps, fill, pick
from speedkaf._time.times import SECOND, Ticks, Times

from .cells import CellError, Text
from .dates import NO_TIME, is_clock, is_time, parse_time, parse_times, utc_offsets, zone_of
from .options import MAX_CELLS, refuse_above
from .table import Table

TIME_NAME = re.compile(
    r"_?(t|ds|time|date|date.?time|time.?stamp|ts|epoch|year|day|seconds?|zeit|datum|fecha)"
    r"([ _]?[(\[].*|_(s|ms|us|ns|utc))?",
    re.IGNORECASE,
)
_YEAR_1, _YEAR_9999 = np.array(["0001-01-01", "9999-12-31T23:59:59"], "M8[us]").view(np.int64)


@dataclass(frozen=True)
class TimeColumn:
    columns: list[int]  # the first is named in messages
    times: Times  # for each row of the table; NO_TIME or NaN where there is none
    labels: Text | None = None  # as the file spells them
    has_days: bool = True  # or else only times of day
    offsets: Ticks | None = None  # from UTC, for each row, if they differ

    def spelled(self, rows: Ticks) -> list[str]:
        return list(self._in_one_piece.take(rows).to_pylist())

    @cached_property
    def _in_one_piece(self) -> Any:
        """Arrow would join the pieces again for each series."""
        return self.labels and self.labels.combine_chunks()

    def iso(self, times: Times) -> list[str]:
        """With as many digits as the file's own times need, so that midnight keeps its hour."""
        own = self.times.ticks[:3]
        more = own[own >= _YEAR_1] if self.has_days else [SECOND]
        texts = replace(times, ticks=np.append(times.ticks, more)).iso()[: len(times)]
        return texts if self.has_days else [text.partition("T")[2] for text in texts]

    def of_rows(self, table: Table, rows: Any = slice(None)) -> Times:
        times = self.times[rows]
        ticks = times.ticks
        absent = np.flatnonzero(
            (ticks < _YEAR_1) | (ticks > _YEAR_9999) if times.dated else np.isnan(ticks)
        )
        if not absent.size:
            return times if self.offsets is None else times.with_offsets(self.offsets[rows])
        row = int(np.arange(len(table.lines))[rows][absent[0]])
        cell = self.labels[row].as_py().strip() if self.labels else ""
        problem = f"{quote(cell)}, which is not a time," if cell else "no time"
        flag = table.options.flag("time", "none")
        fix = "correct it" + table.options.advice(f", or ignore the times with {flag}")
        with table.blaming(self.columns[0]):
            raise CellError(
                row, f"the invalid date {quote(cell)}" if is_time(cell) else problem, fix
            )


def find_times(table: Table) -> TimeColumn | None:
    index = _find_column(table)
    if index is None:
        if table.options.fill_gaps:
            flag = table.options.flag
            raise ValueError(
                f"{flag('fill_gaps')} needs times; name their column with {flag('time')}"
            )
        return None
    return read_times(table, index)


def read_times(table: Table, index: int) -> TimeColumn:
    column = table.columns[index]
    if isinstance(column.cells, np.ndarray):
        if column.cells.dtype.kind != "M":
            return TimeColumn([index], _plain_numbers(table, index))
        return TimeColumn([index], Times(column.cells.astype("M8[us]").view(np.int64), column.zone))
    labels = cells = column.cells
    columns, sample = [index], table.sample(index)
    if _has_clock_beside(table, index):
        columns.append(index + 1)
        parts = (pc.utf8_trim_whitespace(table.columns[i].cells) for i in columns)
        labels = cells = pc.binary_join_element_wise(*parts, " ")
    elif sample and all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", cell) for cell in sample):
        # Text such as 20240131 is a date to every reader, and an invalid one is refused. Stored
        # numbers are left to `from_digits`, which only guesses, and only for a forecast.
        cells = pc.replace_substring_regex(cells, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
    elif table.is_numeric(index):
        return TimeColumn(columns, _plain_numbers(table, index), labels)
    with table.blaming(index):
        ticks = _best_reading(table, parse_times(cells, table.options.date_order))
    times = Times(ticks, zone_of(cells[int(ticks.argmax())].as_py()[:200]))
    found = TimeColumn(columns, times, labels, not _holds_clocks(table, index))
    if times.zone and np.ptp(offsets := utc_offsets(labels)):
        return replace(found, offsets=offsets)
    return found


def arrange(table: Table, times: Times, rows: Ticks, notes: list[str]) -> tuple[Ticks, Times]:
    """All `rows` and their times, oldest first. Gaps are reported, or on request filled with -1."""
    order = in_order(times, lambda row: table.place(rows[row]))
    notes += order.notes
    if order.notes:
        rows, times = rows[order.rows], times[order.rows]
    steps = np.diff(times.ticks)
    if not steps.size or steps.min() == steps.max() > 0:
        return rows, times
    if (repeats := np.flatnonzero(steps == 0) + 1).size:
        notes.append(
            f"the time repeats in {plural(repeats.size, 'row')}, first on "
            f"{table.place(rows[repeats[0]])}; all rows are kept, as consecutive samples"
        )
    best = best_grid(replace(times, ticks=np.unique(times.ticks)))
    if best is None:
        return rows, times
    calendar = best.calendar
    if not best.is_regular():
        calendar = Even(np.quantile(steps[steps > 0], 0.5, method="lower").item(), times.ticks[0])
    grid = Grid.on(calendar, times)
    absent = np.clip(np.ceil(np.diff(grid.positions) - 1.5), 0, 1e12).astype(np.int64)
    if not absent.any():
        return rows, times
    report = describe_gaps(grid, absent, table.place(rows[absent.nonzero()[0][0]]))
    if not table.options.fill_gaps:
        flag = table.options.flag("fill_gaps")
        notes.append(f"{report}; rows are taken as consecutive unless you set {flag}")
        return rows, times
    size = (rows.size + int(absent.sum())) * len(table.columns)
    refuse_above(size, MAX_CELLS, "cells once gaps are filled")
    notes.append(f"{report}, now filled with missing samples")
    which, times = fill(grid, np.arange(len(rows)), absent)
    return pick(rows, which, -1), times


def _plain_numbers(table: Table, index: int) -> Times:
    # The clip keeps sums and ratios of absurd times finite.
    return Times(np.clip(table.numbers(index), -1e100, 1e100), dated=False)


def _find_column(table: Table) -> int | None:
    key = table.options.time
    if key is not None:
        return None if key.lower() == "none" else table.find(key)
    indices = range(len(table.columns))
    if len(indices) == 1:
        return None
    if dated := [index for index in indices if _holds_times(table, index)]:
        dated = [index for index in dated if not _holds_clocks(table, index)] or dated
        if len(dated) == 1 or _has_clock_beside(table, dated[0]):
            return dated[0]
        # One that hardly changes is the start of the export, or the like.
        counts = [len(table.labels(index, slice(5000))[0]) for index in dated]
        return next(i for i, count in zip(dated, counts, strict=True) if 2 * count > max(counts))
    if sum(map(table.is_numeric, indices)) > 1:
        for index in filter(table.is_numeric, indices):
            is_named = bool(TIME_NAME.fullmatch(table.names[index]))
            if (is_named or index == 0) and _counts_time(table, index, is_named):
                return index
    for index in indices:
        if TIME_NAME.fullmatch(table.names[index]) and not table.is_numeric(index):
            name = quote(table.names[index])
            table.notes.append(f"column {name} has no known form of time, so order is not checked")
            break
    return None


def _holds_times(table: Table, index: int) -> bool:
    cells = table.columns[index].cells
    if isinstance(cells, np.ndarray):
        return cells.dtype.kind == "M"
    sample = table.sample(index)
    return 2 * sum(map(is_time, sample)) > len(sample)


def _holds_clocks(table: Table, index: int) -> bool:
    return any(":" in cell and is_clock(cell) for cell in table.sample(index))


def _has_clock_beside(table: Table, index: int) -> bool:
    dates = table.sample(index)
    clocks = table.sample(index + 1) if index + 1 < len(table.columns) else []
    if not (dates and clocks and all(map(is_clock, clocks))) or _holds_clocks(table, index):
        return False
    may_be_dates = all(parse_time(cell, "dmy") != NO_TIME for cell in clocks)  # as 01.02.24 is
    return is_time(f"{dates[0]} {clocks[0]}") and not may_be_dates


def _counts_time(table: Table, index: int, is_named: bool) -> bool:
    """Numbers are times if they run one way under a name like "time", or rise in even steps."""
    try:
        steps = np.diff(_plain_numbers(table, index).ticks)
    except ValueError:
        return False
    steps = steps[~np.isnan(steps)]
    if steps.size < 2:
        return False
    if is_named:  # it may stand still while the rows go through several series
        moves = steps[steps != 0]
        return bool(moves.size > 1 and max(np.mean(moves > 0), np.mean(moves < 0)) > 0.9)
    usual = np.median(steps)
    return bool(steps.min() > 0 and np.mean(np.abs(steps - usual) < 0.05 * usual) > 0.9)


def _best_reading(table: Table, readings: list[Ticks]) -> Ticks:
    """Of day first and month first, the one with fewer irregular steps."""
    if len(readings) == 1:
        return readings[0]
    faults: list[float] = []
    backward = []
    for ticks in (reading[reading != NO_TIME] for reading in readings):
        steps, rising = np.diff(ticks), np.diff(np.unique(ticks))
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        usual = np.quantile(rising, 0.5, method="lower") if rising.size else 0
        faults.append(int(min(rises, falls) + np.count_nonzero(rising > 1.5 * usual)))
        backward.append(falls > rises)
    before = table.options.follows
    if faults[0] == faults[1] and before and before.calendar and before.recent.dated:
        # The reading that goes on from the model's last time.
        joined = (np.union1d(before.recent.ticks[-1:], one[one != NO_TIME]) for one in readings)
        grids = (Grid.on(before.calendar, replace(before.recent, ticks=one)) for one in joined)
        faults = [round(grid.misfit()) for grid in grids]
    if faults[0] == faults[1]:
        flag = table.options.flag
        fix = f"say which with {flag('date_order', 'dmy')} or {flag('date_order', 'mdy')}"
        if backward[0] != backward[1]:
            raise CellError(0, "a date that may be day or month first", fix)
        table.notes.append(f"the dates are read day first, but may be month first; {fix}")
    return readings[faults.index(min(faults))]
