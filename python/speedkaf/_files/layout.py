"""Finds the table in the first rows: its names and its data, among titles, units and comments."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from speedkaf._errors import plural, quote

from .dates import is_clock, is_time
from .numbers import is_complex, is_missing, is_number
from .options import MAX_COLUMNS, MAX_PREAMBLE, ReadOptions, refuse_above

Record = tuple[int, list[str]]  # a line number and that line's cells

_HEAD_ROWS = 400
_HEAD_CELLS = 40_000
BLANK = r"[\s,;]*"  # a spreadsheet may leave separators of another kind in an empty cell
_UNIT = re.compile(
    r"[^a-zA-Z]?|[AVWJNKCFLsmglh]|.{2,3}|[(\[].*|.*[/°%].*|(?i:volt|second|amp|deg|meter|watt).*"
)


class Shape(NamedTuple):
    """What the rows of data look like."""

    cells: int  # in a usual row, counting empty ones at its end
    filled: int  # the same, without those
    valued: list[int]  # the columns that hold numbers or times
    example: list[str]
    starts_empty: bool


class Layout(NamedTuple):
    shape: Shape
    first_line: int  # of the data
    fewest_cells: int  # that a row may have
    header: list[str]  # as the file has it
    names: list[str]  # for each column; empty where there is none
    aliases: list[tuple[str, ...]]
    unit: str  # "line" or "row"
    notes: list[str]


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell) or is_complex(cell)


def is_comment(start: str, options: ReadOptions) -> bool:
    """Whether a line that starts so is a comment or a Markdown fence. #N/A is neither."""
    text = start.lstrip()
    return text.startswith(("#", "```")) and not is_missing(re.split(r"[,;|\s]", text)[0], options)


def filled(cells: list[str]) -> int:
    count = len(cells)
    while count and re.fullmatch(BLANK, cells[count - 1]):
        count -= 1
    return count


def has_content(cells: list[str], options: ReadOptions) -> bool:
    # A lone "" is how CSV writers spell a missing sample in a single column.
    return (len(cells) == 1 or bool(filled(cells))) and not is_comment(cells[0], options)


def skipped(what: str, lines: Sequence[int], unit: str) -> str:
    where = "on" if len(lines) == 1 else "from"
    return f"skipped {plural(len(lines), what)} {where} {unit} {lines[0]}"


def find_layout(
    records: Iterator[Record],
    options: ReadOptions,
    unit: str,
    text_of: Callable[[int], str] | None = None,
) -> Layout:
    """`text_of` gives a line as it stands, if white space separated the cells."""
    head = _read_head(records, options)
    rows = [record for record in head if has_content(record[1], options)]
    shape = _find_shape(rows)
    header, start = _find_header(rows, shape, options)
    first_line = rows[start][0]
    units: list[Record] = []
    if not header or filled(header[1]) < shape.filled:
        commented = _commented_names(head, first_line, shape, options, "" if text_of else "#")
        header, units = (commented[0], commented[1:]) if commented else (header, [])
    if header and text_of:
        lines = text_of(header[0]), text_of(first_line)
        header = header if filled(header[1]) == shape.cells and _line_up(*lines) else None
    above = [record for record in rows[:start] if not header or record[0] != header[0]]
    named = header[1] if header else []
    names, *headings = _over_date_and_clock(
        [named, *(cells for _, cells in above[-3:] + units)], shape
    )
    if header and len(names) < shape.filled:
        raise ValueError(
            f"{unit} {header[0]} has {plural(len(names), 'name')} for rows of {shape.filled} "
            f"cells; check {options.flag('separator')}, or pass over it with "
            f"{options.flag('skip_rows')}"
        )
    width = max(shape.cells, len(names) if header else max(filled(r[1]) for r in rows[start:]))
    names = [" ".join(name.split()) for name in names[: filled(names)]]
    notes = [skipped("heading row", [line for line, _ in above], unit)] if above else []
    if header and width == 1 and re.search(r"\d[.,]\d|^\W*\d", "".join(names)):  # a damaged number?
        notes.append(f"{quote(names[0])} on {unit} {header[0]} is taken for the column's name")
    headings = [row for row in headings if len(row) in (width, shape.cells)]
    aliases = [tuple(row[i] for row in headings if i < len(row)) for i in range(width)]
    names += [""] * (width - len(names))
    fewest = min(shape.cells, max(shape.filled, len(named)))
    return Layout(shape, first_line, fewest, named, names, aliases, unit, notes)


def _read_head(records: Iterator[Record], options: ReadOptions) -> list[Record]:
    """The records from the top until there are enough with values to judge the layout."""
    head = []
    rows = size = 0
    for record in islice(records, MAX_PREAMBLE):
        head.append(record)
        refuse_above(len(record[1]), MAX_COLUMNS, "columns")
        size += len(record[1])
        rows += has_content(record[1], options) and any(map(is_value, record[1]))
        if rows >= _HEAD_ROWS or size > (_HEAD_CELLS if rows > 3 else 25 * _HEAD_CELLS):
            break
    return head


def _find_shape(rows: list[Record]) -> Shape:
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
    starts_empty = not any(row[0].strip() for row in data)
    return Shape(cells, max(map(filled, data)), valued, data[0], starts_empty)


def _find_header(
    rows: list[Record], shape: Shape, options: ReadOptions
) -> tuple[Record | None, int]:
    """The row of names, if there is one, and the index of the first row of data."""

    def words(cells: list[str]) -> list[int]:
        present = (index for index in shape.valued if index < len(cells))
        return [i for i in present if not is_value(cells[i]) and not is_missing(cells[i], options)]

    def values(cells: list[str]) -> list[str]:
        return [cells[i] for i in shape.valued if i < len(cells) and is_value(cells[i])]

    def is_clean(cells: list[str]) -> bool:
        # A label where the data have none marks a detail, as in "Samples,40,40".
        is_detail = shape.starts_empty and bool(cells[0].strip()) and not is_value(cells[0])
        is_full = len(cells) >= shape.filled and bool(values(cells))
        return is_full and not words(cells) and not is_detail

    def is_data(cells: list[str]) -> bool:
        return bool(values(cells)) or all(is_missing(cell, options) for cell in cells)

    def is_names(cells: list[str]) -> bool:
        # A first column of row labels often has no name, and a title fills only that one.
        wanted = {index for index in shape.valued if 0 < index < max(len(cells), 2)}
        wanted = wanted or set(shape.valued[-1:])
        needed = len(wanted) + (len(wanted) < 4)  # of many columns, half may have no name
        return 2 * len(wanted.intersection(words(cells))) >= needed and _are_whole(values(cells))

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

    def count(index: int) -> int:
        return len({cell.strip() for cell in rows[index][1]} - {""})

    best = max(candidates[-4:], key=lambda index: (count(index), index))
    cells, above = rows[best][1], rows[max(best - 1, 0)][1]

    # Channels may go by number, as in "x-axis,1,2" above "second,Volt,Volt".
    is_named = best - 1 in candidates or all(
        cell.strip() in list("0123456789") for cell in above[1:]
    )
    fits = best > 0 and len(above) > 1 and count(best - 1) == filled(above) == filled(cells)
    is_tie = best - 1 in candidates and count(best - 1) == count(best)
    return best - 1 if _are_units(cells) and (is_tie or (is_named and fits)) else best


def _counts_columns(cells: list[str]) -> bool:
    """Whether this is the header ",0,1,…" that pandas writes for unnamed columns."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def _commented_names(
    head: list[Record], first_line: int, shape: Shape, options: ReadOptions, bare: str
) -> list[Record]:
    """The names in a comment just above the data, where numpy.savetxt puts them, and any units.

    `bare` is the name of a first column that has only the # over it.
    """

    def names_on(line: int) -> list[str]:
        cells = next((cells for number, cells in head if number == line), [""]) or [""]
        if not cells[0].lstrip().startswith("#") or not is_comment(cells[0], options):
            return []
        names = [cells[0].lstrip("# "), *cells[1:]]
        if not names[0]:
            names = names[1:] if len(names) > shape.cells else [bare, *names[1:]]
        is_detail = names[:1] != ["#"] and any(re.search(r":( |$)", name) for name in names)
        fits = shape.filled <= filled(names) <= shape.cells
        return names if fits and not is_detail and not any(map(is_value, names)) else []

    upper, lower = ((line, names_on(line)) for line in (first_line - 2, first_line - 1))
    if upper[1] and lower[1] and _are_units(lower[1]):
        return [upper, lower]
    return [lower] if lower[1] else []


def _are_units(cells: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell.strip()) for cell in cells[-2:])


def _line_up(header: str, row: str) -> bool:
    """Whether each column has one word. Above padded columns, "sea level" may be one name."""

    def spans(line: str) -> list[tuple[int, int]]:
        return [word.span() for word in re.finditer(r'"[^"]*"|\S+( [(\[]\S+)?', line.expandtabs())]

    words, cells = spans(header), spans(row)
    named = words[header.split()[:1] == ["#"] :]
    words = named if len(words) > len(cells) else words
    spaces = {min(after[0] - before[1], 2) for before, after in pairwise(named)}
    if len(spaces) < 2 or "  " not in row.strip() or len(words) != len(cells):
        return True
    # Where some words are close and others apart, each must be nearest to its own cell.
    return all(
        min(cells, key=lambda cell: max(cell[0] - word[1], word[0] - cell[1])) == own
        for word, own in zip(words, cells, strict=True)
    )


def _over_date_and_clock(headings: list[list[str]], shape: Shape) -> list[list[str]]:
    """One name may stand for a date and its time of day, so that later names come a cell early."""
    names, row = headings[0], shape.example
    for index, (date, clock) in enumerate(pairwise(row[: len(names) + 1])):
        is_short = all(filled(one) < shape.filled for one in headings)
        has_own_name = re.search(
            r"(?i)^\s*$|time|zeit|hour|hora|heure", "".join(names[index + 1 : index + 2])
        )
        if (
            is_short
            and is_time(date)
            and not is_clock(date)
            and is_clock(clock)
            and not has_own_name
        ):
            shifted = ([*one[: index + 1], "", *one[index + 1 :]] for one in headings)
            return [one[: max(filled(one), shape.cells)] for one in shifted]
    return headings
