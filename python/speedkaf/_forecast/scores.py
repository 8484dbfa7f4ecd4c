"""Errors and coverage of the forecasts from rolling origins."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._forecast.rolling import Forecasts


class Scores(NamedTuple):
    """Each is taken over the same forecasts, and is NaN where `scored` is 0."""

    mae: Any
    rmse: Any
    coverage: Any
    naive_mae: Any
    naive_rmse: Any
    scored: Any

    @classmethod
    def by_step(cls, made: Forecasts) -> Scores:
        """Arrays of (steps, columns)."""
        return cls._of(made, (0,))

    @classmethod
    def overall(cls, made: Forecasts) -> Scores:
        """Arrays of (columns,)."""
        return cls._of(made, (0, 1))

    def part(self, *index: object) -> Scores:
        """The same part of each array."""
        return Scores(*(values[index] for values in self))

    @classmethod
    @np.errstate(invalid="ignore")
    def _of(cls, made: Forecasts, axes: tuple[int, ...]) -> Scores:
        actual, outlook, is_scored = made.actual, made.outlook, made.is_scored
        count = is_scored.sum(axis=axes)

        def mean(values: Any) -> Floats:
            return np.asarray(np.where(is_scored, values, 0).sum(axis=axes) / count)

        def sizes(forecast: Floats) -> tuple[Floats, Floats]:
            errors = np.where(is_scored, np.abs(actual - forecast), 0)
            scale = errors.max(axis=axes)  # squares of 1e200 or 1e-200 would leave the range
            relative = errors / np.where(scale > 0, scale, 1)
            return mean(errors), scale * np.sqrt(mean(relative**2))

        coverage = mean((outlook.lower <= actual) & (actual <= outlook.upper))
        return cls(*sizes(outlook.mean), coverage, *sizes(made.naive), count)


def naive_name(season: int) -> str:
    return "the last value" if season == 1 else f"seasonal naive ({season:,})"


def verdict(error: float, naive_error: float) -> str:
    """Such as "31% lower", of the model's error beside the naive forecast's."""
    if np.isnan(error):
        return ""
    if not naive_error:
        return "higher" if error else "the same"
    change = error / naive_error - 1
    if abs(change) < 0.005:  # which would show as 0%
        return "the same"
    return f"{abs(change):.0%} {'lower' if change < 0 else 'higher'}"
