"""Lines up rows that carry dates: y with the model's past, and u with y."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._errors import plural, warn
from speedkaf._forecast import indexes
from speedkaf._forecast.frames import Argument
from speedkaf._forecast.indexes import SEVERAL_SERIES, Dates, Style, with_holidays
from speedkaf._forecast.inputs import Inputs
from speedkaf._forecast.signals import Signals
from speedkaf._models.saving import Notes
from speedkaf._time import moments
from speedkaf._time.calendars import Even, Months, OpenDays
from speedkaf._time.grid import Grid
from speedkaf._time.timeline import (
    HOLIDAYS_IN_A_ROW,
    Placement,
    RepeatedTimes,
    Timeline,
    pick,
    place,
)
from speedkaf._time.times import Ticks, Times, from_wall, to_wall

_COUNTED = 50  # an integer index is continued if this many of its last labels are evenly spaced
_BY_POSITION = "or pass u.to_numpy() to take its rows as they come"


class Recording(NamedTuple):
    samples: Floats  # y and then u, in the core's columns
    placement: Placement | None
    dating: Dating  # after the last sample

    def moments(self, seen: int) -> Floats:
        """Those of its samples, which follow sample number `seen`, if they are known."""
        timeline = self.dating.timeline
        if self.placement and timeline and moments.are_known(timeline):
            return moments.of(self.placement.times, timeline)
        return self.dating.moments(seen, len(self.samples))

    def to_rows(self, results: Floats) -> Floats:
        return results if self.placement is None else self.placement.to_rows(results)


class Future(NamedTuple):
    inputs: Floats  # for each step
    shown: Any = slice(None)  # the steps that were asked for


@dataclass(frozen=True)
class Dating:
    """What a model knows of its rows' labels."""

    timeline: Timeline | None = None
    style: Style | None = None  # None for a forecast in NumPy
    unread: Notes | None = None  # a format 4 index, kept as saved while pandas is not installed
    latest: Times | None = None  # of the samples up to the timeline's, if those come as arrays

    def moments(self, seen: int, count: int) -> Floats:
        """Those of the samples that follow sample number `seen`, if they are known."""
        return moments.after(self.timeline, seen, count, self.latest)

    def recording(
        self, signals: Signals, y: Argument, u: Inputs | None, seen: int | None
    ) -> Recording:
        """y and u as samples. They follow sample number `seen`, or with None start at any time."""
        outputs = signals.output_columns(y)
        if y.dates is None:
            _require_same_order(y.index, u and u.index)
            samples = np.hstack([outputs, signals.input_columns(u, len(outputs), y.name)])
            dating = Dating() if seen is None else self
            return Recording(samples, None, dating._counted(y, seen or 0))
        placement = self.placed(y.name, y.dates, outputs, seen)
        inputs = _inputs_beside(signals, u, y.dates.times, placement, y.name)
        samples = np.hstack([placement.to_samples(outputs), inputs])
        style = Style.of(y.index, y.columns)
        return Recording(samples, placement, Dating(placement.timeline, style))

    def placed(self, name: str, dates: Dates, values: Floats, seen: int | None) -> Placement:
        before, had = self.timeline, []
        if before and before.calendar and before.recent.dated and dates.times.dated:
            had = [with_holidays(before.calendar, dates.holidays())]
            before = replace(before, calendar=had[0])
        try:
            placement = place(
                dates.times,
                values,
                None if seen is None else before,
                seen or 0,
                # A few rows are not enough to infer a calendar, so try the model's first.
                known=lambda: had + dates.calendars(),
                undated=f"{name}.to_numpy()",
                goes_on=seen is not None,
            )
        except RepeatedTimes as error:
            raise ValueError(f"{name}: {error}; {SEVERAL_SERIES}") from None
        for note in placement.notes:
            warn(f"{name}: {note}", UserWarning)
        return placement

    def future(
        self, signals: Signals, u: Inputs | None, seen: int, horizon: int, delay: int
    ) -> Future:
        """The inputs of the steps after sample number `seen`. The last `delay` go unused."""
        dates = u.dates if u else None
        if not (dates and self.timeline and self.timeline.recent.dated and dates.times.dated):
            return Future(signals.input_columns(u, horizon, "the horizon"))
        inputs, timeline = signals.input_columns(u), self.timeline.advanced(seen)
        last = timeline.recent[-1:]
        given = comparable(dates.times, last)
        calendar = timeline.calendar
        spare = HOLIDAYS_IN_A_ROW * len(calendar.clocks) if isinstance(calendar, OpenDays) else 0
        due = timeline.future(seen, horizon + (spare and spare + horizon))
        if due is None:
            due = replace(last, ticks=np.unique(given[given > last.ticks[0]]))
        rows = matching(due.ticks, given, timeline)
        if len(rows) >= horizon and (rows[: max(horizon - delay, 0)] >= 0).all():
            return Future(pick(inputs, rows[:horizon]))
        if _are_of_same_periods(given, due.ticks[:horizon], timeline):
            return Future(inputs)
        # Open days that u skips may be holidays, which the calendar cannot foresee.
        shown = np.flatnonzero(rows >= 0)[:horizon]
        if len(shown) == horizon and np.diff(shown, prepend=-1).max() <= 1 + spare:
            rows = rows[: shown[-1] + 1]
            closed = due[: len(rows)][rows < 0]
            warn(
                f"u skips {plural(len(closed), 'step')}, first {closed[:1].iso()[0]}, so the "
                "forecast does too, as for a holiday",
                UserWarning,
            )
            return Future(pick(inputs, rows), shown)
        lacking = f"none for {due[rows < 0][:1].iso()[0]}" if (rows < 0).any() else "too few"
        raise ValueError(
            f"u needs a row for each of the {plural(horizon, 'step')} after {last.iso()[0]}, but "
            f"has {lacking}; correct its dates, {_BY_POSITION}"
        )

    def labelled(
        self, tables: list[Floats], seen: int, shown: Any, columns: list[Any] | None = None
    ) -> list[Any]:
        """The `shown` rows of forecasts after sample number `seen`, on their dates if known."""
        times = self.style and self.timeline and self.timeline.future(seen, len(tables[0]))
        tables = [one[shown] for one in tables]
        if not (self.style and self.timeline and times):
            return tables
        style = self.style if columns is None else replace(self.style, columns=columns)
        return style.labelled(tables, times[shown], self.timeline.calendar)

    def moved_to(self, timeline: Timeline, times: Times | None) -> Dating:
        """The dating after rows whose dates came from a file, and not from a pandas index."""
        had_dates = self.timeline is not None and self.timeline.recent.dated
        return Dating(timeline, self.style if had_dates else None, latest=times)

    def as_notes(self) -> Notes:
        timeline, style = self.timeline, self.style
        return {
            "timeline": timeline and timeline.as_json(),
            "style": style and asdict(style),
            "index": self.unread,
        }

    @classmethod
    def from_notes(cls, notes: Notes) -> Dating:
        if pattern := notes["index"]:
            with suppress(ImportError, ValueError):
                rows = Argument.of("y", indexes.from_format_4(pattern))
                signals, seen = Signals(len(rows.columns)), pattern["seen"] - len(rows.index)
                dating = cls().recording(signals, rows, None, seen).dating
                # Format 4 does not say when the model began, so all earlier rows count as seen.
                return replace(
                    dating, timeline=dating.timeline and replace(dating.timeline, first=-(2**63))
                )
            return cls(unread=pattern)
        timeline, style = notes.get("timeline"), notes.get("style")
        return cls(timeline and Timeline.from_json(timeline), style and Style(**style))

    def _counted(self, y: Argument, seen: int) -> Dating:
        """Continues an evenly spaced integer index. Rows without an index change nothing."""
        if y.index is None or not len(y.index):
            return self
        if y.index.dtype.kind != "i":
            return Dating()
        labels = Times(np.asarray(y.index[-_COUNTED:], np.int64), dated=False)
        seen += len(y.index)
        steps = set(np.diff(labels.ticks).tolist())
        if steps == {-1} and not hasattr(y.index, "step") and 1700 < labels.ticks[-1] < 2200:
            warn("y's index runs backward; if those are years, sort it first", UserWarning)
        if len(labels) > 2 and len(steps) == 1 and steps != {0}:
            calendar = Even(steps.pop(), labels.ticks[-1].item())
            timeline = Timeline(labels[-1:], seen, calendar.origin, calendar)
            return Dating(timeline, Style.of(y.index, y.columns))
        due = self.timeline and self.timeline.future(seen - len(labels), len(labels))
        return self if due and np.array_equal(due.ticks, labels.ticks) else Dating()


def _require_same_order(y: Any, u: Any) -> None:
    """Takes their pandas indexes, or None."""
    if y is not None and u is not None and len(y) == len(u) and not y.equals(u) and y.isin(u).all():
        raise ValueError("y and u have the same index in different orders; sort both by it")


def _inputs_beside(
    signals: Signals, u: Inputs | None, times: Times, placement: Placement, name: str
) -> Floats:
    """The inputs of each sample of y: matched by date if u has dates, and else by position."""
    dates = u.dates if u else None
    given = dates and comparable(dates.times, times)
    if given is None or _are_of_same_periods(given, times.ticks, placement.timeline):
        return placement.to_samples(signals.input_columns(u, len(times), name))
    inputs = signals.input_columns(u)
    if 2 * len(np.unique(given)) <= len(given):
        raise ValueError(f"u has several rows for each date; {SEVERAL_SERIES}")
    rows = matching(placement.times.ticks, given, placement.timeline)
    lacking = placement.times[(rows < 0) & (placement.rows >= 0)]
    if len(lacking):
        problem = f"u lacks {plural(len(lacking), 'date')} of {name}, first {lacking[:1].iso()[0]}"
        if 2 * len(lacking) > np.count_nonzero(placement.rows >= 0):
            raise ValueError(f"{problem}; correct its dates, {_BY_POSITION}")
        warn(f"{problem}; the inputs there are taken as missing", UserWarning)
    return pick(inputs, rows)


def comparable(inputs: Times, outputs: Times) -> Ticks:
    """The ticks of u. If only one of the two has a zone, both are taken to show the same clock."""
    if inputs.zone is not None and outputs.zone is None:
        return to_wall(inputs.ticks, inputs.zone)
    return from_wall(inputs.ticks, outputs.zone) if inputs.zone is None else inputs.ticks


def _are_of_same_periods(given: Ticks, wanted: Ticks, timeline: Timeline) -> bool:
    """Whether each pair of times lies in one period, as a month's first and last days do."""
    if len(given) != len(wanted):
        return False
    calendar, recent = timeline.calendar, timeline.recent
    if calendar is None or np.array_equal(given, wanted):
        return np.array_equal(given, wanted)
    if isinstance(calendar, Months):  # a month's end is nearer to the next one's start
        months = (
            to_wall(one, recent.zone).astype("M8[us]").astype("M8[M]") for one in (given, wanted)
        )
        return bool(np.all(np.abs(np.subtract(*months).astype(int)) < calendar.count))
    ours, theirs = (
        Grid.on(calendar, replace(recent, ticks=one)).positions for one in (given, wanted)
    )
    return bool(np.all(np.abs(ours - theirs) < (0.5 if isinstance(calendar, OpenDays) else 0.99)))


def matching(wanted: Ticks, given: Ticks, timeline: Timeline) -> Ticks:
    """For each wanted time, the given row that has it, or -1. Jitter is allowed for."""
    distinct, rows = np.unique(given, return_index=True)
    nearest = np.searchsorted(distinct[:-1] + np.diff(distinct) // 2, wanted)
    slack, recent = 0.0, timeline.recent
    if timeline.calendar and len(recent) > 1:
        is_exact = Grid.on(timeline.calendar, recent).is_exact()
        slack = float(np.median(np.diff(recent.ticks))) / (100 if is_exact else 4)
    return np.where(np.abs(distinct[nearest] - wanted) <= slack, rows[nearest], -1)
