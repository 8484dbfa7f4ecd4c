"""Long gaps in time: how much of one a model is given, and when one is only a wrong time."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .grid import Grid
from .order import Order
from .times import Ticks, Times

# A long outage would leave a model little but gaps. So it is filled whole only if it is at most
# this many times as long as the series: all of that in a fit or a file, and so far in a stream.
_GAP_RATIO = 3
# A stream fills a gap of a usual warm-up in any case, and none that is longer than a history.
_STREAM_GAPS = (500, 10_000)
_LEAST_JUMP = 16  # steps. A wrong time that skips fewer costs only so many later rows.
_MOST_JUMPS = 8  # that a model remembers
_MOST_MISTIMED = 2  # rows at either end of a recording. More may be a recording of their own.


class Jump(NamedTuple):
    """The times on either side of a long gap."""

    start: int
    end: int

    def is_refuted_by(self, times: Times) -> bool:
        return bool(self.start < times.ticks.max() < self.end)


def open_jumps(earlier: Iterable[Jump], grid: Grid) -> tuple[Jump, ...]:
    """Of the `earlier` jumps and those among the grid's times, the ones that rows may yet refute.

    A jump is confirmed once the rows after it cover as much time as it skipped.
    """
    ticks = grid.times.ticks
    long = np.flatnonzero((np.diff(grid.positions) > _LEAST_JUMP) & grid.times.dated)
    jumps = sorted({*earlier, *(Jump(*ticks[i : i + 2].tolist()) for i in long)})
    kept, since, later = [], 0, ticks[-1].item()
    for jump in reversed(jumps):
        since, later = since + later - jump.end, jump.start
        kept += [jump] * (since <= jump.end - jump.start)
    return tuple(sorted(sorted(kept, key=lambda jump: jump.start - jump.end)[:_MOST_JUMPS]))


def mistimed_rows(times: Times, order: Order) -> Ticks:
    """Rows that jump further from the others than those span, with others on both sides of them."""
    rows, ticks = order.rows, times.ticks[order.rows]
    if order.was_sorted or not times.dated or len(rows) <= _LEAST_JUMP:
        return rows[:0]
    first, last = ticks[_MOST_MISTIMED], ticks[-1 - _MOST_MISTIMED]
    is_far = np.maximum(first - ticks, ticks - last) > last - first
    usual = rows[~is_far]
    return np.asarray(rows[is_far & (rows > usual.min()) & (rows < usual.max())])


def whole_seasons(seasons: list[int]) -> list[int]:
    """The lengths that can be cut from a gap without moving a season's phase, best first."""
    return [*(one for one in seasons[::-1] if not one % seasons[0]), 1]


def cut_together(absent: Ticks, lengths: list[int], rows: int) -> Ticks:
    """What is filled of the gaps in a whole series of so many `rows`."""
    return _cut(absent, lengths, _GAP_RATIO * rows)


def cut_in_turn(absent: Ticks, lengths: list[int], seen: int) -> Ticks:
    """What is filled of a stream's gaps, of which the first follows `seen` samples."""
    filled = absent.copy()
    for i in np.flatnonzero(absent > _STREAM_GAPS[0]):
        most = np.clip(_GAP_RATIO * (seen + i + filled[:i].sum()), *_STREAM_GAPS)
        filled[i] = _cut(absent[[i]], lengths, int(most))[0]
    return filled


def _cut(absent: Ticks, lengths: list[int], most: int) -> Ticks:
    return next(cut for cut in (absent, *(absent % one for one in lengths)) if cut.sum() <= most)
