"""The settings that a request leaves open, each as a ladder of values."""

import math
from typing import Any, TypeAlias

from speedkaf._arrays import Floats
from speedkaf._forecast.choice import Choice, Request
from speedkaf._forecast.lags import Lags, LinearAnalysis

Point: TypeAlias = dict[str, Any]  # a value on each ladder

_SEARCHED_CENTERS = 64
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


class Space:
    """The choices that a request leaves open on some recordings."""

    def __init__(self, request: Request, recordings: list[Floats], *, free_run: bool) -> None:
        self._request = request
        self._inputs = recordings[0].shape[1] - 1
        linear = LinearAnalysis(recordings)
        self._increments = linear.prefers_increments()
        orders = linear.orders[0 if self._inputs and not free_run else 1 :]
        self.ladders = {
            "order": (0,) if request.lags is not None else orders,
            "input_order": linear.input_orders
            if self._inputs and request.input_lags is None
            else (0,),
            **_LADDERS,
        }
        self._seasons: Lags = ()
        self._dead_time: Lags = ()
        self.start = {
            **_START,
            **{n: ladder[-1] for n, ladder in self.ladders.items() if "order" in n},
        }
        self.start["long_lags"] = True
        for name in ("order", "input_order"):
            ladder = self.ladders[name]
            self.start[name] = ladder[
                linear.best([self._lags({**self.start, name: p}) for p in ladder])
            ]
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

    def seeds(self, previous: Point | None, **changes: int) -> list[Point]:
        if previous is not None:
            linear_start = {name: self.start[name] for name in ("order", "input_order")}
            points = [previous, {**previous, **linear_start}]
            structures = [{name: previous[name] for name in ("order", "input_order", "long_lags")}]
        else:
            points, structures = [], [{}, {"order": 2}, {"order": 8, "long_lags": False}]
        points += [
            {**self.start, **structure, **changes, "width": width, "noise": noise}
            for structure in structures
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
            **{
                n: point[n]
                for n in ("input_stretch", "taper", "noise", "forgetting", "linear", "blend")
            },
        )

    def _lags(self, point: Point) -> tuple[Lags, Lags]:
        lags, input_lags, delay = (
            self._request.lags,
            self._request.input_lags,
            self._request.input_delay,
        )
        if lags is None:
            lags = (*range(1, point["order"] + 1), *(self._seasons if point["long_lags"] else ()))
        if input_lags is None:
            recent = range(delay, delay + point["input_order"])
            input_lags = (*recent, *(self._dead_time if point["long_lags"] else ()))
        return tuple(sorted(set(lags))), tuple(sorted(set(input_lags))) if self._inputs else ()
