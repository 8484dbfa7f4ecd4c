"""What the model found, in plain words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from speedkaf import _core
from speedkaf._errors import held_warnings
from speedkaf._files.series import Series
from speedkaf._forecast.forecaster import Forecaster

from .results import Result, root_mean_square

_CLEAR_GAIN = 0.1  # dB: about 1% of the RMSE
_NONLINEAR_GAIN = 0.9  # of the best linear RMSE
_JUDGED_ROWS = 2000
_BASELINES = {
    "persistence": "repeating the last value",
    "linear": "a linear model",
    "mean": "the mean of the training data",
}


def is_better(gain_db: float) -> bool:
    return gain_db > _CLEAR_GAIN


def findings(result: Result, settings: Mapping[str, Any], model: Forecaster) -> str:
    """Such as "daily and weekly cycles; nonlinear"."""
    narx, shares = settings.get("dynamics"), settings["shares"]
    is_simulation = "mean" in result.baselines
    if narx and (narx["simulation_share"] > 0.5 if is_simulation else narx["forecasts"]):
        kind = "nonlinear dynamics" if narx["centers"] else "linear dynamics"
    elif shares["persistence"] > 0.5:
        kind = "little to go on but the last value"
    elif is_simulation:
        kind = "dynamics that a kernel filter follows best"
    else:
        # The kernel filter has a linear part too, so its share alone shows nothing.
        is_nonlinear = shares["kernel"] > 0.5 and _beats_any_linear_model(result, settings, model)
        kind = "nonlinear" if is_nonlinear else "nothing clearly nonlinear"
    return kind if is_simulation else f"{_cycles(settings['seasons'], result.series)}; {kind}"


def _beats_any_linear_model(result: Result, settings: Mapping[str, Any], model: Forecaster) -> bool:
    """On the same lags, even if that is fitted with hindsight to the rows that are scored."""
    y, encoding, delay = result.series.y, model._signals.encoding, model._request.input_delay
    with held_warnings():  # the model has given them already
        u = model._signals.input_columns(result.series.inputs, len(y))
    lagged = [(0, lag) for lag in settings["lags"]]
    for position in settings.get("inputs", range(encoding.count)):
        for column in encoding.columns[position]:
            lagged += [(1 + column, lag + delay) for lag in settings["input_lags"]]
    rows = np.flatnonzero(result.scored)[-_JUDGED_ROWS:]
    rows = rows[rows >= max(lag for _, lag in lagged)]
    samples = np.column_stack([y, u])
    table = _core.lag_rows(samples, [(0, 0), *lagged], rows.tolist())
    is_whole = ~np.isnan(table).any(axis=1)
    rows, table = rows[is_whole], table[is_whole]
    if len(rows) < 2 * len(lagged) + 10:
        return False
    linear = root_mean_square(_core.linear_residuals(table[:, 1:], table[:, 0]))
    return root_mean_square((y - result.prediction)[rows]) < _NONLINEAR_GAIN * linear


def caveat(scores: Mapping[str, Any]) -> str | None:
    """The simplest baseline that the model does not beat."""
    beaten = {name: is_better(gain) for name, gain in scores["gain_db"].items()}
    name = next((name for name in beaten if not beaten[name]), None)
    if name is None or not scores["scored"]:
        return None
    steps = "in free run" if name == "mean" else "one step ahead"
    return f"no better than {_BASELINES[name]}, {steps}"


def _cycles(periods: list[int], series: Series) -> str:
    timeline = series.timeline
    known = (
        timeline.calendar.cycles()
        if timeline and timeline.calendar and timeline.recent.dated
        else {}
    )
    names, others = [], []
    for period in periods:
        near = (name for name, steps in known.items() if abs(period - steps) <= 0.006 * steps)
        if name := next(near, None):
            names.append(name)
        elif not period % periods[0]:  # any other second period may be a beat of the first
            others.append(f"{period:,}")
    parts = [f"{' and '.join(names)} cycles"] if len(names) > 1 else [f"a {n} cycle" for n in names]
    if others:
        parts.append(
            f"{'cycles' if len(others) > 1 else 'a cycle'} of {' and '.join(others)} samples"
        )
    return ", and ".join(parts).replace("a hourly", "an hourly") or "no fixed cycle"
