"""The rule of an export, and those in O(m): their C, and the same arithmetic in NumPy."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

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

from .maps import Reals
from .recursive import Recursive, memory_in_rows, stated_error
from .source import Source

# As in the core's Normalization.
_FAINT_ROWS = {
    "faint": 1e-3,
    "caution": 10.0,
    "pace": 1e-2,
    "silence_pace": 1e-5,
    "error_pace": 0.1,
    "settled_rise": 0.02,
    "settling": 0.02,
}


@dataclass(frozen=True)
class Gradient:
    """LMS, or with an `epsilon` NLMS."""

    rate: float
    epsilon: float | None
    guard: _core.Normalization | None = None

    def write(self, source: Source, prefix: str, member: str, weights: Floats) -> None:
        size, outputs = weights.shape
        normalized = self.epsilon is not None
        state: dict[str, Any] = {"weights": weights.T}
        if self.guard:
            state |= {
                name: getattr(self.guard, name)()
                for name in ("usual_power", "rise", "recent_error")
            }
        source.variable(member, f"{prefix}learner", state)
        source.add(
            "gradient",
            p=prefix,
            size=size,
            outputs=outputs,
            rate=self.rate,
            normalized=normalized,
            # φ = 0 must not divide by zero.
            epsilon=max(self.epsilon or 0.0, float(np.finfo(source.dtype).tiny) ** 0.75),
            **_FAINT_ROWS,
        )
        source.operations += size * (outputs + normalized)

    def feature_root(self, size: int) -> Floats:
        """A square root of the features' second moments, as far as the rate hints at them."""
        return np.eye(size) * (math.sqrt(0.1 / (self.rate * size)) if self.epsilon is None else 1)

    def emulate(self, weights: Reals, features: Reals, targets: Reals) -> Reals:
        """Probes are never faint, so that branch is left out."""
        predictions = np.empty_like(targets)
        for t, phi in enumerate(features):
            predictions[t] = phi @ weights
            square = float(phi @ phi)
            gain = self.rate if self.epsilon is None else self.rate / (self.epsilon + square)
            if gain * square < 2:  # a probe that LMS is unstable on is not like the model's data
                weights = weights + np.outer(phi, gain * (targets[t] - predictions[t]))
        return predictions


@dataclass(frozen=True)
class Diagonal:
    """The DiagonalTracker."""

    state: _core.DiagonalTracker
    rule: DiagonalTracker

    def write(self, source: Source, prefix: str, member: str, weights: Floats) -> None:
        size, outputs = weights.shape
        forgotten = 1 - self.rule.forgetting
        state = {"weights": weights.T, "variances": self.state.variances()}
        source.variable(member, f"{prefix}learner", state)
        source.add(
            "diagonal",
            p=prefix,
            size=size,
            outputs=outputs,
            noise=self.rule.noise,
            forgets=forgotten > 0,
            forgotten=forgotten,
            shrink=1 - math.sqrt(self.rule.forgetting),
        )
        source.operations += size * (6 + outputs + (forgotten > 0) * (2 + outputs))

    def feature_root(self, size: int) -> Floats:
        """A square root of the features' second moments, from 1/p = 1 + Σ φ²/noise."""
        sums = self.rule.noise * np.maximum(1 / np.maximum(self.state.variances(), 1e-300) - 1, 0)
        count = min(self.state.samples(), memory_in_rows(self.rule.forgetting))
        return np.diag(np.sqrt(sums / count)) if count and sums.any() else np.eye(size)

    def typical_error(self, features: Reals) -> Floats:
        return stated_error(self.state, self.rule.noise, features**2 @ self.state.variances())

    def emulate(self, weights: Reals, features: Reals, targets: Reals) -> Reals:
        predictions, p = np.empty_like(targets), self.state.variances().astype(features.dtype)
        for t, phi in enumerate(features):
            predictions[t] = phi @ weights
            gain = p * phi / (self.rule.noise + p * phi @ phi)
            weights = weights + np.outer(gain, targets[t] - predictions[t])
            weights -= (1 - math.sqrt(self.rule.forgetting)) * weights
            p = np.maximum(p - gain * p * phi, 0)
            p += (1 - self.rule.forgetting) * (1 - p)
        return predictions


Learner: TypeAlias = Gradient | Diagonal | Recursive


def read_learner(state: _core.Learner, learn: bool) -> Learner:
    rule = rule_of(state)
    if isinstance(rule, LMS):
        return Gradient(rule.rate, None)
    if isinstance(rule, NLMS) and isinstance(state, _core.Nlms):
        return Gradient(rule.rate, rule.epsilon, state.normalization())
    if isinstance(rule, AffineProjection):
        if learn:
            raise ValueError(
                "AffineProjection cannot learn in an export; use NLMS, or export without learn"
            )
        return Gradient(rule.rate, rule.epsilon)
    if isinstance(rule, DiagonalTracker) and isinstance(state, _core.DiagonalTracker):
        return Diagonal(state, rule)
    assert isinstance(state, _core.Kalman)
    assert isinstance(rule, Tracker | RLS | ExRLS)
    memory = rule.forgetting
    if isinstance(rule, Tracker):
        return Recursive(state, rule, rule.noise, 1 - math.sqrt(memory), memory, 1 - memory)
    rule = ExRLS(1, 0, memory, rule.delta) if isinstance(rule, RLS) else rule
    if learn and np.size(rule.transition) > 1:
        raise ValueError(
            "ExRLS with a transition matrix cannot learn in an export; use a number for the "
            "transition, or export without learn"
        )
    a = float(np.ravel(rule.transition)[0])
    return Recursive(state, rule, memory, 1 - a, a * a / memory, memory * rule.q)
