"""A map and its weights, with or without a rule: what a Filter is, and a Forecaster has two of."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._errors import NotFittedError

from .learners import Learner, read_learner
from .maps import FourierMap, IdentityMap, Map, Reals, TaylorMap
from .projection import Projection
from .source import Source


@dataclass(frozen=True)
class FrozenFilter:
    """Its features are `linear` · (1, x), if `linear` is positive, and then the map's."""

    map: Map
    weights: Floats  # (features, outputs)
    linear: float = 0.0
    learner: Learner | None = None

    def without_learning(self) -> FrozenFilter:
        if not isinstance(self.map, Projection) or self.map.collapsed:
            return replace(self, learner=None)
        fixed = self.map.inputs + 1 if self.linear else 0
        weights = np.vstack([self.weights[:fixed], np.eye(self.weights.shape[1])])
        return FrozenFilter(self.map.collapse(self.weights[fixed:]), weights, self.linear)

    def with_kernel_in_double(self) -> FrozenFilter | None:
        if not isinstance(self.map, Projection):
            return None
        return replace(self, map=replace(self.map, in_double=True))

    @property
    def direct(self) -> bool:
        """Whether the map's values are already the predictions."""
        return isinstance(self.map, Projection) and self.map.collapsed and not self.linear

    def write(self, source: Source, member: str) -> str:
        """Appends its tables and functions, and returns a C expression for its weights."""
        prefix = f"{source.name}_{member}_"
        self.map.write(source, prefix)
        if self.direct:
            return ""
        size, outputs = self.weights.shape
        source.add(
            "output",
            p=prefix,
            inputs=self.map.inputs,
            outputs=outputs,
            size=size,
            linear=self.linear,
            has_linear=self.linear > 0,
        )
        source.use_ram(size)
        source.operations += self.weights.size
        if self.learner is None:
            source.table(f"{prefix}weights", self.weights.T)
            return f"{prefix}weights"
        self.learner.write(source, prefix, member, self.weights)
        return f"{source.name}_state()->{member}.weights"

    def features(self, rows: Reals) -> Reals:
        mapped = self.map.emulate(rows)
        if not self.linear:
            return mapped
        return np.hstack([np.full_like(rows[:, :1], self.linear), self.linear * rows, mapped])

    def emulate(self, rows: Reals, targets: Reals) -> Reals:
        """The predictions of the C code, in the precision of `rows`, as it learns if it does."""
        features, weights = self.features(rows), self.weights.astype(rows.dtype)
        if self.learner is None:
            return features @ weights
        return self.learner.emulate(weights, features, targets)


def read_model(
    state: _core.FilterState | _core.KlmsState | _core.KrlsState, learn: bool
) -> FrozenFilter:
    if learn and not isinstance(state, _core.FilterState):
        raise ValueError(
            "KLMS, QKLMS and KRLS learn by adding centres, which needs a heap; export without "
            "learn, or use a Filter on an Eigenmap"
        )
    if not learn and not state.outputs():
        raise NotFittedError("the model has learned nothing yet; call run or step before exporting")
    if isinstance(state, _core.FilterState):
        return read_filter(state, learn)
    expansion = replace(Projection.read(state.expansion()), collapsed=True)
    return FrozenFilter(expansion, np.eye(state.outputs()))


def read_filter(state: _core.FilterState, learn: bool) -> FrozenFilter:
    compiled, settings = state.features(), state.settings()
    if settings.signal != _core.Signal.REAL:
        raise ValueError(
            "a filter of complex signals cannot be exported; train one on the real and imaginary "
            "parts, as columns of X and y"
        )
    if learn and (settings.gate.skip_below > 0 or settings.gate.clip_above < np.inf):
        raise ValueError(
            "an export cannot learn with skip_below or clip_above; export without learn"
        )
    if not compiled.size():
        raise NotFittedError(
            "the model has no features yet; let it learn from some varied rows before exporting"
        )
    learner = read_learner(state.learner(), learn)
    return FrozenFilter(
        _read_map(compiled, learner), state.learner().weights(), settings.linear, learner
    )


def write_model(source: Source, model: FrozenFilter) -> None:
    weights = model.write(source, "filter")
    size, outputs = model.weights.shape
    if model.learner:
        source.add_state()
        source.use_ram(outputs)
    source.add(
        "filter",
        p=f"{source.name}_filter_",
        inputs=model.map.inputs,
        outputs=outputs,
        size=size,
        weights=weights,
        single=outputs == 1,
        several=outputs > 1,
        direct=model.direct,
        learn=model.learner is not None,
    )


def _read_map(compiled: _core.FeatureMap, learner: Learner) -> Map:
    """The basis that the weights are in, which for a growing map need not be the eigenbasis."""
    if isinstance(compiled, _core.Projection):
        return Projection.read(compiled)
    if isinstance(compiled, _core.Fourier):
        return FourierMap(compiled.frequencies(), compiled.phases(), compiled.amplitudes())
    if isinstance(compiled, _core.Taylor):
        return TaylorMap(compiled.sigma(), compiled.degree())
    return IdentityMap(learner.feature_root(compiled.size()))
