"""What the model found, in plain words."""

from collections.abc import Mapping
from typing import Any

from speedkaf._files.series import Series

_CLEAR_GAIN = 0.1  # dB: about 1% of the RMSE
_NONLINEAR_GAIN = 0.5  # dB over the linear baseline
_BASELINES = {
    "persistence": "repeating the last value",
    "linear": "a linear model",
    "mean": "the mean of the training data",
}


def is_better(gain_db: float) -> bool:
    return gain_db > _CLEAR_GAIN


def findings(scores: Mapping[str, Any], settings: Mapping[str, Any], series: Series) -> str:
    """Such as "daily and weekly cycles; nonlinear"."""
    law, shares = settings.get("dynamics"), settings["shares"]
    is_simulation = "mean" in scores["gain_db"]
    if law and (law["simulation_share"] > 0.5 if is_simulation else law["forecasts"]):
        kind = "nonlinear dynamics" if law["centers"] else "linear dynamics"
    elif shares["persistence"] > 0.5:
        kind = "little to go on but the last value"
    else:
        # The kernel filter has a linear part too, so its share alone shows nothing.
        gains = scores["gain_db"].get("linear", _NONLINEAR_GAIN) >= _NONLINEAR_GAIN
        kind = "nonlinear" if gains and shares["kernel"] > 0.5 else "nothing clearly nonlinear"
    return kind if is_simulation else f"{_cycles(settings['seasons'], series)}; {kind}"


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
