"""Whether float is accurate enough: the export's arithmetic, run in float32 and in float64."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from speedkaf._arrays import Floats

from .filters import FrozenFilter
from .learners import Diagonal
from .recursive import Recursive

_MOST_PROBES, _FEWEST_PROBES = 1000, 100
_PROBE_OPERATIONS = 3e7  # bounds the time that a large covariance takes

# All of these are relative to the spread of the predictions.
_USUAL_TOLERANCE = 1e-3  # where the model's own error is not known
_TOLERANCE_RANGE = (1e-5, 1e-2)
USELESS = 0.1

# Independent errors add in squares, so a tenth of the model's own error raises that by 0.5%. Real
# rows stray further than probes, and can triple the round-off.
_SHARE_OF_OWN_ERROR = 0.1 / 3


@dataclass(frozen=True)
class Context:
    """What surrounds a filter inside a Forecaster, in standardised units."""

    row_offsets: Floats | float = 0.0  # a raw value is rounded to float with this added
    target_offset: float = 0.0
    share: float = 1.0  # of the prediction
    own_error: float | None = None


@dataclass(frozen=True)
class Accuracy:
    """Root mean squares over the probes, relative to the spread of the predictions."""

    error: float
    tolerance: float

    @property
    def excess(self) -> float:
        return self.error / self.tolerance


def fit_to_float(
    model: FrozenFilter, context: Context, learn: bool
) -> tuple[FrozenFilter, Accuracy]:
    """The form to export, and its accuracy. The kernel goes to double only where that helps."""
    with np.errstate(all="ignore"):
        probes = _Probes(model, context, learn)
        plain = model if learn else model.without_learning()
        accuracy = probes.measure(plain)
        # Ψ and α hold large terms of mixed sign, which amplify the round-off of each kernel value.
        if accuracy.excess > 1 and (wide := plain.with_kernel_in_double()):
            better = probes.measure(wide)
            if better.excess <= 1 or better.error < accuracy.error / 2:
                return wide, better
    return plain, accuracy


class _Probes:
    """Rows like the model's data, and targets that are its own predictions plus noise."""

    def __init__(self, model: FrozenFilter, context: Context, learn: bool) -> None:
        random = np.random.default_rng(0)
        affordable = int(_PROBE_OPERATIONS / len(model.weights) ** 2) if learn else _MOST_PROBES
        self._rows = model.map.probes(random, min(max(affordable, _FEWEST_PROBES), _MOST_PROBES))
        self._context = context
        features = model.features(self._rows)
        trained = model.weights.any()
        clean = features @ (model.weights if trained else random.normal(size=model.weights.shape))
        spread = np.maximum(clean.std(axis=0), 1e-3 * _rms(clean))
        own_error: Floats | float | None = context.own_error
        if own_error is not None:
            spread = np.ones(1)
        elif trained and isinstance(model.learner, Diagonal | Recursive):
            own_error = model.learner.typical_error(features)
        if own_error is None:
            own_error = spread * _USUAL_TOLERANCE / _SHARE_OF_OWN_ERROR
        self._spread = np.maximum(np.maximum(spread, own_error), 1e-300)
        self._tolerance = np.clip(_SHARE_OF_OWN_ERROR * own_error / self._spread, *_TOLERANCE_RANGE)
        self._targets = clean + own_error * random.normal(size=clean.shape)
        self._exact = (
            model.emulate(self._rows, self._targets) if learn else features @ model.weights
        )

    def measure(self, model: FrozenFilter) -> Accuracy:
        """For the output that is furthest over its tolerance."""
        context = self._context
        rows = _rounded(self._rows, context.row_offsets).astype(np.float32)
        targets = _rounded(self._targets, context.target_offset).astype(np.float32)
        made = context.share * model.emulate(rows, targets).astype(np.float64)
        errors = _rms(_rounded(made, context.target_offset) - context.share * self._exact)
        errors = np.where(np.isfinite(errors), errors / self._spread, math.inf)
        worst = np.argmax(errors / self._tolerance)
        return Accuracy(float(errors[worst]), float(self._tolerance[worst]))


def _rounded(values: Floats, offsets: Floats | float) -> Floats:
    return (values + offsets).astype(np.float32).astype(np.float64) - offsets


def _rms(values: Floats) -> Floats:
    squares: Floats = np.mean(values**2, axis=0)
    return np.sqrt(squares)
