"""Lines that name each value: JSON Lines, and "temp:20.1,hum:40" as a serial plotter takes it."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc

from speedkaf._errors import quote

from .cells import as_text
from .dates import is_time
from .layout import is_comment, skipped
from .numbers import is_missing, is_number, stored_as_text
from .options import MAX_CELLS, MAX_COLUMNS, ReadOptions, refuse_above
from .separators import split_line
from .table import Column, Table

_PAIR = re.compile(r"\s*([^\W\d][\w .()/%°-]{0,50}?) ?[:=] *([^\s,;]+)[\s,;]*")
_STAMP = re.compile(r"([0-9:.]{8,12}) -> ")  # as the Arduino IDE adds it
_DECODER = json.JSONDecoder(parse_int=str)


def parse_labelled(line: str, options: ReadOptions) -> dict[str, Any] | None:
    """The values by name, as text or as JSON's floats; None for another kind of line."""
    if line.lstrip().startswith("{"):
        try:
            return dict(_flattened(_DECODER.decode(line), ""))
        except (ValueError, RecursionError):
            return None
    stamp = _STAMP.match(line)
    values, end = ({"time": stamp[1]}, stamp.end()) if stamp else ({}, 0)
    while pair := _PAIR.match(line, end):
        values[pair[1]], end = pair[2], pair.end()
    measures = any(is_number(cell) or is_missing(cell, options) for cell in values.values())
    return values if measures and end == len(line) and not is_time(line) else None


def _flattened(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        # JSON may spell half of a surrogate pair, which is no text.
        name = prefix + (key if key.isascii() else key.encode(errors="replace").decode())
        if isinstance(value, dict):
            yield from _flattened(value, f"{name}.")
        elif isinstance(value, float | bool):
            yield name, value
        else:
            yield name, "" if value is None else str(value).encode(errors="replace").decode()


def is_spaced(line: str) -> bool:
    """Whether, as in "temp: 20.1", it is also a row of columns, which positions count."""
    return not line.lstrip().startswith("{") and any(map(is_number, line.split()))


def with_labels(table: Table, line: str) -> Table:
    """Of spaced lines that were read as columns: each value also goes by its label."""
    words, index = [word.rstrip(",;") for word in split_line(line, " ")], -1
    for name, value in (parse_labelled(line, table.options) or {}).items():
        if value in words[index + 1 : len(table.columns)]:
            column = table.columns[index := words.index(value, index + 1)]
            table.columns[index] = Column(column.name, pc.utf8_rtrim(column.cells, ",;"), (name,))
    return table


def is_labelled(sample: list[str], options: ReadOptions) -> bool:
    later = sample[len(sample) // 2 :][:20]  # clear of details above another kind of table
    return 2 * sum(parse_labelled(line, options) is not None for line in later) > len(later)


def read_labelled(lines: Iterable[tuple[int, str]], options: ReadOptions) -> Table:
    above: list[int] = []

    def records() -> Iterator[tuple[int, dict[str, Any]]]:
        has_begun = False
        for number, line in lines:
            if (record := parse_labelled(line, options)) is not None:
                has_begun = True
                yield number, record
            elif line.strip() and not is_comment(line, options):
                if has_begun:
                    raise ValueError(
                        f"line {number} is {quote(line)}, not named values like those above; "
                        "correct it"
                    )
                above.append(number)  # a greeting, or a line that was cut when the port opened

    table = _table(records(), "line", options)
    table.notes += [skipped("heading row", above, "line")] if above else []
    return table


def read_json_list(data: bytes, options: ReadOptions) -> Table:
    try:
        records = [dict(_flattened(record, "")) for record in _DECODER.decode(data.decode())]
    except (ValueError, RecursionError, AttributeError) as error:
        raise ValueError(f"not a JSON list of objects ({error}); correct it") from None
    return _table(enumerate(records, 1), "record", options)


def _table(records: Iterable[tuple[int, dict[str, Any]]], unit: str, options: ReadOptions) -> Table:
    """A name that a record lacks is a missing sample there."""
    columns: dict[str, list[Any]] = {}
    numbers: list[int] = []
    for number, record in records:
        for name, value in record.items():
            column = columns.setdefault(name, [])
            if len(column) != len(numbers):
                column[len(numbers) :] = [""] * (len(numbers) - len(column))
            column.append(value)
        numbers.append(number)
        if len(columns) > MAX_COLUMNS or len(columns) * len(numbers) > MAX_CELLS:
            refuse_above(len(columns), MAX_COLUMNS, "columns")
            refuse_above(len(columns) * len(numbers), MAX_CELLS, "cells")
    if not columns:
        raise ValueError("no data; its lines have no values")
    padded = [cells + [""] * (len(numbers) - len(cells)) for cells in columns.values()]
    texts, options = stored_as_text(padded, options)
    named = [Column(name, as_text(cells)) for name, cells in zip(columns, texts, strict=True)]
    return Table(named, np.array(numbers), unit, options, [])
