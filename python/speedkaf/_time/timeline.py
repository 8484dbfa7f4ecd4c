"""Turns dated rows into a model's samples, and remembers which it has had."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speedkaf._errors import plural

from .calendars import Calendar, Even, Months, OpenDays
from .gaps import Jump, cut_in_turn, cut_together, mistimed_rows, open_jumps, whole_seasons
from .grid import Grid, best_grid
from .offsets import Offset
from .order import Where, in_order
from .times import HOUR, Ticks, Times, from_wall, to_wall

_RECENT = 64  # times that a timeline keeps, to judge a gap or a change of step by
_CALENDARS = {kind.__name__: kind for kind in (Even, OpenDays, Months, Offset)}
_FEW_REPEATS = 0.05  # of the rows; more suggest several series
_HOLIDAY_SHARE = 0.1  # of the open days, which may be absent without remark
HOLIDAYS_IN_A_ROW = 2  # more absent open days than this are a gap


class RepeatedTimes(ValueError):
    """Many rows share a time, and differ. The caller knows what to advise."""


@dataclass(frozen=True)
class Timeline:
    """Where a model is in time."""

    recent: Times  # the last of these is that of sample number `seen`
    seen: int
    first: Any  # the earliest tick that it has had
    calendar: Calendar | None  # None if the times are uneven
    jumps: tuple[Jump, ...] = ()  # that later rows may yet refute, oldest first

    def future(self, seen: int, count: int) -> Times | None:
        """The times of the samples that follow sample number `seen`."""
        if self.calendar is None:
            return None
        steps = np.arange(1, count + 1) + (seen - self.seen)
        return replace(self.recent, ticks=Grid.on(self.calendar, self.recent).after([-1], steps))

    def seasons(self) -> list[int]:
        return self.calendar.seasons() if self.calendar and self.recent.dated else []

    def advanced(self, seen: int) -> Timeline:
        """Samples that came without times were those that were due."""
        count = min(seen - self.seen, _RECENT)
        due = self.future(seen - count, count) if count > 0 else None
        recent = self.recent if due is None else _joined(self.recent, due)[-_RECENT:]
        return replace(self, recent=recent, seen=seen)

    def rewound(self, count: int, earlier: Times | None) -> Timeline | None:
        """As it was `count` samples ago, at the last of the `earlier` times."""
        return replace(self, recent=earlier[-_RECENT:], seen=self.seen - count) if earlier else None

    def as_json(self) -> dict[str, Any]:
        calendar = self.calendar and [type(self.calendar).__name__, asdict(self.calendar)]  # type: ignore[call-overload]
        recent = {**asdict(self.recent), "ticks": self.recent.ticks.tolist()}
        saved = {"recent": recent, "seen": self.seen, "first": self.first, "calendar": calendar}
        return saved | ({"jumps": self.jumps} if self.jumps else {})

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Timeline:
        recent = Times(**{**saved["recent"], "ticks": np.array(saved["recent"]["ticks"], np.int64)})
        calendar = saved["calendar"] and _CALENDARS[saved["calendar"][0]](**saved["calendar"][1])
        jumps = tuple(Jump(*map(int, one)) for one in saved.get("jumps", ()))
        return cls(recent, saved["seen"], saved["first"], calendar, jumps)


@dataclass(frozen=True)
class Placement:
    rows: Ticks  # the row of each sample, oldest first; -1 in a gap
    samples: Ticks  # the sample that answers for each row; -1 if none does
    times: Times  # of each sample
    timeline: Timeline  # after the last sample
    notes: list[str]

    def to_samples(self, values: NDArray[Any]) -> NDArray[Any]:
        return pick(values, self.rows)

    def to_rows(self, values: NDArray[Any]) -> NDArray[Any]:
        return pick(values, self.samples)


def pick(values: NDArray[Any], rows: Ticks, filler: object = np.nan) -> NDArray[Any]:
    """values[rows], with the filler for -1."""
    if rows.min(initial=0) >= 0:
        return np.asarray(values[rows])
    picked = np.full((len(rows), *values.shape[1:]), filler, values.dtype)
    picked[rows >= 0] = values[rows[rows >= 0]]
    return picked


def place(
    times: Times,
    values: NDArray[Any],
    before: Timeline | None = None,
    seen: int = 0,
    *,
    known: Callable[[], Sequence[Calendar]] = tuple,
    where: Where | None = None,
    undated: str = "--time none",
    goes_on: bool = False,
) -> Placement:
    """Sort rows, leave out those already had, and put missing samples in the gaps.

    `values` has a row for each time, and tells a copy of a row from a rival to it. The model has
    had `seen` samples, as `before` describes. `known` gives calendars that came with the times.
    `undated` is how the user gives rows without their times. If later calls may bring more rows,
    the series `goes_on`, and no gap is then filled according to where the calls are cut.
    """
    where = where or (lambda row: times[[row]].iso()[0])
    order = in_order(times, where)
    rows, notes = order.rows, order.notes
    if (mistimed := mistimed_rows(times, order)).size:
        notes.append(
            f"left out {plural(mistimed.size, 'row')} whose time is far from those of the rows "
            f"around it, first on {where(mistimed[0])}"
        )
        rows = rows[~np.isin(rows, mistimed)]
    had, before = before, _to_continue(before, seen, times[rows], notes)
    if had and before and not (before.calendar and before.calendar.by_wall_clock):
        times = times.following(had.recent)
    past = before.recent if before else times[:0]
    if before and (old := times.ticks[rows] <= past.ticks[-1]).any():
        notes.append(
            f"the model has come to {past[-1:].iso()[0]}, so it does not learn from "
            f"{plural(old.sum(), 'row')} up to then, first on {where(rows[old][0])}, or predict "
            f"there; to take the rows as they come, pass {undated}"
        )
        rows = rows[~old]

    distinct, first, twin = np.unique(times.ticks[rows], return_index=True, return_inverse=True)
    heads = rows[first]  # the first row of each time
    _refuse_rivals(times, values, rows, heads[twin], order.set_back, where)
    joined = _joined(past, replace(times, ticks=distinct))
    grid = _find_grid(joined, before, known, notes)
    jumps = before.jumps if before else ()
    if grid is None or not rows.size:
        sample_rows, sample_times = rows, times[rows]
    else:
        joined = grid.times
        earlier = seen if before or goes_on else None
        kept, sample_times = _lay_out(grid, len(joined) - len(heads), heads, earlier, where, notes)
        jumps = open_jumps(jumps, grid)
        sample_rows = pick(heads, kept, -1)
    if (repeats := rows[heads[twin] != rows]).size:
        fate = "only the first row of each time is learned" if grid else "all rows are learned"
        notes.append(
            f"the time repeats in {plural(len(repeats), 'row')}, first on "
            f"{where(repeats[0])}; {fate}"
        )
    samples = np.full(len(times), -1)
    samples[sample_rows[sample_rows >= 0]] = np.flatnonzero(sample_rows >= 0)
    if grid:
        samples[rows] = samples[heads[twin]]
    timeline = Timeline(
        joined[-_RECENT:],
        seen + len(sample_rows),
        before.first if before else distinct[0].item(),
        grid.calendar if grid else None,
        jumps,
    )
    return Placement(sample_rows, samples, sample_times, timeline, notes)


def fill(grid: Grid, kept: Ticks, absent: Ticks) -> tuple[Ticks, Times]:
    """`kept` with -1 for those that are `absent` after each, and the times of all."""
    if not absent.any():
        return kept, grid.times[kept]
    sizes = np.append(absent, 0) + 1
    origin = np.repeat(kept, sizes)
    steps = np.arange(len(origin)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    ticks, empty = grid.times.ticks[origin], steps > 0
    ticks[empty] = grid.after(origin[empty], steps[empty])
    return np.where(empty, -1, origin), replace(grid.times, ticks=ticks)


def describe_gaps(grid: Grid, absent: Ticks, first_after: str) -> str:
    return (
        f"{plural(np.count_nonzero(absent), 'gap')} in time, first after {first_after}: about "
        f"{plural(absent.sum(), 'sample')} absent at the usual step of {grid.describe_step()}"
    )


def _joined(earlier: Times, later: Times) -> Times:
    return replace(later, ticks=np.concatenate([earlier.ticks, later.ticks]))


def _to_continue(
    before: Timeline | None, seen: int, times: Times, notes: list[str]
) -> Timeline | None:
    """The timeline that these rows go on from, in their zone. Plain numbers may start anew."""
    if before is None or not (before.recent.dated and times.dated):
        return None
    if (before.recent.zone is None) != (times.zone is None):
        having = "the model's times have" if times.zone is None else "these times have"
        raise ValueError(f"only {having} a time zone; give new rows their times as before")
    if times.ticks.max() < before.first:
        notes.append("these rows are older than all that the model has had, so time starts anew")
        return None
    before = _without_false_jump(before.advanced(seen), times, notes)
    if before.recent.zone == times.zone:
        return before
    recent, calendar = replace(before.recent, zone=times.zone), before.calendar
    if calendar and calendar.by_wall_clock:
        # A file's offset changes with summer time, and its clock goes on.
        ticks = from_wall(to_wall(recent.ticks, before.recent.zone), times.zone)
        if not Grid.on(calendar, times[:1]).is_exact():
            ticks, calendar = recent.ticks, None
        recent = replace(recent, ticks=ticks)
    return replace(before, recent=recent, calendar=calendar)


def _without_false_jump(before: Timeline, times: Times, notes: list[str]) -> Timeline:
    """The timeline, less any jump that these rows refute by ending within it.

    The samples since then cannot be unlearned. So time goes back by whole seasons, to before the
    jump, which keeps the model's phase.
    """
    if before.calendar is None:
        return before
    # A file of format 5 names no jump, but may have one among its recent times.
    jumps = open_jumps(before.jumps, Grid.on(before.calendar, before.recent))
    jump = next((one for one in jumps if one.is_refuted_by(times)), None)
    if jump is None:
        return before
    known = replace(before.recent, ticks=np.array([*jump, before.recent.ticks[-1]]))
    notes.append(
        "the rows go on from {}, so the jump from there to {} is taken for a wrong time".format(
            *known.iso()
        )
    )
    start, _, reached = np.rint(Grid.on(before.calendar, known).positions).astype(np.int64)
    back = (start - reached) % whole_seasons(before.seasons())[0]
    recent = replace(before, recent=known[:1], seen=0).future(-back - _RECENT, _RECENT)
    return replace(before, recent=recent or known[:1], jumps=jumps[: jumps.index(jump)])


def _refuse_rivals(
    times: Times, values: NDArray[Any], rows: Ticks, heads: Ticks, set_back: int, where: Where
) -> None:
    later, heads = rows[rows != heads], heads[rows != heads]
    ours, theirs = values[later], values[heads]
    differs = (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
    rivals = later[differs.any(axis=tuple(range(1, differs.ndim)))]
    if len(rivals) <= max(2, _FEW_REPEATS * len(rows)):
        return
    if not set_back or len(np.unique(times.ticks[rivals] // HOUR)) > set_back:
        raise RepeatedTimes(
            f"the time repeats in {plural(len(rivals), 'row')}, first on {where(rivals[0])}"
        )


def _find_grid(
    times: Times, before: Timeline | None, known: Callable[[], Sequence[Calendar]], notes: list[str]
) -> Grid | None:
    """`times` has the recent ones of `before`, and then the new ones.

    None if they are uneven. After a change of step, the grid has only the last of the recent.
    """
    had = before.calendar if before else None
    new = times[len(before.recent) - 1 :] if before else times
    if had and not Grid.on(had, new).misfit():
        return Grid.on(had, times)
    calendars = [*([had] if had else []), *known()]
    best = best_grid(times, calendars)
    best = best if best and best.is_regular() else None
    latest = times[-_RECENT // 2 :]
    if len(times) > len(latest) and not (best and Grid.on(best.calendar, latest).is_regular()):
        changed = best_grid(latest, calendars)
        if changed and changed.is_regular() and (best or had):
            best = Grid.on(changed.calendar, new)
    if had is None:
        return best
    if best is None and Grid.on(had, new).has_whole_steps():  # a spell with many gaps
        return Grid.on(had, times)
    if best is None:
        notes.append(f"the times leave their step of {had}, so the rows are taken as consecutive")
    elif len(times) > _RECENT and not str(best.calendar).startswith(str(had)):
        notes.append(f"the step of time has changed from {had} to {best.calendar}")
    return best


def _lay_out(
    grid: Grid, past: int, rows: Ticks, seen: int | None, where: Where, notes: list[str]
) -> tuple[Ticks, Times]:
    """For each new sample, which of the times after the `past` ones it is, or -1; and its time.

    `seen` is the samples of a stream so far, or None if these rows are the whole series.
    """
    kept, slots = grid.slots(past)
    start = max(np.searchsorted(kept, past).item() - 1, 0)  # the last that the model has had
    kept, absent = kept[start:], np.diff(slots[start:]) - 1
    if between := np.setdiff1d(np.arange(past, len(grid.times)), kept, True).tolist():
        notes.append(
            f"left out {plural(len(between), 'row')} between the usual steps of "
            f"{grid.describe_step()}, first on {where(rows[between[0] - past])}"
        )
    seasons = whole_seasons(grid.calendar.seasons() if grid.times.dated else [])
    if seen is None:
        filled = cut_together(absent, seasons, len(rows))
    else:
        filled = cut_in_turn(absent, seasons, seen + int(kept[0] >= past))
    are_holidays = (
        isinstance(grid.calendar, OpenDays)
        and len(grid.calendar.clocks) == 1
        and absent.max(initial=0) <= HOLIDAYS_IN_A_ROW
        and absent.sum() <= max(HOLIDAYS_IN_A_ROW, _HOLIDAY_SHARE * len(rows))
    )
    if absent.any() and not are_holidays:
        last = kept[np.flatnonzero(absent)[0]]
        place = where(rows[last - past]) if last >= past else grid.times[[last]].iso()[0]
        fate = "they are taken as missing samples"
        if (filled != absent).any():
            count = plural(filled.sum(), "missing sample")
            fate = f"that is too many to fill, so they count as {count}"
        notes.append(f"{describe_gaps(grid, absent, place)}; {fate}")
    which, times = fill(grid, kept, filled)
    new = slice(int(kept[0] < past), None)
    return np.where(which < 0, -1, which - past)[new], times[new]
