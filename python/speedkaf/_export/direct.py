"""A Forecaster's direct forecast: its seasonal state goes on, and its weights stay as they are."""

from __future__ import annotations

import numpy as np

from speedkaf import _core

from .source import Source

_KNEE = 0.15  # as in the core's Direct
_OPERATIONS_PER_FEATURE = 5


def write_direct(source: Source, series: _core.SeriesState) -> None:
    if (direct := series.direct()) is None:
        return
    name, samples, weights = source.name, direct.samples(), direct.weights()
    periods, rates, rings = zip(*direct.cycles(), strict=True)
    # The trend so far is moved into the state, so that on the device its count starts at 0.
    shift = direct.slope() * samples
    summary = direct.summary()
    summary[:3] += shift  # the value and its two means
    # A cycle's means are kept by phase, of which 0 is that of the next sample.
    means = [
        ring[(samples + np.arange(-p, 0)) % len(ring)] + shift
        for p, ring in zip(periods, rings, strict=True)
    ]
    settled = 32 * max(periods) + 16  # after which every running mean has its final rate
    state = {
        "means": np.concatenate(means),
        "summary": summary,
        "elapsed": 0.0,
        "phases": np.zeros(len(periods), int),
        "samples": min(samples, settled),
    }
    source.table(f"{name}_periods", periods)
    source.table(f"{name}_rates", rates)
    source.table(f"{name}_steps", series.steps())
    source.table(f"{name}_direct_weights", weights.T)
    source.table(f"{name}_direct_shares", series.direct_shares())
    if len(gains := direct.gains()):
        source.table(f"{name}_gains", gains)
    source.variable("seasons", f"{name}_seasons", state)
    source.use_ram(len(weights))
    source.add(
        "direct",
        cycles=len(periods),
        period=periods[0],
        size=len(weights),
        summary_size=len(summary),
        count=len(series.steps()),
        settled=settled,
        slope=direct.slope(),
        curvature=direct.curvature(),
        curved=direct.curvature() != 0,
        knee=_KNEE,
        log_knee=float(np.log(_KNEE)),
        gains=len(gains),
        constant=0.3,
    )
    source.operations += _OPERATIONS_PER_FEATURE * len(weights)
    source.libm_calls += 2 * (direct.curvature() != 0)
