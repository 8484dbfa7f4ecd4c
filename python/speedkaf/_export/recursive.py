"""The rules with a full covariance: their C, and the same arithmetic in NumPy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._models.rules import ExRLS, Tracker

from .maps import Reals
from .source import Source, packed

# As in the core's Rls: P's diagonal stays below this many priors, and φᵀPφ near this size.
_MOST_PRIORS, _LARGEST_H = 1e6, 1e10
_SAFE_RIDGE = 40  # round-offs
_LONGEST_PATIENCE = 2**31 - 1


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
        patience = memory_in_rows(self.rule.forgetting)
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
        count = min(self.state.samples(), memory_in_rows(self.rule.forgetting))
        root: Floats = vectors * np.sqrt(sums / count) if count and sums.any() else np.eye(size)
        return root

    def typical_error(self, features: Reals) -> Floats:
        h = np.sum(features @ self.covariance * features, axis=1)
        return stated_error(self.state, self.noise, h)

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


def stated_error(state: _core.Learner, noise: float, h: Reals) -> Floats:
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


def memory_in_rows(forgetting: float) -> int:
    """The least count of repeated inputs for which count · (1 − λ) ≥ 1, as the core rounds it."""
    forgotten = max(1 - forgetting, 1 / _LONGEST_PATIENCE)
    count = int(1 / forgotten)
    return min(count if count * forgotten >= 1 else count + 1, _LONGEST_PATIENCE)
