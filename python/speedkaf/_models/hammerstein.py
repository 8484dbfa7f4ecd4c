"""A learned static curve in front of an adaptive FIR filter."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _arrays, _core
from speedkaf._arrays import Signals
from speedkaf._models.eigenmap import Eigenmap
from speedkaf._models.feature_map import FeatureMap
from speedkaf._models.fixed_maps import FIXED_MAPS
from speedkaf._models.kernels import KernelFunction
from speedkaf._models.model import Learn, Model
from speedkaf._models.rules import Rule, require_rule, rule_of
from speedkaf._models.saving import Notes
from speedkaf._models.signals import Signal, complex_rows

_MAPS: dict[str, type[FeatureMap]] = {**FIXED_MAPS, "Eigenmap": Eigenmap}
_COMPLEX = Signal(inputs=True, outputs=True)

# An `Eigenmap` that is not fitted gets twice as many centres as features, and at least so many.
_FEWEST_CENTERS = 32


class Hammerstein(Model):
    """A loudspeaker or an amplifier that distorts, and then a room or a channel.

    It predicts yₜ as Σᵢ hᵢ·f(xₜ₋ᵢ) from raw samples of one real or complex channel, and learns both
    parts as it goes. `step`, `run` and `predict` are those of a `Filter` with `taps`. The curve f
    starts as a straight line, and stays near one where the system is linear. It follows the peak of
    x, so the signals may be in any unit. A complex f holds an AM/AM and an AM/PM curve, an I/Q
    imbalance and an offset.

    The rule learns h, and a Kalman filter learns f from its features filtered by h (Stenger and
    Kellermann 2000, with eigenfunctions in place of powers). With the default features, a sample
    costs about four times as much as in `NLMS`.

    Args:
        taps: the length of h, which must cover the echo and its delay.
        features: what f is built from; by default, eigenfunctions of a Gaussian kernel. A map that
            is not fitted sees x over its peak, from −1 to 1, or the magnitude of a complex x. One
            that is fitted, on a single column, sees x as it is.
        rule: by default `NLMS(0.5)`, or `AffineProjection(0.1, 3)` for up to 64 taps.

    >>> x = np.random.default_rng(0).uniform(-1, 1, 20_000)
    >>> y = np.convolve(np.tanh(2 * x), [0.2, 1, -0.5])[: len(x)]
    >>> left = y - Hammerstein(3).run(x, y)
    >>> bool(left[-1000:].std() < 0.01 * y.std())
    True
    """

    _convert = staticmethod(_arrays.signals)

    def __init__(
        self, taps: int, features: FeatureMap | None = None, rule: Rule | None = None
    ) -> None:
        self._taps: int = _arrays.whole("taps", taps, 1)
        if features is not None and not isinstance(features, FeatureMap):
            raise TypeError(f"features must be a map such as Eigenmap(...), not {features!r}")
        self._features = copy.deepcopy(features)
        self._rule = None if rule is None else require_rule(rule)
        self._signal = _COMPLEX if self._needs_complex() else Signal()
        self._attach(self._build(self._signal))

    def __repr__(self) -> str:
        given = {"features": self._features, "rule": self._rule}
        options = "".join(f", {name}={one!r}" for name, one in given.items() if one is not None)
        return f"Hammerstein({self._taps}{options})"

    @property
    def taps(self) -> int:
        return self._taps

    @property
    def rule(self) -> Rule:
        """The rule that learns h. `weights` gives h itself, newest first."""
        return rule_of(self._fir().learner())

    def curve(self, x: ArrayLike) -> Signals:
        """f at each value of x, as it is now. It shares a gain with h, so only its shape counts."""
        values = _arrays.signals("x", x)
        if not self._core.outputs() or not values.size:
            return values.copy()
        packed = self._signal.pack_inputs("x", values.reshape(-1, 1), self._core)
        return self._signal.unpack(self._core.curve(packed)).reshape(values.shape)

    def _fir(self) -> _core.FilterState:
        state = self._core.state()
        if not isinstance(state, _core.HammersteinState):
            raise TypeError("it holds no Hammerstein model")
        return state.fir()

    def _is_symmetric(self) -> bool:
        return isinstance(self._features, Eigenmap) and self._features.symmetry == "phase"

    def _needs_complex(self) -> bool:
        """Whether its features take the two parts of a complex sample."""
        fitted = self._features._compiled() if self._features else None
        return self._is_symmetric() or (fitted is not None and fitted.inputs() == 2)

    def _build(self, signal: Signal) -> _core.Model:
        fitted = self._features._compiled() if self._features else None
        scaled = fitted is None
        if self._features and scaled:
            count = max(_FEWEST_CENTERS, 2 * getattr(self._features, "n_components", 0))
            grid = np.linspace(0 if signal.inputs else -1, 1, count)[:, None]
            rows = grid.astype(complex) if self._is_symmetric() else grid
            fitted = copy.deepcopy(self._features).fit(rows)._compiled()
        rule = self._rule._compile() if self._rule else None
        return _core.Model.hammerstein(
            self._taps, signal.inputs, fitted, scaled, self._is_symmetric(), rule
        )

    def _first_signal(self, X: Signals, y: Signals) -> Signal:
        is_complex = self._needs_complex() or np.iscomplexobj(X) or np.iscomplexobj(y)
        return _COMPLEX if is_complex else Signal()

    def _predict(self, X: ArrayLike, return_std: bool) -> object:
        samples = _arrays.signals("X", X)
        signal = self._first_signal(samples, samples)
        if self._core.outputs() or signal == self._signal:
            return super()._predict(samples, return_std)
        blank = copy.copy(self)
        blank._signal = signal
        blank._attach(self._build(signal))
        return blank._predict(samples, return_std)

    def _begin(self, learn: Learn, X: Signals, y: Signals) -> Signals:
        """The first samples say whether the signals are complex."""
        if X.shape[-1] != 1:
            raise ValueError(
                f"a Hammerstein model takes one channel, not {X.shape[-1]}; for several, use a "
                "Filter with taps"
            )
        signal = self._first_signal(X, y)
        core = self._core if signal == self._signal else self._build(signal)
        predicted = learn(core, signal)
        self._signal = signal
        self._attach(core)
        return predicted

    def _weights(self) -> Signals:
        weights = self._core.weights()
        return complex_rows(weights) if self._signal.inputs else weights

    def _functions(self) -> list[KernelFunction]:
        return self._features._functions() if self._features else []

    def _write(self, archive: _core.Archive) -> Notes:
        notes = {**super()._write(archive), "default_rule": self._rule is None}
        if self._features:
            name = next(name for name, kind in _MAPS.items() if isinstance(self._features, kind))
            notes["features"] = {"class": name, **self._features._write(archive)}
        return notes

    def _read(
        self, archive: _core.Archive, notes: Notes, functions: Sequence[KernelFunction]
    ) -> None:
        super()._read(archive, notes, functions)
        fir = self._fir()
        self._taps, self._signal = fir.settings().taps, Signal.of_core(fir.settings().signal)
        self._rule = None if notes.get("default_rule") else rule_of(fir.learner())
        self._features = None
        if "features" in notes:
            kind = _MAPS[notes["features"]["class"]]
            self._features = kind.__new__(kind)
            self._features._read(archive, notes["features"], functions)
        self._attach(self._core, flat=bool(notes.get("flat", True)))
