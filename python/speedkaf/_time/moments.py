"""Where samples fall by the local clock, which is all that the core is told of dates.

A table of moments has a row for each sample: its local time in seconds from 1970, and by how many
samples that clock is ahead of UTC.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from speedkaf._arrays import Floats

from .calendars import Even, OpenDays
from .timeline import Timeline
from .times import DAY, HOUR, SECOND, Times

NONE = np.empty((0, 2))
_MONTHS = np.arange(12) * 30 * DAY  # a year, in steps that no summer time fits between


def are_known(timeline: Timeline | None) -> bool:
    """Whether its samples are dated and regular, and whole seconds to a day, or a week, apart."""
    if not (timeline and timeline.recent.dated and timeline.calendar):
        return False
    calendar = timeline.calendar
    if isinstance(calendar, Even):
        return bool(
            calendar.step == 7 * DAY or (calendar.step <= DAY and not calendar.step % SECOND)
        )
    return isinstance(calendar, OpenDays)


def of(times: Times, timeline: Timeline) -> Floats:
    wall = times.local()
    step = _step_of_utc(timeline)
    return np.column_stack(
        [wall // SECOND, (wall - times.ticks) // step if step else 0 * wall]
    ).astype(float)


def after(timeline: Timeline | None, seen: int, count: int, latest: Times | None = None) -> Floats:
    """Those of the samples that follow sample number `seen`. It may be before the timeline's.

    `latest` has the times of the samples up to the timeline's. Counting back by the calendar would
    misdate those before a gap that was shortened, or before a change of step.
    """
    times = timeline.future(seen, count) if timeline and are_known(timeline) and count else None
    if not (timeline and times):
        return NONE
    if latest:
        rows = np.arange(seen, seen + count) - (timeline.seen - len(latest))
        is_listed = (rows >= 0) & (rows < len(latest))
        times.ticks[is_listed] = latest.ticks[rows[is_listed]]
    return of(times, timeline)


def clock_changes(timeline: Timeline | None) -> bool:
    """Whether its samples will shift against the local clock within a year."""
    if not (timeline and are_known(timeline) and _step_of_utc(timeline)):
        return False
    year = timeline.recent.ticks[-1] + _MONTHS
    return bool(np.ptp(replace(timeline.recent, ticks=year).local() - year))


def _step_of_utc(timeline: Timeline) -> int | None:
    """That of samples which go on evenly when the clocks change, by a whole number of them."""
    calendar = timeline.calendar
    if isinstance(calendar, Even) and not calendar.by_wall_clock and not HOUR % calendar.step:
        return int(calendar.step)
    return None
