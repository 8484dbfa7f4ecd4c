"""Cells to dates and times of day."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from .numbers import CellError
from .options import ReadOptions, quote

DAY = 86_400_000_000  # times are counted in microseconds since 1970

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{4}[-/]\d\d?|\d\d?/\d{4}"
    rf"|(?:\d\d?[-/. ]{{1,2}}{_MONTH}|{_MONTH}(?:\.? \d\d?)?)[-/., ]{{1,2}}(?:\d{{4}}|\d\d)"
)
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d{1,9})?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
)
_STAMP = re.compile(
    rf"(?P<date>{_DATE})?(?:(?(date)(?:t|,? {{1,2}})){_CLOCK})?", re.IGNORECASE | re.ASCII
)
_FORMATS = {
    "": ("%Y %m %d", "%Y %m", "%m %Y", "%d %b %Y", "%b %d %Y", "%b %Y", "%d %b %y", "%b %y"),
    "dmy": ("%d %m %Y", "%d %m %y"),
    "mdy": ("%m %d %Y", "%m %d %y"),
}
_EPOCH = datetime(1970, 1, 1)


def is_time(cell: str) -> bool:
    """Whether a cell is shaped like a date, a time of day, or both."""
    text = cell.strip()
    return bool(text and _STAMP.fullmatch(text))


def is_clock(cell: str) -> bool:
    match = _STAMP.fullmatch(cell.strip())
    return bool(match and match["hour"] and not match["date"])


def parse_times(cells: Sequence[str], options: ReadOptions) -> list[NDArray[np.int64]]:
    """Each way to read a column of times: two if 01/02/2024 may be day or month first."""
    way_out = f"correct it, or ignore the times with {options.flag('time', 'none')}"
    dates, clocks = [], []
    for row, cell in enumerate(cells):
        match = _STAMP.fullmatch(cell.strip())
        if not match or not match[0]:
            problem = f"{quote(cell)}, which is not a time," if cell.strip() else "no time"
            raise CellError(row, problem, way_out)
        dates.append(match["date"] or "")
        clocks.append(_since_midnight(match))
    clock = np.array(clocks, dtype=np.int64)
    if not any(dates):
        # A time of day that jumps by more than 12 hours has passed midnight.
        return [clock - DAY * np.cumsum(np.rint(np.diff(clock, prepend=clock[0]) / DAY), dtype=int)]

    # No country writes the month first with points.
    orders = ["dmy"] if "." in dates[0] else ["dmy", "mdy"]
    readings: list[dict[str, int]] = []
    failed_rows = []
    for order in [options.date_order] if options.date_order else orders:
        days = _parse_dates(dates, order)
        if isinstance(days, str):
            failed_rows.append(dates.index(days))
        elif days not in readings:
            readings.append(days)
    if not readings:
        row = max(failed_rows)
        raise CellError(row, f"the invalid date {quote(cells[row])}", way_out)
    return [DAY * np.array([days[date] for date in dates], np.int64) + clock for days in readings]


def _since_midnight(match: re.Match[str]) -> int:
    if not match["hour"]:
        return 0
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    minutes = 60 * hour + int(match["minute"])
    if match["sign"]:
        offset = 60 * int(match["zone_hour"]) + int(match["zone_minute"] or 0)
        minutes -= offset if match["sign"] == "+" else -offset
    return round(1e6 * (60 * minutes + float((match["second"] or "0").replace(",", "."))))


def _parse_dates(dates: Sequence[str], order: str) -> dict[str, int] | str:
    """Days since 1970 for each distinct date, or the first date that is invalid."""
    formats = [*_FORMATS[order], *_FORMATS[""]]
    days = {}
    for date in dict.fromkeys(dates):
        words = " ".join(w if w.isdigit() else w[:3] for w in re.findall(r"\w+", date))
        for form in formats:
            try:
                days[date] = (datetime.strptime(words, form) - _EPOCH).days
            except ValueError:
                continue
            formats.insert(0, formats.pop(formats.index(form)))  # the next date is likely alike
            break
        else:
            return date
    return days
