"""Dates that a table only implies: as numbers, in several columns, or by changing offsets."""

import re
from dataclasses import replace

import numpy as np

from speedkaf._time.grid import best_grid
from speedkaf._time.times import DAY, SECOND, Ticks, Times

from .dates import NO_TIME, month_named
from .table import Table
from .time_column import TIME_NAME, TimeColumn

_SHEET_1970 = 25569  # a spreadsheet counts days from 1900
# Each part's names, its unit in NumPy, and its least and greatest values.
_PARTS = (
    ("year|yr|yy|yyyy", "Y", 1600, 2400),
    ("month|mo|mm|mon|quarter|qtr", "M", 1, 12),
    ("day|dd|dy", "D", 1, 31),
    ("hour|hr|hh", "h", 0, 24),
    ("minute|min|mn|mm", "m", 0, 59),
)
_DAY_OF_YEAR = ("doy|jday|day.of.year", "D", 1, 366)


def as_dates(table: Table, found: TimeColumn | None) -> TimeColumn | None:
    if table.options.time is None and (parts := _from_parts(table, found)):
        return parts
    if found is None or found.times.dated:
        return found and _on_written_clock(found)
    return from_digits(found) or _from_count(table.names[found.columns[0]], found)


def from_digits(found: TimeColumn) -> TimeColumn | None:
    """Numbers such as 20240131 or 202401."""
    numbers = found.times.ticks
    if found.times.dated or not (numbers % 1 == 0).all():
        return None
    digits = np.where(numbers < 1e6, 100 * numbers + 1, numbers)
    years, months, days = digits // 10_000, digits // 100 % 100, digits % 100
    if not (_within(years, 1800, 2099) and _within(months, 1, 12) and _within(days, 1, 31)):
        return None
    firsts = (12 * (years - 1970) + months - 1).astype(np.int64).astype("M8[M]")
    dates = firsts.astype("M8[D]") + (days.astype(np.int64) - 1).astype("m8[D]")
    if (dates.astype("M8[M]") != firsts).any():  # such as 20240231
        return None
    return replace(found, times=Times(dates.astype("M8[us]").view(np.int64)))


def _within(numbers: Ticks, least: float, most: float) -> bool:
    return bool(((numbers >= least) & (numbers <= most)).all())


def _from_count(name: str, found: TimeColumn) -> TimeColumn:
    """A sheet's days, or seconds or their thousandths since 1970."""
    numbers = found.times.ticks
    if not TIME_NAME.fullmatch(name):
        return found
    if "dat" in name.casefold() and _within(numbers, 10_000, 80_000):
        seconds = np.rint((numbers - _SHEET_1970) * (DAY / SECOND)).astype(np.int64)
        return TimeColumn(found.columns, Times(seconds * SECOND))
    for per_second in (1, 1e3, 1e6, 1e9):
        if _within(numbers, 5e8 * per_second, 5e9 * per_second):
            ticks = np.rint(numbers * (SECOND / per_second)).astype(np.int64)
            return replace(found, times=Times(ticks, "UTC"))
    return found


def _from_parts(table: Table, found: TimeColumn | None) -> TimeColumn | None:
    """From columns named year, month and so on; or from a date, and an hour."""
    dates = found if found and found.times.dated else None
    if dates and np.any(dates.times.ticks % DAY):
        return None
    stamps = dates.times.ticks.view("M8[us]") if dates else np.zeros(1, "M8[Y]")
    columns = dates.columns[:] if dates else []
    for parts in [_PARTS[3:]] if dates else [_PARTS, (_PARTS[0], _DAY_OF_YEAR, *_PARTS[3:])]:
        for names, unit, least, most in parts[0 if dates else len(columns) :]:
            free = (i for i in range(len(table.columns)) if i not in columns)
            index = next((i for i in free if re.fullmatch(names, table.names[i].lower())), -1)
            counts = _counts(table, index) if index >= 0 else None
            if counts is None or not _within(counts, least, most):
                break
            stamps = stamps + (counts - (1970 if unit == "Y" else least)).astype(f"m8[{unit}]")
            columns.append(index)
        if len(columns) != 1:
            break
    # Beside a finer time, a year alone is only a remark.
    is_remark = found is not None and len(columns) == 1 and columns != found.columns
    if len(columns) <= bool(dates) or is_remark or len(columns) == len(table.columns):
        return None
    return TimeColumn(columns, Times(stamps.astype("M8[us]").view(np.int64)))


def _counts(table: Table, index: int) -> Ticks | None:
    """A column of whole numbers, or of names of months. A quarter counts as its first month."""
    texts, which = table.labels(index)
    if table.names[index].lower().startswith("q"):
        texts = [
            str(3 * int(text[-1]) - 2) if re.fullmatch("[Qq]?[1-4]", text) else "" for text in texts
        ]
    counts = [
        int(text) if re.fullmatch("[0-9]{1,4}", text) else month_named(text) for text in texts
    ]
    return None if None in counts else np.array(counts)[which]


def _on_written_clock(found: TimeColumn) -> TimeColumn:
    """Where the offset changes with summer time, the rows may keep to the clock as it is written.

    They are then all given the latest offset.
    """
    times, offsets = found.times, found.offsets
    if offsets is None or NO_TIME in times.ticks:
        return found
    written = replace(times, ticks=times.ticks + offsets - offsets[times.ticks.argmax()])
    ours, theirs = (best_grid(replace(t, ticks=np.unique(t.ticks))) for t in (written, times))
    is_better = (
        ours and theirs and len(ours.times) == len(theirs.times) and ours.misfit() < theirs.misfit()
    )
    return replace(found, times=written, offsets=None) if is_better else found
