"""What the exports of the two predictors share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .part import FLOAT, Type, Values

STEPS = [1, *(base << shift for shift in range(12) for base in (2, 3))][:-1]  # to 4096


def entry_values(entries: Sequence[tuple[int, int]]) -> Values:
    """From the channel and the lag of each entry of a row."""
    channels, lags = zip(*entries, strict=True)
    return {"entries": len(entries), "entry_channels": channels, "entry_lags": lags}


def series_values(
    scaling: _core.Scaling, ring: Floats, bounds: Sequence[tuple[float, float]], real: Type
) -> Values:
    """`real` is the type of the samples, and the ring has a column for each time."""
    (channels, length), outputs = ring.shape, len(bounds)
    largest = float(np.finfo(real).max)
    return {
        "outputs": outputs,
        "inputs": channels - outputs,
        "has_inputs": channels > outputs,
        "channels": channels,
        "length": length,
        "ring": ring.T,
        "means": scaling.means(),
        "units": scaling.scales(),
        "bounds": np.clip(bounds, -largest, largest),
        "largest": 1e12 if real == FLOAT else 1e50,
        "spread_count": len(STEPS),
    }


def recent_samples(model: _core.Forecaster) -> Floats:
    """The samples that it has kept, as rows of (y, u)."""
    histories = model.history()
    return np.column_stack([*(one[:, 0] for one in histories), histories[0][:, 1:-1]])
