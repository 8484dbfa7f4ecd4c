"""The settings that the core has chosen, with columns and lags numbered as the user does."""

from typing import Any

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._forecast.signals import Signals


def settings(model: _core.Forecaster, signals: Signals) -> list[dict[str, Any]]:
    """One for each column of y. A complex column shows those of its real part."""
    parts = 2 if signals.complex_outputs else 1
    real, input_delay = model.in_use(), model.request().input_delay
    shown = real[::parts]
    for one, last_part in zip(shown, real[parts - 1 :: parts], strict=True):
        for window in filter(None, (one, one.get("dynamics"))):
            window["input_lags"] = [lag - input_delay for lag in window["input_lags"]]
            if "inputs" in window:
                window["inputs"] = signals.owners(window["inputs"])
        if dynamics := one.get("dynamics"):
            dynamics["columns"] = [column // parts for column in dynamics["columns"][::parts]]
            dynamics["forecasts"] &= last_part["dynamics"]["forecasts"]
    return shown


def lags(model: _core.Forecaster, kind: str) -> list[int]:
    """The "lags" or "input_lags" of each autoregressive predictor and NARX model in use."""
    answering = []
    for predictor in filter(None, model.in_use()):
        dynamics = predictor.get("dynamics", {})
        forecasts, share = dynamics.get("forecasts"), dynamics.get("simulation_share", 0)
        if forecasts or share:
            answering.append(dynamics)
        if not forecasts or (model.inputs() and share < 1):
            answering.append(predictor)
    return [lag for one in answering for lag in one[kind]]


def memory(model: _core.Forecaster) -> int:
    return max([model.request().memory(), *lags(model, "lags"), *lags(model, "input_lags")])


def kept_samples(model: _core.Forecaster) -> tuple[Floats, Floats]:
    """y and u of the samples in its history, oldest first, in the core's columns."""
    histories = model.history()  # for each column of y, rows of (y, inputs, prediction)
    outputs = np.column_stack([one[:, 0] for one in histories])
    return outputs, np.ascontiguousarray(histories[0][:, 1:-1])
