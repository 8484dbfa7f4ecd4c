"""What the exports of the two predictors share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .part import Type, Values

STEPS = [1, *(base << shift for shift in range(12) for base in (2, 3))][:-1]  # those of rungs.h

_LEAST_ROUND_OFF = 1e-9  # as in the library
_ROUND_OFFS = 4  # of a sample, which the guard takes for no error
LONGEST_GAP = 10**9  # as in rungs.h


def frames(guards: Sequence[_core.Guard]) -> tuple[Floats, Floats]:
    """The level and the unit by which each channel is standardised."""
    return np.array([one.level() for one in guards]), np.array([one.unit() for one in guards])


def entry_values(entries: Sequence[tuple[int, int]]) -> Values:
    """From the channel and the lag of each entry of a row."""
    channels, lags = zip(*entries, strict=True)
    return {"entries": len(entries), "entry_channels": channels, "entry_lags": lags}


def guard_values(guards: Sequence[_core.Guard], outputs: int, sample: Type) -> Floats:
    """A row for each sk_guard."""
    levels, units = frames(guards)
    level = 1 + float(np.max(np.abs(levels / units)[:outputs]))  # of the outputs, standardised
    round_off = max(_LEAST_ROUND_OFF, _ROUND_OFFS * float(np.finfo(sample).eps) * level)
    return np.array([[*guard.state(), round_off] for guard in guards])


def series_values(ring: Floats, bounds: Sequence[tuple[float, float]], sample: Type) -> Values:
    """Of sk_series. The ring has a column for each time."""
    (channels, length), largest = ring.shape, float(np.finfo(sample).max)
    return {
        "outputs": len(bounds),
        "inputs": channels - len(bounds),
        "length": length,
        "bounds": np.clip(bounds, -largest, largest),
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
