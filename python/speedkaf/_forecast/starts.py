"""The samples that a user gives a run to start from: `past` of a forecast, `y0` of a simulation."""

from __future__ import annotations

from typing import Any

import numpy as np

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._errors import warn
from speedkaf._forecast import in_use
from speedkaf._forecast.dating import matching
from speedkaf._forecast.frames import unlabelled
from speedkaf._forecast.indexes import Dates, dates_of
from speedkaf._forecast.signals import Signals
from speedkaf._time.timeline import Placement, pick


def split_past(
    model: _core.Forecaster, signals: Signals, past: Any, u: Any, horizon: int
) -> tuple[Any, Any, Any]:
    """The y of `past`, its inputs, and the inputs that follow them."""
    paired = bool(signals.inputs) and isinstance(past, tuple) and len(past) == 2
    y, before = past if paired and np.ndim(past[0]) else (past, None)
    if before is not None or not signals.inputs:
        return y, before, u
    given, rows = len(signals.output_columns("past", y)), len(signals.input_columns(u, None, ""))
    if rows == horizon and not any(in_use.lags(model, "input_lags")):  # none before can matter
        return y, np.full((given, signals.inputs), np.nan), u
    if dates_of("past", y) and dates_of("u", u):
        return y, u, u
    if rows != given + horizon:
        raise ValueError(
            f"u has {rows} rows, but needs {given} for past and then {horizon} for "
            "the horizon; give them all, or pass past=(y, u)"
        )
    table = _arrays.signals("u", unlabelled(u))
    return y, table[:given], table[given:].reshape(horizon, -1)


def initial_values(
    model: _core.Forecaster, signals: Signals, y0: Any, rows: int, placement: Placement | None
) -> Floats:
    """The first samples of a simulation whose u has `rows` rows."""
    values = np.atleast_1d(_arrays.signals("y0", unlabelled(y0)))
    empty = np.empty((0, signals.real_outputs))
    given = signals.output_columns("y0", values) if values.size else empty
    if len(given) > rows:
        raise ValueError(f"y0 has {len(given)} samples, but u has only {rows}, and must cover them")
    if placement and len(given):
        given = _on_oldest_rows(given, dates_of("y0", y0), placement)
    from_rest(model, given, "y0", max(in_use.lags(model, "lags"), default=0))
    return given


def _on_oldest_rows(given: Floats, dates: Dates | None, placement: Placement) -> Floats:
    """By date, if y0 has some of u's dates."""
    ticks = placement.times.ticks
    rows = matching(ticks, dates.times.ticks, placement.timeline) if dates else np.array([-1])
    if rows[0] >= 0:
        return pick(given, rows[: np.flatnonzero(rows >= 0)[-1] + 1])
    if rows.max() >= 0:
        raise ValueError(f"y0 must start at the oldest date of u, {placement.times[:1].iso()[0]}")
    is_row = placement.rows >= 0
    rank = np.cumsum(is_row) - 1
    return pick(given, np.where(is_row, rank, -1)[: np.searchsorted(rank, len(given) - 1) + 1])


def from_rest(model: _core.Forecaster, samples: Floats, name: str, needed: int) -> Floats:
    """With too few samples for the lags, the first stands in for those before it."""
    if len(samples) >= needed:
        return samples
    message = f"{name} has {len(samples)} samples, but the model looks {needed} back"
    if model.request().lags is not None or not len(samples):
        raise ValueError(f"{message}; give at least {needed}")
    warn(f"{message}, so {name}[0] stands in before it")
    return np.pad(samples, ((needed - len(samples), 0), (0, 0)), "edge")
