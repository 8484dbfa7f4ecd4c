"""The settings that the user gave, and a complete set that makes a model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._forecast.lags import Lags


@dataclass(frozen=True)
class Request:
    """None means "choose it". Input lags count from the present, so they include the delay."""

    lags: Lags | None
    input_lags: Lags | None
    input_delay: int
    warmup: int
    sigma: float | None
    noise: float | None
    forgetting: float | None
    max_centers: int | None
    retune: bool

    @property
    def memory(self) -> int:
        return max((1, self.input_delay, *(self.lags or ()), *(self.input_lags or ())))


@dataclass(frozen=True)
class Choice:
    """Widths are in standard deviations of each channel."""

    lags: Lags
    input_lags: Lags
    sigma: float
    input_stretch: float  # an input's width over sigma
    taper: float  # the oldest lag's width over the newest's
    noise: float
    forgetting: float
    linear: float  # the prior's standard deviation for a linear coefficient
    max_centers: int
    increments: bool
    blend: bool

    @property
    def memory(self) -> int:
        return max((1, *self.lags, *self.input_lags))

    def build(self, means: Floats, scales: Floats) -> _core.SeriesModel:
        def widths(lags: Lags) -> Floats:
            return self.sigma * self.taper ** np.linspace(0, 1, len(lags))

        inputs = np.tile(self.input_stretch * widths(self.input_lags), len(means) - 1)
        sigma = np.r_[widths(self.lags), inputs]
        return _core.SeriesModel(
            self.lags,
            self.input_lags,
            means,
            scales,
            self.increments,
            sigma[:1] if np.all(sigma == sigma[:1]) else sigma,
            self.noise,
            self.forgetting,
            self.linear,
            self.max_centers,
            self.blend,
        )


def with_tuples(saved: dict[str, Any]) -> dict[str, Any]:
    """JSON gives lists where these classes hold tuples."""
    return {name: tuple(v) if isinstance(v, list) else v for name, v in saved.items()}
