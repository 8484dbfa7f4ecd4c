"""From a table to series with their inputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speedkaf._errors import plural, quote
from speedkaf._forecast.inputs import Inputs, Labels
from speedkaf._time.order import in_order
from speedkaf._time.timeline import RepeatedTimes, Timeline, pick, place
from speedkaf._time.times import Ticks, Times

from .categories import Words, read_words
from .groups import find_ids, split_rows
from .implied_dates import as_dates
from .table import Table
from .targets import only_candidate, require_distinct, sentinel
from .time_column import TimeColumn, arrange, find_times


@dataclass(frozen=True)
class Series:
    """A target and its inputs, oldest sample first, with NaN where one is missing."""

    name: str
    y: NDArray[Any]  # float, or complex from `select_signals`
    input_names: tuple[str, ...] = ()
    u: NDArray[Any] | None = None  # (samples, inputs)
    notes: tuple[str, ...] = ()
    times: Times | None = None
    timeline: Timeline | None = None  # after the last sample
    source: TimeColumn | None = None
    rows: Ticks | None = None  # of each sample in `source`; -1 for none
    labels: dict[int, Labels] = field(default_factory=dict)  # as in `Inputs`

    def __getitem__(self, part: slice) -> Series:
        cut = {name: vars(self)[name] for name in ("y", "u", "times", "rows")}
        return replace(self, **{name: one[part] for name, one in cut.items() if one is not None})

    @property
    def inputs(self) -> Inputs | None:
        return None if self.u is None else file_inputs(self.u, self.input_names, self.labels)

    @property
    def axis(self) -> Times | None:
        """The times, unless they repeat, and so say little of the next sample's."""
        return self.times if self.timeline else None

    def future(self, count: int) -> Times:
        """The times that follow. Uneven ones go on at their mean step."""
        line = self.timeline
        assert line is not None
        if due := line.future(line.seen, count):
            return due
        times = line.recent
        step = (times.ticks[-1] - times.ticks[0]) / max(len(times) - 1, 1)
        ahead = step * np.arange(1, count + 1)
        if times.dated:  # bare dates stay so
            unit = max(int(np.gcd.reduce(np.diff(times.ticks), initial=0)), 1)
            ahead = unit * np.rint(ahead / unit).astype(np.int64)
        return replace(times, ticks=times.ticks[-1] + ahead)


@dataclass(frozen=True)
class Selection:
    """The columns to use, and the rows of each series."""

    table: Table
    time: TimeColumn | None
    targets: list[list[int]]  # a column each, or the two parts of a complex one
    inputs: list[list[int]]
    ids: list[int]
    groups: dict[str, Ticks]
    for_simulation: bool = False  # which takes complex signals, and one series
    words: dict[int, Words] = field(default_factory=dict)  # the inputs that are not numbers

    def series(self, rows: Ticks, before: Timeline | None = None, seen: int = 0) -> list[Series]:
        """For each target, the samples in these rows that follow a model's."""
        notes: list[str] = []
        signals = [self._signal(parts, rows, notes) for parts in self.targets]
        labels: dict[int, Labels] = {}
        for position, parts in enumerate(self.inputs):
            values, categories = self._input(parts, rows, notes)
            signals.append(values)
            if categories:
                # All are declared, since a model takes the file a few rows at a time.
                labels[position] = Labels(categories, declared=True)
        order, times, timeline = np.arange(len(rows)), None, None
        if self.time:
            order, times, timeline = self._placed(self.time, rows, signals[0], before, seen, notes)
        signals = [pick(signal, order) for signal in signals]
        names = [":".join(self.table.names[i] for i in one) for one in self.targets + self.inputs]
        count = len(self.targets)
        u = np.column_stack(signals[count:]) if self.inputs else None
        shared = (tuple(names[count:]), u, tuple(dict.fromkeys(notes)), times, timeline, self.time)
        source_rows = pick(rows, order, -1)
        return [Series(names[i], signals[i], *shared, source_rows, labels) for i in range(count)]

    def _input(
        self, parts: list[int], rows: Ticks, notes: list[str]
    ) -> tuple[NDArray[Any], list[str]]:
        """Its values; and its categories, among which the values are then positions."""
        words = self.words.get(parts[0])
        if words is None:
            return self._signal(parts, rows, notes), []
        values, categories = words.of_rows(rows)
        return self._checked(parts[0], values, rows, notes), categories

    def _signal(self, parts: list[int], rows: Ticks, notes: list[str]) -> NDArray[Any]:
        table = self.table
        values: NDArray[Any]
        if self.for_simulation and len(parts) == 1 and table.is_complex(parts[0]):
            values = table.complex_numbers(parts[0])[rows]
        else:
            values, *imaginary = (table.numbers(index, rows) for index in parts)
            values = values + 1j * imaginary[0] if imaginary else values
        return self._checked(parts[0], values, rows, notes)

    def _checked(
        self, index: int, values: NDArray[Any], rows: Ticks, notes: list[str]
    ) -> NDArray[Any]:
        table = self.table
        name, missing = quote(table.names[index]), rows[np.isnan(values)]
        if missing.size == values.size:
            raise ValueError(
                f"column {name} has no values" + table.options.advice("; choose another")
            )
        if not table.options.command_line:  # a caller in Python sees the values
            return values
        if missing.size:
            count = plural(missing.size, "missing sample")
            notes.append(f"column {name} has {count}, first on {table.place(missing[0])}")
        if (mark := sentinel(values.real)) is not None:
            flag = table.options.flag("missing")
            notes.append(
                f"column {name} is {mark:g} in {plural(np.sum(values == mark), 'row')}, far from "
                f"its other values; if that marks a missing sample, pass {flag} {mark:.15g}"
            )
        return values

    def _placed(
        self,
        time: TimeColumn,
        rows: Ticks,
        y: NDArray[Any],
        before: Timeline | None,
        seen: int,
        notes: list[str],
    ) -> tuple[Ticks, Times, Timeline | None]:
        """Which of the rows each sample is, its time, and the timeline after the last."""
        table, order = self.table, np.arange(len(rows))
        times, lines = time.of_rows(table, rows), replace(table, lines=table.lines[rows])
        if table.options.fill_gaps:
            order, times = arrange(lines, times, order, notes)
        try:
            made = place(
                times,
                pick(y, order),
                before if time.has_days else None,
                seen,
                where=lambda row: lines.place(order[row]),
            )
        except RepeatedTimes as error:
            flag = "--where" if self.for_simulation else table.options.flag("id")
            advice = f"if a column tells several series apart, name it with {flag}"
            if not in_order(times, str).was_sorted:
                raise ValueError(
                    f"{error}, and is out of order; {advice}"
                    + ", or take the rows as they are with --time none" * table.options.command_line
                ) from None
            if not table.options.fill_gaps:
                order, times = arrange(lines, times, order, notes)
            notes.append(f"the forecast has no times, then; {advice}")
            return order, times, None
        notes += made.notes
        if made.timeline.calendar is None and len(times) > 2:
            notes.append("the times are uneven, so the rows are taken as consecutive samples")
        return pick(order, made.rows, -1), made.times, made.timeline


def file_inputs(u: NDArray[Any], names: Sequence[str], labels: dict[int, Labels]) -> Inputs:
    """u as a model takes it. The positions of columns do not count as their names."""
    named = None if all(map(str.isdigit, names)) else list(names)
    return Inputs("u", u, names=named, labels=labels, source="file")


def select_series(
    table: Table,
    target: str | None,
    inputs: Sequence[str] = (),
    ids: Sequence[str] | None = None,
    *,
    several_targets: bool = False,
) -> Selection:
    """The target, in as many series as the table holds. `ids` names their columns, if known.

    With `several_targets`, the target may be "A,B".
    """
    time = as_dates(table, find_times(table))
    sources = [table.find(key) for key in inputs]
    keys = [] if target is None else _split(table, target, ",") if several_targets else [target]
    named = [table.find(key) for key in keys]
    taken = [*(time.columns if time else ()), *sources]
    if ids is None:
        columns = find_ids(table, time, sources + named[1:], named[0] if named else None)
    else:
        columns = [table.find(key) for key in ids]
    groups = split_rows(list(map(table.labels, columns)), len(table.lines))
    targets = named or [only_candidate(table, taken + columns, list(groups.values()))]
    require_distinct([*targets, *sources, *columns])
    parts = [[source] for source in sources]
    outputs = [[index] for index in targets]
    return Selection(table, time, outputs, parts, columns, groups, words=_words(table, parts))


def select_signals(table: Table, targets: str | None, inputs: Sequence[str]) -> Selection:
    """One recording of the targets, "A,B". Any signal may be complex: a column of such values, or
    two columns named as "REAL:IMAGINARY"."""
    time = as_dates(table, find_times(table))
    sources = [_parts(table, key) for key in inputs]
    taken = [*(time.columns if time else ()), *chain(*sources)]
    if targets is None:
        outputs = [[only_candidate(table, taken, complex_too=True)]]
    else:
        outputs = [_parts(table, key) for key in _split(table, targets, ",")]
    require_distinct(list(chain(*outputs, *sources)))
    groups = split_rows([], len(table.lines))
    return Selection(table, time, outputs, sources, [], groups, True, _words(table, sources))


def _words(table: Table, inputs: list[list[int]]) -> dict[int, Words]:
    """Read from the whole table, so that a column is of one kind in all its series."""
    read = {parts[0]: read_words(table, parts[0]) for parts in inputs if len(parts) == 1}
    return {index: words for index, words in read.items() if words}


def _split(table: Table, key: str, separator: str) -> list[str]:
    """A column's own name may hold the separator."""
    try:
        table.find(key)
    except ValueError:
        return [part.strip() for part in key.split(separator)]
    return [key]


def _parts(table: Table, key: str) -> list[int]:
    keys = _split(table, key, ":")
    return [table.find(part) for part in (keys if len(keys) == 2 else [key])]
