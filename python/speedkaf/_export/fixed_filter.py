"""A filter in fixed point. Its weights are fitted to some typical rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from speedkaf._arrays import Floats

from .filters import DeviceFilter
from .fixed_columns import Columns, layer
from .fixed_rule import FixedRule
from .learners import Gradient
from .maps import IdentityMap
from .part import INT16, Part, Values, Work, rms
from .projection import Projection
from .scales import Scales

# The strongest feature has this RMS in counts, which leaves room for 16 times as much, unless its
# peak over the rows would then be beyond the second.
_FEATURE_RMS, _FEATURE_PEAK = 2048, 16384
# A weight can grow until that feature alone gives so many times the targets' RMS. Eigenfunctions
# that are not whitened fall off quickly, and need larger weights.
_WEIGHT_ROOM, _UNWHITENED_WEIGHT_ROOM = 4, 16

_COLUMN_NOISE = 0.5  # in counts: rounding, and the table's error
# Errors in counts of an output: one that is not worth a new fit, and one not worth another kernel.
_NEGLIGIBLE, _SLIGHT = 1, 8
# A kernel is made so many times narrower, if that leaves at most this share of the error.
_NARROWINGS, _WORTH_NARROWING = (1, 1.4, 2, 2.8, 4, 5.6), 0.8
_MOST_REFITTED = 2048  # columns. Only KLMS has more, and its sums do not cancel.


def learns_on_row(model: DeviceFilter) -> bool:
    """Whether its weights are those of the samples themselves, with no fixed part."""
    is_row = isinstance(model.map, IdentityMap) and not model.linear
    return is_row and isinstance(model.learner, Gradient)


def fixed_filter_part(model: DeviceFilter, rows: Floats, scales: tuple[Scales, Scales]) -> Part:
    """`rows` are as the map sees them."""
    inputs, outputs = scales
    model = _with_real_features(model).as_one_projection().without_offset()
    of_row = inputs[np.arange(model.map.inputs) % model.inputs]
    mixture = np.vstack([model.weights, np.eye(model.outputs)[: model.fixed_part * model.outputs]])
    columns, counts = _best_columns(model, rows, of_row, mixture / outputs.units)
    gains = columns.gains @ mixture / outputs.units
    biases = (columns.biases @ mixture - outputs.offsets) / outputs.units

    line, line_state = model.front.line_values(inputs.encode)
    values: Values = {"inputs": model.inputs, "outputs": model.outputs, "line": line}
    values["columns"] = columns.values
    state = columns.work() | {"line": line_state, "outputs": Work(model.outputs)}
    if not learns_on_row(model):
        values["fixed"] = layer(gains, biases, counts.mean(axis=0))
    if model.learner:
        own_values, own_state = _learning(model, columns, counts, gains, biases, outputs)
        values, state = values | own_values, state | own_state
    return Part("fixed_filter", INT16, INT16, values, state, model.shape, scales)


def _with_real_features(model: DeviceFilter) -> DeviceFilter:
    """A complex linear filter, as one with two real outputs for each of its own."""
    if model.parts == 1:
        return model
    weights = model.weights[0::2] + 1j * model.weights[1::2]
    by_part = np.stack([weights, 1j * weights], axis=1).reshape(len(model.weights), -1)
    return replace(model, weights=np.ascontiguousarray(by_part).view(float), parts=1)


def _best_columns(
    model: DeviceFilter, rows: Floats, inputs: Scales, mixture: Floats
) -> tuple[Columns, Floats]:
    """The columns, and their counts on the rows. `mixture` turns the features into output counts.

    Large gains of mixed sign magnify the rounding of a kernel's values. They are then fitted again
    by ridge regression, which trades them for a little bias. A narrower kernel on the same centres
    can often give the same function with smaller gains, so it narrows while that helps.
    """
    columns = Columns.of(model.map, model.linear, inputs)
    best = columns, columns.counts(rows)
    least = np.linalg.norm(columns.gains @ mixture, axis=0).max() * _COLUMN_NOISE
    if least <= _NEGLIGIBLE or not model.map.directions or len(columns.gains) > _MOST_REFITTED:
        return best
    assert isinstance(model.map, Projection)
    exact, least = model.map.columns(rows) @ model.map.mix, np.inf
    for narrowing in _NARROWINGS:
        columns = Columns.of(model.map, model.linear, inputs, narrowing)
        counts = columns.counts(rows)
        means, levels = counts.mean(axis=0), exact.mean(axis=0)
        centred = counts - means
        gram = centred.T @ centred + len(counts) * _COLUMN_NOISE**2 * np.eye(len(means))
        gains = np.linalg.solve(gram, centred.T @ (exact - levels))
        error = rms((centred @ gains + levels - exact) @ mixture).max()
        if error > _WORTH_NARROWING * least:
            break
        best, least = (replace(columns, gains=gains, biases=levels - means @ gains), counts), error
        if error <= _SLIGHT:
            break
    return best


def _learning(
    model: DeviceFilter,
    columns: Columns,
    counts: Floats,
    gains: Floats,
    biases: Floats,
    outputs: Scales,
) -> tuple[Values, Values]:
    """It learns a correction to the prediction `counts @ gains + biases`, or the gains."""
    assert model.learner is not None
    size = len(model.weights)
    of_columns, at_zero = columns.gains[:, :size], columns.biases[:size]
    features = counts @ of_columns + at_zero
    rule = FixedRule.like(model.learner, features)
    targets = max(float(rms(counts @ gains + biases).max()), _FEATURE_RMS)
    values: Values = {}
    state: Values = {"outputs": Work(2 * model.outputs)}
    if learns_on_row(model):
        weights, gain = gains, 1 / float(columns.inputs.units[0])
        largest = _WEIGHT_ROOM * max(np.abs(gains).max(), targets / max(rms(counts).max(), 1))
    else:
        turned = features @ rule.turn
        strongest, peak = rms(turned).max() + 1e-100, np.abs(turned).max() + 1e-100
        weights = np.zeros((size, model.outputs))
        gain = min(_FEATURE_RMS / strongest, _FEATURE_PEAK / peak)
        room = _UNWHITENED_WEIGHT_ROOM if isinstance(model.learner, Gradient) else _WEIGHT_ROOM
        largest = room * targets / (gain * strongest)
        scaled = gain * rule.turn
        values["features"] = layer(of_columns @ scaled, at_zero @ scaled, counts.mean(axis=0))
        state["phi"] = Work(size)
    states = model.gate.states if model.gate else [{"scale": 0.0}]
    errors = (
        np.repeat([one["scale"] for one in states], model.outputs // len(states)) / outputs.units
    )
    # A gate that has yet to see an error starts wide open.
    errors = np.where(errors > 0, errors, targets)
    values["rule"], state["rule"] = rule.values(gain, weights, largest, model.gate, errors)
    return values, state
