"""What the exports of the two predictors share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .part import DOUBLE, FLOAT, Type, Values

STEPS = [1, *(base << shift for shift in range(12) for base in (2, 3))][:-1]  # to 4096

# A larger sample counts as missing, so that the guard's sums stay finite.
_LARGEST = {FLOAT: 1e36, DOUBLE: 1e300}
_FARTHEST = {FLOAT: 1e9, DOUBLE: 1e30}  # of a standardised value, whose powers must be finite
_LEAST_ROUND_OFF = 1e-9  # as in the library
LONGEST_GAP = 10**9  # a gap and a horizon together fit in 32 bits


def frames(guards: Sequence[_core.Guard]) -> tuple[Floats, Floats]:
    """The level and the unit by which each channel is standardised."""
    return np.array([one.level() for one in guards]), np.array([one.unit() for one in guards])


def entry_values(entries: Sequence[tuple[int, int]]) -> Values:
    """From the channel and the lag of each entry of a row."""
    channels, lags = zip(*entries, strict=True)
    return {"entries": len(entries), "entry_channels": channels, "entry_lags": lags}


def series_values(
    guards: Sequence[_core.Guard], ring: Floats, bounds: Sequence[tuple[float, float]], real: Type
) -> Values:
    """`real` is the type of the samples, and the ring has a column for each time."""
    (channels, length), outputs = ring.shape, len(bounds)
    levels, units = frames(guards)
    level = 1 + float(np.max(np.abs(levels / units)[:outputs]))  # of the outputs, standardised
    largest = float(np.finfo(real).max)
    return {
        "outputs": outputs,
        "inputs": channels - outputs,
        "has_inputs": channels > outputs,
        "channels": channels,
        "length": length,
        "ring": ring.T,
        "guards": [guard.state() for guard in guards],
        "levels": levels,
        "units": units,
        "bounds": np.clip(bounds, -largest, largest),
        "largest": _LARGEST[real],
        "farthest": _FARTHEST[real],
        "round_off": max(_LEAST_ROUND_OFF, 4 * float(np.finfo(real).eps) * level),
        "longest_gap": LONGEST_GAP,
        "spread_count": len(STEPS),
    }


def recent_samples(model: _core.Forecaster) -> Floats:
    """The samples that it has kept, as rows of (y, u)."""
    kept = histories(model)
    return np.column_stack([*(one[:, 0] for one in kept), kept[0][:, 1:-1]])


def histories(model: _core.Forecaster) -> list[Floats]:
    """Those of its columns, in which past inputs come a sample late, as they do on a device."""
    kept, past = model.history(), [1 + i for i in model.request().past_inputs]
    for one in kept:
        one[1:, past], one[0, past] = one[:-1, past], np.nan
    return kept
