"""The time of single steps from Python, while the dictionary grows."""

import gc
import time

import numpy as np
from harness import decibels, mackey_glass_task
from signals import Floats

from speedkaf import LMS, RLS, Eigenmap, Filter, Gaussian

QUANTILES = {"p50": 50, "p99": 99, "p99.9": 99.9, "max": 100}
_ROWS = 20000
_PERIOD = 100e-6  # a 10 kHz loop


def _step_times(model: Filter, X: Floats, y: Floats, period: float) -> tuple[Floats, Floats]:
    times, predictions = np.empty((2, len(y)))
    clock, step = time.perf_counter, model.step
    gc.disable()
    for i, (x, target) in enumerate(zip(list(X), y.tolist(), strict=True)):
        start = clock()
        prediction = step(x, target)
        times[i], predictions[i] = clock() - start, prediction
        while clock() < start + period:
            pass
    gc.enable()
    return times, predictions


def measure() -> dict[str, dict[str, float]]:
    """For each mode: quantiles in seconds, their base (the median at the final size), and more."""
    X, y = mackey_glass_task(_ROWS)
    results = {}
    for rule in (LMS(0.1), RLS()):
        for mode, background, period in (
            ("in step", False, _PERIOD),
            ("background", True, _PERIOD),
            ("background, flat out", True, 0.0),
        ):
            features = Eigenmap(Gaussian(1.0), 50, novelty=0.085)
            model = Filter(features, rule, grow=True, background=background)
            model.step(X[0], y[0])  # fixes the shapes
            times, predictions = _step_times(model, X[1:], y[1:], period)
            settled, _ = _step_times(Filter(model.features, rule), X, y, period)
            results[f"{type(rule).__name__}, {mode}"] = {
                **{name: float(np.percentile(times, q)) for name, q in QUANTILES.items()},
                "final p50": float(np.median(settled)),
                "final p99.9": float(np.percentile(settled, 99.9)),
                "centres": len(model.features.centers),
                "dB": decibels(predictions, y[1:]),
            }
    return results
