"""A feature map joined to an update rule."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike, DTypeLike

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._errors import AccuracyWarning
from speedkaf._models.eigenmap import Eigenmap, unfitted_like
from speedkaf._models.feature_map import FeatureMap
from speedkaf._models.fixed_maps import FIXED_MAPS, FixedMap, Identity, Taylor
from speedkaf._models.kernels import KernelFunction
from speedkaf._models.model import Model
from speedkaf._models.rules import Rule, rule_of
from speedkaf._models.saving import Notes

_TRANSFERS = ("exact", "zero", "nearest")

# The error of a feature, relative to √k(x, x), from which float32 starts to cost accuracy.
_FLOAT_TOLERANCE = 2e-4
_STEPS_BETWEEN_CHECKS = 256


class Filter(Model):
    """Learns y from x one row at a time: a linear adaptive `rule` on the `features` of x.

    Args:
        features: a feature map, of which the filter keeps its own copy.
        rule: `LMS`, `NLMS`, `RLS`, `ExRLS` or `Tracker`.
        grow: an `Eigenmap` admits centres as the filter learns, and may start unfitted.
        transfer: what the learned function is taken to be at a new centre: its own value
            ("exact"), or the paper's "zero" or value at the "nearest" centre.
        dtype: "float32" computes an `Eigenmap`'s features in single precision, and warns if that
            would cost accuracy. The rule and the eigensystem stay in double.
        update_every: change the basis only after this many new centres.
        background: `step` leaves eigen-updates to another thread, and so never waits for one.
            Results then depend on timing.

    >>> model = Filter(Eigenmap(Gaussian(1.0), 20, residual=1e-3), RLS(), grow=True)
    >>> for x in np.linspace(0, 3, 200):
    ...     _ = model.step([x], np.sin(x))
    >>> round(model.predict([1.5]), 2)
    1.0
    """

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
    ) -> None:
        if not isinstance(rule, Rule):
            raise TypeError(f"rule must be one such as RLS() or LMS(0.1), not {rule!r}")
        self._rule = rule
        self._grow = _arrays.flag("grow", grow)
        self._transfer = _arrays.choice("transfer", transfer, _TRANSFERS)
        self._dtype = _arrays.precision(dtype)
        self._update_every = _arrays.whole("update_every", update_every, 1)
        self._background = _arrays.flag("background", background)
        if not grow and (background or update_every != 1):
            raise ValueError("background and update_every are about growth; pass grow=True too")
        self._features: Eigenmap | FixedMap
        if isinstance(features, Eigenmap):
            core = _core.Model.on_eigenmap(
                features._snapshot(), rule._compile(), self._settings(), self._background
            )
            self._features = features._seen_through(core)
        elif isinstance(features, FixedMap):
            if grow:
                raise ValueError(f"grow=True needs an Eigenmap, not {type(features).__name__}")
            self._features = features._with(features._compiled())
            # An identity of any width stands in until the first row fits the map.
            compiled = features._compiled() or _core.FeatureMap.identity(0)
            core = _core.Model.on_map(compiled, rule._compile())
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
        """The filter's own map, as it is now. Changing it here never changes the filter."""
        own = self._features
        return own if isinstance(own, Eigenmap) else own._with(own._compiled())

    @property
    def rule(self) -> Rule:
        return self._rule

    def run(self, X: ArrayLike, y: ArrayLike) -> Floats:
        predictions = super().run(X, y)
        self._check_precision()
        return predictions

    def _settings(self) -> _core.FilterSettings:
        settings = _core.FilterSettings()
        settings.grow, settings.update_every = self._grow, self._update_every
        settings.transfer = getattr(_core.Transfer, self._transfer)
        settings.float32 = self._dtype == "float32"
        return settings

    def _watch_precision(self) -> None:
        self._warned = False
        if self._grow and self._dtype == "float32":
            self._fast_step = _watching_precision(self._core, self._fast_step)

    def _check_precision(self) -> None:
        if self._dtype == "float32" and not self._warned:
            self._warned = _warn_if_imprecise(self._core)

    def _begin(
        self, method: Callable[[_core.Model, Floats, Floats], Floats], X: Floats, y: Floats
    ) -> Floats:
        features = self._features
        if isinstance(features, Eigenmap) or features._compiled():
            return method(self._core, X, y)
        fitted = features._with(None).fit(X)
        core = _core.Model.on_map(fitted._fitted(), self._rule._compile())
        predicted = method(core, X, y)
        self._features = fitted
        self._attach(core)
        return predicted

    def _functions(self) -> list[KernelFunction]:
        return self._features._functions()

    def _write(self, archive: _core.Archive) -> Notes:
        notes = {**super()._write(archive), "dtype": self._dtype, "transfer": self._transfer}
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
        state = self._core.state()
        if not isinstance(state, _core.FilterState):
            raise TypeError("it holds no Filter")
        settings = state.settings()
        self._rule = rule_of(state.learner())
        self._grow, self._update_every = settings.grow, settings.update_every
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
        warnings.warn(
            f"float32 leaves errors of about {error:.0e} in the weakest features; use "
            "dtype='float64', fewer components, or a larger residual",
            AccuracyWarning,
            stacklevel=4,
        )
    return error > _FLOAT_TOLERANCE


def _watching_precision(
    core: _core.Model, step: Callable[[object, object], float | None]
) -> Callable[[object, object], float | None]:
    """A growing basis can become too fine for float32 at any step, so look now and then."""
    steps_left = _STEPS_BETWEEN_CHECKS

    def watched(x: object, y: object) -> float | None:
        nonlocal steps_left
        steps_left -= 1
        if steps_left == 0 and not _warn_if_imprecise(core):
            steps_left = _STEPS_BETWEEN_CHECKS
        return step(x, y)

    return watched
