"""A feature map joined to an update rule."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats, Signals
from speedkaf._errors import warn
from speedkaf._models.eigenmap import Eigenmap, unfitted_like
from speedkaf._models.feature_map import FeatureMap
from speedkaf._models.fixed_maps import FIXED_MAPS, FixedMap, Identity, Taylor
from speedkaf._models.kernels import KernelFunction
from speedkaf._models.model import Learn, Model
from speedkaf._models.rules import Rule, require_rule, rule_of
from speedkaf._models.saving import Notes
from speedkaf._models.signals import Signal, complex_rows

_TRANSFERS = ("exact", "zero", "nearest")

# The error of a feature, relative to √k(x, x), from which float32 starts to cost accuracy.
_FLOAT_TOLERANCE = 2e-4
_STEPS_BETWEEN_CHECKS = 256


class Filter(Model):
    """Learns y from x one row at a time: a linear adaptive `rule` on the `features` of x.

    Args:
        features: a feature map, of which the filter keeps its own copy.
        rule: `LMS`, `NLMS`, `AffineProjection`, `RLS`, `ExRLS`, `Tracker` or `DiagonalTracker`.
        grow: an `Eigenmap` admits centres as the filter learns, and may start unfitted.
        transfer: what the learned function is taken to be at a new centre: its own value
            ("exact"), or the paper's "zero" or value at the "nearest" centre.
        dtype: "float32" computes an `Eigenmap`'s features in single precision, and warns if that
            would cost accuracy. The rule and the eigensystem stay in double.
        update_every: change the basis only after this many new centres. It needs `grow`.
        background: `step` leaves eigen-updates to another thread, and so never waits for one.
            Results then depend on timing. It needs `grow` and a built-in kernel. `run`, `reset`,
            `weights`, `save` and reading from `features` do wait for the update in hand.
        skip_below: a row whose error is below this many running mean absolute errors is predicted,
            in O(nd), but not learned from. At 1, about a third of the rows are learned.
        clip_above: a larger error is clipped to this many of them. 3 resists impulses on y.
        taps: X holds raw samples, as a flat array or with a column for each channel, and the filter
            keeps their delay line. The features see this many samples, newest first, each with all
            its channels, and zeros before the start. On `Identity`, that is an adaptive FIR filter.

    A new centre costs O(n²) while n ≤ `n_components`, given the exact transfer, `update_every=1`,
    no `background` and no matrix transition. Otherwise it costs O(n³), or about O(n·rank²) with
    the map's `rank`.

    The running error behind `skip_below` and `clip_above` remembers about 500 rows. The first 300
    rows are never skipped. A skipped row cannot become a centre, and `forgetting` does not count
    it. With several outputs, a row is skipped only if all their errors are small, and clipping one
    output scales the step of all.

    Each consecutive large error doubles the clipping limit, so a lasting change gets through, and
    so does a long burst. Under a rule with a variance, the limit is up to four times as wide for
    an unfamiliar row. If one of the first 16 targets proves to be an outlier, and the errors are
    still large, the rule starts again at row 17. `std` describes the errors that are not clipped.

    X and y may be complex, if the first rows are. `std` is then the root mean square of the error's
    modulus. `Identity` gives the usual complex filter, ŷ = X @ weights, with no conjugate. Other
    maps and all kernels see a complex column as two real ones, the real part first. So fit a map on
    complex rows, and repeat each entry of a `sigma` that is given per column.

    >>> model = Filter(Eigenmap(Gaussian(1.0), 20, residual=1e-3), RLS(), grow=True)
    >>> for x in np.linspace(0, 3, 200):
    ...     _ = model.step([x], np.sin(x))
    >>> round(model.predict([1.5]), 2)
    1.0
    """

    _convert = staticmethod(_arrays.signals)

    def __init__(
        self,
        features: FeatureMap,
        rule: Rule,
        *,
        grow: bool = False,
        transfer: str = "exact",
        dtype: DTypeLike = "float64",
        update_every: int = 1,
        background: bool = False,
        skip_below: float = 0,
        clip_above: float | None = None,
        taps: int | None = None,
    ) -> None:
        self._rule = require_rule(rule)
        self._taps = None if taps is None else _arrays.whole("taps", taps, 1)
        self._grow = _arrays.flag("grow", grow)
        self._transfer = _arrays.choice("transfer", transfer, _TRANSFERS)
        self._dtype = _arrays.precision(dtype)
        self._update_every = _arrays.whole("update_every", update_every, 1)
        self._background = _arrays.flag("background", background)
        if not grow and (background or update_every != 1):
            raise ValueError("background and update_every are about growth; pass grow=True too")
        self._skip_below = _arrays.real("skip_below", skip_below)
        self._clip_above = None if clip_above is None else _arrays.real("clip_above", clip_above)
        self._features: Eigenmap | FixedMap
        if isinstance(features, Eigenmap):
            if features.symmetry == "phase":
                self._signal = Signal(inputs=True, outputs=True)
            core = self._build(features, self._signal)
            self._features = features._seen_through(core)
        elif isinstance(features, FixedMap):
            if grow:
                raise ValueError(f"grow=True needs an Eigenmap, not {type(features).__name__}")
            self._features = features._with(features._compiled())
            core = self._build(features, self._signal)
        else:
            raise TypeError(
                f"features must be a map such as Eigenmap(...) or Identity(), not {features!r}"
            )
        self._attach(core)
        self._watch_precision()
        self._check_precision()

    def __repr__(self) -> str:
        defaults = Filter.__init__.__kwdefaults__ or {}
        changed = {k: v for k in defaults if (v := getattr(self, f"_{k}")) != defaults[k]}
        options = "".join(f", {name}={value!r}" for name, value in changed.items())
        return f"Filter({self._features!r}, {self._rule!r}{options})"

    @property
    def features(self) -> Eigenmap | FixedMap:
        """The filter's own map, as it is now. Changing it here never changes the filter.

        An `Eigenmap` is a live, read-only view; `copy.deepcopy` makes one that can be changed.
        `features.transform(X) @ weights` equals `predict(X)`, except while `update_every` holds
        centres back: the view and `weights` include those already.
        """
        own = self._features
        return own if isinstance(own, Eigenmap) else own._with(own._compiled())

    @property
    def rule(self) -> Rule:
        return self._rule

    @property
    def taps(self) -> int | None:
        return self._taps

    @property
    def coefficients(self) -> Signals:
        """α, for which the prediction is `kernel(X, centers) @ α`. It needs an `Eigenmap`.

        The kernel and the centres are those of `features`. α has a row for each centre, and a
        column for each output if y has columns. With phase symmetry, that holds for rows whose
        reference column is real and positive.
        """
        if not isinstance(self._features, Eigenmap):
            raise AttributeError("only a filter on an Eigenmap has coefficients; see its weights")
        alpha = self._as_signals(self._core.coefficients())
        return alpha.reshape(-1) if self._flat else alpha

    def run(self, X: ArrayLike, y: ArrayLike, weight: ArrayLike | None = None) -> Signals:
        """`step` over all rows, in C++. Returns the predictions, shaped like y.

        Arrays are read where they lie, whatever their strides and number type. It works in blocks,
        so another cut of the same rows agrees to round-off, not bit for bit.
        """
        predictions = super().run(X, y, weight)
        self._check_precision()
        return predictions

    def equalize(self, X: ArrayLike, symbols: ArrayLike) -> Signals:
        """Decide on the symbol nearest to each row's prediction, and learn it as that row's y.

        Returns the decisions. `symbols` lists the constellation, such as `[-1, 1]` or the four
        points of QPSK. The filter must already decide most rows rightly, so `run` it on a known
        preamble first. It takes about as long as `run`, but for a filter that grows, skips or has a
        symmetry.
        """
        core, signal = self._core, self._signal
        rows, points = self._rows(X), _arrays.signals("symbols", symbols)
        if points.ndim != 1 or not points.size:
            raise ValueError(f"symbols must be a list of numbers, not of shape {points.shape}")
        if not core.outputs():
            signal = Signal.of_rows(rows, points)  # so that the core says what is missing
        elif core.outputs() != 1 + signal.outputs:
            raise ValueError("equalize needs a filter with one output")
        elif np.iscomplexobj(points) and not signal.outputs:
            raise ValueError("the symbols are complex, but the filter has learned real targets")
        listed = (
            _arrays.paired(points.astype(complex)[:, None]) if signal.outputs else points[:, None]
        )
        decided = core.equalize(signal.check_inputs("X", rows, core), listed, signal.compile())
        self._check_precision()
        return signal.unpack(decided)[:, 0] if self._flat else signal.unpack(decided)

    def _build(self, features: Eigenmap | FixedMap, signal: Signal) -> _core.Model:
        settings, rule = _core.FilterSettings(), self._rule._compile()
        settings.signal, settings.gate.skip_below = signal.compile(), self._skip_below
        settings.taps = self._taps or 0
        settings.gate.clip_above = math.inf if self._clip_above is None else self._clip_above
        if isinstance(features, FixedMap):
            # An identity of any width stands in until the first row fits the map.
            return _core.Model.on_map(
                features._compiled() or _core.FeatureMap.identity(0), rule, settings
            )
        settings.grow, settings.update_every = self._grow, self._update_every
        settings.transfer = getattr(_core.Transfer, self._transfer)
        settings.float32 = self._dtype == "float32"
        return _core.Model.on_eigenmap(features._snapshot(), rule, settings, self._background)

    def _first_signal(self, X: Signals, y: Signals) -> Signal:
        symmetric = isinstance(self._features, Eigenmap) and self._features.symmetry is not None
        return self._signal if symmetric else super()._first_signal(X, y)

    def _weights(self) -> Signals:
        return self._as_signals(self._core.weights())

    def _as_signals(self, weights: Floats) -> Signals:
        """Weights as the core holds them, with complex ones put together."""
        if self._signal.inputs and isinstance(self._features, Identity):
            return complex_rows(weights)
        return self._signal.unpack(weights) if weights.shape[1] > 1 else weights

    def _watch_precision(self) -> None:
        self._warned = False
        if self._grow and self._dtype == "float32":
            self._fast_step = _watching_precision(self._core, self._fast_step)

    def _check_precision(self) -> None:
        if self._dtype == "float32" and not self._warned:
            self._warned = _warn_if_imprecise(self._core)

    def _begin(self, learn: Learn, X: Signals, y: Signals) -> Signals:
        """The first rows fit a fixed map, and say whether the signals are complex."""
        features, signal = self._features, self._first_signal(X, y)
        if isinstance(features, FixedMap) and not features._compiled():
            first = signal.pack_inputs("X", X[:1], self._core)
            _core.require_memory("a delay line", self._taps or 1, first.size, "use fewer taps")
            features = features._with(None).fit(np.tile(first, self._taps or 1))
        elif signal == self._signal:
            return learn(self._core, signal)
        else:
            signal.check_inputs("X", X, self._core)  # against the columns of the fitted map
        core = self._build(features, signal)
        predicted = learn(core, signal)
        self._features, self._signal = features, signal
        self._attach(core)
        self._watch_precision()
        return predicted

    def _attach(self, core: _core.Model, *, flat: bool = True) -> None:
        features = vars(self).get("_features")
        if isinstance(features, Eigenmap):  # whoever holds the view goes on seeing this filter
            vars(features)["_source"] = core
        super()._attach(core, flat=flat)

    def _functions(self) -> list[KernelFunction]:
        return self._features._functions()

    def _write(self, archive: _core.Archive) -> Notes:
        return {**super()._write(archive), **self._notes()}

    def _notes(self) -> Notes:
        """The settings that the core does not keep."""
        notes: Notes = {"dtype": self._dtype, "transfer": self._transfer}
        if isinstance(self._features, FixedMap):
            name = next(
                name for name, kind in FIXED_MAPS.items() if isinstance(self._features, kind)
            )
            notes["features"] = {"class": name, **self._features._notes()}
        return notes

    def _read(
        self, archive: _core.Archive, notes: Notes, functions: Sequence[KernelFunction]
    ) -> None:
        super()._read(archive, notes, functions)
        self._describe_core(notes, functions)

    @classmethod
    def _of_core(
        cls, core: _core.Model, notes: Notes, functions: Sequence[KernelFunction]
    ) -> Filter:
        model = cls.__new__(cls)
        model._attach(core)
        model._describe_core(notes, functions)
        return model

    def _describe_core(self, notes: Notes, functions: Sequence[KernelFunction]) -> None:
        """Takes the settings from the core that is attached."""
        state = self._core.state()
        if not isinstance(state, _core.FilterState):
            raise TypeError("it holds no Filter")
        settings = state.settings()
        self._rule = rule_of(state.learner())
        self._grow, self._update_every = settings.grow, settings.update_every
        self._skip_below, clip_above = settings.gate.skip_below, settings.gate.clip_above
        self._clip_above = None if clip_above == math.inf else clip_above
        self._signal = Signal.of_core(settings.signal)
        self._taps = settings.taps or None
        if self._taps:
            self._attach(self._core, flat=self._flat)
        if self._signal.outputs:
            self._attach(self._core, flat=bool(notes.get("flat", True)) and state.outputs() <= 2)
        self._background = self._core.in_background()
        # These two do nothing to a fixed map, so the core may not have kept them.
        self._transfer = notes.get("transfer", settings.transfer.name)
        self._dtype = notes.get("dtype", "float32" if settings.float32 else "float64")
        self._watch_precision()
        if state.has_eigenmap():
            self._features = unfitted_like(self._core.eigenmap(), functions)._seen_through(
                self._core
            )
        else:
            compiled = state.features()
            self._features = _fixed_map(compiled, notes)._with(
                compiled if compiled.size() else None
            )


def _fixed_map(compiled: _core.FeatureMap, notes: Notes) -> FixedMap:
    if "features" in notes:
        return FIXED_MAPS[notes["features"]["class"]](**notes["features"]["settings"])
    # The C++ library saved it.
    if isinstance(compiled, _core.Taylor):
        return Taylor(compiled.sigma(), compiled.degree())
    if isinstance(compiled, _core.Identity):
        return Identity()
    raise ValueError("its features were built in C++, and have no Python class; load it there")


def _warn_if_imprecise(core: _core.Model) -> bool:
    error = core.single_precision_error()
    if error > _FLOAT_TOLERANCE:
        warn(
            f"float32 leaves errors of about {error:.0e} in the weakest features; use "
            "dtype='float64', fewer components, or a larger residual"
        )
    return error > _FLOAT_TOLERANCE


def _watching_precision(
    core: _core.Model, step: Callable[[object, object, object], complex | None]
) -> Callable[[object, object, object], complex | None]:
    """A growing basis can become too fine for float32 at any step, so look now and then."""
    steps_left = _STEPS_BETWEEN_CHECKS

    def watched(x: object, y: object, weight: object) -> complex | None:
        nonlocal steps_left
        steps_left -= 1
        if steps_left == 0 and not _warn_if_imprecise(core):
            steps_left = _STEPS_BETWEEN_CHECKS
        return step(x, y, weight)

    return watched
