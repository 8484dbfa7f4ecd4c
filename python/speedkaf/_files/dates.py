"""Cells to dates and times of day."""

import re
from contextlib import suppress
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from speedkaf._time.times import DAY, MINUTE, SECOND, Ticks, offset_name

from .cells import Text, converted, distinct

NO_TIME = np.iinfo(np.int64).min  # as NumPy's NaT

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MONTH = rf"(?:{_MONTHS})[a-z]{{0,6}}"
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{4}[-/m]\d\d?|\d\d?/\d{4}"
    rf"|(?:\d\d?[-/. ]{{1,2}}{_MONTH}|{_MONTH}(?:\.? \d\d?)?)[-/., ]{{1,2}}(?:\d{{4}}|\d\d)"
    rf"|\d{{4}}[- ]{_MONTH}(?:[- ]\d\d?)?|\d{{4}}[- ]?q[1-4]|q[1-4][- /]\d{{4}}",
    re.IGNORECASE | re.ASCII,
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?::|\.(?=\d\d\.))(?P<minute>[0-5]\d)(?:[:.](?P<second>[0-6]\d(?:[.,]\d{1,9})?))?"
    r" ?(?P<half>[ap]m)? ?(?:(?P<utc>z|utc|gmt)|[a-z]{2,3}t)?"
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>[01]\d):?(?P<zone_minute>[0-5]\d)?)?",
    re.IGNORECASE | re.ASCII,
)
# Python and Arrow both run these two. An interval counts from its start.
_EXTRAS = r"^\s+|\s+$|^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? |( - | – | to )\d.*"
_PARTS = r"(?s)^(?P<date>.*?)(?:(?:[Tt]|,? +)(?P<clock>\d\d?[:.]\d\d.*))?$"
_OLDEST = 69  # of years in two digits, as POSIX has it
_EPOCH = datetime(1970, 1, 1)


def is_clock(cell: str) -> bool:
    """Whether it is a time of day alone. 01.02.03 counts, though it may be a date."""
    return bool(_CLOCK.fullmatch(cell.strip()))


def is_time(cell: str) -> bool:
    """Whether a cell is shaped like a date, a time of day, or both."""
    if not 3 < len(cell) < 200:
        return False
    date, clock = _split(cell)
    return bool(_DATE.fullmatch(date) and (not clock or is_clock(clock))) or is_clock(date + clock)


def zone_of(cell: str) -> str | None:
    clock = _CLOCK.fullmatch(_split(cell)[1])
    if not clock or not (clock["utc"] or clock["sign"]):
        return None
    return offset_name(_offset(clock)) if _offset(clock) else "UTC"


def utc_offsets(cells: Text) -> Ticks:
    """Of times that end in such as "+02:00" or "+02"; 0 for any others."""

    def offset(ending: str) -> int:
        found = re.search(r"(?<!-[0-9]{2})[-+][0-9]{2}(:?[0-9]{2})?$", ending)
        clock = found and _CLOCK.fullmatch(f"0:00{found[0]}")
        return _offset(clock) if clock else 0

    endings, which = distinct(pc.utf8_slice_codeunits(pc.utf8_rtrim_whitespace(cells), -6))
    return np.asarray(np.array(list(map(offset, endings)), np.int64)[which])


def month_named(text: str) -> int | None:
    return (
        _MONTHS.split("|").index(text[:3].lower()) + 1
        if re.fullmatch(_MONTH, text.lower())
        else None
    )


def parse_time(cell: str, order: str | None) -> int:
    """One date, with or without a time. NO_TIME if it is none, or if it needs an `order`."""
    date, clock = _split(cell[:200])
    parts = _midnight(date, order), _since_midnight(clock)
    return NO_TIME if NO_TIME in parts else sum(parts)


def parse_times(cells: Text, order: str | None) -> list[Ticks]:
    """Each way to read a column: two if 01/02/2024 may be day or month first."""
    for zone in (None, "UTC"):
        if (stamps := converted(cells, pa.timestamp("us", zone))) is not None:
            return [stamps.view(np.int64)]
    first = (re.sub(_EXTRAS, "", cell) for cell in cells[:50].to_pylist() if is_time(cell))
    if all(":" in cell and is_clock(cell) for cell in first):
        # A time of day that jumps by more than 12 hours has passed midnight.
        cells = pc.replace_substring_regex(cells, _EXTRAS, "")
        ticks = _clocks(pc.if_else(pc.equal(cells, ""), "?", cells))
        valid = ticks[ticks != NO_TIME]
        days = np.cumsum(np.rint(np.diff(valid, prepend=valid[:1]) / DAY), dtype=np.int64)
        ticks[ticks != NO_TIME] = valid - DAY * days
        return [ticks]
    dates, which, clocks = _dates_and_clocks(cells)
    # No country writes the month first with points.
    orders = [order] if order else ["dmy"] if "." in dates[0] else ["dmy", "mdy"]
    years, oldest = {date[-2:] for date in dates}, _OLDEST
    while {f"{oldest:02}", f"{oldest - 1:02}"} <= years:  # 68 beside 69 is not a century later
        oldest -= 1
    readings = dict.fromkeys(
        tuple(_midnight(date, one, oldest) for date in dates) for one in orders
    )
    fewest = min(reading.count(NO_TIME) for reading in readings)
    midnights = [np.array(one)[which] for one in readings if one.count(NO_TIME) == fewest]
    return [
        np.where(np.minimum(one, clocks) == NO_TIME, NO_TIME, one + clocks) for one in midnights
    ]


def _split(cell: str) -> tuple[str, str]:
    parts = re.match(_PARTS, re.sub(_EXTRAS, "", cell))
    return (parts["date"], parts["clock"] or "") if parts else ("", "")


def _dates_and_clocks(cells: Text) -> tuple[list[str], Ticks, Ticks]:
    """The different dates, which of them each row has, and each row's time of day."""
    # A plain space between the two is found far more quickly than by a pattern.
    if "{} {}".format(*_split(cells[0].as_py()[:200])) == cells[0].as_py():
        with suppress(pa.ArrowInvalid):
            parts = pc.split_pattern(cells, " ", max_splits=1)
            dates, which = distinct(pc.list_element(parts, 0))
            if all(map(_DATE.fullmatch, dates)) and NO_TIME not in (
                clocks := _clocks(pc.list_element(parts, 1))
            ):
                return dates, which, clocks
    parts = pc.extract_regex(pc.replace_substring_regex(cells, _EXTRAS, ""), _PARTS)
    return *distinct(pc.struct_field(parts, 0)), _clocks(pc.struct_field(parts, 1))


def _clocks(cells: Text) -> Ticks:
    clocks, which = distinct(cells)
    return np.asarray(np.array(list(map(_since_midnight, clocks)), np.int64)[which])


def _since_midnight(text: str) -> int:
    clock = _CLOCK.fullmatch(text)
    if not clock:
        return NO_TIME if text else 0
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "pm")
    seconds = float((clock["second"] or "0").replace(",", "."))
    return (60 * hour + int(clock["minute"])) * MINUTE + round(SECOND * seconds) - _offset(clock)


def _offset(clock: re.Match[str]) -> int:
    minutes = 60 * int(clock["zone_hour"] or 0) + int(clock["zone_minute"] or 0)
    return MINUTE * (-minutes if clock["sign"] == "-" else minutes)


def _midnight(date: str, order: str | None, oldest: int = _OLDEST) -> int:
    if not _DATE.fullmatch(date):
        return NO_TIME
    date = re.sub(r"q(\d)", lambda quarter: f" {3 * int(quarter[1]) - 2} ", date.lower())
    numbers = re.findall(r"\d+", date)
    year = numbers.pop(0 if len(numbers[0]) == 4 else -1)
    if name := re.search(_MONTHS, date):
        numbers.insert(0, str(month_named(name[0])))
    elif len(numbers) == 2 and not re.match(r"\d{4}", date):
        if order is None:
            return NO_TIME
        numbers = numbers[::-1] if order == "dmy" else numbers
    century = 0 if len(year) == 4 else 2000 if int(year) < oldest else 1900
    month, day = map(int, [*numbers, "1"][:2])
    try:
        return DAY * (datetime(century + int(year), month, day) - _EPOCH).days
    except ValueError:
        return NO_TIME
