"""Finds the separator of delimited text, and splits a line at it."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice, pairwise
from typing import NamedTuple

from speedkaf._errors import quote

from .layout import is_comment, is_value
from .options import MAX_COLUMNS, MAX_PREAMBLE, ReadOptions, refuse_above

_SAMPLE_LINES = 400
_SAMPLE_CHARACTERS = 2**16
# Between white space, these stay whole: "two words", a date with its time, and Load (kW).
_WORD = re.compile(
    r'"([^"]{0,1000})"|(\d[\d/.-]{5,9} \d\d?:[^ \t]+(?: [AP]M\b)?'
    r"|[^ \t]+(?: [(\[][^\d()\[\]][^()\[\]]{0,30}[)\]])?)"
)
_NEEDS_CARE = re.compile(r'[":(\[]|[^ -~\t]')
_COMMA_NUMBER = re.compile(r"[-+−]?\d{1,18}(?:,\d+(?:[eE][-+]?\d+)?)?")


class _Trial(NamedTuple):
    """How well a separator splits the sample."""

    rows: int  # lines with several cells, of which one is a value
    characters: int  # in the cells that are values
    has_header: bool


def find_separator(sample: list[str], options: ReadOptions) -> tuple[str, str]:
    """The separator, and any other way to read the file, to be offered to the user."""
    separator = _choose_separator(sample)
    return _comma_or_decimal(sample, options) if separator == "," else (separator, "")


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


def sample_lines(lines: Iterable[str], options: ReadOptions) -> list[str]:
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
