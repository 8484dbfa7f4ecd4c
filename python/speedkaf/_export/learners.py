"""The update rules and their state: their C, and the same arithmetic in NumPy."""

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
from .source import Source, packed

# As in the core's Rls: P's diagonal stays below this many priors, and φᵀPφ near this size.
_MOST_PRIORS, _LARGEST_H = 1e6, 1e10
# As in the core's Normalization.
_FAINT_ROWS = {"faint": 1e-3, "caution": 10.0, "pace": 1e-2, "faint_pace": 1e-5, "error_pace": 0.1}
_SAFE_RIDGE = 40  # round-offs
_LONGEST_PATIENCE = 2**31 - 1


@dataclass(frozen=True)
class Gradient:
    """LMS, or with an `epsilon` NLMS."""

    rate: float
    epsilon: float | None
    usual_power: float = 0.0
    recent_error: float = 0.0

    def write(self, source: Source, prefix: str, member: str, weights: Floats) -> None:
        size, outputs = weights.shape
        normalized = self.epsilon is not None
        guard = {"usual_power": self.usual_power, "recent_error": self.recent_error}
        source.variable(
            member, f"{prefix}learner", {"weights": weights.T, **(guard if normalized else {})}
        )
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
        count = min(self.state.samples(), _patience(self.rule.forgetting))
        return np.diag(np.sqrt(sums / count)) if count and sums.any() else np.eye(size)

    def typical_error(self, features: Reals) -> Floats:
        return _typical_error(self.state, self.rule.noise, features**2 @ self.state.variances())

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


@dataclass(frozen=True)
class Recursive:
    """A Kalman update, then w ← (1 − shrink)w and P ← scale·P + ridge·I: RLS, ExRLS or Tracker."""

    state: _core.Kalman
    rule: Tracker | ExRLS
    noise: float
    shrink: float
    scale: float
    ridge: float

    @property
    def covariance(self) -> Floats:
        return self.state.covariance()

    @property
    def _delta(self) -> float:
        return self.rule.delta if isinstance(self.rule, ExRLS) else 1.0

    @property
    def _prior(self) -> float:
        return max(self._delta, self.rule.q) if isinstance(self.rule, ExRLS) else 1.0

    def _needs_factors(self, real: np.dtype[Any]) -> bool:
        """A ridge costs O(m³) in factors. Only a Tracker's P, at most I, can do without."""
        bounded = isinstance(self.rule, Tracker)
        return not (bounded and self.ridge > _SAFE_RIDGE * float(np.finfo(real).eps))

    def write(self, source: Source, prefix: str, member: str, weights: Floats) -> None:
        size, outputs = weights.shape
        winds_up, factored = self.scale > 1, self._needs_factors(source.dtype)
        stored = packed(_factors(self.covariance) if factored else self.covariance)
        state: dict[str, Any] = {"weights": weights.T, "covariance": stored}
        fields = {
            "p": prefix,
            "size": size,
            "outputs": outputs,
            "noise": self.noise,
            "shrink": self.shrink,
            "shrinks": self.shrink != 0,
            "scale": self.scale,
            "ridge": self.ridge,
            "ages": self.scale != 1 or self.ridge != 0,
            "winds_up": winds_up,
            "forgotten": 1 - self.noise,
            "least_h": 1e-30 if source.dtype == np.float32 else 1e-100,
        }
        patience = _patience(self.rule.forgetting)
        if winds_up and isinstance(self.state, _core.Rls):
            state["last_phi"] = self.state.last_phi()
            state["inflation"] = self.state.inflation()
            state["repeats"] = min(self.state.repeats(), patience)
        source.variable(member, f"{prefix}learner", state)
        source.add("factored" if factored else "dense", **fields)
        if winds_up:
            source.add(
                "windup",
                **fields,
                stillness=1e-24,
                patience=patience,
                idle_trace=(size - 1) * self._delta,
                prior=self._prior,
                highest=_MOST_PRIORS * self._prior,
                largest_h=_LARGEST_H,
            )
        source.add("recursive", **fields)
        source.use_ram(size * (1 + winds_up))
        source.operations += (3 if factored else 4) * stored.size
        source.operations += size**3 // 3 if factored and self.ridge else 0
        source.operations += size * (outputs * (1 + (self.shrink != 0)) + 6 + 4 * winds_up)

    def feature_root(self, size: int) -> Floats:
        """A square root of the features' second moments, from P⁻¹ = I/δ + Σ φφᵀ/noise."""
        values, vectors = np.linalg.eigh(self.covariance)
        values = np.maximum(values, 1e-16 * values.max() + 1e-300)
        sums = self.noise * np.maximum(1 / values - 1 / self._prior, 0)
        count = min(self.state.samples(), _patience(self.rule.forgetting))
        root: Floats = vectors * np.sqrt(sums / count) if count and sums.any() else np.eye(size)
        return root

    def typical_error(self, features: Reals) -> Floats:
        h = np.sum(features @ self.covariance * features, axis=1)
        return _typical_error(self.state, self.noise, h)

    def emulate(self, weights: Reals, features: Reals, targets: Reals) -> Reals:
        """Probes never repeat, so the branch for idle input is left out."""
        real = features.dtype
        form = _Factored if self._needs_factors(real) else _Dense
        covariance = form(self.covariance, real)
        predictions, inflation = np.empty_like(targets), 1.0
        for t, phi in enumerate(features):
            predictions[t] = phi @ weights
            u, h = covariance.measure(phi, 1 / self.noise)
            weights = weights + np.outer(u, (targets[t] - predictions[t]) / (self.noise + h))
            weights -= self.shrink * weights
            covariance.age(self.scale, self.ridge)
            inflation *= self.scale
            if inflation > 2:
                inflation = 1.0
                self._limit(covariance, phi)
        return predictions

    def _limit(self, covariance: _Factored | _Dense, phi: Reals) -> None:
        prior = self._prior
        ceiling = min(
            max(_LARGEST_H / (float(phi @ phi) + 1e-100), 4 * prior), _MOST_PRIORS * prior
        )
        for i in np.flatnonzero(covariance.diagonal() > ceiling):
            if (variance := float(covariance.diagonal()[i])) > ceiling:
                axis = (np.arange(len(phi)) == i).astype(phi.dtype)
                covariance.measure(axis, 1 / prior - 1 / variance)


class _Factored:
    def __init__(self, covariance: Floats, real: np.dtype[Any]) -> None:
        self._assign(covariance, real)

    def _assign(self, covariance: Floats, real: np.dtype[Any]) -> None:
        self.u = _factors(covariance).astype(real)
        self.d = self.u.diagonal().copy()
        np.fill_diagonal(self.u, 1)

    def measure(self, phi: Reals, precision: float) -> tuple[Reals, float]:
        """Updates P, and returns the old Pφ and φᵀPφ."""
        f = phi @ self.u
        v = self.d * f
        h = np.cumsum(v * f)
        after = 1 + precision * h
        before = np.concatenate([np.ones(1, phi.dtype), after[:-1]])
        sums = np.cumsum(self.u * v, axis=1)
        self.u[:, 1:] -= sums[:, :-1] * (precision * f / before)[1:]
        self.d *= before / after
        return sums[:, -1], float(h[-1])

    def age(self, scale: float, ridge: float) -> None:
        self.d *= scale
        if ridge and np.isfinite(self.u).all() and np.isfinite(self.d).all():
            # C's m rank-1 updates would take too long here, so only their result is rounded.
            u = self.u.astype(np.float64)
            self._assign(u * self.d @ u.T + ridge * np.eye(len(u)), self.u.dtype)

    def diagonal(self) -> Reals:
        variances: Reals = self.u**2 @ self.d
        return variances


class _Dense:
    def __init__(self, covariance: Floats, real: np.dtype[Any]) -> None:
        self.p = covariance.astype(real)
        self.identity = np.eye(len(covariance), dtype=real)

    def measure(self, phi: Reals, precision: float) -> tuple[Reals, float]:
        u = self.p @ phi
        h = max(float(phi @ u), 0.0)
        self.p -= precision / (1 + precision * h) * np.outer(u, u)
        return u, h

    def age(self, scale: float, ridge: float) -> None:
        self.p = scale * self.p + ridge * self.identity

    def diagonal(self) -> Reals:
        return self.p.diagonal()


Learner: TypeAlias = Gradient | Diagonal | Recursive


def read_learner(state: _core.Learner, learn: bool) -> Learner:
    rule = rule_of(state)
    if isinstance(rule, LMS):
        return Gradient(rule.rate, None)
    if isinstance(rule, NLMS) and isinstance(state, _core.Nlms):
        return Gradient(rule.rate, rule.epsilon, state.usual_power(), state.recent_error())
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


def _typical_error(state: _core.Learner, noise: float, h: Reals) -> Floats:
    """Of each output, as the model would state it for its more familiar rows. h is their φᵀPφ."""
    return np.sqrt((noise + max(float(np.quantile(h, 0.25)), 0)) * state.error_scale())


def _factors(covariance: Floats) -> Floats:
    """U above the diagonal and D on it, where P = UDUᵀ."""
    flipped = covariance[::-1, ::-1]
    try:
        root = np.linalg.cholesky(flipped)
    except np.linalg.LinAlgError:
        # Round-off has left a negative direction, whose size is then the best guess there is.
        values, vectors = np.linalg.eigh(flipped)
        sizes = np.maximum(np.abs(values), 1e-16 * np.abs(values).max() + 1e-300)
        root = np.linalg.qr((vectors * np.sqrt(sizes)).T)[1].T
    root = root[::-1, ::-1]
    factors: Floats = np.triu(root / root.diagonal(), 1) + np.diag(root.diagonal() ** 2)
    return factors


def _patience(forgetting: float) -> int:
    """The least count of repeated inputs for which count · (1 − λ) ≥ 1, as the core rounds it."""
    forgotten = max(1 - forgetting, 1 / _LONGEST_PATIENCE)
    count = int(1 / forgotten)
    return min(count if count * forgotten >= 1 else count + 1, _LONGEST_PATIENCE)
