"""Tells the user when a fitted model cannot be trusted."""

import warnings

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._errors import AccuracyWarning

_CHECKED_ROWS = 20_000
_DIVERGED = 3.0  # standard deviations of y; a free run that is only lost stays below 2.4


def warn_of_bad_fit(model: _core.Forecaster, recordings: list[Floats]) -> None:
    in_use = model.in_use()
    if not model.state().ensemble().blend().samples():
        _warn(
            "nothing could be learned: every row of lags has a gap in y or a missing input; fill "
            "them, or drop an empty input"
        )
    elif model.inputs() and in_use["lags"]:
        longest = max(recordings, key=len)[-_CHECKED_ROWS:]
        given = max(in_use["lags"] + in_use["input_lags"])
        y = longest[given:, 0]
        known = ~np.isnan(y)
        if known.sum() < 2 or not (spread := y[known].std()):
            return
        # A quantile, so that the wake of a few bad inputs does not count.
        error = np.quantile(np.abs(model.simulate(longest, given) - y)[known], 0.9) / spread
        if error > _DIVERGED:
            _warn(
                f"a free run of the model is {error:.0f} standard deviations off on its own "
                "training data, so simulate and long forecasts cannot be trusted; try a larger "
                "noise, or fewer lags"
            )


def _warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=4)
