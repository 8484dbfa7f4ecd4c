"""How large a filter's inputs and outputs get, and so the scales of their counts."""

from __future__ import annotations

import numpy as np

from speedkaf._arrays import Floats

from .filters import DeviceFilter
from .fixed_filter import learns_on_row
from .kalman import Kalman
from .maps import IdentityMap
from .part import DOUBLE
from .projection import Projection
from .running import run_filter
from .scales import Scales

# The counts reach so many times as far as the values seen, and up to twice that, since their unit
# is a power of 2. Made-up rows of a linear filter are Gaussian, and real signals have higher peaks.
_HEADROOM, _GAUSSIAN_HEADROOM = 2, 4
_SCATTER = 3  # of the targets about the predictions, in RMS errors


def filter_scales(
    model: DeviceFilter, rows: Floats, data: tuple[Floats, Floats] | None
) -> tuple[Scales, Scales]:
    """Of a sample's inputs and of its outputs. `rows` are typical, and as the map sees them."""
    if model.front.reference is not None:
        raise ValueError("int16 has no phase symmetry; export this filter in float32")
    if (data is None or len(data[0]) < 2) and not _knows_its_ranges(model):
        raise ValueError(
            "int16 needs the ranges of the inputs and the targets, which this model does not hold; "
            "give export_c some typical samples as data=(X, y)"
        )
    if model.seen is not None:
        rows = np.vstack([rows, model.seen])
    samples, made = rows.reshape(-1, model.inputs), run_filter(model.on_rows().part(DOUBLE), rows)
    if data:
        samples, made = np.vstack([data[0], samples]), np.vstack([data[1], made])
    elif model.learner and model.learner.typical_error is not None:
        scatter = _SCATTER * np.repeat(model.learner.typical_error, model.parts)
        made = np.vstack([made - scatter, made + scatter])
    is_linear, front = isinstance(model.map, IdentityMap), model.front
    headroom = _GAUSSIAN_HEADROOM if is_linear and not data else _HEADROOM
    # A rule that learns on the samples themselves needs them in one unit, around 0. So does a
    # linear filter's delay line, which takes a missing sample as the count 0.
    is_plain = learns_on_row(model) or (is_linear and front.taps > 0)
    if is_plain:
        samples = np.full((1, model.inputs), np.abs(samples).max()) * [[-1], [1]]
    return (
        _covering(samples, headroom, front.complex_inputs, shifts=not is_plain),
        _covering(made, headroom, front.complex_outputs, shifts=not is_plain),
    )


def _knows_its_ranges(model: DeviceFilter) -> bool:
    learner = model.learner
    if not model.fixed_part and not model.weights.any():
        return False
    if not isinstance(model.map, IdentityMap) or model.linear:
        return isinstance(model.map, Projection)
    # A rule that forgets knows only how loud the input has been lately. Levels outlast a silence.
    if isinstance(learner, Kalman):
        return learner.remembered > 0 and learner.scale == 1 and not learner.ridge
    return bool(learner and learner.levels and learner.usual_power)


def _covering(values: Floats, headroom: float, paired: bool, *, shifts: bool) -> Scales:
    """The parts of a complex column share a unit, and have no offset."""
    if not paired:
        return Scales.covering(values.min(axis=0), values.max(axis=0), headroom, shifts=shifts)
    peaks = np.repeat(np.abs(values).max(axis=0).reshape(-1, 2).max(axis=1), 2)
    return Scales.covering(-peaks, peaks, headroom, shifts=False)
