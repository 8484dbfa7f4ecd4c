"""The direct forecast on a device. Its seasons go on, and its weights stay as they are."""

from __future__ import annotations

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .part import Values, Work

# As in the library: the usual anomaly spans two periods and at least so many samples, and the slow
# level spans so many periods.
_LEAST_SIZE_MEMORY, _SLOW_LEVEL_PERIODS = 100, 32
_CYCLES_OF_FIRST_SEASON = 3
# A gain of exactly 0 marks an input that has never moved, so one that is ignored gets this.
_IGNORED_GAIN = 1e-30


def direct_values(
    state: _core.SeriesState, has_volatility: bool, round_off: float
) -> tuple[Values, Values]:
    """Of sk_direct and its state. There, every phase is counted from that of the next sample."""
    direct = state.direct()
    assert direct is not None
    # The trend so far is moved into the state, so that on the device its count starts at 0.
    trend = direct.slope() * direct.samples()
    weights, gains = direct.weights(), direct.gains()
    gains[direct.ignored()] = _IGNORED_GAIN
    model: Values = {
        "rungs": weights.shape[1],
        "inputs": len(gains),
        "slope": direct.slope(),
        "curvature": direct.curvature(),
        "round_off": round_off,
        "gains": gains,
        "weights": weights.T,
        "shares": state.direct_shares(),
    }
    own: Values = {"progress": [{"last_shift": direct.last_shift() - trend}]}
    model["seasons"], own["seasons"] = _seasons(direct, trend)
    model["smoother"], own["smoother"] = _smoother(direct, trend)
    model["effect"], means = _effect(direct)
    if has_volatility:
        longest = model["seasons"]["periods"][model["seasons"]["cycles"] - 1]
        by_phase, exponents, sizes = direct.volatilities()
        names = "of_level", "of_slow", "of_quick", "of_first_steps"
        model["volatility"] = dict(zip(names, exponents, strict=True))
        model["volatility"]["phase_factors"] = by_phase[:longest]
        own["sizes"] = [sizes]
    row = 2 * (model["effect"].get("seasons", 0) + len(means))
    return model, own | {"input_means": means, "work": Work(max(len(weights), row) + len(means))}


def _seasons(direct: _core.Direct, trend: float) -> tuple[Values, Values]:
    rates, rings = zip(*direct.cycles(), strict=True)
    periods = list(map(len, rings))
    # With a second season, each cycle of the first has a ring of departures, which no trend moves.
    cycles = max(len(rings) - _CYCLES_OF_FIRST_SEASON, _CYCLES_OF_FIRST_SEASON)
    summary = direct.summary()
    summary[:3] += trend  # the value and its two means
    settled = (_SLOW_LEVEL_PERIODS + 1) * max(periods) + _LEAST_SIZE_MEMORY
    return {
        "cycles": cycles,
        "rings": len(rings),
        "period": periods[0],
        "periods": periods,
        "rates": rates,
        "settled": settled,
        "size_memory": max(_LEAST_SIZE_MEMORY, 2 * periods[0]),
    }, {
        "phase_means": np.concatenate([one + trend * (c < cycles) for c, one in enumerate(rings)]),
        "summary": np.pad(summary, (0, len(summary) + len(rings))),
        "phases": np.zeros(len(rings), int),
        "count": [
            {"usual_anomaly": direct.usual_anomaly(), "noted": min(direct.samples(), settled)}
        ],
    }


def _smoother(direct: _core.Direct, trend: float) -> tuple[Values, Values]:
    settings, (level, slope), indices = direct.smoother()
    if not settings[0]:
        return {}, {}
    model = dict(zip(("share", "level_rate", "trend_rate", "season_rate"), settings, strict=True))
    latest = {"level": level + trend, "trend": slope, "phase": len(indices) - 1}
    return model | {"period": len(indices)}, {"latest": [latest], "indices": indices}


def _effect(direct: _core.Direct) -> tuple[Values, Floats]:
    """With the running means of its inputs."""
    if (kernel := direct.effect_kernel()) is None:
        return {}, np.zeros(0)
    periods, used, row = direct.effect_row()
    features = kernel.features()
    assert isinstance(features, _core.Projection)
    gains = np.broadcast_to(1 / np.asarray(features.kernel().terms()[0].sigma), row.shape)
    weights = features.coefficients() @ kernel.learner().weights()
    turns = np.concatenate([(direct.time() % p + np.arange(p)) / p for p in periods])
    return {
        "seasons": len(periods),
        "inputs": len(used),
        "centers": len(weights),
        "used": used,
        "circle": np.sqrt(2) * np.c_[np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)],
        "gains": gains,
        "terms": np.hstack([features.centers() * gains, weights]),
    }, row[-len(used) :]
