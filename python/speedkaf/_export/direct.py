"""The direct forecast on a device. Its seasons go on, and its weights stay as they are."""

from __future__ import annotations

import numpy as np

from speedkaf import _core

from .part import Values

# As in the library: the usual anomaly spans two periods and at least so many samples, and the slow
# level spans so many periods.
_LEAST_SIZE_MEMORY, _SLOW_LEVEL_PERIODS = 100, 32
_CYCLES_OF_FIRST_SEASON = 3
# A gain of exactly 0 marks an input that has never moved, so one that is ignored gets this.
_IGNORED_GAIN = 1e-30


def direct_values(state: _core.SeriesState, has_volatility: bool) -> Values:
    """On the device, every phase is counted from that of the next sample."""
    direct = state.direct()
    assert direct is not None
    # The trend so far is moved into the state, so that on the device its count starts at 0.
    trend = direct.slope() * direct.samples()
    weights, gains = direct.weights(), direct.gains()
    gains[direct.ignored()] = _IGNORED_GAIN
    seasons = _seasons(direct, trend)
    longest = seasons["periods"][seasons["cycles"] - 1]
    return {
        "has_direct": True,
        "slope": direct.slope(),
        "curvature": direct.curvature(),
        "curved": direct.curvature() != 0,
        "has_gains": len(gains) > 0,
        "gains": gains,
        "direct_count": weights.shape[1],
        "direct_size": len(weights),
        "direct_weights": weights.T,
        "direct_shares": state.direct_shares(),
        **seasons,
        **_smoother(direct, trend),
        **_effect(direct),
        **(_volatility(direct, longest) if has_volatility else {}),
    }


def _seasons(direct: _core.Direct, trend: float) -> Values:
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
        "phase_means": np.concatenate([one + trend * (c < cycles) for c, one in enumerate(rings)]),
        "summary": summary,
        "usual_anomaly": direct.usual_anomaly(),
        "earlier": np.zeros(len(summary) + len(rings)),
        "revisable": False,
        "elapsed": 0.0,
        "last_shift": direct.last_shift() - trend,
        "noted": min(direct.samples(), settled),
        "phases": np.zeros(len(rings), int),
    }


def _smoother(direct: _core.Direct, trend: float) -> Values:
    (share, level_rate, trend_rate, season_rate), (level, slope), indices = direct.smoother()
    if not share:
        return {}
    return {
        "has_smoother": True,
        "smoother_share": share,
        "smoother_period": len(indices),
        "level_rate": level_rate,
        "trend_rate": trend_rate,
        "season_rate": season_rate,
        "indices": indices,
        "smoothed": np.array([level + trend, slope, 0, 0, 0]),
        "index": len(indices) - 1,
    }


def _effect(direct: _core.Direct) -> Values:
    if (kernel := direct.effect_kernel()) is None:
        return {}
    periods, used, row = direct.effect_row()
    features = kernel.features()
    assert isinstance(features, _core.Projection)
    gains = np.broadcast_to(1 / np.asarray(features.kernel().terms()[0].sigma), row.shape)
    weights = features.coefficients() @ kernel.learner().weights()
    turns = np.concatenate([(direct.time() % p + np.arange(p)) / p for p in periods])
    return {
        "has_effect": True,
        "effect_seasons": len(periods),
        "effect_inputs": len(used),
        "mean_count": len(used),
        "effect_size": len(row),
        "effect_centers": len(weights),
        "effect_used": used,
        "effect_circle": np.sqrt(2) * np.c_[np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)],
        "effect_gains": gains,
        "effect_terms": np.hstack([features.centers() * gains, weights]),
        "input_means": row[-len(used) :],
    }


def _volatility(direct: _core.Direct, longest: int) -> Values:
    by_phase, weights, sizes = direct.volatilities()
    return {
        "has_volatility": True,
        "phase_factors": by_phase[:longest],
        "volatility_weights": weights,
        "sizes": np.array(sizes),
    }
