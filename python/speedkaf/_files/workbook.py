"""Excel workbooks, through python-calamine."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from .arrays import reading
from .layout import Record, build_table
from .numbers import Stored
from .options import MAX_CELLS, ReadOptions, import_extra, listing, quote, refuse_above
from .table import Table

_CELL_ADDRESS = re.compile(rb"""\br=["']([A-Za-z]{0,7})(\d{1,10})["']""")


def read_workbook(data: bytes, options: ReadOptions) -> Table:
    calamine = import_extra("python_calamine", "files", "reading .xlsx")
    with reading("workbook"):
        cells = _largest_extent(data)
    refuse_above(cells, MAX_CELLS, "cells in a sheet's used range")
    with reading("workbook"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    names: list[str] = book.sheet_names
    if options.sheet is not None:
        chosen = [name for name in names if name.casefold() == options.sheet.casefold()]
        if not chosen:
            raise ValueError(f"no sheet {quote(options.sheet)}; it has {listing(names)}")
        return _read_sheet(book, chosen[0], options)

    tables, errors = {}, []
    for name in names:
        try:
            tables[name] = _read_sheet(book, name, options)
        except ValueError as error:
            errors.append(f"sheet {quote(name)}: {error}")
    if not tables:
        raise ValueError(errors[0] if errors else "no sheets")
    # A cover or a page of notes may hold a few numbers too.
    longest = max(len(table.lines) for table in tables.values())
    chosen = [name for name, table in tables.items() if 10 * len(table.lines) > longest]
    if len(chosen) > 1:
        raise ValueError(f"sheets {listing(chosen)} have data; choose with {options.flag('sheet')}")
    if len(names) > 1:
        note = f"read sheet {quote(chosen[0])}; choose another with {options.flag('sheet')}"
        tables[chosen[0]].notes.append(note)
    return tables[chosen[0]]


def _largest_extent(data: bytes) -> int:
    """Rows × columns of the largest sheet: calamine allocates them all, however few are filled."""
    largest = 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            content = archive.read(name)
            if b"sheetData" not in content:
                continue
            rows, letters = 0, {b"A"}
            for match in _CELL_ADDRESS.finditer(content):
                letters.add(match[1])
                rows = max(rows, int(match[2]))
            largest = max(largest, rows * max(map(_column_number, letters)))
    return largest


def _column_number(letters: bytes) -> int:
    return sum(26**place * (letter - 64) for place, letter in enumerate(letters.upper()[::-1]))


def _read_sheet(book: Any, name: str, options: ReadOptions) -> Table:
    with reading("workbook"):
        sheet = book.get_sheet_by_name(name)
        rows = sheet.to_python()
    first = sheet.start[0] + 1 if rows else 1
    return build_table(_records(rows, first, options.skip_rows), options, unit="row")


def _records(rows: list[list[object]], first: int, skipped: int) -> Iterator[Record]:
    for number, row in enumerate(rows, first):
        if number > skipped:
            cells = [_cell_text(cell) for cell in row]
            yield number, cells if any(cells) else []


def _cell_text(cell: object) -> str:
    if isinstance(cell, int | float):
        return Stored(repr(float(cell)).removesuffix(".0"))
    return str(cell)
