"""Chooses the settings that the user left open, by a pattern search on the past."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeAlias

from speedkaf._arrays import Floats
from speedkaf._runtime import get_threads
from speedkaf._series.choice import Choice, Request
from speedkaf._series.lags import Lags, LinearAnalysis
from speedkaf._series.preparation import last_rows, standardized
from speedkaf._series.trial import Trial

Point: TypeAlias = dict[str, Any]  # a value on each ladder

_ANALYSED_ROWS = 8192
_SEARCHED_ROWS = 2500
_SIZED_ROWS = 12000
_SEARCHED_CENTERS = 64
_SIZES = (25, 50, 100, 200, 400)
_LEAST_GAIN = 0.003
_GAIN_PER_DOUBLING = 0.03
_FEWEST_SCORED = 12

_LADDERS: dict[str, tuple[Any, ...]] = {
    "width": tuple(2.0**k for k in range(-3, 6)),  # sigma over √columns
    "noise": tuple(10.0**k for k in range(-9, 3)),
    "forgetting": (1.0, 0.9999, 0.9995, 0.998, 0.99, 0.95),
    "linear": (0.001, 0.03, 0.3, 3.0),
    "taper": (1.0, 3.0, 10.0, 30.0),
    "input_stretch": (0.3, 1.0, 3.0, 10.0),
    "long_lags": (True, False),
    "blend": (True, False),
}
_START = {"forgetting": 1.0, "linear": 0.3, "taper": 1.0, "input_stretch": 1.0, "blend": True}
# (width, noise), from noisy and nearly linear to clean and strongly curved
_SEEDS = ((1.0, 1.0), (1.0, 1e-2), (0.5, 1e-3), (1.0, 1e-4), (4.0, 1e-6))


class _PatternSearch:
    """Walks along one ladder at a time while the score falls. No result depends on the threads."""

    def __init__(
        self, ladders: Mapping[str, Sequence[Any]], score: Callable[[Point], float], pool: Executor
    ) -> None:
        self._ladders, self._score, self._pool = ladders, score, pool
        self._scores: dict[tuple[Any, ...], float] = {}

    def best(self, points: Iterable[Point]) -> tuple[Point, float]:
        """The first point wins a tie, to within what round-off could change."""
        keyed = {tuple(point[name] for name in self._ladders): point for point in points}
        new = [key for key in keyed if key not in self._scores]
        self._scores.update(zip(new, self._pool.map(self._score, map(keyed.get, new)), strict=True))  # type: ignore[arg-type]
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
            moved[name] = ladder[min(max(ladder.index(point[name]) + sign * step, 0), len(ladder) - 1)]
        return moved


class _Space:
    """The choices that a request leaves open on some recordings."""

    def __init__(self, request: Request, recordings: list[Floats], *, free_run: bool) -> None:
        self._request = request
        self._inputs = recordings[0].shape[1] - 1
        linear = LinearAnalysis(recordings)
        self._increments = linear.prefers_increments()
        orders = linear.orders[0 if self._inputs and not free_run else 1 :]
        self.ladders = {
            "order": (0,) if request.lags is not None else orders,
            "input_order": linear.input_orders if self._inputs and request.input_lags is None else (0,),
            **_LADDERS,
        }
        self._seasons: Lags = ()
        self._dead_time: Lags = ()
        self.start = {**_START, **{n: ladder[-1] for n, ladder in self.ladders.items() if "order" in n}}
        self.start["long_lags"] = True
        for name in ("order", "input_order"):
            ladder = self.ladders[name]
            self.start[name] = ladder[linear.best([self._lags({**self.start, name: p}) for p in ladder])]
        if self._inputs and request.input_lags is None:
            self._dead_time = linear.dead_time(*self._lags(self.start), request.input_delay)
        if request.lags is None and not free_run:
            # A long run of lags can stand in for a short season, so look past a short one.
            short = {**self.start, "order": min(self.start["order"], 3)}
            self._seasons = linear.seasons(*self._lags(short))
        fixed = {
            "width": 1.0 if request.sigma is not None else None,
            "noise": request.noise,
            "forgetting": request.forgetting,
            "taper": 1.0 if request.sigma is not None else None,
            "linear": 0.3 if None not in (request.sigma, request.noise) else None,
            "input_stretch": 1.0 if request.sigma is not None or not self._inputs else None,
            "long_lags": None if self._seasons or self._dead_time else True,
            "blend": None if free_run else True,
        }
        self.ladders.update({name: (value,) for name, value in fixed.items() if value is not None})
        longest = {name: ladder[-1] for name, ladder in self.ladders.items()}
        self.memory = self.choice({**longest, "long_lags": True}).memory

    def seeds(self, previous: Point | None) -> list[Point]:
        if previous is not None:
            linear_start = {name: self.start[name] for name in ("order", "input_order")}
            points = [previous, {**previous, **linear_start}]
            orders = [previous["order"]]
        else:
            points, orders = [], [self.start["order"], 2, 8]
        points += [
            {**self.start, "order": order, "width": width, "noise": noise}
            for order in orders
            for width, noise in _SEEDS
        ]
        return [
            {n: min(ladder, key=lambda v: abs(v - point[n])) for n, ladder in self.ladders.items()}
            for point in points
        ]

    def choice(self, point: Point) -> Choice:
        lags, input_lags = self._lags(point)
        columns = len(lags) + self._inputs * len(input_lags)
        return Choice(
            lags=lags,
            input_lags=input_lags,
            sigma=self._request.sigma or point["width"] * math.sqrt(columns),
            max_centers=min(self._request.max_centers or _SEARCHED_CENTERS, _SEARCHED_CENTERS),
            increments=self._increments,
            **{n: point[n] for n in ("input_stretch", "taper", "noise", "forgetting", "linear", "blend")},
        )

    def _lags(self, point: Point) -> tuple[Lags, Lags]:
        lags, input_lags, delay = self._request.lags, self._request.input_lags, self._request.input_delay
        if lags is None:
            lags = (*range(1, point["order"] + 1), *(self._seasons if point["long_lags"] else ()))
        if input_lags is None:
            recent = range(delay, delay + point["input_order"])
            input_lags = (*recent, *(self._dead_time if point["long_lags"] else ()))
        return tuple(sorted(set(lags))), tuple(sorted(set(input_lags))) if self._inputs else ()


def choose(
    request: Request,
    recordings: list[Floats],
    means: Floats,
    scales: Floats,
    previous: Point | None = None,
    *,
    free_run: bool = False,
) -> tuple[Choice, Point]:
    """The settings, and the point from which a later search can go on."""
    analysed = [standardized(r, means, scales) for r in last_rows(recordings, _ANALYSED_ROWS + request.memory)]
    space = _Space(request, analysed, free_run=free_run)

    def trial_on(rows: int) -> Trial:
        latest = last_rows(recordings, rows + space.memory)
        return Trial(latest, means, scales, space.memory, free_run=free_run)

    trial = trial_on(2 * _SEARCHED_ROWS if free_run else _SEARCHED_ROWS)
    seeds = space.seeds(previous)
    point = seeds[0]
    if trial.rows >= _FEWEST_SCORED and any(len(ladder) > 1 for ladder in space.ladders.values()):
        with ThreadPoolExecutor(get_threads()) as pool:
            search = _PatternSearch(space.ladders, lambda p: trial.score(space.choice(p)), pool)
            point = search.descend(seeds, sweeps=1 if previous else 3)
    choice = space.choice(point)
    size = request.max_centers or _size(choice, trial_on(_SIZED_ROWS))
    return replace(choice, max_centers=size), point


def _size(choice: Choice, trial: Trial) -> int:
    """The budget of centres past which doubling it no longer pays."""
    scores: list[float] = []
    for size in _SIZES:
        scores.append(trial.score(replace(choice, max_centers=size)))
        if len(scores) > 1 and scores[-1] > scores[-2] - _GAIN_PER_DOUBLING:
            # A budget that the past did not fill costs nothing yet, and more rows will need more.
            return size
    return _SIZES[-1]
