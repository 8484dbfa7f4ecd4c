"""Finds the calendar that some times keep to, and gives each time its slot on it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from speedkaf._arrays import Floats

from .calendars import YEAR, Calendar, Even, Months, OpenDays
from .times import DAY, HOUR, MINUTE, SECOND, Ticks, Times, from_wall, to_wall

_JUDGED = 20_000  # the latest times choose the calendar: two weeks of minutes
_JITTER = 0.25  # of a step
_REGULAR_SHARE = 0.9  # the share of rows that must keep to a calendar
_RARE = 0.1  # a day or an hour with this share of the busiest one's rows is closed
_ROUND_STEPS = np.array(
    [count * unit for unit in (SECOND, MINUTE) for count in (1, 2, 5, 10, 15, 20, 30)]
    + [count * HOUR for count in (1, 2, 3, 4, 6, 8, 12, 24, 168)]
)


@dataclass(frozen=True)
class Grid:
    """Distinct times, oldest first, on a calendar."""

    calendar: Calendar
    times: Times
    positions: Floats

    @classmethod
    def on(cls, calendar: Calendar, times: Times) -> Grid:
        ticks = to_wall(times.ticks, times.zone) if calendar.by_wall_clock else times.ticks
        return cls(calendar, times, calendar.positions(ticks))

    def misfit(self) -> float:
        """0 if each time is a step after the last. An absent sample counts 1."""
        return round(float(np.abs(np.diff(self.positions) - 1).sum()), 6)

    def is_exact(self) -> bool:
        """Whether nearly all times are due, and the others are no new schedule."""
        off = _off(self.positions) >= 1e-6
        return bool(off.mean() <= 1 - _REGULAR_SHARE and not (off[2:] & off[1:-1] & off[:-2]).any())

    def has_whole_steps(self) -> bool:
        # Bare dates do not jitter: if they are uneven, that is by a rule that we do not know.
        calendar, times, slack = self.calendar, self.times, _JITTER
        if isinstance(calendar, Even) and times.dated and calendar.step > DAY:
            slack = slack if np.ptp(to_wall(times.ticks, times.zone) % DAY) else 1e-6
        near = _off(np.diff(self.positions)) < slack
        return self.is_exact() or bool(np.mean(near) >= _REGULAR_SHARE)

    def is_regular(self) -> bool:
        """Whether nearly all steps are whole, and at least half are single."""
        singles = np.rint(np.diff(self.positions)) == 1
        return not singles.size or (bool(singles.mean() >= 0.5) and self.has_whole_steps())

    def slots(self, settled: int) -> tuple[Ticks, Ticks]:
        """Which times are samples, and the slot of each. The first `settled` keep theirs.

        Among exact times, one that lies between slots is a sample only if it fills an empty one.
        Times that jitter or drift are all samples, and only the steps between them count.
        """
        if not self.is_exact():
            steps = np.maximum(np.rint(np.diff(self.positions)), 1)
            return np.arange(len(self.times)), np.cumsum(np.append(0, steps), dtype=np.int64)
        slots, off = np.rint(self.positions).astype(np.int64), _off(self.positions)
        if off.max() < 1e-6 and np.diff(slots).all():
            return np.arange(len(slots)), slots
        nearest = np.lexsort((off, np.arange(len(slots)) >= settled, slots))
        nearest = nearest[off[nearest] < 0.5]
        taken, first = np.unique(slots[nearest], return_index=True)
        return nearest[first], taken

    def after(self, which: Any, steps: Ticks) -> Ticks:
        """The times that are due so many steps after some of these."""
        slots = np.ceil(self.positions[which] - 0.5).astype(np.int64)
        due = self._due(slots + steps)
        if isinstance(self.calendar, Even) and not self.is_exact():  # it may have drifted
            due = due + (self.times.ticks[which] - self._due(slots))
        return due

    def describe_step(self) -> str:
        is_plain = isinstance(self.calendar, Even) and not self.times.dated
        return f"{vars(self.calendar)['step']:g}" if is_plain else str(self.calendar)

    def _due(self, slots: Ticks) -> Ticks:
        ticks = self.calendar.times(slots)
        return from_wall(ticks, self.times.zone) if self.calendar.by_wall_clock else ticks


def best_grid(times: Times, known: Sequence[Calendar] = ()) -> Grid | None:
    """The grid that fits best, regular or not. The `known` calendars win a close call."""
    latest = times[-_JUDGED:]
    calendars = [*known, *(candidates(latest) if len(times) > 2 else ())]
    if not calendars:
        return None
    misfits = np.array([Grid.on(one, latest).misfit() for one in calendars])
    misfits[: len(known)] -= _JITTER
    return Grid.on(calendars[misfits.argmin()], times)


def _off(positions: Floats) -> Floats:
    return np.asarray(np.abs(positions - np.rint(positions)))


def _usual(values: Ticks) -> Any:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()].item()


def candidates(times: Times) -> Iterator[Calendar]:
    step = _usual_step(times)
    if not times.dated:
        yield Even(step, times.ticks[-1].item())
        return
    wall = to_wall(times.ticks, times.zone)
    if step >= 28 * DAY:
        yield from _monthly(wall, round(12 * step / YEAR))
    # Where no change of the clocks shows which, days follow the wall clock and hours do not.
    for local in (step >= DAY, step < DAY) if times.zone else (False,):
        yield Even(step, _usual((wall if local else times.ticks) % step), local)
    # Monday, Wednesday and Friday, or three times a day, are open slots of a finer step.
    for each in dict.fromkeys([step, int(np.gcd.reduce(np.append(np.diff(wall), DAY)))]):
        if each >= MINUTE and not DAY % each and step < 7 * DAY:
            yield from filter(None, [_open_days(wall, each)])


def _usual_step(times: Times) -> Any:
    steps = np.sort(np.diff(times.ticks))
    median = steps[(len(steps) - 1) // 2].item()
    if (median <= SECOND or not times.dated) and np.count_nonzero(steps > 1.5 * median) >= 5:
        # Stamps that are rounded, as to milliseconds at 750 Hz, stay beside a straight line.
        since = times.ticks - times.ticks[0]
        if np.abs(since - np.linspace(0, since[-1], len(since))).max() < median:
            return float(steps.mean()) if not times.dated else round(steps.mean())
    near = steps[np.abs(steps - median) <= _JITTER * median]
    if 2 * np.count_nonzero(near == median) > len(near):
        return median
    mean = float(near.mean())
    if not times.dated:
        return mean
    rounded = _ROUND_STEPS[np.abs(_ROUND_STEPS - mean) < 0.02 * mean]
    return rounded[0].item() if rounded.size else round(mean)


def _monthly(wall: Ticks, count: int) -> Iterator[Calendar]:
    months = wall.astype("M8[us]").astype("M8[M]")
    day = _usual(wall // DAY - months.astype("M8[D]").astype(np.int64)) + 1
    origin, clock = _usual(months.astype(np.int64) % count), _usual(wall % DAY)
    for on_weekday in (False, True):
        # The 30th of June may stand for the end of a month, and a Monday for its start.
        for each in (31, day, 1):
            calendar = Months(count, origin, each, clock, on_weekday)
            if each == day or np.mean(_off(calendar.positions(wall)) < 1e-6) > 0.75:
                yield calendar


def _open_days(wall: Ticks, step: int) -> OpenDays | None:
    """The days and hours that have rows, if others have had their chance and stayed empty."""
    phase = _usual(wall % step)
    days, clocks = np.divmod((wall - phase + step // 2) // step, DAY // step)
    if days[-1] - days[0] < 3:
        return None
    # The whole weeks of an outage are no chance for a day to show that it is closed.
    days = days[0] + np.cumsum(
        np.append(0, np.where((gaps := np.diff(days)) > 7, 1 + (gaps - 1) % 7, gaps))
    )
    rows_by_clock = np.bincount(clocks, minlength=DAY // step)
    is_open = rows_by_clock > _RARE * rows_by_clock.max()
    is_open |= is_open.mean() > 1 - _RARE  # so few are empty by chance
    weekdays = (days + 3) % 7  # 1970 began on a Thursday
    rows = np.bincount(weekdays, minlength=7)
    chances = (days[-1] - days[0] - (np.arange(7) - weekdays[0]) % 7) // 7 + 1
    one_weekend_is_enough = (
        (step == DAY or not is_open.all()) and not rows[5:].any() and chances[5:].all()
    )
    needed = np.array([3] * 5 + [1 if one_weekend_is_enough else 2] * 2)
    open_days = np.unique(days)
    is_open_lately = np.bincount((open_days[open_days > days[-1] - 14] + 3) % 7, minlength=7) == 2
    closed = (rows <= _RARE * rows.max()) & (chances >= needed) & ~is_open_lately
    if is_open.all() and not closed.any():
        return None
    weekmask = "".join("0" if one else "1" for one in closed)
    return OpenDays(weekmask, (phase + step * np.flatnonzero(is_open)).tolist(), step, [])
