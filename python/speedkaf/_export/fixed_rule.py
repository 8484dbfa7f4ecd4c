"""Any rule as the one rule of fixed point: NLMS with an epsilon that may grow. See fixed/nlms.h."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from speedkaf._arrays import Floats

from .filters import Gate
from .fixed_columns import DROPPED
from .kalman import Kalman
from .learners import Gradient, Learner
from .part import Values, Wide
from .scales import LARGEST

RATE_UNIT, GATE_UNIT, MEAN_ERROR_UNIT = 2**14, 16, 256  # as in nlms.h

# A rule that never forgets stops slowing down after so many rows. With 64 features, its weights
# then add 0.2% to the squared error.
_LONGEST_MEMORY = 20_000
# A young model takes steps this many times as large as the Kalman filter's. That adds a third to
# the noise in its weights, and it still converges where the features are not quite uncorrelated.
_HASTE = 2
# Epsilon is at least this share of the mean power, so that noise in a pause does little harm.
_LEAST_EPSILON = 0.01
_LARGEST_EPSILON = 2**30  # in counts
_LARGEST_RATE = 1.9  # NLMS is stable below 2


@dataclass(frozen=True)
class FixedRule:
    """It learns on `features @ turn`, in whose units the epsilons are."""

    turn: Floats
    rate: float
    epsilon: float
    growth: float
    largest_epsilon: float

    @staticmethod
    def like(learner: Learner, features: Floats) -> FixedRule:
        """The nearest to the `learner`, on rows with these features."""
        if isinstance(learner, Kalman):
            return _like_kalman(learner, features)
        return _like_gradient(learner, features)

    def values(
        self, gain: float, weights: Floats, largest_weight: float, gate: Gate | None, errors: Floats
    ) -> tuple[Values, Values]:
        """Of sk_fixed_rule and its state, where a feature has `gain` counts for each unit.

        The `weights` and the mean absolute `errors` are in counts.
        """
        bits = min(math.floor(math.log2(LARGEST / largest_weight)), 30)
        # An epsilon too large for 32 bits dwarfs the power, so the rate can fall in its place.
        share = min(_LARGEST_EPSILON * DROPPED / (self.largest_epsilon * gain**2 + 1e-300), 1)
        first, growth, largest = (
            round(share * one * gain**2 / DROPPED)
            for one in (self.epsilon, self.growth, self.largest_epsilon)
        )
        rule = {
            "size": len(weights),
            "outputs": weights.shape[1],
            "weight_bits": bits,
            "rate": max(round(share * self.rate * RATE_UNIT), 1),
            "growth": max(growth, first < largest),
            "largest_epsilon": max(largest, 1),
        }
        # A prediction reads only the upper half, so half of its last place makes that round.
        state = {"weights": Wide(np.round(weights.T * 2.0 ** (16 + bits)) + 2**15)}
        state["epsilon"] = Wide([max(first, 1)])
        if gate:
            for name in ("skip_below", "clip_above"):
                rule[name] = min(math.ceil(getattr(gate, name) * GATE_UNIT), LARGEST)
            state["mean_errors"] = Wide(np.round(np.minimum(errors, LARGEST) * MEAN_ERROR_UNIT))
        return rule, state


def _like_gradient(learner: Gradient, features: Floats) -> FixedRule:
    power, rate = float(np.mean(np.sum(features**2, axis=1))), learner.rate
    epsilon = max(learner.epsilon, _LEAST_EPSILON * power)
    if learner.name == "LMS":  # the same step on a row of the mean power, and none that diverges
        epsilon = max(power, 1 / rate - power)
        rate *= epsilon + power
    return FixedRule(np.eye(features.shape[1]), min(rate, _LARGEST_RATE), epsilon, 0, epsilon)


def _like_kalman(learner: Kalman, features: Floats) -> FixedRule:
    """Along the features' principal axes, P is about diagonal, and each variance has a formula.

    With the information i that a row gives, it is 1/(1/prior + n·i) after n rows. If the rule
    forgets, it settles where i·P² = growth·P + ridge.
    """
    squares, axes = np.linalg.eigh(features.T @ features / len(features))
    squares = np.maximum(squares, 1e-30 * squares.max() + 1e-100)
    information, growth = squares / learner.noise, learner.scale - 1
    root = np.sqrt(growth**2 + 4 * information * learner.ridge)
    settled = (
        (growth + root) / (2 * information) if growth >= 0 else 2 * learner.ridge / (root - growth)
    )

    def after(rows: float) -> Floats:
        variances: Floats = 1 / (1 / learner.prior + rows * information)
        return variances

    variances = np.clip(settled, after(_LONGEST_MEMORY), learner.prior)
    power = float(variances @ squares)
    # Epsilon over the power is 1 over the sum of the gains, both now and as rows come in.
    gains_now = _HASTE * float(after(learner.remembered) @ information)
    determined = _LONGEST_MEMORY * float(after(_LONGEST_MEMORY) @ information)
    largest = max(learner.noise, _LEAST_EPSILON * power)
    epsilon = float(np.clip(power / gains_now, _LEAST_EPSILON * power, largest))
    return FixedRule(axes * np.sqrt(variances), 1, epsilon, power / (_HASTE * determined), largest)
