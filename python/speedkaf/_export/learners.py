"""The rule of an export, and those that have no variance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._models.rules import (
    LMS,
    NLMS,
    RLS,
    AffineProjection,
    DiagonalTracker,
    ExRLS,
    Tracker,
    rule_of,
)

from .kalman import Kalman
from .levels import common_levels, held, least_power, read
from .part import Type, Values, Work

# The least ridge of affine projection, as a share of a power: the library's, or so many round-offs.
_LEAST_RIDGE, _RIDGE_ROUND_OFFS = 1e-13, 8


@dataclass(frozen=True)
class Gradient:
    """LMS, NLMS or affine projection."""

    name: str
    rate: float
    epsilon: float = 0.0
    input_power: Values = field(default_factory=dict)  # with an epsilon
    levels: Sequence[Values] = ()  # of each column, without one
    recent: Values = field(default_factory=dict)  # what affine projection keeps
    typical_error = None

    @property
    def usual_power(self) -> float:
        """Of the features. It is 0 if the rule has not followed that."""
        return float(self.levels[0]["power"] if self.levels else self.input_power.get("usual", 0))

    def feature_root(self, size: int) -> Floats:
        """A square root of the features' second moments, as far as the rule hints at them."""
        guess = 0.1 / self.rate if self.name == "LMS" else size  # LMS is stable well below 1
        return np.eye(size) * math.sqrt((self.usual_power or guess) / size)

    def on_axes(self, variances: Floats, *, cheapest: bool) -> Gradient:
        """The same rule on as many other features."""
        if not self.recent:
            return self
        if cheapest:
            return replace(self, name="NLMS", recent={})
        rows = np.zeros((len(self.recent["rows"]), len(variances)))
        return replace(
            self, recent=self.recent | {"rows": rows, "targets": 0 * self.recent["targets"]}
        )

    def values(self, real: Type) -> tuple[Values, Values]:
        """Of sk_rule and of sk_rule_state."""
        if self.name == "LMS":
            return {"is_lms": True, "rate": self.rate}, {}
        rule: Values = {"rate": self.rate, "least_power": least_power(real)}
        if self.levels:
            rule["recent_rate"] = _core.SignalLevels.RECENT_RATE
            state: Values = {"levels": [held(one, real) for one in self.levels]}
        else:
            rule["epsilon"] = max(self.epsilon, least_power(real))  # φ = 0 must not divide by 0
            state = {"input_power": [held(self.input_power, real)]}
        if not self.recent:
            return rule | {"is_nlms": True}, state
        rows, targets = self.recent["rows"], self.recent["targets"]
        slots, ridge = len(rows), max(_LEAST_RIDGE, _RIDGE_ROUND_OFFS * float(np.finfo(real).eps))
        return rule | {"slots": slots, "least_ridge": ridge}, state | {
            "rows": np.hstack([rows, targets]),
            "covariance": rows @ rows.T,
            "slots": [
                {"weight": weight, "is_next": slot == self.recent["next"]}
                for slot, weight in enumerate(self.recent["weights"])
            ],
            "work": Work(slots * (slots + 2 * targets.shape[1])),
        }


Learner: TypeAlias = Gradient | Kalman


def read_learner(state: _core.Learner, learn: bool, parts: int) -> Learner:
    rule = rule_of(state)
    name = type(rule).__name__
    if isinstance(rule, LMS):
        return Gradient(name, rule.rate)
    if isinstance(rule, NLMS | AffineProjection):
        assert isinstance(state, _core.Nlms | _core.AffineProjection)
        own, recent = state.normalization(), _recent(state)
        if (epsilon := rule._given_epsilon()) is not None:
            power = {"usual": own.usual_power(), **read(own, "rise", "recent_error")}
            return Gradient(name, rule.rate, epsilon, power, recent=recent)
        levels = [
            common_levels(one.levels()) | read(one, "recent_error", "usual_error", "known_power")
            for one in own.regularizations()
        ]
        return Gradient(name, rule.rate, levels=levels, recent=recent)
    assert isinstance(rule, DiagonalTracker | Tracker | RLS | ExRLS)
    if learn and isinstance(rule, ExRLS) and np.size(rule.transition) > 1:
        raise ValueError(
            "ExRLS with a transition matrix cannot learn in an export; use a number for the "
            "transition, or export without learn"
        )
    return Kalman.read(state, rule, parts)


def _recent(state: _core.Learner) -> Values:
    if not isinstance(state, _core.AffineProjection):
        return {}
    return {
        "rows": state.rows().T,
        "targets": state.targets(),
        "weights": state.row_weights(),
        "next": state.next(),
    }
