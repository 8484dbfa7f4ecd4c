"""A filter in fixed point. Some typical rows set its scales, and its weights are fitted to them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from speedkaf._arrays import Floats

from .filters import DeviceFilter
from .fixed_columns import Columns, layer
from .fixed_rule import FixedRule
from .learners import Gradient
from .maps import IdentityMap
from .part import DOUBLE, INT16, Part, Values, Work, rms
from .projection import Projection
from .running import run_filter
from .scales import Scales

# The counts reach so many times as far as the values seen, and up to twice that, since their unit
# is a power of 2. Made-up rows of a linear filter are Gaussian, and real signals have higher peaks.
_HEADROOM, _GAUSSIAN_HEADROOM = 2, 4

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


def filter_scales(
    model: DeviceFilter, rows: Floats, data: tuple[Floats, Floats] | None
) -> tuple[Scales, Scales]:
    """Of a sample's inputs and of its outputs. `rows` are as the map sees them."""
    if model.front.reference is not None:
        raise ValueError("int16 has no phase symmetry; export this filter in float32")
    is_linear, learner = isinstance(model.map, IdentityMap), model.learner
    made = run_filter(model.on_rows().part(DOUBLE), rows)
    samples = rows.reshape(-1, model.inputs)
    if data:
        samples, made = np.vstack([data[0], samples]), np.vstack([data[1], made])
    elif learner and learner.typical_error is not None:  # targets scatter about the predictions
        scatter = 3 * np.repeat(learner.typical_error, model.parts)
        made = np.vstack([made - scatter, made + scatter])
    headroom = _GAUSSIAN_HEADROOM if is_linear and not data else _HEADROOM
    # A rule that learns on the samples themselves needs them in one unit, around 0.
    plain = _learns_on_row(model) or (model.front.taps > 0 and is_linear)
    if plain:
        samples = np.full((1, model.inputs), np.abs(samples).max()) * [[-1], [1]]
    inputs, outputs = (
        Scales.covering(*_ends(values, paired), headroom, shifts=not plain and not paired)
        for values, paired in (
            (samples, model.front.complex_inputs),
            (made, model.front.complex_outputs),
        )
    )
    return inputs, outputs


def _ends(values: Floats, paired: bool) -> tuple[Floats, Floats]:
    """Of each column. The parts of a complex one share theirs."""
    if not paired:
        return values.min(axis=0), values.max(axis=0)
    peaks = np.repeat(np.abs(values).max(axis=0).reshape(-1, 2).max(axis=1), 2)
    return -peaks, peaks


def _learns_on_row(model: DeviceFilter) -> bool:
    is_row = isinstance(model.map, IdentityMap) and not model.linear
    return is_row and isinstance(model.learner, Gradient)


def fixed_filter_part(model: DeviceFilter, rows: Floats, scales: tuple[Scales, Scales]) -> Part:
    """`rows` are as the map sees them."""
    inputs, outputs = scales
    model = _with_real_features(model).as_one_projection().without_offset()
    of_row, size = inputs[np.arange(model.map.inputs) % model.inputs], len(model.weights)
    mixture = np.vstack([model.weights, np.eye(model.outputs)[: model.fixed_part * model.outputs]])
    columns, counts = _best_columns(model, rows, of_row, mixture / outputs.units)
    gains = columns.gains @ mixture / outputs.units
    biases = (columns.biases @ mixture - outputs.offsets) / outputs.units

    line, line_state = model.front.line_values(inputs.encode)
    values: Values = {"inputs": model.inputs, "outputs": model.outputs, "line": line}
    values["columns"] = columns.values
    state = columns.work() | {"line": line_state, "outputs": Work(model.outputs)}
    if not _learns_on_row(model):
        values["fixed"] = layer(gains, biases, counts.mean(axis=0))
    if model.learner:
        own_values, own_state = _learning(model, columns, counts, gains, biases, outputs)
        values, state = values | own_values, state | own_state
    centers = len(model.map.centers) if isinstance(model.map, Projection) else 0
    shape = model.inputs, model.outputs, model.learner is not None, centers
    return Part(
        "fixed_filter", INT16, INT16, values, state, *shape, size * bool(model.learner), scales
    )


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
    if _learns_on_row(model):
        weights, gain = gains, 1 / float(columns.inputs.units[0])
        largest = _WEIGHT_ROOM * max(np.abs(gains).max(), targets / max(rms(counts).max(), 1))
    else:
        turned = features @ rule.turn
        strongest, peak = rms(turned).max() + 1e-100, np.abs(turned).max() + 1e-100
        weights, gain = (
            np.zeros((size, model.outputs)),
            min(_FEATURE_RMS / strongest, _FEATURE_PEAK / peak),
        )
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
