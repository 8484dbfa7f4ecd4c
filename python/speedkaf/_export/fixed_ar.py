"""A small Forecaster in fixed point. See fixed/predictor.h."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from speedkaf._arrays import Floats

from .ar_predictor import DeviceAr
from .fixed_filter import fixed_filter_part
from .fixed_rule import MEAN_ERROR_UNIT
from .part import Part, Work
from .scales import LARGEST, Scales
from .series import LONGEST_GAP, entry_values, frames

# The counts reach at least so many times as far from the middle as the values seen. That lets a
# series move by a few ranges, and leaves 12 or 13 bits for the range itself.
_HEADROOM = 8
_MEAN_PER_RMS = math.sqrt(2 / math.pi)  # of Gaussian errors
_KERNEL, _LAST = 0, 2  # among the experts


def fixed_ar_part(model: DeviceAr, rows: Floats) -> Part:
    """`rows` are typical, and standardised."""
    state, (ring, _) = model.state, model.window()
    levels, units = frames(state.guards())
    channels = np.array([channel for channel, _ in model.entries])
    low, high = np.array([one.range() for one in state.guards()]).T
    for i in set(channels) - {0}:  # an input's guard may have believed a fault code
        low[i], high[i] = rows[:, channels == i].min(), rows[:, channels == i].max()
    # A channel that has stood still gets the range of a standardised one.
    low, high = np.where(low < high, low, low - 1), np.where(low < high, high, high + 1)
    scales = Scales.covering(levels + units * low, levels + units * high, _HEADROOM)
    standardised = Scales(scales.units / units, (scales.offsets - levels) / units)

    of_y, unit = standardised[:1], float(standardised.units[0])
    of_row = standardised[channels]
    of_output = replace(of_y, offsets=np.zeros(1)) if model.increments else of_y
    kernel = fixed_filter_part(model.kernel, rows, (of_row, of_output))

    def sizes(values: Floats) -> Floats:
        counts: Floats = np.clip(np.round(values / unit), 1, LARGEST)
        return counts

    counts, errors = standardised.encode(ring.T), model.errors
    error = sizes(_MEAN_PER_RMS * np.array(errors.typical))
    squares = sizes(np.sqrt(errors.blend["losses"])) ** 2
    ends = of_y.encode(np.array([low[0], high[0]]))
    bounds = scales[:1].encode(np.nan_to_num(np.array(state.bounds()), posinf=1e100, neginf=-1e100))
    values = {
        "inputs": len(ring) - 1,
        "length": ring.shape[1],
        **entry_values(model.entries),
        "increments": model.increments,
        "may_persist": errors.allowed[_LAST] > 0,
        "has_own_floor": state.has_own_floor(),
        "low": bounds[0],
        "high": bounds[1],
        "first_error": error,
        "widest": sizes(np.sqrt(2)),
        "spreads": sizes(errors.spreads),
        "filter": kernel.model,
    }
    progress = {
        "guard": {"low": ends[0], "high": ends[1], "latest": counts[-1, 0]},
        "error": MEAN_ERROR_UNIT * error,
        "lead": (squares[_LAST] - squares[_KERNEL]) // 2,
        "gap": min(state.gap(), LONGEST_GAP),
    }
    own = {
        "progress": [progress],
        "ring": counts,
        "filter": kernel.state | {"outputs": Work(1)},
        "row": Work(len(model.entries)),
        "ahead": Work(counts.size),
    }
    return replace(
        kernel,
        kind="fixed_ar",
        model=values,
        state=own,
        shape=kernel.shape._replace(inputs=len(ring) - 1),
        scales=(scales[1:], scales[:1]),
    )
