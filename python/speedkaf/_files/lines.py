"""Samples from lines that arrive one at a time, with no look at those to come."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from speedkaf._errors import plural, quote
from speedkaf._forecast.encoding import TRUTH_VALUES

from .categories import as_label, is_absent, is_label
from .cells import CellError, as_text
from .dates import is_clock, is_time
from .groups import is_id_name, series_name
from .labelled import is_spaced, parse_labelled
from .layout import is_comment, is_value
from .numbers import is_missing, is_number, parse_number
from .options import MAX_COLUMNS, ReadOptions, refuse_above
from .separators import split_line
from .table import Column, Table
from .targets import only_candidate, require_distinct

# A word that an input has had on so many lines is a category, and marks no fault.
_LONGEST_FAULT = 50
# The lines that a stream which keeps going may refuse before one shows its layout. The first may be
# the end of a line that was cut by a restart.
_BAD_FIRST_LINES = 3


class Sample(NamedTuple):
    values: list[Any]  # the target, then the inputs, which may be labels; none if it is skipped
    name: str | None = ""  # of its series; None if the line does not show it
    time: str = ""
    problem: ValueError | None = None  # why the values are missing
    starts_anew: bool = False  # the earlier lines held a fault word, so the models must forget them


class LineParser:
    """The first line with values fixes the separator and the columns, for all that follow."""

    def __init__(
        self,
        options: ReadOptions,
        target: str | None,
        inputs: Sequence[str],
        ids: Sequence[str] = (),
        has_labels: Mapping[int, bool] | None = None,
        *,
        keeps_going: bool = False,
        layout: Sequence[str] = (),
    ) -> None:
        """`has_labels` tells, by position, the inputs whose kind is known already.

        A stream that `keeps_going` after a bad line may begin with a sensor's word for a fault.
        `layout` is that of an earlier run, which its first lines are then expected to have.
        """
        self._options = options
        self._keys = target, inputs, ids
        self._missing = Sample([math.nan] * (1 + len(inputs)), None if ids else "")
        self.blank_lines = 0
        self._header: str | None = None
        self._separator: str | None = ""  # None for lines that name their values
        self._names: list[str] = []
        self._chosen: list[int] = []
        self._ids: list[int] = []
        self._times: list[int] = []
        self._likely_ids: dict[int, str] = {}  # their first cells
        self._has_labels = dict(has_labels or {})
        self._keeps_going = keeps_going
        self._lone_words: dict[int, str] = {}  # of the inputs that have had no other value
        self.doubt = ""
        # The names of the fields in use; or for lines of cells, an empty name for each.
        self.layout = list(layout)
        self._refused = self._samples = 0

    def parse(self, line: str, number: int) -> Sample | None:
        """None for the header. A bad line raises only before the first sample."""
        line = line.replace("\0", " ").strip("\ufeff\r\n")
        if is_comment(line, self._options):
            return Sample([])
        if not line.strip() and self._options.blank_rows == "skip":
            self.blank_lines += 1
            return Sample([])
        if is_missing(line, self._options):
            return self._missing
        try:
            if not self._chosen and not self._start(line, number):
                return None
        except ValueError as error:
            self._refused += 1
            if not (self._keeps_going and self.layout) or self._refused > _BAD_FIRST_LINES:
                raise
            return self._missing._replace(problem=error)
        self._samples += 1
        if self._samples > _LONGEST_FAULT:
            self._lone_words.clear()
        sample = self._missing
        try:
            cells = self._cells(line, number)
            self._watch_for_ids(cells)
            name = series_name([cells[index].strip() for index in self._ids])
            time = " ".join(cells[index].strip() for index in self._times if index < len(cells))
            sample = Sample(sample.values, name, time)
            y = self._number(cells, self._chosen[0], number)
            sample = sample._replace(starts_anew=self._ends_fault(cells, number))
            inputs = (self._input(cells, i, number) for i in range(len(self._chosen) - 1))
            return sample._replace(values=[y, *inputs])
        except ValueError as error:
            return sample._replace(problem=error)

    def _cells(self, line: str, number: int) -> list[str]:
        if self._separator is None:
            if (record := parse_labelled(line, self._options)) is None:
                raise ValueError(f"line {number} is {quote(line)}, not named values; correct it")
            return [_text(record.get(name, ""), self._options) for name in self._names]
        cells = split_line(line, self._separator)
        last = max(self._chosen + self._ids)
        if len(cells) <= last or "".join(cells[len(self._names) :]).strip():
            raise ValueError(
                f"line {number} has {plural(len(cells), 'cell')} where {len(self._names)} are "
                "expected; correct it, or check --separator"
            )
        if len(cells) < len(self._names) and self._separator == " ":
            raise ValueError(f"line {number} lacks a cell; write nan for a missing sample")
        return cells

    def _start(self, line: str, number: int) -> bool:
        """Learn the layout from a line; False if the line is the header."""
        options, (target, inputs, ids) = self._options, self._keys
        separator = options.delimiter
        by_position = is_spaced(line) and any(key.isdigit() for key in (target or "", *inputs))
        if separator is None and not by_position and (record := parse_labelled(line, options)):
            # A value that is missing here may be a number later.
            names, cells = list(record), [_text(one, options) or "0" for one in record.values()]
            is_short = not set(filter(None, self.layout)) <= set(names)
        else:
            if separator is None:
                separator = next((s for s in "\t;|," if s in line and s != options.decimal), " ")
            cells = split_line(line, separator)
            if self._header is None and not any(map(is_value, cells)):
                self._header = line
                return False
            names = self._header_names(cells, separator)
            is_short = self._header is None and len(cells) < self.layout.count("")
        if is_short and self._keeps_going and self._refused < _BAD_FIRST_LINES:
            raise ValueError(f"line {number} lacks a column that the stream had before")
        refuse_above(len(cells), MAX_COLUMNS, "columns")
        columns = [Column(name, as_text([cell])) for name, cell in zip(names, cells, strict=False)]
        table = Table(columns, np.array([number]), "line", options, [])
        if separator == "," and len(cells) == 2 and "".join(cells).lstrip("-").isdigit():
            table.doubt = f"if {quote(line)} is one number, pass --decimal ','"
        times = [index for index, cell in enumerate(cells) if is_time(cell)]
        if options.time is not None:
            times = times if options.time.lower() == "none" else [table.find(options.time)]
        sources, self._ids = [table.find(key) for key in inputs], [table.find(key) for key in ids]
        taken = times + sources + self._ids
        chosen = [only_candidate(table, taken) if target is None else table.find(target), *sources]
        require_distinct(chosen + self._ids)
        self._chosen, self._separator, self._names = chosen, separator, table.names
        has_clock = len(times) > 1 and times[1] == times[0] + 1 and is_clock(cells[times[1]])
        self._times = [] if (options.time or "").lower() == "none" else times[: 1 + has_clock]
        used = [names[i] for i in (*chosen, *self._ids, *self._times)]
        self.layout = used if separator is None else [""] * len(cells)
        others = (i for i in range(len(cells)) if not ids and i not in chosen)
        self._likely_ids = {i: cells[i] for i in others if is_id_name(table, i)}
        return True

    def _watch_for_ids(self, cells: list[str]) -> None:
        for index, first in self._likely_ids.items():
            if cells[index : index + 1] != [first]:
                name, self._likely_ids = quote(self._names[index]), {}
                self.doubt = f"column {name} changes; if it names several series, pass --id {name}"

    def _header_names(self, cells: list[str], separator: str) -> list[str]:
        if len(cells) == 1:
            return [(self._header or "").strip(' "')]
        names = [name.strip() for name in split_line(self._header or "", separator)]
        names = [] if len(names) < len(cells) - (not cells[-1].strip()) else names
        return names + [""] * (len(cells) - len(names))

    def _ends_fault(self, cells: list[str], number: int) -> bool:
        """Whether a number follows an input's only word so far, which then was no category."""
        has_ended = False
        for position, word in list(self._lone_words.items()):
            index = self._chosen[1 + position]
            cell = cells[index].strip()
            if cell == word or is_missing(cell, self._options):
                continue
            del self._lone_words[position]
            if is_number(cell):
                self._has_labels[position], has_ended = False, True
                self.doubt = (
                    f"column {quote(self._names[index])} has a number on line {number}, so the "
                    f"lines with {quote(word)} before it were bad, and the model forgets them"
                )
        return has_ended

    def _input(self, cells: list[str], position: int, number: int) -> float | str:
        """The first value of a column shows whether it holds numbers or labels."""
        index, options = self._chosen[1 + position], self._options
        cell = cells[index].strip()
        truth = TRUTH_VALUES.get(cell.lower())
        if position not in self._has_labels and not is_missing(cell, options):
            self._has_labels[position] = truth is None and is_label(cell)
            if self._has_labels[position] and self._keeps_going:
                self._lone_words[position] = cell
        if self._has_labels.get(position):
            return math.nan if is_absent(cell, options) else as_label(cell)
        return self._number(cells, index, number) if truth is None else truth

    def _number(self, cells: list[str], index: int, number: int) -> float:
        cell, options = cells[index], self._options
        try:
            if "," in cell and options.decimal is None:
                raise CellError(0, f"a comma in {quote(cell)}", "name the mark with --decimal")
            return parse_number(cell, options)
        except CellError as error:
            raise error.located(self._names[index], f"line {number}") from None


def _text(value: str | float, options: ReadOptions) -> str:
    return value if isinstance(value, str) else repr(+value).replace(".", options.decimal or ".")
