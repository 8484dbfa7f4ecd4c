"""Cells to numbers: decimal marks, digit groups, signs and missing samples."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from .options import ReadOptions, quote

_MISSING = frozenset(
    {"", "na", "n/a", "nan", "+nan", "-nan", "<na>", "null", "none"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)
_INFINITY = re.compile(r"[-+−]?(?:inf|infinity|∞)", re.IGNORECASE)
_PLAIN_SIGNS = str.maketrans("−–－＋．，\xa0\u202f\u2009’", "---+.,   '")
_PLAIN = re.compile(r"-?\d{1,30}(?:[.,]\d{1,30})?")
_SYMBOL = re.compile("[$€£¥₹%]")
_LONGEST_NUMBER = 400  # 1e308 written out in full fits
_DIGITS = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_COMPLEX = re.compile(
    rf"\s*(\()?[-+]?(?:{_DIGITS} ?[-+] ?)?{_DIGITS}[ij](?(1)\))\s*", flags=re.ASCII
)


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    # Digits come in threes, or in twos before the last three as in India.
    grouped = rf"[1-9]\d{{0,2}}(?P<g>[{group} '])(?:(?:\d{{3}}(?P=g))*|(?:\d\d(?P=g))+)\d{{3}}"
    bare_point = r"\." if decimal == "." else ""
    return re.compile(
        rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d+|{bare_point})?|[{decimal}]\d+)"
        r"(?:[eEdD][-+]?\d+)?"
    )


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_FLOAT = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans("dD,", "ee.", ". '")}


class Stored(str):
    """A cell that a spreadsheet holds as a number, so no decimal mark applies to it."""


class CellError(ValueError):
    """A cell that cannot be read. The caller knows its column and line, and adds them."""

    def __init__(self, row: int, problem: str, fix: str) -> None:
        super().__init__(f"{problem}; {fix}")
        self.row, self.problem, self.fix = row, problem, fix

    def located(self, column: str, place: str) -> ValueError:
        return ValueError(f"column {quote(column)} has {self.problem} on {place}; {self.fix}")


def to_number(cell: str, decimal: str) -> float | None:
    """The value of a cell under one decimal mark, or None if it is not a number."""
    if isinstance(cell, Stored):
        return float(cell)
    if len(cell) > _LONGEST_NUMBER or not cell:
        return None
    text = _SYMBOL.sub("", cell.translate(_PLAIN_SIGNS), count=1).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if _GRAMMAR[decimal].fullmatch(text):
        return float(text.translate(_TO_FLOAT[decimal]))
    return math.inf if _INFINITY.fullmatch(text) else None


def is_number(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):
        return True
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def is_complex(cell: str) -> bool:
    """Whether it is written with an imaginary part, as in 1.5-2j, (1.5-2j) or 1.5 - 2i."""
    return len(cell) <= 2 * _LONGEST_NUMBER and bool(_COMPLEX.fullmatch(cell))


def parse_complex(cells: Sequence[str], options: ReadOptions) -> NDArray[np.complex128]:
    """A column in which some cells are complex. Its decimal mark is the point."""
    values = np.empty(len(cells), complex)
    for row, cell in enumerate(cells):
        if is_complex(cell):
            values[row] = complex("".join(cell.split()).replace("i", "j"))
        else:
            values[row] = _parse_cell(row, cell, ".", options)
    return values


def is_missing(cell: str, options: ReadOptions) -> bool:
    text = cell.strip()
    return text.lower() in _MISSING or text in options.missing


def decimal_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that is a number under only one of the two."""
    for cell in cells:
        if ("." in cell or "," in cell or not cell.isascii()) and not isinstance(cell, Stored):
            marks = [mark for mark in ".," if to_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def parse_column(
    cells: Sequence[str], options: ReadOptions, file_decimal: str | None
) -> NDArray[np.float64]:
    """A column's values, with NaN where one is missing. `file_decimal` is what others show."""
    decimal = options.decimal or decimal_shown(cells) or _settle(cells, options, file_decimal)
    values = _parse_plain(cells, decimal)
    if values is None:
        values = np.array(
            [_parse_cell(row, cell, decimal, options) for row, cell in enumerate(cells)]
        )
        _refuse_mixed_symbols(cells, values)
    return finish_column(values, options)


def finish_column(values: NDArray[np.float64], options: ReadOptions) -> NDArray[np.float64]:
    """Blank out the numbers that stand for a missing sample, and refuse infinity."""
    for marker in options.missing:
        number = to_number(marker, options.decimal or decimal_shown([marker]) or ".")
        if number is not None:
            values[(np.isinf(values) if math.isinf(number) else values == number)] = math.nan
    infinite = np.flatnonzero(np.isinf(values))
    if infinite.size:
        fix = f"correct it, or predict across it with {options.flag('missing', 'inf')}"
        raise CellError(int(infinite[0]), "an infinite value", fix)
    return values


def _settle(cells: Sequence[str], options: ReadOptions, file_decimal: str | None) -> str:
    """The decimal mark of a column where every mark is followed by three digits, as in 1,234."""
    doubtful = (
        (row, cell)
        for row, cell in enumerate(cells)
        if ("." in cell or "," in cell) and to_number(cell, ".") != to_number(cell, ",")
    )
    row, cell = next(doubtful, (0, ""))
    if not cell:
        return "."
    if "," in cell:
        if file_decimal:
            return file_decimal
    # 1.250 is taken at face value, unless beside 12,5 or among the likes of 985.
    elif file_decimal == "." or not (file_decimal or _has_bare_hundreds(cells)):
        return "."
    raise CellError(
        row,
        f"the ambiguous number {quote(cell.strip())}",
        f"name the decimal mark with {options.flag('decimal', '.')} or "
        f"{options.flag('decimal', ',')}",
    )


def _has_bare_hundreds(cells: Sequence[str]) -> bool:
    return any(re.fullmatch(r"\s*-?\d{3}\s*", cell) for cell in cells)


def _parse_plain(cells: Sequence[str], decimal: str) -> NDArray[np.float64] | None:
    """The fast path, for a column that `float` reads as it stands."""
    joined = "".join(cells)
    if "_" in joined or (decimal == "," and "." in joined):  # float() would read 1_2 as 12
        return None
    if decimal == ",":
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None


def _parse_cell(row: int, cell: str, decimal: str, options: ReadOptions) -> float:
    if is_missing(cell, options):
        return math.nan
    number = to_number(cell, decimal)
    if number is not None:
        return number
    shown = quote(cell.strip())
    if is_number(cell):
        fix = f"write all numbers alike, or check {options.flag('decimal')}"
        raise CellError(row, f"{shown}, though its decimal mark is {decimal!r},", fix)
    fix = f"if it marks a missing sample, add it with {options.flag('missing')}"
    raise CellError(row, f"text {shown}", fix)


def _refuse_mixed_symbols(cells: Sequence[str], values: NDArray[np.float64]) -> None:
    """12% beside 0.12, or $5 beside €5, are not on one scale."""
    if not _SYMBOL.search("".join(cells)):
        return
    rows = np.flatnonzero(~np.isnan(values)).tolist()
    for row in rows[1:]:
        if _SYMBOL.findall(cells[row]) != _SYMBOL.findall(cells[rows[0]]):
            problem = f"{quote(cells[row])}, in another unit than {quote(cells[rows[0]])},"
            raise CellError(row, problem, "write all numbers alike")
