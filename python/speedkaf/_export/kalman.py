"""The rules with a variance: RLS, ExRLS and both trackers."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._models.rules import RLS, DiagonalTracker, ExRLS, Tracker

from .levels import common_levels, held, least_power
from .part import Type, Values, Work, packed

_SAFE_RIDGE = 40  # round-offs
_LONGEST_PATIENCE = 2**31 - 1


@dataclass(frozen=True)
class Kalman:
    """A Kalman update, then w ← (1 − shrink)w and P ← scale·P + ridge·I."""

    name: str
    covariance: Floats  # P, or only its diagonal
    errors: Values  # the state of error_scale.h
    noise: float
    forgetting: float
    shrink: float
    scale: float
    ridge: float
    prior: float = 1.0
    windup: Values | None = None  # the state of windup.h

    @staticmethod
    def read(
        state: _core.Learner, rule: DiagonalTracker | Tracker | RLS | ExRLS, parts: int
    ) -> Kalman:
        scale, name, memory = state.error_scale(), type(rule).__name__, rule.forgetting
        assert scale is not None
        assert isinstance(state, _core.DiagonalTracker | _core.Kalman)
        errors = {
            "error_scales": scale.values(),
            "mean_weight": scale.mean_weight(),
            "last_variance": scale.last_variance(),
            "usual_deviation": scale.usual_deviation(),
            "samples": state.samples(),
        }
        p = state.covariance() if isinstance(state, _core.Kalman) else state.variances()
        if isinstance(rule, DiagonalTracker | Tracker):
            shrink = 1 - math.sqrt(memory)
            return Kalman(name, p, errors, rule.noise, memory, shrink, memory, 1 - memory)
        assert isinstance(state, _core.Rls)
        a, q = (1.0, 0.0) if isinstance(rule, RLS) else (np.ravel(rule.transition)[0], rule.q)
        windup = {
            "levels": common_levels(state.levels()),
            "recent_rate": state.recent_rate(),
            "last_phi": state.last_phi(),
            "inflation": state.inflation(),
            "repeats": min(state.repeats(), _memory_in_rows(memory)),
            "idle_trace": (len(p) - parts) * rule.delta,
        }
        aging = 1 - a, a * a / memory, memory * q
        return Kalman(name, p, errors, memory, memory, *aging, max(rule.delta, q), windup)

    @property
    def diagonal(self) -> bool:
        return self.covariance.ndim == 1

    @property
    def remembered(self) -> float:
        """How many rows."""
        return float(min(self.errors["samples"], _memory_in_rows(self.forgetting)))

    @property
    def typical_error(self) -> Floats | None:
        """Of each output, on its recent rows."""
        if not self.errors["samples"]:
            return None
        error: Floats = self.errors["usual_deviation"] * np.sqrt(self.errors["error_scales"])
        return error

    def principal(self) -> tuple[Floats, Floats]:
        """The variances and the axes of P, with those that it has learned most of first."""
        if self.diagonal:
            order = np.argsort(self.covariance, kind="stable")
            return self.covariance[order], np.eye(len(order))[:, order]
        values, vectors = np.linalg.eigh(self.covariance)
        return np.maximum(values, 1e-16 * values.max() + 1e-300), vectors

    def feature_root(self, size: int) -> Floats:
        """A square root of the features' second moments, from P⁻¹ = I/prior + Σ φφᵀ/noise."""
        variances, axes = self.principal()
        sums = self.noise * np.maximum(1 / np.maximum(variances, 1e-300) - 1 / self.prior, 0)
        root: Floats = axes * np.sqrt(sums / max(self.remembered, 1))
        return root if sums.any() and self.remembered else np.eye(size)

    def on_axes(self, variances: Floats, *, cheapest: bool) -> Kalman:
        """The same rule on other features, which are uncorrelated."""
        if not cheapest and not self.diagonal:
            size = len(variances)
            rest = {"last_phi": np.zeros(size), "idle_trace": (size - 1) * self.prior}
            windup = self.windup and self.windup | rest
            return replace(self, covariance=np.diag(variances), windup=windup)
        # A diagonal is kept in units of the prior.
        errors = self.errors | {
            "error_scales": self.errors["error_scales"] * self.prior,
            "last_variance": self.errors["last_variance"] / self.prior,
            "usual_deviation": self.errors["usual_deviation"] / math.sqrt(self.prior),
        }
        return replace(
            self,
            name="DiagonalTracker" if self.windup is None else f"diagonal {self.name}",
            covariance=np.minimum(variances / self.prior, 1),
            errors=errors,
            noise=self.noise / self.prior,
            ridge=self.ridge / self.prior,
            prior=1.0,
            windup=None,
        )

    def values(self, real: Type) -> tuple[Values, Values]:
        """Of sk_rule and of sk_rule_state."""
        rule: Values = {
            "noise": self.noise,
            "forgotten": 1 - self.forgetting,
            "shrink": self.shrink,
            "growth": self.scale - 1,
            "ridge": self.ridge,
        }
        errors = dict(self.errors)
        state: Values = {"error_scales": errors.pop("error_scales"), "errors": [errors]}
        if self.diagonal:
            return rule | {"is_diagonal": True}, state | {"covariance": self.covariance}
        is_factored = self._needs_factors(real)
        rule |= {"is_kalman": True, "factored": is_factored}
        state["covariance"] = factored(self.covariance) if is_factored else packed(self.covariance)
        state["work"] = Work(len(self.covariance))
        if not self.windup or self.scale <= 1:
            return rule, state
        return rule | {
            "patience": _memory_in_rows(self.forgetting),
            "prior": self.prior,
            "least_power": least_power(real),
            **{name: self.windup[name] for name in ("idle_trace", "recent_rate")},
        }, state | {
            "levels": [held(self.windup["levels"], real)],
            "rows": self.windup["last_phi"],
            "windup": [{name: self.windup[name] for name in ("inflation", "repeats")}],
        }

    def _needs_factors(self, real: Type) -> bool:
        """A ridge costs O(m³) in factors. Only a Tracker's P, at most I, can do without."""
        bounded = self.windup is None
        return not (bounded and self.ridge > _SAFE_RIDGE * float(np.finfo(real).eps))


def factored(covariance: Floats) -> Floats:
    """The packed triangle with U above the diagonal and D on it, where P = UDUᵀ."""
    flipped = covariance[::-1, ::-1]
    try:
        root = np.linalg.cholesky(flipped)
    except np.linalg.LinAlgError:
        # Round-off has left a negative direction, whose size is then the best guess there is.
        values, vectors = np.linalg.eigh(flipped)
        sizes = np.maximum(np.abs(values), 1e-16 * np.abs(values).max() + 1e-300)
        root = np.linalg.qr((vectors * np.sqrt(sizes)).T)[1].T
    root = root[::-1, ::-1]
    return packed(np.triu(root / root.diagonal(), 1) + np.diag(root.diagonal() ** 2))


def _memory_in_rows(forgetting: float) -> int:
    """The least count of repeated inputs for which count · (1 − λ) ≥ 1, as the core rounds it."""
    forgotten = max(1 - forgetting, 1 / _LONGEST_PATIENCE)
    count = int(1 / forgotten)
    return min(count if count * forgotten >= 1 else count + 1, _LONGEST_PATIENCE)
