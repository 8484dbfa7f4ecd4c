"""Text to records: find the separator, and split the lines at it."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from .layout import Record, is_comment, is_value
from .options import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_LINE,
    MAX_PREAMBLE,
    ReadOptions,
    quote,
    refuse_above,
)

_SAMPLE_LINES = 400
_SAMPLE_CHARACTERS = 2**16
_EXCEL_HINT = re.compile(r'"?sep=([^"\n\w])"?[,;\t ]*\n', re.IGNORECASE)
# Between white space, these stay whole: "two words", a date with its time, and Load (kW).
_WORD = re.compile(
    r'"([^"]{0,1000})"|(\d[\d/.-]{5,9} \d\d?:[^ \t]+(?: [AP]M\b)?'
    r"|[^ \t]+(?: [(\[][^\d()\[\]][^()\[\]]{0,30}[)\]])?)"
)
_NEEDS_CARE = re.compile(r'[":(\[]|[^ -~\t]')
_COMMA_NUMBER = re.compile(r"[-+−]?\d{1,18}(?:,\d+(?:[eE][-+]?\d+)?)?")


class Split(NamedTuple):
    records: Iterator[Record]
    separator: str
    doubt: str  # another way to read the file, to be offered to the user


class _Trial(NamedTuple):
    """How well a separator splits the sample."""

    rows: int  # lines with several cells, of which one is a value
    characters: int  # in the cells that are values
    has_header: bool


def split_text(text: str, options: ReadOptions) -> Split:
    """Split a file's text into records, lazily."""
    refuse_above(text.count("\n"), MAX_CELLS, "lines")
    skipped, separator, doubt = options.skip_rows, options.delimiter, ""
    if hint := _EXCEL_HINT.match(text):
        skipped, separator = max(skipped, 1), hint[1] if separator is None else separator
    if separator is None:
        sample = _sample(islice(_lines(text), min(skipped, len(text)), None), options)
        separator = _choose_separator(sample)
        if separator == ",":
            separator, doubt = _comma_or_decimal(sample, options)
    if separator.strip(" "):
        refuse_above(text.count(separator) + text.count("\n"), MAX_CELLS, "cells")
    lines = islice(_lines(text), min(skipped, len(text)), None)
    return Split(_records(lines, separator, skipped), separator, doubt)


def split_line(line: str, separator: str) -> list[str]:
    """The cells of a single line."""
    if separator == " ":
        if not _NEEDS_CARE.search(line):
            return line.split()
        return [quoted or word for quoted, word in _WORD.findall(line)]
    if separator == "":
        text = line.strip()
        return [text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell too long to be a value
        return [line]


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        if end - start > MAX_LINE:
            refuse_above(end - start, MAX_LINE, "characters in a line")
        yield text[start:end]
        start = end + 1


def _records(lines: Iterable[str], separator: str, skipped: int) -> Iterator[Record]:
    """A blank line has no cells, which sets it apart from a quoted empty cell."""
    if separator in ("", " "):
        for number, line in enumerate(lines, skipped + 1):
            yield number, split_line(line, separator) if line.strip() else []
        return
    ended = (line + "\n" if line.strip() else "\n" for line in lines)
    # The extra line shows a quote that was never closed: it then ends up inside a cell.
    reader = csv.reader(_then_blank(ended), delimiter=separator, skipinitialspace=True)
    number = skipped + 1
    cells: list[str] = []
    try:
        for cells in reader:
            last = skipped + reader.line_num
            if last > number:
                _refuse_swallowed_rows(cells, separator)
            yield number, cells
            number = last + 1
    except csv.Error:
        raise ValueError(
            f"line {number} has a quote that is not closed, or a very long cell; correct it"
        ) from None


def _then_blank(lines: Iterable[str]) -> Iterator[str]:
    yield from lines
    yield "\n"


def _refuse_swallowed_rows(cells: list[str], separator: str) -> None:
    """A quoted cell may span lines, but a stray quote must not take rows of data with it."""
    for cell in cells:
        inner = cell.split("\n")[1:]
        if cell.endswith("\n\n") or any(
            len(parts := line.split(separator)) >= max(len(cells), 2) and any(map(is_value, parts))
            for line in inner
        ):
            raise csv.Error


def _sample(lines: Iterable[str], options: ReadOptions) -> list[str]:
    sample: list[str] = []
    size = 0
    for line in islice(lines, MAX_PREAMBLE):
        if line.strip() and not is_comment(line, options):
            refuse_above(max(map(line.count, ",;\t|")), MAX_COLUMNS, "columns")
            refuse_above(len(line.split()), 4 * MAX_COLUMNS, "words in a line")
            sample.append(line)
            size += len(line)
            if len(sample) >= _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(sample) > 3):
                break
    return sample


def _try_separator(sample: list[str], separator: str) -> _Trial:
    widths: Counter[int] = Counter()
    text_widths = set()
    characters = unsplit = 0
    for line in sample:
        cells = split_line(line, separator) if separator == " " or separator in line else [line]
        covered = sum(len(cell.strip()) for cell in cells if is_value(cell))
        if not covered:
            text_widths.add(len(cells))
        elif len(cells) > 1:
            widths[len(cells)] += 1
            characters += covered
        else:
            unsplit += 1
    if widths.total() <= unsplit:
        return _Trial(0, 0, False)
    return _Trial(widths.total(), characters, widths.most_common(1)[0][0] in text_widths)


def _choose_separator(sample: list[str]) -> str:
    """The separator that turns the most text into values, or "" for a single column."""
    trials = {separator: _try_separator(sample, separator) for separator in "\t;|, "}
    most_rows = max(trial.rows for trial in trials.values())
    usable = [separator for separator, trial in trials.items() if 2 * trial.rows > most_rows]
    # Spaces also occur inside text, so they only win over a comma that has no header to show.
    if any(s != " " and (s != "," or trials[s].has_header) for s in usable):
        usable = [separator for separator in usable if separator != " "]
    return max(usable, key=lambda separator: trials[separator].characters, default="")


def _comma_or_decimal(sample: list[str], options: ReadOptions) -> tuple[str, str]:
    """Lines such as 12,5 are two whole numbers, or one number with a decimal comma."""
    numbers = [line.strip() for line in sample if _COMMA_NUMBER.fullmatch(line.strip())]
    others = [split_line(line, ",") for line in sample if not _COMMA_NUMBER.fullmatch(line.strip())]
    if not numbers or sum(any(map(is_value, cells)) for cells in others) > len(numbers) / 10:
        return ",", ""
    if options.decimal:
        return ("" if options.decimal == "," else ","), ""
    heading = 0 if sample[0].strip() in numbers else len(others[0])
    padded = any(re.search(r",0\d", number) for number in numbers)
    whole = [int(number.partition(",")[0].replace("−", "-")) for number in numbers]
    steps = {after - before for before, after in pairwise(whole)}
    counts_up = len(steps) == 1 and steps != {0}
    if not padded and (counts_up or any(len(cells) == 2 for cells in others[:10])):
        return ",", ""
    if heading != 2 and not counts_up and (padded or heading == 1):
        return "", ""
    example = next((number for number in numbers if "," in number), numbers[0])
    return ",", f"if {quote(example)} is one number, pass {options.flag('decimal', ',')}"
