"""The rows of a table, less blank rows, comments, repeated headers and totals."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from speedkaf._errors import plural
from speedkaf._time.times import Ticks

from .cells import Text, as_numpy, as_text, distinct, matching
from .dates import is_time
from .layout import BLANK, Layout, Record, filled, has_content, is_comment, is_value, skipped
from .numbers import is_missing
from .options import MAX_CELLS, ReadOptions, refuse_above
from .table import Column, Table

_FOOTER_ROWS = 20
_TOTAL = re.compile(
    r"(grand |sub)?totals?\b|(sum|summe|gesamt|mean|average|avg|min|max|count)\W*$", re.IGNORECASE
)


class Body(NamedTuple):
    columns: list[Text]  # of the rows that have the usual number of cells
    lines: Ticks
    others: list[Record]

    @classmethod
    def of(cls, records: Iterable[Record], cells: int) -> "Body":
        """From rows that were split in Python."""
        records, lines, others = iter(records), [], []
        chunks: list[list[Text]] = [[] for _ in range(cells)]
        while batch := list(islice(records, 1 + 2**18 // cells)):
            others += [record for record in batch if len(record[1]) != cells]
            # A lone "" is how CSV writers spell a missing sample in a single column.
            usual = [(n, ["NA"] if row == [""] else row) for n, row in batch if len(row) == cells]
            lines += [line for line, _ in usual]
            refuse_above((len(lines) + len(others)) * cells, MAX_CELLS, "cells")
            for column, texts in zip(
                chunks, zip(*(row for _, row in usual), strict=True), strict=False
            ):
                column.append(pa.array(texts, pa.string()))
        columns = [pa.chunked_array(column, pa.string()) for column in chunks]
        return cls(columns, np.array(lines, np.int64), others)

    def record(self, row: int) -> Record:
        return int(self.lines[row]), [column[row].as_py() for column in self.columns]


def build_table(layout: Layout, body: Body, options: ReadOptions) -> Table:
    notes, unit, width = layout.notes, layout.unit, len(layout.names)
    blanks, comments, headers = _not_data(layout, body, options)
    is_data = np.ones(len(body.lines), bool)
    is_data[np.concatenate([blanks, comments, headers])] = False
    others = [record for record in body.others if has_content(record[1], options)]
    tail = [*map(body.record, np.flatnonzero(is_data)[-_FOOTER_ROWS:]), *others[-_FOOTER_ROWS:]]
    last, closing = _last_line(sorted(tail)[-_FOOTER_ROWS:], layout, body, options)
    is_data &= body.lines <= last
    others = [record for record in others if record[0] <= last]
    for line, cells in others:
        if len(cells) < layout.fewest_cells or filled(cells) > width:
            raise ValueError(
                f"{unit} {line} has {plural(len(cells), 'cell')} where {width} are expected; "
                f"correct it, or check {options.flag('separator')} and {options.flag('decimal')}"
            )

    def lines(rows: Ticks, more: Iterable[int] = ()) -> list[int]:
        return sorted(line for line in [*body.lines[rows].tolist(), *more] if line < last)

    blank_lines = lines(blanks, (line for line, cells in body.others if not filled(cells)))
    if options.blank_rows == "missing":
        others += [(line, []) for line in blank_lines]
    elif blank_lines:
        flag = options.flag("blank_rows", "missing")
        notes.append(
            f"{skipped('blank row', blank_lines, unit)}; if blank rows are missing samples, "
            f"pass {flag}"
        )
    remarks = (line for line, cells in body.others if cells and is_comment(cells[0], options))
    for what, where in (("comment", lines(comments, remarks)), ("repeated header", lines(headers))):
        notes += [skipped(what, where, unit)] if where else []
    if closing:
        notes.append(skipped("closing row", closing, unit) + ", taken for totals or remarks")

    columns, numbers = _merged(body, is_data, others, width)
    if len(numbers) == 1 and not any(layout.names) and len(layout.shape.valued) == width > 2:
        notes.append("the only row is read as one column")
        cells = as_text(column[0].as_py() for column in columns)
        return Table([Column("", cells)], np.repeat(numbers, width), unit, options, notes)
    named = map(Column, layout.names, columns, layout.aliases)
    return Table(list(named), numbers, unit, options, notes)


def _not_data(layout: Layout, body: Body, options: ReadOptions) -> tuple[Ticks, Ticks, Ticks]:
    """The rows that are blank, comments, and the header again."""
    first = body.columns[0]
    # Most rows start with a digit, which is quicker to see than any pattern.
    rest = np.flatnonzero(as_numpy(pc.or_(pc.less(first, "0"), pc.greater(first, ":"))))
    blanks = rest[matching(first.take(rest), rf"^{BLANK}$|^\s*[#`]")] if rest.size else rest
    starts, which = distinct(first.take(blanks) if blanks.size else first[:0])
    comments = blanks[np.array([is_comment(start, options) for start in starts], bool)[which]]
    for column in body.columns:
        blanks = blanks[matching(column.take(blanks), f"^{BLANK}$")] if blanks.size else blanks
    headers = blanks[:0]
    if layout.header and len(layout.header) == len(body.columns):
        headers = np.flatnonzero(as_numpy(pc.equal(first, layout.header[0])))
        for column, name in zip(body.columns, layout.header, strict=True):
            headers = (
                headers[as_numpy(pc.equal(column.take(headers), name))] if headers.size else headers
            )
    return blanks, comments, np.setdiff1d(headers, comments)


def _last_line(
    tail: list[Record], layout: Layout, body: Body, options: ReadOptions
) -> tuple[int, list[int]]:
    """The last line of data, and the lines of totals and remarks below it."""
    if not tail:
        raise ValueError("no rows of numbers; check that it is the right file")
    labels = Counter(cells[0] for _, cells in tail)
    closing: list[int] = []
    while len(tail) > 1:
        line, cells = tail[-1]
        texts = [cell.strip() for cell in cells if not is_missing(cell, options)]
        is_total = bool(texts and _TOTAL.match(texts[0])) and labels[cells[0]] == 1
        is_sparse = 0 < len(texts) < layout.shape.filled or len(cells) < layout.fewest_cells
        is_remark = (
            is_sparse and not any(map(is_value, texts)) and not _has_labels(cells, layout, body)
        )
        if not (is_total or is_remark):
            break
        closing.insert(0, line)
        tail.pop()
    return tail[-1][0], closing


def _has_labels(cells: list[str], layout: Layout, body: Body) -> bool:
    """Whether a row without numbers has only words that its columns have had beside a number.

    Such is a row of future inputs that are all categories. Among dated rows, it would have a date.
    """
    is_dated = any(map(is_time, layout.shape.example))
    if is_dated or len(cells) != len(body.columns) or not layout.shape.valued:
        return False
    valued = body.columns[min(layout.shape.valued[0], len(cells) - 1)]
    has_number = matching(valued, r"\d")
    return all(
        (has_number & as_numpy(pc.equal(column, cell))).any()
        for column, cell in zip(body.columns, cells, strict=True)
        if cell.strip()
    )


def _merged(
    body: Body, is_data: Ticks, others: Sequence[Record], width: int
) -> tuple[list[Text], Ticks]:
    """The usual rows and the others, in the file's order and `width` cells wide."""
    count = int(np.count_nonzero(is_data))
    refuse_above((count + len(others)) * width, MAX_CELLS, "cells")
    only_the_end = is_data[:count].all()  # which needs no copy
    columns = [one[:count] if only_the_end else one.filter(is_data) for one in body.columns]
    columns += [pa.chunked_array([pa.repeat("", count)])] * (width - len(columns))
    lines = body.lines[:count] if only_the_end else body.lines[is_data]
    if not others:
        return columns, lines
    lines = np.append(lines, [line for line, _ in others])
    order = np.argsort(lines, kind="stable")
    for index, column in enumerate(columns):
        more = as_text("".join(cells[index : index + 1]) for _, cells in others)
        columns[index] = pa.chunked_array(column.chunks + more.chunks).take(order)
    return columns, lines[order]
