"""Update rules: immutable settings. A `Filter` holds the state. m is the number of features."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _arrays, _core

# The default epsilon, as programs read it. It is too small to be given as a real one.
_AUTOMATIC = 1e-200
_FORMER_DEFAULT = 1e-9


@dataclass(frozen=True)
class Rule(ABC):
    """The base of all rules."""

    @abstractmethod
    def _compile(self) -> _core.Rule: ...

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.type == "float":
                vars(self)[field.name] = _arrays.real(field.name, getattr(self, field.name))
        self._compile()


class _Normalized(Rule):
    """A rule that has an epsilon, or finds its own."""

    epsilon: float | None

    def __post_init__(self) -> None:
        given = self._given_epsilon()
        vars(self)["epsilon"] = _AUTOMATIC if given is None else _arrays.real("epsilon", given)
        super().__post_init__()

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in asdict(self).items() if value != _AUTOMATIC)
        return f"{type(self).__name__}({', '.join(shown)})"

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "knows_automatic": True}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        # An older pickle holds the default as its number.
        if not vars(self).pop("knows_automatic", False) and self.epsilon == _FORMER_DEFAULT:
            vars(self)["epsilon"] = None
        self.__post_init__()

    def _given_epsilon(self) -> float | None:
        return None if self.epsilon == _AUTOMATIC else self.epsilon


@dataclass(frozen=True)
class LMS(Rule):
    """w ← w + rate·eφ, in O(m). The cheapest rule; it diverges if rate·‖φ‖² stays above 2."""

    rate: float

    def _compile(self) -> _core.Rule:
        return _core.Rule.lms(self.rate)


@dataclass(frozen=True, repr=False)
class NLMS(_Normalized):
    """w ← w + rate·eφ/(epsilon + ‖φ‖²), in O(m). Stable at any input scale for 0 < rate < 2.

    Without an `epsilon`, it divides by ‖φ‖² or by a floor that follows the levels of both signals,
    whichever is larger. So it is safe on speech in any unit: it slows down in a pause, far from an
    `Eigenmap`'s centres, and while the error is larger than the input could have caused. Weights
    that hold mostly noise start again from zero when the input stays 20 dB louder, or when the
    error grows to three times the target's power. For a row that loud, `step` and `run` give 0 in
    place of a prediction whose noise would be far louder than the target has been.

    With an `epsilon`, the formula holds as written, but for a row whose ‖φ‖² is suddenly a
    thousandth of the usual or less, which takes a smaller step.
    """

    rate: float
    epsilon: float | None = None

    def _compile(self) -> _core.Rule:
        return _core.Rule.nlms(self.rate, self._given_epsilon())


@dataclass(frozen=True, repr=False)
class AffineProjection(_Normalized):
    """`NLMS` on the last `order` rows at once (Ozeki and Umeda 1984), in O(m·order + order³).

    w ← w + rate·Φ(ΦᵀΦ + epsilon·I)⁻¹(y − Φᵀw). It converges sooner than `NLMS` when one row is much
    like the next, and passes on more of the noise. `epsilon` is as in `NLMS`.
    """

    rate: float
    order: int
    epsilon: float | None = None

    def __post_init__(self) -> None:
        vars(self)["order"] = _arrays.whole("order", self.order)
        super().__post_init__()

    def _compile(self) -> _core.Rule:
        return _core.Rule.affine_projection(self.rate, self.order, self._given_epsilon())


@dataclass(frozen=True)
class RLS(Rule):
    """Recursive least squares from P₀ = delta·I, in O(m²).

    With `forgetting=1` it is ridge regression with the penalty 1/delta. Below 1 it remembers about
    1/(1 − forgetting) rows, and P stays bounded through any stretch of idle input. Nothing is
    forgotten while the input is 20 dB below its usual power and the target has not fallen with it.
    """

    forgetting: float = 1.0
    delta: float = 100.0

    def _compile(self) -> _core.Rule:
        return _core.Rule.extended_rls(np.ones((1, 1)), 0.0, self.forgetting, self.delta)


@dataclass(frozen=True)
class ExRLS(Rule):
    """Extended RLS, for weights that move as w ← Aw + noise of variance q.

    g = Pφ/(λ + φᵀPφ);  w ← A(w + ge);  P ← A(P − gφᵀP)Aᵀ/λ + λqI. `transition` is A: a number, at
    O(m²) a step, or an m × m matrix, at O(m³). It is real, even for complex signals. While a
    growing map has fewer than m features, the matrix's leading block applies. λ is `forgetting`,
    and P starts as delta·I.
    """

    transition: ArrayLike
    q: float
    forgetting: float = 1.0
    delta: float = 100.0

    def __post_init__(self) -> None:
        array = _arrays.floats("transition", self.transition)
        if array.ndim not in (0, 2):
            raise ValueError(f"transition must be a number or a square matrix, not {array.shape}")
        # Tuples, so that the rule cannot change, and compares and hashes by value.
        vars(self)["transition"] = tuple(map(tuple, array.tolist())) if array.ndim else float(array)
        super().__post_init__()

    def _compile(self) -> _core.Rule:
        transition = np.array(self.transition, dtype=np.float64, ndmin=2)
        return _core.Rule.extended_rls(transition, self.q, self.forgetting, self.delta)


@dataclass(frozen=True)
class Tracker(Rule):
    """A Gaussian process that forgets towards its prior, and so cannot wind up. O(m²).

    `noise` is the ratio of the noise's variance to the signal's. Each step is a Kalman update, then
    w ← √λ w and P ← λP + (1 − λ)I. `predict(return_std=True)` is in the units of y.
    """

    noise: float
    forgetting: float = 1.0

    def _compile(self) -> _core.Rule:
        return _core.Rule.tracker(self.noise, self.forgetting)


@dataclass(frozen=True)
class DiagonalTracker(Rule):
    """`Tracker` with only the diagonal p of its covariance, in O(m) time and memory.

    g = p∘φ;  d = noise + gᵀφ;  w ← w + ge/d;  p ← p − g∘g/d. It is nearly as accurate as `Tracker`
    where the features are uncorrelated over the rows: on an `Eigenmap` that was fitted on such rows
    with `max_centers`, or that grows. On other maps it learns much more slowly. Where every row
    lies beyond the last, as when time is an input, it needs `forgetting`, and its predictions and
    `std` hold only near the latest rows. Growth needs `transfer="exact"`, and costs O(n²) a row.
    """

    noise: float
    forgetting: float = 1.0

    def _compile(self) -> _core.Rule:
        return _core.Rule.diagonal_tracker(self.noise, self.forgetting)


_RULES: dict[str, Callable[..., Rule]] = {
    kind.__name__: kind for kind in (LMS, NLMS, AffineProjection, ExRLS, Tracker, DiagonalTracker)
}


def require_rule(rule: object) -> Rule:
    if not isinstance(rule, Rule):
        raise TypeError(f"rule must be one such as RLS() or LMS(0.1), not {rule!r}")
    return rule


def rule_of(learner: _core.Learner) -> Rule:
    """The core names a rule and its settings as the classes here do."""
    settings = {name: v.item() if v.size == 1 else v for name, v in learner.settings().items()}
    if "order" in settings:
        settings["order"] = int(settings["order"])
    if settings.get("epsilon") == 0:
        del settings["epsilon"]
    rule = _RULES[learner.name()](**settings)
    if isinstance(rule, ExRLS) and (rule.transition, rule.q) == (1, 0):
        return RLS(rule.forgetting, rule.delta)
    return rule
