"""A file's columns, found by name or position and converted on demand."""

import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .numbers import (
    CellError,
    decimal_shown,
    finish_column,
    is_complex,
    is_missing,
    is_number,
    parse_column,
    parse_complex,
)
from .options import ReadOptions, listing, quote

_SAMPLE_CELLS = 50


@dataclass(frozen=True)
class Column:
    name: str  # empty if the file gives none
    cells: list[str] | NDArray[Any]  # text, or an array of numbers or datetime64
    aliases: tuple[str, ...] = ()  # from the other rows of a header that has several


@dataclass
class Table:
    """Columns in the file's order of rows. Only those that are asked for must be clean."""

    columns: list[Column]
    lines: NDArray[np.int64]  # where each row is in the file
    unit: str  # what `lines` counts: "line" or "row"
    options: ReadOptions
    notes: list[str]
    doubt: str = ""

    @cached_property
    def names(self) -> list[str]:
        """A column without a name goes by its position, from 1."""
        return [column.name or str(index + 1) for index, column in enumerate(self.columns)]

    def find(self, key: str) -> int:
        return find_column(self.names, key, [column.aliases for column in self.columns])

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def sample(self, index: int) -> list[str]:
        """The first few cells of a text column that are not missing."""
        cells = self.columns[index].cells
        if not isinstance(cells, list):
            return []
        present = (cell for cell in cells if cell and not is_missing(cell, self.options))
        return list(islice(present, _SAMPLE_CELLS))

    def is_numeric(self, index: int) -> bool:
        cells = self.columns[index].cells
        if not isinstance(cells, list):
            return cells.dtype.kind in "biufc"
        sample = self.sample(index)
        return bool(sample) and 2 * sum(map(is_number, sample)) >= len(sample)

    def numbers(self, index: int) -> NDArray[np.float64]:
        """A column as numbers, with NaN for missing samples."""
        cells = self.columns[index].cells
        with self.blaming(index):
            if isinstance(cells, list):
                return parse_column(cells, self.options, self._decimal)
            if cells.dtype.kind not in "biuf":
                raise CellError(0, f"a {cells.dtype} value", "use a column of real numbers")
            with np.errstate(invalid="ignore", over="ignore"):
                return finish_column(cells.astype(np.float64), self.options)

    def is_complex(self, index: int) -> bool:
        cells = self.columns[index].cells
        if not isinstance(cells, list):
            return cells.dtype.kind == "c"
        return any(map(is_complex, self.sample(index)))

    def signal(self, index: int) -> NDArray[Any]:
        """Like `numbers`, but a complex column stays complex."""
        if not self.is_complex(index):
            return self.numbers(index)
        cells = self.columns[index].cells
        with self.blaming(index):
            if isinstance(cells, list):
                values = parse_complex(cells, self.options)
            else:
                values = np.array(cells, complex)
            finish_column(values.real, self.options)
            finish_column(values.imag, self.options)
        return values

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
