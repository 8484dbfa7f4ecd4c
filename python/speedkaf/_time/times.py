"""Instants as whole microseconds since 1970, and the wall clock of a time zone."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ticks: TypeAlias = NDArray[Any]  # int64 for dates; other numbers may be floats
# A zone; or pairs of an instant and the offset from UTC since then, oldest first.
Clock: TypeAlias = str | list[list[int]]

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

# A column of such a name tells when, and not which series.
PART_OF_TIME = re.compile(
    r"(.*[ _])?(year|quarter|month|week|(week)?day|hour|hr|he|min(ute)?|sec(ond)?|ms|period|slot"
    r"|interval|doy|jday|mo|mnth|qtr|sample|seq|tick|step)s?([ _].*)?",
    re.IGNORECASE,
)

# The clock of times that were put in UTC. Text that ends in +00:00 may be London's winter instead.
NAMED_UTC = "Etc/UTC"

_FIXED_OFFSET = re.compile(r"([-+])(\d\d):?(\d\d)")
_SHORTEST_SEASON = 7 * DAY  # between two changes of the clocks
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_DATETIME_RANGE = (-719_000 * DAY, 2_932_000 * DAY)  # within the years 1 to 9999


@dataclass(frozen=True)
class Times:
    ticks: Ticks  # in UTC if there is a zone
    zone: str | None = None  # a name such as "Europe/Paris", or an offset such as "+02:00"
    dated: bool = True  # or else plain numbers, such as seconds from the start
    clock: Clock | None = None  # that the series lives by, if the zone only labels its times

    def __getitem__(self, rows: Any) -> Times:
        return replace(self, ticks=self.ticks[rows])

    def __len__(self) -> int:
        return len(self.ticks)

    def local(self) -> Ticks:
        """What the series' clock showed. The last of its offsets holds from then on."""
        clock = self.clock or self.zone
        if not isinstance(clock, list):
            return to_wall(self.ticks, clock)
        since, offsets = np.array(clock).T
        return np.asarray(self.ticks + offsets[np.searchsorted(since[1:], self.ticks, "right")])

    def with_offsets(self, offsets: Ticks) -> Times:
        """On the clock that each time's offset shows, if those change only as for summer time."""
        order = np.argsort(self.ticks, kind="stable")
        firsts = order[np.append(0, np.flatnonzero(np.diff(offsets[order])) + 1)]
        if np.ptp(offsets) > HOUR or (np.diff(self.ticks[firsts[1:]]) < _SHORTEST_SEASON).any():
            return self
        return replace(self, clock=np.column_stack([self.ticks, offsets])[firsts].tolist())

    def following(self, before: Times) -> Times:
        """On the clock of the times `before`, if another zone has only given them other labels.

        A bare offset gives way to a named zone that agrees with it, and to a change by up to an
        hour, which is taken for summer time.
        """
        old, new, last = before.clock or before.zone, self.clock or self.zone, before[-1:]
        if old == new:
            return self
        jump = abs(replace(last, clock=new).local() - last.local()).item()
        gives_way = not _is_named(old) and jump <= (0 if _is_named(new) else HOUR)
        return self if gives_way and self.ticks.max() > last.ticks[0] else replace(self, clock=old)

    def iso(self) -> list[str]:
        """In ISO 8601, with no more digits than they need."""
        if not self.dated:
            return [f"{tick:.15g}" for tick in self.ticks.tolist()]
        wall = to_wall(self.ticks, self.zone)
        units: Any = [("D", DAY), ("s", SECOND), ("ms", 1000), ("us", 1)][bool(self.zone) :]
        unit = next(name for name, size in units if not np.any(wall % size))
        texts: list[str] = np.datetime_as_string(wall.astype("M8[us]"), unit).tolist()
        if self.zone is None:
            return texts
        offsets = map(offset_name, (wall - self.ticks).tolist())
        return [text + offset for text, offset in zip(texts, offsets, strict=True)]


def _is_named(clock: Clock | None) -> bool:
    return isinstance(clock, str) and clock != "UTC" and not _FIXED_OFFSET.fullmatch(clock)


def offset_name(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // MINUTE, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"


def as_tzinfo(zone: str) -> tzinfo:
    if fixed := _FIXED_OFFSET.fullmatch(zone):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3]))
        return timezone(-offset if fixed[1] == "-" else offset)
    if zone in ("UTC", NAMED_UTC):
        return timezone.utc
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(zone.removeprefix("dateutil/"))
    except (LookupError, ValueError, OSError):
        raise ValueError(
            f"the time zone {zone!r} is unknown here; run: pip install tzdata"
        ) from None


def to_wall(ticks: Ticks, zone: str | None) -> Ticks:
    return ticks if zone is None else ticks + _offsets(ticks, zone)


def from_wall(wall: Ticks, zone: str | None) -> Ticks:
    """A time that the clock skips comes that much later. One that it shows twice is the first."""
    if zone is None:
        return wall
    before, after = _offsets(wall - DAY, zone), _offsets(wall + DAY, zone)
    changed = (_offsets(wall - before, zone) != before) & (_offsets(wall - after, zone) == after)
    return np.asarray(wall - np.where(changed, after, before))


def _offsets(ticks: Ticks, zone: str) -> Ticks:
    info = as_tzinfo(zone)

    def at(instants: Ticks) -> Ticks:
        clipped = np.clip(instants, *_DATETIME_RANGE).tolist()
        local = ((_EPOCH + timedelta(microseconds=tick)).astimezone(info) for tick in clipped)
        offsets = [time.utcoffset() for time in local]
        return np.array(offsets, "m8[us]").astype(np.int64)

    # Clocks change at most once a day, so only the rows of such a day are looked up singly.
    days, day = np.unique(ticks // DAY, return_inverse=True)
    morning = at(days * DAY)
    offsets: Ticks = morning[day]
    changing = (morning != at((days + 1) * DAY))[day]
    offsets[changing] = at(ticks[changing])
    return offsets
