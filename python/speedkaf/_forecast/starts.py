"""The samples that a user gives a run to start from: `past` of a forecast, `y0` of a simulation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._errors import warn
from speedkaf._forecast import frames, in_use
from speedkaf._forecast.dating import matching
from speedkaf._forecast.frames import Argument
from speedkaf._forecast.indexes import Dates
from speedkaf._forecast.inputs import Inputs, read_inputs
from speedkaf._forecast.signals import Signals
from speedkaf._time.timeline import Placement, pick


def read_past(signals: Signals, past: Any) -> tuple[Argument, Inputs | None]:
    """Converts `past`, which is y, or for a model with inputs may be the pair (y, u)."""
    is_pair = signals.inputs and isinstance(past, tuple) and len(past) == 2
    if is_pair and (y := frames.first_recording("past", past, signals.names)):
        return y, read_inputs(past[1])
    return Argument.of("past", past, signals.names), None


def split_inputs(
    model: _core.Forecaster, signals: Signals, past: Argument, u: Inputs | None, horizon: int
) -> tuple[Inputs | None, Inputs | None]:
    """Divides u into the inputs that go with `past` and those of the horizon."""
    given, rows = len(signals.output_columns(past)), len(u.table if u else signals.input_columns(u))
    if rows == horizon and not any(in_use.lags(model, "input_lags")):  # earlier inputs go unused
        return Inputs.missing(given, signals.encoding.count), u
    if u is None or (past.dates and u.dates):  # each part is found by its dates
        return u, u
    if rows != given + horizon:
        raise ValueError(
            f"u has {rows} rows, but needs {given} for past and then {horizon} for "
            "the horizon; give them all, or pass past=(y, u)"
        )
    if signals.encoding.count == 1 and u.source == "frame":
        u = replace(u, names=None)  # it is of a new recording, which may rename a single input
    return u.take(slice(given)), u.take(slice(given, None))


def initial_values(
    model: _core.Forecaster, signals: Signals, y0: Argument, rows: int, placement: Placement | None
) -> Floats:
    """The first samples of a simulation whose u has `rows` rows."""
    y0 = replace(y0, values=np.atleast_1d(y0.values))
    empty = np.empty((0, signals.real_outputs))
    given = signals.output_columns(y0) if y0.values.size else empty
    if len(given) > rows:
        raise ValueError(f"y0 has {len(given)} samples, but u has only {rows}, and must cover them")
    if placement and len(given):
        given = _on_oldest_rows(given, y0.dates, placement)
    from_rest(model, given, "y0", max(in_use.lags(model, "lags"), default=0))
    return given


def _on_oldest_rows(given: Floats, dates: Dates | None, placement: Placement) -> Floats:
    """Puts y0 on the first samples of u: by date if they share dates, and else by position."""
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
    """Pads the samples to the `needed` length with the first, as if the system had rested."""
    if len(samples) >= needed:
        return samples
    message = f"{name} has {len(samples)} samples, but the model looks {needed} back"
    if model.request().lags is not None or not len(samples):
        raise ValueError(f"{message}; give at least {needed}")
    warn(f"{message}, so {name}[0] stands in before it")
    return np.pad(samples, ((needed - len(samples), 0), (0, 0)), "edge")
