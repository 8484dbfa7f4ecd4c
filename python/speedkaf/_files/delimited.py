"""Text to a table. Python reads the first lines for the layout, and Arrow parses the body."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .body import Body, build_table
from .labelled import is_labelled, is_spaced, read_json_list, read_labelled, with_labels
from .layout import Record, find_layout, is_value
from .options import MAX_CELLS, MAX_LINE, ReadOptions, refuse_above
from .separators import find_separator, sample_lines, split_line
from .table import Table

_EXCEL_HINT = re.compile(rb'"?sep=([^"\n\w\x80-\xff])"?[,;\t ]*\n', re.IGNORECASE)
_BLOCK = 8 * MAX_LINE  # bytes; Arrow needs a whole row in one
_NONE = "\x1f"  # as the separator of a single column


def read_text(data: bytes, options: ReadOptions) -> Table:
    """`data` is UTF-8, and each line ends in a line feed."""
    if re.match(rb"\s*\[\s*\{", data):
        return read_json_list(data, options)
    line_count = _check_lines(data)
    skipped, separator, doubt = min(options.skip_rows, line_count), options.delimiter, ""
    if hint := _EXCEL_HINT.match(data):
        skipped, separator = max(skipped, 1), hint[1].decode() if separator is None else separator
    if separator is None:
        sample = sample_lines((line for _, line in _lines(data, skipped)), options)
        if is_labelled(sample, options):
            if is_spaced(sample[-1]):
                return with_labels(read_text(data, replace(options, separator="space")), sample[-1])
            return read_labelled(_lines(data, skipped), options)
        separator, doubt = find_separator(sample, options)
    if separator.strip(" ") and len(data) > MAX_CELLS:
        refuse_above(data.count(separator.encode()) + line_count, MAX_CELLS, "cells")

    def text_of(number: int) -> str:
        return next(_lines(data, number - 1))[1]

    records = _records(_lines(data, skipped), separator)
    layout = find_layout(records, options, "line", text_of if separator == " " else None)
    body = _parse_body(data, layout.first_line, line_count, separator, layout.shape.cells)
    table = build_table(layout, body, options)
    # Arrow leaves the quotes of a single column, and those that follow a space.
    if b'"' in data and (not separator or b' "' in data):
        table.columns[:] = [replace(one, cells=_unquoted(one.cells)) for one in table.columns]
    if doubt:
        table.doubt = doubt
        table.notes.append(f"the comma is read as a separator; {doubt}")
    return table


def _check_lines(data: bytes) -> int:
    start = 0
    while start < len(data):
        end = data.rfind(b"\n", start, start + MAX_LINE + 1)
        if end < 0:
            end = data.find(b"\n", start)
            length = len(data[start : min(end, start + 5 * MAX_LINE)].decode(errors="ignore"))
            refuse_above(length, MAX_LINE, "characters in a line")
        start = end + 1
    refuse_above(count := data.count(b"\n"), MAX_CELLS, "lines")
    return count


def _lines(data: bytes, skipped: int) -> Iterator[tuple[int, str]]:
    numbered = islice(enumerate(io.BytesIO(data), 1), skipped, None)
    return ((number, line[:-1].decode()) for number, line in numbered)


def _records(lines: Iterator[tuple[int, str]], separator: str) -> Iterator[Record]:
    """A blank line has no cells, which sets it apart from a quoted empty cell."""
    for number, line in lines:
        if not line.strip():
            yield number, []
        elif separator in ("", " ") or '"' not in line:
            yield number, split_line(line, separator)
        else:  # a quoted cell may go on over the next lines
            rest = (text + "\n" for _, text in chain([(0, line)], lines, [(0, "")]))
            try:
                cells = next(csv.reader(rest, delimiter=separator, skipinitialspace=True))
            except csv.Error:
                raise _open_quote(number) from None
            _refuse_swallowed_rows((number, cells), separator, "\n\n")
            yield number, cells


def _parse_body(data: bytes, first: int, last: int, separator: str, cells: int) -> Body:
    start = sum(map(len, islice(io.BytesIO(data), first - 1)))
    needs_care = separator == " " and re.compile(rb'[":(\[\x80-\xff]').search(data, start)
    if needs_care or not separator.isascii():
        return Body.of(_records(_lines(data, first - 1), separator), cells)
    if separator == " ":
        data, start = _single_spaced(data[start:]), 1
        refuse_above(data.count(b" ") + last - first, MAX_CELLS, "cells")
    others: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        others[row.number - 1] = row.text
        return "skip"

    names = list(map(str, range(cells)))
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            # On several threads, Arrow does not number the rows.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK),
            pyarrow.csv.ParseOptions(
                delimiter=separator or _NONE,
                quote_char='"' if separator else False,
                newlines_in_values=bool(separator) and b'"' in data,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        ).columns
    except pa.ArrowInvalid:  # a quote that stays open for a whole block; this finds its line
        return Body.of(_records(_lines(data, first - 1), separator), cells)
    count = len(columns[0]) + len(others)
    ends_open = (
        columns[-1][-1:].to_pylist()[-1:] if count - 1 not in others else [others[count - 1]]
    )
    if count != last - first + 1 or any("\n" in text for text in ends_open):
        return _with_line_breaks(columns, others, first, separator)
    lines = np.delete(np.arange(first, last + 1), list(others))
    return Body(columns, lines, _split_others(others, range(first, last + 1), separator))


def _with_line_breaks(
    columns: list[Any], others: dict[int, str], first: int, separator: str
) -> Body:
    """Some rows span several lines."""
    spans = np.ones(len(columns[0]) + len(others), np.int64)
    usual = np.delete(np.arange(len(spans)), list(others))
    for column in columns:
        spans[usual] += pc.count_substring(column, "\n").to_numpy()
    spans[list(others)] += np.array([text.count("\n") for text in others.values()], np.int64)
    lines = first + np.cumsum(spans) - spans
    body = Body(columns, lines[usual], _split_others(others, lines.tolist(), separator))
    for row in np.flatnonzero(spans[usual] > 1).tolist():
        is_last = usual[row] == len(spans) - 1
        _refuse_swallowed_rows(body.record(row), separator, "\n" if is_last else "\n\n")
    return body


def _split_others(others: dict[int, str], lines: Any, separator: str) -> list[Record]:
    numbered = (enumerate(text.split("\n"), lines[row]) for row, text in others.items())
    return [record for one in numbered for record in _records(one, separator)]


def _single_spaced(data: bytes) -> bytes:
    """With one space between cells and none around them, after a first line feed."""
    data = b"\n" + data.translate(bytes.maketrans(b"\t\v\f", b"   "))
    while b"  " in data:
        data = data.replace(b"  ", b" ")
    return data.replace(b" \n", b"\n").replace(b"\n ", b"\n")


def _unquoted(cells: Any) -> Any:
    return pc.replace_substring_regex(cells, r'^\s*"(.*)"\s*$', r"\1")


def _refuse_swallowed_rows(record: Record, separator: str, open_end: str) -> None:
    """A quoted cell may span lines, but a stray quote must not take rows of data with it."""
    number, cells = record
    for cell in cells:
        inner: Iterable[list[str]] = (line.split(separator) for line in cell.split("\n")[1:])
        is_row = (len(parts) >= max(len(cells), 2) and any(map(is_value, parts)) for parts in inner)
        if cell.endswith(open_end) or any(is_row):
            raise _open_quote(number)


def _open_quote(line: int) -> ValueError:
    return ValueError(
        f"line {line} has a quote that is not closed, or a very long cell; correct it"
    )
