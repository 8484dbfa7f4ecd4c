"""Samples from lines that arrive one at a time, with no look at those to come."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .dates import is_time
from .delimited import split_line
from .layout import is_comment, is_value
from .numbers import CellError, is_missing, parse_column
from .options import MAX_COLUMNS, ReadOptions, plural, quote, refuse_above
from .series import choose_columns
from .table import Column, Table


class LineParser:
    """The first line with values fixes the separator and the columns, for all that follow."""

    def __init__(self, options: ReadOptions, target: str | None, inputs: Sequence[str]) -> None:
        self._options = options
        self._number_options = replace(options, decimal=options.decimal or ".")
        self._target, self._inputs = target, inputs
        self.blank_lines = 0
        self._header: str | None = None
        self._separator = ""
        self._names: list[str] = []
        self._chosen: list[int] = []

    @property
    def started(self) -> bool:
        return bool(self._chosen)

    def parse(self, line: str, number: int) -> list[float] | None:
        """The target, then the inputs; empty for a line that is skipped, None for the header."""
        line = line.replace("\0", " ").strip("\ufeff\r\n")
        if is_comment(line, self._options):
            return []
        if not line.strip() and self._options.blank_rows == "skip":
            self.blank_lines += 1
            return []
        if is_missing(line, self._options):
            return [math.nan] * (1 + len(self._inputs))
        if not self.started and not self._start(line, number):
            return None
        cells = split_line(line, self._separator)
        if len(cells) <= max(self._chosen) or "".join(cells[len(self._names) :]).strip():
            raise ValueError(
                f"line {number} has {plural(len(cells), 'cell')} where {len(self._names)} are "
                "expected; correct it, or check --separator"
            )
        if len(cells) < len(self._names) and self._separator == " ":
            raise ValueError(f"line {number} lacks a cell; write nan for a missing sample")
        return [self._number(cells[index], index, number) for index in self._chosen]

    def _start(self, line: str, number: int) -> bool:
        """Learn the layout from a line; False if the line is the header."""
        options = self._options
        separator = options.delimiter
        if separator is None:
            separator = next((s for s in "\t;|," if s in line and s != options.decimal), " ")
        cells = split_line(line, separator)
        refuse_above(len(cells), MAX_COLUMNS, "columns")
        if self._header is None and not any(map(is_value, cells)):
            self._header = line
            return False
        names = [name.strip() for name in split_line(self._header or "", separator)]
        if len(cells) == 1:
            names = [(self._header or "").strip(' "')]
        elif len(names) < len(cells) - (not cells[-1].strip()):
            names = []
        names += [""] * (len(cells) - len(names))
        columns = [Column(name, [cell]) for name, cell in zip(names, cells, strict=False)]
        table = Table(columns, np.array([number]), "line", options, [])
        if separator == "," and len(cells) == 2 and "".join(cells).lstrip("-").isdigit():
            table.doubt = f"if {quote(line)} is one number, pass --decimal ','"
        times = [index for index, cell in enumerate(cells) if is_time(cell)]
        self._chosen = choose_columns(table, self._target, self._inputs, times)
        self._separator, self._names = separator, table.names
        return True

    def _number(self, cell: str, index: int, number: int) -> float:
        try:
            if "," in cell and self._options.decimal is None:
                raise CellError(0, f"a comma in {quote(cell)}", "name the mark with --decimal")
            return float(parse_column([cell], self._number_options, None)[0])
        except CellError as error:
            raise error.located(self._names[index], f"line {number}") from None
