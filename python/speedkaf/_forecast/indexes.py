"""Between a pandas index and our times."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import lru_cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._errors import warn
from speedkaf._time.calendars import Calendar, Even, Months, OpenDays
from speedkaf._time.grid import Grid, candidates
from speedkaf._time.offsets import Offset, known_frequency
from speedkaf._time.times import DAY, NAMED_UTC, PART_OF_TIME, Times, offset_name, to_wall

SEVERAL_SERIES = "if it holds several series, use forecast_many; or pass its to_numpy() for one"
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d|$)")


class Dates(NamedTuple):
    times: Times
    frequency: Any = None  # of the index

    def holidays(self) -> list[str]:
        return _holidays(self.frequency) if getattr(self.frequency, "calendar", None) else []

    def calendars(self) -> list[Calendar]:
        """The frequency as one of our calendars if possible, or else as a pandas offset."""
        with suppress(ValueError, OverflowError), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas' own, on names and types that it will change
            return _calendars(self) if self.times.dated else []
        return []


@dataclass(frozen=True)
class Style:
    """What a forecast looks like, so that it continues the pandas object before it."""

    kind: str  # "dates", "periods" or "numbers"
    columns: list[Any]
    name: Any = None
    unit: str = "ns"
    frequency: str | None = None

    @classmethod
    def of(cls, index: Any, labels: Sequence[Any]) -> Style | None:
        pandas, index = sys.modules["pandas"], _time_level("y", index)
        *columns, name = (
            one if one is None or type(one) in (str, int) else str(one)
            for one in (*labels, index.name)
        )
        if isinstance(index, pandas.PeriodIndex):
            return cls("periods", columns, name, frequency=index.freqstr)
        if isinstance(index, pandas.DatetimeIndex):
            return cls("dates", columns, name, getattr(index, "unit", "ns"), index.freqstr)
        return cls("numbers", columns, name) if index.dtype.kind == "i" else None

    def labelled(self, tables: list[Floats], times: Times, calendar: Calendar | None) -> list[Any]:
        try:
            import pandas
        except ImportError:  # the model was saved where pandas was installed
            return tables
        index = self._index(pandas, times, calendar).rename(self.name)
        if tables[0].ndim == 1:
            return [pandas.Series(one, index, name=self.columns[0]) for one in tables]
        return [pandas.DataFrame(one, index, self.columns) for one in tables]

    def index(self, times: Times) -> Any:
        """For dates that need not follow each other, while pandas is in use."""
        return self._index(sys.modules["pandas"], times, None).rename(self.name)

    def _index(self, pandas: Any, times: Times, calendar: Calendar | None) -> Any:
        if self.kind == "numbers":
            step = calendar.step if isinstance(calendar, Even) else 1
            return pandas.RangeIndex(times.ticks[0], times.ticks[-1] + step, step)
        index = pandas.DatetimeIndex(times.ticks.astype("M8[us]" if times.dated else "M8[ns]"))
        if self.kind == "periods":
            return index.to_period(known_frequency(self.frequency or "D", of_periods=True))
        if times.zone is not None:
            index = index.tz_localize("UTC").tz_convert(times.zone)
        if hasattr(index, "as_unit"):  # from pandas 2 on
            index = index.as_unit(self.unit)
        for frequency in _frequencies(self.frequency, calendar):
            # pandas checks it by its own rules, which refuse a time that the clocks skip.
            with suppress(Exception), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return pandas.DatetimeIndex(index, freq=frequency)
        return index


def _frequencies(name: str | None, calendar: Calendar | None) -> list[Any]:
    """The frequencies to try for a forecast's index, the likeliest first."""
    named = []
    with suppress(ValueError):
        named = [known_frequency(name)] if name else []
    if isinstance(calendar, OpenDays) and len(calendar.clocks) == 1:
        if calendar.holidays or calendar.weekmask != "1111100":
            return [_open_day(calendar.weekmask, tuple(calendar.holidays))]
        return [*named, "B"]
    if isinstance(calendar, Even) and calendar.step < 7 * DAY:
        days, rest = divmod(calendar.step, DAY)
        return [*named, f"{days}D" if not rest else timedelta(microseconds=calendar.step), "infer"]
    return [*named, "infer"]


# Cached, since a country's holidays are thousands of dates, and come with every row of a stream.
@lru_cache(maxsize=8)
def _holidays(frequency: Any) -> list[str]:
    return list(frequency.calendar.holidays.astype(str).tolist())


@lru_cache(maxsize=8)
def _open_day(weekmask: str, holidays: tuple[str, ...]) -> Any:
    days = " ".join(compress(_WEEKDAYS, map(int, weekmask)))
    return sys.modules["pandas"].offsets.CustomBusinessDay(weekmask=days, holidays=holidays)


def dates_of(name: str, index: Any) -> Dates | None:
    """The times in a pandas index. Integers do not count, since they are often row numbers."""
    if not len(index):
        return None
    index = _time_level(name, index)
    if index.dtype.kind == "m" and not index.hasnans:  # elapsed time, which may restart at zero
        return Dates(Times(index.to_numpy("m8[ns]").view(np.int64), dated=False))
    labels = index
    if (index := _as_datetimes(labels)) is None:
        return None
    if index.hasnans:
        warn(f"{name} has rows without a date, so its rows are taken as they come", UserWarning)
        return None
    zone = _zone_name(index.tz)
    stamps = (index.tz_convert(None) if zone else index).to_numpy()
    ticks = stamps.astype("M8[us]").astype(np.int64)
    nanoseconds = stamps.astype(np.int64)
    is_fine = stamps.dtype == "M8[ns]" and (nanoseconds % 1000).any() and len(ticks) > 1
    if is_fine and np.median(np.abs(np.diff(ticks))) < 1000:  # too fine for any season
        return Dates(Times(nanoseconds, zone, dated=False))
    times = Times(ticks, zone, clock=NAMED_UTC if zone == "UTC" and index is labels else None)
    if zone == "UTC" and index is not labels:  # pandas has no zone for offsets that differ
        offsets = [sys.modules["pandas"].Timestamp(one).utcoffset() or 0 for one in labels]
        times = times.with_offsets(np.array(offsets, "m8[us]").astype(np.int64))
    return Dates(times, index.freq)


def _time_level(name: str, index: Any) -> Any:
    """An index of (id, date) stands for its dates, if it has one id."""
    if index.nlevels == 1:
        return index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    dated = [level for level in levels if _as_datetimes(level[:50]) is not None]
    if not dated:
        return index
    times = max(dated, key=lambda level: level.nunique())
    others = [level for level in levels if level is not times and level.nunique() > 1]
    if times.has_duplicates and any(PART_OF_TIME.fullmatch(str(level.name)) for level in others):
        return index  # as (date, hour), whose rows come in order
    for level in others:
        # A level of names, each in one block of rows, tells series apart. A numeric level (a year)
        # or one whose names recur (a weekday) can be part of a single series.
        is_in_blocks = np.count_nonzero(np.diff(level.factorize()[0])) < level.nunique()
        if times.has_duplicates or (level.dtype.kind not in "iufM" and is_in_blocks):
            raise ValueError(
                f"the index of {name} has {level.nunique():,} values of "
                f"{level.name or 'a level'!r} beside its dates; {SEVERAL_SERIES}"
            )
    return times


def _as_datetimes(index: Any) -> Any:
    pandas = sys.modules["pandas"]
    if isinstance(index, pandas.DatetimeIndex):
        return index
    if isinstance(index, pandas.PeriodIndex):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # on periods of business days
            return pandas.DatetimeIndex(index.to_timestamp(), freq=None)
    is_iso = isinstance(index[0], str) and _ISO_DATE.match(index[0])
    if is_iso or hasattr(index[0], "toordinal"):
        for in_utc in (False, True):  # offsets that differ need the second
            with suppress(ValueError, TypeError), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return pandas.DatetimeIndex(pandas.to_datetime(index, utc=in_utc))
    return None


def _zone_name(zone: Any) -> str | None:
    if zone is None:
        return None
    if file := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?([^/].*)'\)", repr(zone)):
        return f"dateutil/{file[1]}"
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):  # zoneinfo, or pytz
        return str(name)
    offset = zone.utcoffset(None)
    return offset_name(offset // timedelta(microseconds=1)) if offset else "UTC"


def _calendars(dates: Dates) -> list[Calendar]:
    pandas, (times, frequency) = sys.modules["pandas"], dates
    last = times[[times.ticks.argmax()]]
    wall = to_wall(last.ticks, last.zone).item()
    if frequency is None and len(times) > 2 and np.diff(times.ticks).min() > 12 * DAY:
        # Such as the third Friday of each month.
        inferred = pandas.infer_freq(to_wall(times.ticks, times.zone).astype("M8[us]"))
        frequency = inferred and pandas.tseries.frequencies.to_offset(inferred)
    if frequency is None:
        return []
    frequency = frequency if frequency.n > 0 else -frequency
    if isinstance(frequency, pandas.offsets.Day):
        return [Even(frequency.n * DAY, wall, local=True)]
    if isinstance(frequency, pandas.offsets.Tick):
        return [Even(max(frequency.nanos // 1000, 1), last.ticks.item())]
    start = pandas.Timestamp(np.datetime64(wall, "us"))
    span = (
        {"end": start + timedelta(weeks=5)}
        if start + frequency < start + timedelta(weeks=1)
        else {"periods": 40}
    )
    due = Times(
        pandas.date_range(start, freq=frequency, **span).to_numpy().astype("M8[us]").view(np.int64)
    )
    for calendar in candidates(due):
        if isinstance(calendar, Even):
            calendar = replace(calendar, local=True)
        ours = with_holidays(calendar, dates.holidays())
        if not Grid.on(ours, due).misfit():
            return [ours]
    known_frequency(frequency.freqstr)
    return [Offset(frequency.freqstr, wall)]


def with_holidays(calendar: Calendar, holidays: list[str]) -> Calendar:
    if isinstance(calendar, OpenDays | Months) and holidays and holidays != calendar.holidays:
        return replace(calendar, holidays=holidays)
    return calendar


def from_format_4(pattern: dict[str, Any]) -> Any:
    """Up to format 4, a model kept its last label and a step. This gives rows that end so."""
    import pandas

    step = pattern["step"]
    if "period" in pattern:
        last = pandas.Period(pattern["period"], known_frequency(step, of_periods=True))
        index = pandas.period_range(end=last, periods=40)
    elif "time" in pattern:
        last = pandas.Timestamp(pattern["time"])
        last = last.tz_convert(pattern["zone"]) if pattern["zone"] else last
        index = pandas.date_range(end=last, periods=1, freq=known_frequency(step))
    else:
        index = pandas.Index(pattern["number"] + step * np.arange(-2, 1))
    return pandas.DataFrame(0.0, index, pattern["names"])
