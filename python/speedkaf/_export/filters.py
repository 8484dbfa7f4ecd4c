"""A map and its weights, with or without a rule: what a Filter is, and a Forecaster has two of."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._errors import NotFittedError

from .learners import Learner, read_learner
from .maps import FourierMap, IdentityMap, Map, TaylorMap
from .part import Part, Type, Values
from .projection import Projection


@dataclass(frozen=True)
class DeviceFilter:
    """Its features are `linear` · (1, x), if `linear` is positive, and then the map's.

    With a `fixed_part`, the map's last value for each output is added to it, and has no weight.
    An `offset` is added too, which needs an affine `Projection`.
    """

    map: Map
    weights: Floats  # (features, outputs)
    linear: float = 0.0
    learner: Learner | None = None
    gate: Values = field(default_factory=dict)
    fixed_part: bool = False
    offset: Floats | None = None

    def as_one_projection(self) -> DeviceFilter:
        """With the linear features inside of its projection."""
        if not self.linear or not isinstance(self.map, Projection):
            return self
        (count, size), inputs = self.map.mix.shape, self.map.inputs
        mix = np.zeros((count + inputs + 1, inputs + 1 + size))
        mix[:count, inputs + 1 :] = self.map.mix
        mix[count:, : inputs + 1] = self.linear * np.roll(np.eye(inputs + 1), 1, axis=1)
        return replace(self, map=replace(self.map, mix=mix, affine=True), linear=0.0)

    def without_learning(self) -> DeviceFilter:
        """α = Ψᵀw gives wᵀφ(x) in O(nd)."""
        whole = self.as_one_projection()
        if not isinstance(whole.map, Projection) or self.fixed_part:
            return replace(self, learner=None, gate={})
        collapsed = replace(whole.map, mix=whole.map.mix @ self.weights)
        return DeviceFilter(collapsed, self.weights[:0], fixed_part=True, offset=self.offset)

    def with_kernel_in_double(self) -> DeviceFilter:
        if not isinstance(self.map, Projection):
            return self
        return replace(self, map=replace(self.map, in_double=True))

    def part(self, real: Type) -> Part:
        size, outputs = self.weights.shape
        if self.offset is not None:
            assert isinstance(self.map, Projection)
            mix = np.pad(self.map.mix, ((0, 0), (0, 0 if self.fixed_part else outputs)))
            mix[-1, size:] += self.offset
            fixed = replace(self, map=replace(self.map, mix=mix), fixed_part=True, offset=None)
            return fixed.part(real)
        mapped = self.map.part(real)
        values = mapped.values | {
            "inputs": self.map.inputs,
            "outputs": outputs,
            "size": size,
            "values": size + self.fixed_part * outputs,
            "unmapped": self.map.inputs + 1 if self.linear else 0,
            "linear": self.linear,
            "has_linear": self.linear > 0,
            "has_fixed_part": self.fixed_part,
        }
        operations = mapped.operations + self.weights.size
        if self.learner is None:
            values |= {"has_fixed_weights": size > 0, "fixed_weights": self.weights.T}
        else:
            values |= self.learner.values(real) | self.gate
            # A tracker's prior is the kernel, unless a part of that is fixed.
            outside = self.learner.name.endswith("Tracker") and not self.fixed_part
            outside = outside and isinstance(self.map, Projection)
            values |= {"learns": True, "weights": self.weights.T, "counts_outside": outside}
            operations += self.learner.operations(real, size, outputs)
        return replace(mapped, values=values, operations=operations)


def read_model(
    state: _core.FilterState | _core.HammersteinState | _core.KlmsState | _core.KrlsState,
    learn: bool,
) -> DeviceFilter:
    if isinstance(state, _core.HammersteinState):
        raise ValueError("a Hammerstein model cannot be exported; use the C++ library")
    if learn and not isinstance(state, _core.FilterState):
        raise ValueError(
            "KLMS, QKLMS and KRLS learn by adding centres, which needs a heap; export without "
            "learn, or use a Filter on an Eigenmap"
        )
    if not learn and not state.outputs():
        raise NotFittedError("the model has learned nothing yet; call run or step before exporting")
    if isinstance(state, _core.FilterState):
        return read_filter(state.unrotated(), learn)  # eigenfunctions lose least in float
    expansion = Projection.read(state.expansion())
    return DeviceFilter(expansion, np.zeros((0, state.outputs())), fixed_part=True)


def read_filter(state: _core.FilterState, learn: bool) -> DeviceFilter:
    compiled, settings = state.features(), state.settings()
    if settings.signal != _core.Signal.REAL:
        raise ValueError(
            "a filter of complex signals cannot be exported; train one on the real and imaginary "
            "parts, as columns of X and y"
        )
    if settings.taps:
        raise ValueError(
            "a filter with taps cannot be exported; train one on rows that hold the latest samples"
        )
    if not compiled.size():
        raise NotFittedError(
            "the model has no features yet; let it learn from some varied rows before exporting"
        )
    learner, weights = read_learner(state.learner(), learn), state.learner().weights()
    return DeviceFilter(
        _read_map(compiled, learner), weights, settings.linear, learner, _gate(state)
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


def _gate(state: _core.FilterState) -> Values:
    gate, settings = state.gate(), state.settings().gate
    skips, clips = settings.skip_below > 0, settings.clip_above < np.inf
    if not skips and not clips:
        return {}
    values: Values = {
        "has_gate": True,
        "skips": skips,
        "skip_below": settings.skip_below,
        "gate_scales": gate.scales(),
        "widenings": gate.widenings(),
        "gate_weight": gate.mean_weight(),
        "gate_samples": gate.samples(),
    }
    if clips:
        limit = settings.clip_above
        values |= {"clips": True, "clip_above": limit, "outlier": max(limit, 3.0)}
    return values
