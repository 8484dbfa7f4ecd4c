"""A map and its weights, with or without a rule: what a Filter is, and a Forecaster has two of."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._errors import NotFittedError

from .front_end import FrontEnd
from .learners import Learner, read_learner
from .levels import read
from .maps import FourierMap, IdentityMap, Map, TaylorMap
from .part import DOUBLE, Part, Shape, Type, Values, Work
from .projection import Projection


@dataclass(frozen=True)
class DeviceFilter:
    """Its features are `linear` · (1, x), if `linear` is positive, and then the map's.

    With a `fixed_part`, the map's last value for each output is added to it, and has no weight.
    An `offset` is added too, which needs an affine `Projection`.
    """

    map: Map
    weights: Floats  # (features, columns)
    linear: float = 0.0
    learner: Learner | None = None
    gate: Gate | None = None
    fixed_part: bool = False
    offset: Floats | None = None
    front: FrontEnd = field(default_factory=FrontEnd)
    parts: int = 1  # 2 if the features are complex; a column of weights then gives two outputs
    in_double: bool = False  # whatever the type of its samples
    seen: Floats | None = None  # some rows that it has learned from, if it keeps any

    @property
    def inputs(self) -> int:
        """The values in a sample."""
        return self.map.inputs // max(self.front.taps, 1)

    @property
    def outputs(self) -> int:
        return int(self.weights.shape[1]) * self.parts

    @property
    def shape(self) -> Shape:
        centers = len(self.map.centers) if isinstance(self.map, Projection) else 0
        features = len(self.weights) // self.parts if self.learner else 0
        return Shape(self.inputs, self.outputs, centers, features)

    def on_rows(self) -> DeviceFilter:
        """Without its front end, so that it takes the rows that its map sees."""
        return replace(self, front=FrontEnd())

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
        whole = replace(self.as_one_projection(), learner=None, gate=None)
        if not isinstance(whole.map, Projection) or self.fixed_part:
            return whole
        collapsed = replace(whole.map, mix=whole.map.mix @ self.weights)
        return replace(whole, map=collapsed, weights=self.weights[:0], fixed_part=True)

    def without_offset(self) -> DeviceFilter:
        """With that in its fixed part."""
        if self.offset is None:
            return self
        assert isinstance(self.map, Projection)
        mix = np.pad(self.map.mix, ((0, 0), (0, 0 if self.fixed_part else self.outputs)))
        mix[-1, len(self.weights) :] += self.offset
        return replace(self, map=replace(self.map, mix=mix), fixed_part=True, offset=None)

    def with_double_inside(self) -> DeviceFilter:
        """Only a kernel's sums cancel so much that this helps."""
        return replace(self, in_double=isinstance(self.map, Projection))

    def probes(self, random: np.random.Generator, count: int) -> Floats:
        """Samples like those that it is meant for."""
        return self.map.probes(random, count)[:, : self.inputs]

    def part(self, sample: Type, *, has_jacobian: bool = False) -> Part:
        if self.offset is not None:
            return self.without_offset().part(sample, has_jacobian=has_jacobian)
        real, size, width = DOUBLE if self.in_double else sample, len(self.weights), self.map.inputs
        rule, state = self._rule(real)
        line, line_state = self.front.line_values()
        is_row = isinstance(self.map, IdentityMap) and not self.linear
        values, turns = size + self.fixed_part * self.outputs, self.front.reference is not None
        # The rule's work space also holds z, and what jacobian.h needs.
        slopes = (values + width + 2 * self.map.directions) * (has_jacobian and not is_row)
        state["work"] = Work(max(state.get("work", Work(0)).count, self.map.directions, slopes))
        # A tracker's prior is the kernel, unless a part of that is fixed.
        is_tracker = self.learner is not None and self.learner.name.endswith("Tracker")
        model = {
            "inputs": self.inputs,
            "outputs": self.outputs,
            "reference": self.front.reference or 0,
            "turns": turns,
            "has_fixed_part": self.fixed_part,
            "counts_outside": is_tracker
            and not self.fixed_part
            and isinstance(self.map, Projection),
            "line": line,
            "map": {"inputs": width, "linear": self.linear, **self.map.values(real)},
            "rule": rule,
            "fixed_weights": None if self.learner else self.weights.T,
        }
        state = {
            "rule": state,
            "line": line_state,
            "row": Work(width * (turns or (real != sample and not self.front.taps))),
            "phi": Work(0 if is_row and self.parts == 1 else self.parts * values),
            "outputs": Work(self.outputs * (2 if self.learner else 1)),
        }
        return Part("filter", sample, real, model, state, self.shape, has_jacobian=has_jacobian)

    def _rule(self, real: Type) -> tuple[Values, Values]:
        size, columns = self.weights.shape
        shape = {"size": size, "columns": columns, "parts": self.parts}
        if self.learner is None:
            return shape, {}
        rule, state = self.learner.values(real)
        if self.gate:
            rule |= {name: getattr(self.gate, name) for name in ("skip_below", "clip_above")}
            rule["gate_width"] = self.outputs // len(self.gate.states)
            state["gates"] = self.gate.states
        return rule | shape | {"learns": True}, state | {"weights": self.weights.T}


@dataclass(frozen=True)
class Gate:
    """Each limit is 0 if it is not in use."""

    skip_below: float
    clip_above: float
    states: list[Values]  # of each output


def read_model(state: _core.ModelState, learn: bool) -> DeviceFilter:
    if isinstance(state, _core.FilterState):
        return read_filter(state.unrotated(), learn)  # eigenfunctions lose least in float
    assert isinstance(state, _core.KlmsState | _core.KrlsState)
    if learn:
        raise ValueError(
            "KLMS, QKLMS and KRLS learn by adding centres, which needs a heap; export without "
            "learn, or use a Filter on an Eigenmap"
        )
    expansion = Projection.read(state.expansion())
    return DeviceFilter(expansion, np.zeros((0, state.outputs())), fixed_part=True)


def read_filter(state: _core.FilterState, learn: bool) -> DeviceFilter:
    compiled, settings = state.features(), state.settings()
    if not compiled.size():
        raise NotFittedError(
            "the model has no features yet; let it learn from some varied rows before exporting, "
            "or from one if its map does not grow"
        )
    front, weights = FrontEnd.read(state), state.learner().weights()
    if front.complex_outputs and not state.outputs():
        raise NotFittedError("a complex filter takes its shape from its first sample; give it one")
    is_row = not isinstance(compiled, _core.Projection | _core.Fourier | _core.Taylor)
    parts = 2 if front.complex_inputs and is_row and not settings.linear else 1
    learner = read_learner(state.learner(), learn, parts)
    mapped = _read_map(compiled, learner, settings.linear)
    return DeviceFilter(
        mapped, weights, settings.linear, learner, _gate(state), front=front, parts=parts
    )


def _read_map(compiled: _core.FeatureMap, learner: Learner, linear: float) -> Map:
    """The basis that the weights are in, which for a growing map need not be the eigenbasis."""
    if isinstance(compiled, _core.Projection):
        return Projection.read(compiled)
    if isinstance(compiled, _core.Fourier):
        return FourierMap(compiled.frequencies(), compiled.phases(), compiled.amplitudes())
    if isinstance(compiled, _core.Taylor):
        return TaylorMap(compiled.sigma(), compiled.degree())
    size = compiled.size()
    root = learner.feature_root(size + (size + 1) * (linear > 0))[-size:]
    return IdentityMap(np.linalg.qr(root.T)[1].T if linear else root)


def _gate(state: _core.FilterState) -> Gate | None:
    gate, settings = state.gate(), state.settings().gate
    clip_above = settings.clip_above if settings.clip_above < np.inf else 0.0
    if not settings.skip_below and not clip_above:
        return None
    states = [
        {"scale": scale, "widening": widening, **read(gate, "samples", "mean_weight")}
        for scale, widening in zip(gate.scales(), gate.widenings(), strict=True)
    ]
    return Gate(settings.skip_below, clip_above, states)
