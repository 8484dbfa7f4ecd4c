"""The samples that a user gives a run to start from: `past` of a forecast, `y0` of a simulation."""

from __future__ import annotations

from typing import Any

import numpy as np

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._errors import warn
from speedkaf._forecast import in_use, labels
from speedkaf._forecast.signals import Signals


def split_past(
    model: _core.Forecaster,
    past: Any,
    u: Any,
    horizon: int,
    names: list[str] | None,
    input_names: list[str] | None,
) -> tuple[Any, Floats, Any]:
    """The y of `past` as it was given, its samples, and the inputs that follow them."""
    signals = Signals.of_model(model)
    paired = bool(signals.inputs) and isinstance(past, tuple) and len(past) == 2
    y, before = past if paired and np.ndim(past[0]) else (past, None)
    labels.require_names("past", y, names)
    labels.require_names("u", before, input_names)
    labels.require_same_order(y, before)
    values = signals.output_columns("past", y)
    if before is None and signals.inputs:
        labels.require_names("u", u, input_names)
        rows = len(signals.input_columns(u, None, "past"))
        if rows == horizon and not any(in_use.lags(model, "input_lags")):  # none before can matter
            before = np.full((len(values), signals.inputs), np.nan)
        elif rows == len(values) + horizon:
            table = _arrays.signals("u", labels.unlabelled("u", u))
            before, u = table[: len(values)], table[len(values) :].reshape(horizon, -1)
        else:
            raise ValueError(
                f"u has {rows} rows, but needs {len(values)} for past and then {horizon} for "
                "the horizon; give them all, or pass past=(y, u)"
            )
    return y, np.hstack([values, signals.input_columns(before, len(values), "past")]), u


def initial_values(model: _core.Forecaster, y0: Any, rows: int) -> Floats:
    signals = Signals.of_model(model)
    values = np.atleast_1d(_arrays.signals("y0", labels.unlabelled("y0", y0)))
    empty = np.empty((0, signals.real_outputs))
    given = signals.output_columns("y0", values) if values.size else empty
    if len(given) > rows:
        raise ValueError(f"y0 has {len(given)} samples, but u has only {rows}, and must cover them")
    from_rest(model, given, "y0", max(in_use.lags(model, "lags"), default=0))
    return given


def from_rest(model: _core.Forecaster, samples: Floats, name: str, needed: int) -> Floats:
    """With too few samples for the lags, the first stands in for those before it."""
    if len(samples) >= needed:
        return samples
    message = f"{name} has {len(samples)} samples, but the model looks {needed} back"
    if model.request().lags is not None or not len(samples):
        raise ValueError(f"{message}; give at least {needed}")
    warn(f"{message}, so {name}[0] stands in before it")
    return np.pad(samples, ((needed - len(samples), 0), (0, 0)), "edge")
