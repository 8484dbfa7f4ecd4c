"""Tells the user when a fitted model, or a forecast, cannot be trusted."""

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._errors import listing, warn
from speedkaf._forecast.signals import Signals

_DIVERGED = 3.0  # standard deviations of y; a free run that is only lost stays below 2.4

# A simulation extrapolates if an input, or y, leaves its range by so many times that range. The
# second is wide, since an integrator or a resonance may rightly take y some way out.
_FAR_INPUT, _FAR_OUTPUT = 0.5, 3.0
# It also does if an input changes this many times as much in a step, over at least so many steps.
_FASTER, _FEWEST_CHANGES = 4, 50


def warn_of_bad_fit(model: _core.Forecaster, recordings: list[Floats]) -> None:
    if not all(model.learned()):
        warn(
            "nothing could be learned: every row of lags has a gap in y or a missing input; fill "
            "them, or drop an empty input"
        )
    elif model.inputs() and (error := _free_run_error(model, max(recordings, key=len))) > _DIVERGED:
        warn(
            f"a free run of the model is {error:.0f} standard deviations off on its own training "
            "data, so simulate and long forecasts cannot be trusted; try a larger noise, or fewer "
            "lags"
        )


def warn_of_missing_inputs(signals: Signals, inputs: Floats) -> None:
    """`inputs` are those that a forecast uses, with a row for each step."""
    if missing := np.flatnonzero(np.isnan(inputs).any(axis=0)).tolist():
        warn(
            f"u has missing values in {_named(signals, missing)}, so the last known ones are held, "
            "and the interval does not allow for that; give an estimate for each step"
        )


def warn_of_far_inputs(model: _core.Forecaster, signals: Signals, inputs: Floats) -> None:
    """`inputs` are those of a forecast, with a row for each step."""
    far, encoding = model.far_inputs(inputs), signals.encoding
    numbers = [i for i in far if not encoding.categories[signals.owners([i])[0]]]
    if numbers:
        warn(
            f"u has values in {_named(signals, numbers)} that are far from any that the model has "
            "seen, so the forecast and its interval cannot be trusted; check the unit, or first "
            "run the model on such values"
        )
    if new := [i for i in far if i not in numbers and (inputs[:, i] == 1).any()]:
        names = encoding.column_names()
        warn(
            f"u has the category {listing([names[i >> signals.complex_inputs] for i in new])}, "
            "which the model has not learned, so the forecast and its interval cannot be trusted; "
            "first run the model on such samples"
        )


def warn_of_unfamiliar_run(
    model: _core.Forecaster, signals: Signals, samples: Floats, held: bool
) -> None:
    """`samples` are the outputs and the inputs of a simulation, which the core may have `held`."""
    outputs, doubts = signals.real_outputs, []
    if held:
        doubts.append("y ran away, and was held back")
    elif any(channel < outputs for channel in model.exceeded_channels(samples, _FAR_OUTPUT)):
        doubts.append("y goes far beyond the values that the model has seen")
    exceeded = model.exceeded_channels(samples, _FAR_INPUT)
    if far := [channel - outputs for channel in exceeded if channel >= outputs]:
        doubts.append(f"{_named(signals, far)} of u goes far beyond the values that it has seen")
    paces = _pace(samples[:, outputs:]), _pace(model.history()[0][:, 1:-1])
    if fast := np.flatnonzero(paces[0] > _FASTER * paces[1]).tolist():
        doubts.append(f"{_named(signals, fast)} of u changes far faster than it has seen")
    if doubts:
        warn(f"this simulation extrapolates, so check it against the plant: {'; '.join(doubts)}")


def _named(signals: Signals, real_inputs: list[int]) -> str:
    return listing([signals.encoding.name(i) for i in signals.owners(real_inputs)])


@np.errstate(over="ignore", invalid="ignore")  # a column may have no values, or fault codes
def _pace(columns: Floats) -> Floats:
    """The mean size of each column's changes. It is NaN where there are too few to tell."""
    changes = np.abs(np.diff(columns, axis=0))
    counts = np.isfinite(changes).sum(axis=0)
    pace: Floats = np.nansum(changes, axis=0) / np.where(counts < _FEWEST_CHANGES, np.nan, counts)
    return pace


@np.errstate(over="ignore", invalid="ignore")  # a fault code may be too large to square
def _free_run_error(model: _core.Forecaster, samples: Floats) -> float:
    """In standard deviations, for the column where it is largest."""
    parts = [part for one in model.in_use() for part in (one, one.get("dynamics")) if part]
    given = max(lag for part in parts for lag in part["lags"] + part["input_lags"])
    if len(samples) < given + 2:
        return 0
    errors = [0.0]
    for made, y in zip(model.simulate(samples, given)[0].T, samples[given:].T, strict=False):
        known = ~np.isnan(y)
        if known.sum() > 1 and (spread := y[known].std()):
            # A quantile, so that the wake of a few bad inputs does not count.
            errors.append(float(np.quantile(np.abs(made - y)[known], 0.9) / spread))
    return max(errors)
