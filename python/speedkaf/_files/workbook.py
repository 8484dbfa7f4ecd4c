"""Excel workbooks, through python-calamine."""

import io
import re
import zipfile
from typing import Any

from speedkaf._errors import import_extra, listing, quote

from .arrays import reading
from .body import Body, build_table
from .layout import find_layout
from .numbers import stored_as_text
from .options import MAX_CELLS, ReadOptions, refuse_above
from .table import Table

# A cell that has content, unlike one that has only a style.
_CELL = re.compile(rb"""\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]{0,200}(?<!/)>(?!</)""")
_ERROR_TYPE = re.compile(rb"""\bt=["']e["']""")


def read_workbook(data: bytes, options: ReadOptions) -> Table:
    calamine = import_extra("python_calamine", "files", "reading .xlsx")
    with reading("workbook"):
        cells, data = _largest_extent(data), _with_errors_as_text(data)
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
            for match in _CELL.finditer(content):
                letters.add(match[1])
                rows = max(rows, int(match[2]))
            largest = max(largest, rows * max(map(_column_number, letters)))
    return largest


def _with_errors_as_text(data: bytes) -> bytes:
    """calamine gives #DIV/0! as an empty cell, and a row of those would count as blank."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheets = [
        name for name, one in parts.items() if b"sheetData" in one and _ERROR_TYPE.search(one)
    ]
    if not sheets:
        return data
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, one in parts.items():
            archive.writestr(name, _ERROR_TYPE.sub(b't="str"', one) if name in sheets else one)
    return copy.getvalue()


def _column_number(letters: bytes) -> int:
    return sum(26**place * (letter - 64) for place, letter in enumerate(letters.upper()[::-1]))


def _read_sheet(book: Any, name: str, options: ReadOptions) -> Table:
    with reading("workbook"):
        sheet = book.get_sheet_by_name(name)
        rows = sheet.to_python()
    first = sheet.start[0] + 1 if rows else 1
    texts, options = stored_as_text(rows, options)
    records = [(n, row if any(row) else []) for n, row in enumerate(texts, first)]
    records = [record for record in records if record[0] > options.skip_rows]
    layout = find_layout(iter(records), options, "row")
    below = (record for record in records if record[0] >= layout.first_line)
    return build_table(layout, Body.of(below, layout.shape.cells), options)
