"""Completes and checks the inputs of a forecast."""

from __future__ import annotations

from speedkaf import _core
from speedkaf._forecast import checks, past_inputs
from speedkaf._forecast.dating import Dating, Future
from speedkaf._forecast.inputs import Inputs
from speedkaf._forecast.signals import Signals


def future_inputs(
    model: _core.Forecaster,
    signals: Signals,
    dating: Dating,
    seen: int,
    horizon: int,
    u: Inputs | None,
    levels: int = 0,
) -> Future:
    """Those of each step after sample number `seen`, for a forecast of so many quantiles."""
    _core.require_memory(
        "a forecast", horizon, 8 + 3 * levels + signals.inputs, "lower the horizon"
    )
    if not signals.inputs:
        return dating.future(signals, u, seen, horizon, 0)
    request = model.request()
    delay, past = request.input_delay, signals.owners(request.past_inputs)
    if u is None and horizon <= delay:
        u = Inputs.missing(horizon, signals.encoding.count)  # delayed past the horizon
    u = past_inputs.completed(u, past, signals.encoding, horizon)
    signals.require_input_name(u)
    future = dating.future(signals, u, seen, horizon, delay)
    used = future.inputs[future.shown][: max(horizon - delay, 0)].copy()
    used[:, request.past_inputs] = 0
    checks.warn_of_missing_inputs(signals, used)
    checks.warn_of_far_inputs(model, signals, future.inputs)
    return future
