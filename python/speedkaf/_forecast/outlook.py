"""A forecast with its 95% interval, as tables and pictures show it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

COVERAGE = 0.95
_LEVELS = np.array([0.025, 0.975])


class Outlook(NamedTuple):
    """Arrays of one shape, with a row for each step."""

    mean: Floats
    std: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, model: _core.Forecaster, inputs: Floats) -> Outlook:
        """With a column for each of the core's outputs.

        The mean of a skewed series may lie beyond a quantile. The interval then reaches out to it.
        """
        mean, std = model.forecast(inputs)
        lower, upper = np.stack(model.quantiles(inputs, _LEVELS), axis=1).transpose(2, 0, 1)
        return cls(mean, std, np.minimum(lower, mean), np.maximum(upper, mean))

    def part(self, *index: object) -> Outlook:
        """The same part of each array."""
        return Outlook(*(values[index] for values in self))  # type: ignore[index]
