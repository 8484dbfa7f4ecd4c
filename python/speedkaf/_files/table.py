"""A file's columns, found by name or position and converted on demand."""

import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from speedkaf._errors import listing, quote

from .cells import CellError, Text, as_text, distinct
from .numbers import (
    decimal_shown,
    finish_column,
    is_complex,
    is_missing,
    is_number,
    parse_column,
    parse_complex,
)
from .options import ReadOptions

_SAMPLE_CELLS = 50


@dataclass(frozen=True)
class Column:
    name: str  # empty if the file gives none
    cells: Text | NDArray[Any]  # text, or an array of numbers or datetime64
    aliases: tuple[str, ...] = ()  # from the other rows of a header that has several
    zone: str | None = None  # of datetime64, which is then in UTC


@dataclass
class Table:
    """Columns in the file's order of rows. Only those that are asked for must be clean."""

    columns: list[Column]
    lines: NDArray[np.int64]  # where each row is in the file
    unit: str  # what `lines` counts: "line" or "row"
    options: ReadOptions
    notes: list[str]
    doubt: str = ""
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False)
    _numbers: dict[int, NDArray[np.float64] | None] = field(default_factory=dict, init=False)

    @cached_property
    def names(self) -> list[str]:
        """A column without a name goes by its position, from 1."""
        return [column.name or str(index + 1) for index, column in enumerate(self.columns)]

    def find(self, key: str) -> int:
        return find_column(self.names, key, [column.aliases for column in self.columns])

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def subset(self, rows: NDArray[Any]) -> "Table":
        columns = [replace(column, cells=column.cells.take(rows)) for column in self.columns]
        part = replace(self, columns=columns, lines=self.lines[rows])
        part._decimal = self._decimal
        return part

    def sample(self, index: int) -> list[str]:
        """The first few cells of a text column that are not missing."""
        cells = self.columns[index].cells
        if index not in self._samples and not isinstance(cells, np.ndarray):
            present = self._present(cells[: 2 * _SAMPLE_CELLS])
            if len(present) < _SAMPLE_CELLS < len(cells):
                gaps = [
                    text
                    for text in pc.unique(cells)[:_SAMPLE_CELLS].to_pylist()
                    if is_missing(text, self.options)
                ]
                present = self._present(
                    cells.filter(pc.invert(pc.is_in(cells, as_text(gaps))))[:_SAMPLE_CELLS]
                )
            self._samples[index] = present[:_SAMPLE_CELLS]
        return self._samples.get(index, [])

    def labels(self, index: int, rows: slice = slice(None)) -> tuple[list[str], NDArray[Any]]:
        """A column as names: the different ones, and which of them each row has."""
        cells = self.columns[index].cells[rows]
        if not isinstance(cells, np.ndarray):
            return distinct(pc.utf8_trim_whitespace(cells))
        values, which = np.unique(cells, return_inverse=True)
        return [str(value).removesuffix(".0") for value in values], which

    def is_numeric(self, index: int) -> bool:
        cells = self.columns[index].cells
        if isinstance(cells, np.ndarray):
            return cells.dtype.kind in "biufc"
        sample = self.sample(index)
        return bool(sample) and 2 * sum(map(is_number, sample)) >= len(sample)

    def numbers(self, index: int, rows: NDArray[Any] | None = None) -> NDArray[np.float64]:
        """A column as numbers, with NaN for missing samples. Only these `rows` must be clean."""
        if (values := self._clean_numbers(index)) is None:
            return (self if rows is None else self.subset(rows))._parse(index)
        return values if rows is None else values[rows]

    def has_only_numbers(self, index: int) -> bool:
        """Whether it has some, and nothing else but missing samples."""
        values = self._clean_numbers(index)
        return values is not None and not np.isnan(values).all()

    def is_complex(self, index: int) -> bool:
        cells = self.columns[index].cells
        if isinstance(cells, np.ndarray):
            return cells.dtype.kind == "c"
        return any(map(is_complex, self.sample(index)))

    def complex_numbers(self, index: int) -> NDArray[np.complex128]:
        cells = self.columns[index].cells
        with self.blaming(index):
            if isinstance(cells, np.ndarray):
                values = np.array(cells, complex)
            else:
                values = parse_complex(cells.to_pylist(), self.options)
            finish_column(values.real, self.options)
            finish_column(values.imag, self.options)
        return values

    def _clean_numbers(self, index: int) -> NDArray[np.float64] | None:
        """None if any cell cannot be read."""
        if index not in self._numbers:
            values = None
            with suppress(ValueError):
                values = self._parse(index)
            self._numbers[index] = values
        return self._numbers[index]

    def _present(self, cells: Text) -> list[str]:
        return [cell for cell in cells.to_pylist() if not is_missing(cell, self.options)]

    def _parse(self, index: int) -> NDArray[np.float64]:
        cells = self.columns[index].cells
        with self.blaming(index):
            if not isinstance(cells, np.ndarray):
                return parse_column(cells, self.options, self._decimal)
            if cells.dtype.kind not in "biuf":
                raise CellError(0, f"a {cells.dtype} value", "use a column of real numbers")
            with np.errstate(invalid="ignore", over="ignore"):
                return finish_column(cells.astype(np.float64), self.options)

    @contextmanager
    def blaming(self, index: int) -> Iterator[None]:
        """Add the column and the line to the error about a cell."""
        try:
            yield
        except CellError as error:
            raise error.located(self.names[index], self.place(error.row)) from None

    @cached_property
    def _decimal(self) -> str | None:
        numeric = filter(self.is_numeric, range(len(self.columns)))
        return decimal_shown(cell for index in numeric for cell in self.sample(index))


def find_column(names: Sequence[str], key: str, aliases: Sequence[Sequence[str]] = ()) -> int:
    """The index of a column, by its exact name, its name in any letter case, or its position."""
    folded = _fold(key)
    for matches in (
        [index for index, name in enumerate(names) if name == key],
        [index for index, name in enumerate(names) if _fold(name) == folded],
        [index for index in range(len(names)) if str(index + 1) == folded],
        [index for index, others in enumerate(aliases) if folded and folded in map(_fold, others)],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise ValueError(
                f"{len(matches)} columns are named {quote(key)}; give a position instead, "
                f"such as {matches[0] + 1} or {matches[1] + 1}"
            )
    raise ValueError(f"no column {quote(key)}; use a position from 1, or one of {listing(names)}")


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
