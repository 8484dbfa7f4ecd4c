"""What an experiment measures, in one trial and over all of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._models.model import Model

from .protocol import Data

Key = tuple[str, str]  # a group of curves that share their axes, and a method in it
Curve = dict[int, float]
Measured = dict[Key, Curve]


@dataclass(frozen=True)
class Series:
    """One curve of every trial."""

    x: list[int]
    values: Floats  # (trials, len(x))

    def at(self, x: int | None = None) -> Floats:
        """Each trial's value at x, or at the end."""
        return self.values[:, -1 if x is None else self.x.index(x)]


Results = dict[Key, Series]


def gather(trials: Sequence[Measured]) -> Results:
    """The first trial has every curve; later ones may leave a costly one out."""
    return {
        key: Series(list(first), np.array([list(t[key].values()) for t in trials if key in t]))
        for key, first in trials[0].items()
    }


def standard_error(values: Floats) -> Floats:
    """Of the mean along the first axis."""
    error: Floats = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return error


def learning_curve(model: Model, data: Data, every: int = 100) -> Curve:
    """Train `model`, and take its mean squared error on the test set after `every` rows."""
    curve = {}
    for start in range(0, len(data.y), every):
        stop = min(start + every, len(data.y))
        model.run(data.X[start:stop], data.y[start:stop])
        curve[stop] = float(np.mean((model.predict(data.X_test) - data.y_test) ** 2))
    return curve


def last(curve: Curve) -> float:
    return curve[max(curve)]
