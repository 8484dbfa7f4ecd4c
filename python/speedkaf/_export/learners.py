"""The rule of an export, and those that have no variance."""

from __future__ import annotations

import math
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
from .levels import common_levels, least_power, level_values
from .part import Type, Values


@dataclass(frozen=True)
class Gradient:
    """LMS, NLMS or affine projection."""

    name: str
    rate: float
    power: Values = field(default_factory=dict)  # the state of normalization.h
    recent: Values = field(default_factory=dict)  # that of affine_projection.h
    levels: Floats | None = None  # those of levels.h, in place of `power` if there is no epsilon
    typical_error = None

    def feature_root(self, size: int) -> Floats:
        """A square root of the features' second moments, as far as the rate hints at them."""
        return np.eye(size) * (1 if self.name != "LMS" else math.sqrt(0.1 / (self.rate * size)))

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

    def values(self, real: Type) -> Values:
        if self.name == "LMS":
            return {"is_lms": True, "lms_rate": self.rate}
        limits = np.finfo(real)
        if self.levels is None:
            epsilon = max(self.power["epsilon"], least_power(real))  # φ = 0 must not divide by 0
            values, kind = self.power | {"epsilon": epsilon}, "is"
        else:
            values = level_values(self.levels, real) | {
                "recent_rate": _core.SignalLevels.RECENT_RATE
            }
            values["misadjustment"] = self.rate / (2 - self.rate)
            kind = "is_regularized"
        values["rate"] = self.rate
        if not self.recent:
            return values | {f"{kind}_nlms": True}
        rows = self.recent["rows"]
        return values | {
            **self.recent,
            f"{kind}_affine": True,
            "order": len(rows),
            "gram": rows @ rows.T,
            "least_ridge": max(1e-13, 8 * float(limits.eps)),
        }

    def operations(self, real: Type, size: int, outputs: int) -> int:
        order = len(self.recent.get("rows", ()))
        return size * (outputs + (self.name != "LMS") + order * (1 + 2 * outputs)) + order**3 // 3


Learner: TypeAlias = Gradient | Kalman


def read_learner(state: _core.Learner, learn: bool) -> Learner:
    rule = rule_of(state)
    name = type(rule).__name__
    if isinstance(rule, LMS):
        return Gradient(name, rule.rate)
    if isinstance(rule, NLMS | AffineProjection):
        assert isinstance(state, _core.Nlms | _core.AffineProjection)
        if rule._given_epsilon() is None:
            levels = [
                [
                    *common_levels(one.levels()),
                    one.recent_error(),
                    one.usual_error(),
                    one.known_power(),
                ]
                for one in state.normalization().regularizations()
            ]
            return Gradient(name, rule.rate, recent=_recent(state), levels=np.array(levels))
        fields = ("usual_power", "rise", "recent_error")
        power = {one: getattr(state.normalization(), one)() for one in fields}
        return Gradient(name, rule.rate, power | {"epsilon": rule.epsilon}, _recent(state))
    assert isinstance(rule, DiagonalTracker | Tracker | RLS | ExRLS)
    if learn and isinstance(rule, ExRLS) and np.size(rule.transition) > 1:
        raise ValueError(
            "ExRLS with a transition matrix cannot learn in an export; use a number for the "
            "transition, or export without learn"
        )
    return Kalman.read(state, rule)


def _recent(state: _core.Learner) -> Values:
    if not isinstance(state, _core.AffineProjection):
        return {}
    return {
        "rows": state.rows().T,
        "targets": state.targets(),
        "row_weights": state.row_weights(),
        "next": state.next(),
    }
