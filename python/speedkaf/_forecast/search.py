"""Chooses the settings that the user left open, by a pattern search on the past."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from speedkaf._arrays import Floats
from speedkaf._forecast.choice import Choice, Request
from speedkaf._forecast.preparation import last_rows, standardized
from speedkaf._forecast.space import Point, Space
from speedkaf._forecast.trial import Trial
from speedkaf._threads import map_on_threads

_ANALYSED_ROWS = 8192
_SEARCHED_ROWS = 2500
_SIZES = (32, 64, 128, 256)
_LEAST_GAIN = 0.003
_GAIN_PER_DOUBLING = 0.05
_FEWEST_SCORED = 12


class _PatternSearch:
    """Walks along one ladder at a time while the score falls. No result depends on the threads."""

    def __init__(
        self, ladders: Mapping[str, Sequence[Any]], score: Callable[[Point], float]
    ) -> None:
        self._ladders, self._score = ladders, score
        self._scores: dict[tuple[Any, ...], float] = {}

    def best(self, points: Iterable[Point]) -> tuple[Point, float]:
        """The first point wins a tie, to within what round-off could change."""
        keyed = {tuple(point[name] for name in self._ladders): point for point in points}
        new = [key for key in keyed if key not in self._scores]
        scores = map_on_threads(self._score, [keyed[key] for key in new])
        self._scores.update(zip(new, scores, strict=True))
        least = min(self._scores[key] for key in keyed)
        key = next(key for key in keyed if self._scores[key] <= least + 1e-4)
        return keyed[key], self._scores[key]

    def descend(self, starts: Iterable[Point], sweeps: int) -> Point:
        point, score = self.best(starts)
        # A wider kernel is a flatter one, and pairs with less noise.
        directions = [{"width": 1, "noise": -1}, *({name: 1} for name in self._ladders)]
        for _ in range(sweeps):
            before = point
            for direction in directions:
                while True:
                    near = [self._moved(point, direction, sign) for sign in (1, -1)]
                    candidate, candidate_score = self.best(near)
                    if candidate_score > score - _LEAST_GAIN:
                        break
                    point, score = candidate, candidate_score
            if point == before:
                break
        return point

    def _moved(self, point: Point, direction: Mapping[str, int], sign: int) -> Point:
        moved = dict(point)
        for name, step in direction.items():
            ladder = self._ladders[name]
            moved[name] = ladder[
                min(max(ladder.index(point[name]) + sign * step, 0), len(ladder) - 1)
            ]
        return moved


def choose(
    request: Request,
    recordings: list[Floats],
    means: Floats,
    scales: Floats,
    previous: tuple[Choice, Point] | None = None,
    *,
    free_run: bool = False,
) -> tuple[Choice, Point]:
    """The settings, and the point from which a later search can go on."""
    latest = last_rows(recordings, _ANALYSED_ROWS + request.memory)
    space = Space(request, [standardized(r, means, scales) for r in latest], free_run=free_run)
    memory = max(space.memory, previous[0].memory if previous else 0)

    def trial_on(rows: int) -> Trial:
        return Trial(last_rows(recordings, rows + memory), means, scales, memory, free_run=free_run)

    trial = trial_on(2 * _SEARCHED_ROWS if free_run else _SEARCHED_ROWS)
    seeds = space.seeds(previous[1] if previous else None)
    point = seeds[0]
    if trial.rows >= _FEWEST_SCORED and any(len(ladder) > 1 for ladder in space.ladders.values()):
        search = _PatternSearch(space.ladders, lambda p: trial.score(space.choice(p)))
        ends = [search.descend(seeds, sweeps=1 if previous else 3)]
        if free_run:
            # Noise on y favours a long memory of the inputs, in a valley of its own.
            ends.append(search.descend(space.seeds(None, input_order=24), sweeps=3))
        point = search.best(ends)[0]
    trial = trial_on(4 * _SEARCHED_ROWS if free_run else 2 * _SEARCHED_ROWS)
    finalists = [(space.choice(point), point)]
    if previous and replace(previous[0], max_centers=0) != replace(finalists[0][0], max_centers=0):
        # The search scored on few centres and had many tries, so the incumbent gets a fair rematch.
        finalists.append(previous)
        size = previous[0].max_centers
        finalists.sort(key=lambda one: trial.score(replace(one[0], max_centers=size)))
    choice, point = finalists[0]
    return replace(choice, max_centers=request.max_centers or _size(choice, trial)), point


def _size(choice: Choice, trial: Trial) -> int:
    """One doubling past the last budget that paid on the past, since more rows will need more."""
    score = trial.score(replace(choice, max_centers=_SIZES[0]))
    for size in _SIZES[1:-1]:
        before, score = score, trial.score(replace(choice, max_centers=size))
        if score > before - _GAIN_PER_DOUBLING:
            return size
    return _SIZES[-1]
