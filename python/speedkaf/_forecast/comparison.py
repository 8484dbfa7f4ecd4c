"""Turns what the core's `run` returns into the user's columns and rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._forecast.dating import Recording
from speedkaf._forecast.frames import Argument
from speedkaf._forecast.signals import Signals

MEAN, DEVIATION, LINEAR = 0, 1, 3  # of the four results for each sample and output


class Comparison(NamedTuple):
    """One-step predictions, their standard deviations, and two baselines on the same rows."""

    prediction: Any
    std: Any
    persistence: Any
    linear: Any


def compared(
    signals: Signals, y: Argument, recording: Recording, results: Floats, before: Sequence[float]
) -> Comparison:
    """`results` are (samples, outputs, 4). `before` has the last known values, if there are any."""
    values = recording.samples[:, : signals.real_outputs]
    known = np.vstack([before or np.full(values.shape[1], np.nan), values])[:-1]
    latest = np.maximum.accumulate(np.arange(len(known))[:, None] * ~np.isnan(known))
    persistence = np.take_along_axis(known, latest, axis=0)
    persistence[np.isnan(results[..., MEAN])] = np.nan
    columns = (
        signals.values(results[..., MEAN]),
        signals.spreads(results[..., DEVIATION]),
        signals.values(persistence),
        signals.values(results[..., LINEAR]),
    )
    part: Any = 0 if y.flat else slice(None)
    return Comparison(*(y.labelled(recording.to_rows(one)[:, part]) for one in columns))
