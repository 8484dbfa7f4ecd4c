"""Records to columns: tell the header and the data from titles, units, comments and totals."""

import re
from array import array
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from .dates import is_time
from .numbers import is_complex, is_missing, is_number
from .options import MAX_CELLS, MAX_COLUMNS, MAX_PREAMBLE, ReadOptions, plural, quote, refuse_above
from .table import Column, Table

Record = tuple[int, list[str]]  # a line number and that line's cells

_HEAD_ROWS = 400
_HEAD_CELLS = 40_000
_FOOTER_ROWS = 20
_TOTAL = re.compile(
    r"(grand |sub)?totals?\b|(sum|summe|gesamt|mean|average|avg|min|max|count)\W*$", re.IGNORECASE
)
_UNIT = re.compile(r".{0,3}|[(\[].*|.*[/°%].*")


class _Shape(NamedTuple):
    """What the rows of data look like."""

    cells: int  # in a usual row, counting empty ones at its end
    filled: int  # the same, without those
    valued: list[int]  # the columns that hold numbers or times


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell) or is_complex(cell)


def is_comment(start: str, options: ReadOptions) -> bool:
    """Whether a line that starts so is a comment or a Markdown fence. #N/A is neither."""
    text = start.lstrip()
    return text.startswith(("#", "```")) and not is_missing(re.split(r"[,;|\s]", text)[0], options)


def build_table(
    records: Iterable[Record], options: ReadOptions, *, aligned: bool = False, unit: str = "line"
) -> Table:
    """Find the table among the records. `aligned` says that white space separated the cells."""
    records = iter(records)
    head = _read_head(records, options)
    rows = [record for record in head if _has_content(record[1], options)]
    shape = _find_shape(rows)
    header, start = _find_header(rows, shape, options)
    first_line = rows[start][0]
    names = header[1] if header else _commented_names(head, first_line, shape, options)
    names = [" ".join(name.split()) for name in names[: _filled(names)]]
    if aligned and len(names) != shape.cells:
        header, names = None, []
    width = max(len(names), shape.filled) if names else max(_filled(r[1]) for r in rows[start:])
    if header and len(header[1]) < shape.filled:
        raise ValueError(
            f"{unit} {header[0]} has {plural(len(header[1]), 'name')} for rows of {shape.filled} "
            f"cells; check {options.flag('separator')}, or pass over it with "
            f"{options.flag('skip_rows')}"
        )
    if header and len(header[1]) > width:  # unnamed columns may still hold remarks further down
        width = len(header[1])

    notes: list[str] = []
    above = [record for record in rows[:start] if record is not header]
    if above:
        notes.append(_skipped("heading row", [line for line, _ in above], unit))
    if header and width == 1 and re.search(r"\d[.,]\d|^\W*\d", names[0]):  # or a damaged number
        notes.append(f"{quote(names[0])} on {unit} {header[0]} is taken for the column's name")
    body = chain((record for record in head if record[0] >= first_line), records)
    body_rows = _without_footer(body, shape, options, notes, unit)
    cells, lines = _gather(body_rows, width, min(shape.cells, width), options, notes, unit)
    if len(lines) == 1 and not names and len(shape.valued) == width > 2:
        notes.append("the only row is read as one column")
        return Table([Column("", cells)], np.repeat(lines, width), unit, options, notes)
    headings = [row for _, row in above[-3:] if len(row) in (width, shape.cells)]
    columns = [
        Column(
            names[index] if index < len(names) else "",
            cells[index::width],
            tuple(row[index] for row in headings if index < len(row)),
        )
        for index in range(width)
    ]
    return Table(columns, np.asarray(lines), unit, options, notes)


def _filled(cells: list[str]) -> int:
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def _is_blank(cells: list[str]) -> bool:
    # A lone "" is how CSV writers spell a missing sample in a single column.
    return len(cells) != 1 and not "".join(cells).strip()


def _has_content(cells: list[str], options: ReadOptions) -> bool:
    return not _is_blank(cells) and not is_comment(cells[0], options)


def _read_head(records: Iterator[Record], options: ReadOptions) -> list[Record]:
    """The records from the top until there are enough with values to judge the layout."""
    head = []
    rows = size = 0
    for record in islice(records, MAX_PREAMBLE):
        head.append(record)
        refuse_above(len(record[1]), MAX_COLUMNS, "columns")
        size += len(record[1])
        rows += _has_content(record[1], options) and any(map(is_value, record[1]))
        if rows >= _HEAD_ROWS or size > (_HEAD_CELLS if rows > 3 else 25 * _HEAD_CELLS):
            break
    return head


def _find_shape(rows: list[Record]) -> _Shape:
    if not rows:
        raise ValueError("no data; it is empty, or has only comments")
    data = [cells for _, cells in rows if any(map(is_value, cells))]
    if not data:
        raise ValueError(
            f"no rows of numbers; it starts with {quote(' '.join(rows[0][1]))}, "
            "so check that it is the right file"
        )
    data = data[len(data) // 2 :]  # the later half is clear of any preamble
    cells = Counter(map(len, data)).most_common(1)[0][0]
    data = [row for row in data if len(row) == cells]
    valued = [
        index
        for index, column in enumerate(zip(*data, strict=True))
        if 2 * sum(map(is_value, column)) >= max(1, sum(bool(cell.strip()) for cell in column))
    ]
    return _Shape(cells, max(map(_filled, data)), valued)


def _find_header(
    rows: list[Record], shape: _Shape, options: ReadOptions
) -> tuple[Record | None, int]:
    """The row of names, if there is one, and the index of the first row of data."""

    def words(cells: list[str]) -> list[int]:
        present = (index for index in shape.valued if index < len(cells))
        return [i for i in present if not is_value(cells[i]) and not is_missing(cells[i], options)]

    def values(cells: list[str]) -> list[str]:
        return [cells[i] for i in shape.valued if i < len(cells) and is_value(cells[i])]

    def is_clean(cells: list[str]) -> bool:
        return len(cells) >= shape.filled and bool(values(cells)) and not words(cells)

    def is_data(cells: list[str]) -> bool:
        return bool(values(cells)) or all(is_missing(cell, options) for cell in cells)

    def is_names(cells: list[str]) -> bool:
        # A first column of row labels often has no name, and a title fills only that one.
        wanted = {index for index in shape.valued if 0 < index < max(len(cells), 2)}
        wanted = wanted or set(shape.valued[-1:])
        return 2 * len(wanted.intersection(words(cells))) > len(wanted) and _are_whole(
            values(cells)
        )

    clean = next((i for i, (_, cells) in enumerate(rows) if is_clean(cells)), len(rows) - 1)
    named = [index for index in range(clean) if is_names(rows[index][1])]
    if named:
        best = _best_names(rows, [index for index in named if not values(rows[index][1])] or named)
        below = range(best + 1, clean)
        return rows[best], next((index for index in below if is_data(rows[index][1])), clean)
    if _counts_columns(rows[clean][1]) and clean + 1 < len(rows):
        return rows[clean], clean + 1
    start = clean
    while start and is_data(rows[start - 1][1]) and len(rows[start - 1][1]) >= shape.filled:
        start -= 1
    cells = rows[start][1]
    if start < clean and words(cells) == [0] and _are_whole(values(cells)):
        return rows[start], start + 1
    return None, start


def _are_whole(values: list[str]) -> bool:
    """Names may be whole numbers, as in "time,1,2". A row with any other value is data."""
    return all(value.strip().isdigit() for value in values)


def _best_names(rows: list[Record], candidates: list[int]) -> int:
    """The last of the rows with the most distinct names, unless it gives the units of another."""
    counts = {i: len({cell.strip() for cell in rows[i][1]} - {""}) for i in candidates[-4:]}
    best = max(counts, key=lambda index: (counts[index], index))
    is_units = all(_UNIT.fullmatch(cell.strip()) for cell in rows[best][1][-2:])
    return best - 1 if is_units and counts.get(best - 1) == counts[best] else best


def _counts_columns(cells: list[str]) -> bool:
    """Whether this is the header ",0,1,…" that pandas writes for unnamed columns."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def _commented_names(
    head: list[Record], first_line: int, shape: _Shape, options: ReadOptions
) -> list[str]:
    """The names in a comment just above the data, where numpy.savetxt puts them."""
    cells = next((cells for line, cells in head if line == first_line - 1), [])
    if not cells or not cells[0].lstrip().startswith("#") or not is_comment(cells[0], options):
        return []
    names = [cells[0].lstrip("# "), *cells[1:]]
    if not names[0] and len(names) > shape.cells:
        del names[0]
    fits = _filled(names) == shape.filled and not any(":" in n or is_value(n) for n in names)
    return names if fits else []


def _without_footer(
    records: Iterable[Record], shape: _Shape, options: ReadOptions, notes: list[str], unit: str
) -> Iterator[Record]:
    """Pass the records on, less any totals and remarks below the data."""
    tail: deque[Record] = deque()
    for record in records:
        tail.append(record)
        if len(tail) > _FOOTER_ROWS:
            yield tail.popleft()
    labels = Counter(cells[0] for _, cells in tail if cells)
    dropped = []
    while len(tail) > 1:
        line, cells = tail[-1]
        if _has_content(cells, options):
            texts = [cell.strip() for cell in cells if not is_missing(cell, options)]
            is_total = bool(texts and _TOTAL.match(texts[0])) and labels[cells[0]] == 1
            is_remark = 0 < len(texts) < shape.filled and not any(map(is_value, texts))
            if not (is_total or is_remark):
                break
            dropped.append(line)
        tail.pop()
    if dropped:
        notes.append(_skipped("closing row", dropped[::-1], unit) + ", taken for totals or remarks")
    yield from tail


def _gather(
    records: Iterable[Record],
    width: int,
    least: int,
    options: ReadOptions,
    notes: list[str],
    unit: str,
) -> "tuple[list[str], array[int]]":
    """All cells, row after row and `width` to a row, and the line number of each row."""
    cells: list[str] = []
    lines, blanks, comments = array("q"), array("q"), array("q")
    waiting = 0  # blank rows count only once data follows them
    for line, row in records:
        start = row[0].lstrip()[:1] if row else ""
        if start in "#`":  # true of "" too, so a usual row passes with one test
            if _is_blank(row):
                blanks.append(line)
                waiting += 1
                continue
            if is_comment(row[0], options):
                comments.append(line)
                continue
        if len(row) != width:
            if len(row) < least or _filled(row) > width:
                raise ValueError(
                    f"{unit} {line} has {plural(len(row), 'cell')} where {width} are expected; "
                    f"correct it, or check {options.flag('separator')} and "
                    f"{options.flag('decimal')}"
                )
            row = row[:width] + [""] * (width - len(row))
        if len(cells) + (waiting + 1) * width > MAX_CELLS:
            refuse_above(len(cells) + (waiting + 1) * width, MAX_CELLS, "cells")
        if waiting and options.blank_rows == "missing":
            cells += [""] * (waiting * width)
            lines += blanks[-waiting:]
        waiting = 0
        cells += row
        lines.append(line)
    del blanks[len(blanks) - waiting :]
    if blanks and options.blank_rows == "skip":
        notes.append(
            f"{_skipped('blank row', blanks, unit)}; if blank rows are missing samples, pass "
            f"{options.flag('blank_rows', 'missing')}"
        )
    if comments:
        notes.append(_skipped("comment", comments, unit))
    return cells, lines


def _skipped(what: str, lines: "list[int] | array[int]", unit: str) -> str:
    where = "on" if len(lines) == 1 else "from"
    return f"skipped {plural(len(lines), what)} {where} {unit} {lines[0]}"
