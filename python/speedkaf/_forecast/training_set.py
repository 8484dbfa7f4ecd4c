"""Lines up the recordings of a `fit` as the core takes them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._forecast.dating import Dating
from speedkaf._forecast.frames import Argument
from speedkaf._forecast.inputs import Inputs
from speedkaf._forecast.signals import Signals


class TrainingSet(NamedTuple):
    signals: Signals
    recordings: list[Floats]  # y and then u, in the core's columns
    moments: Floats  # of all their samples; NaN where those are unknown
    dating: Dating  # after the last sample


def training_set(
    ys: Sequence[Argument], us: Sequence[Inputs | None], end: Dating | None
) -> TrainingSet:
    """`end` is the dating after the last sample, where the recordings do not carry it."""
    signals, recordings, dates = Signals.of(ys, us), list[Floats](), list[Floats]()
    for y, u in zip(ys, us, strict=True):
        seen = sum(map(len, recordings))
        last = Dating().recording(signals, y, u, seen)
        recordings.append(last.samples)
        # `end` may have counted other samples before these.
        own = (
            end.moments(end.timeline.seen - len(y.values), len(y.values))
            if end and end.timeline
            else last.moments(seen)
        )
        dates.append(own if len(own) else np.full((len(last.samples), 2), np.nan))
    signals.encoding.require_recurring(us)
    return TrainingSet(signals, recordings, np.vstack(dates), end or last.dating)
