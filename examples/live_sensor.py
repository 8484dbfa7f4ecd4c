"""Predict a sensor one reading ahead as the readings arrive, through dropouts and a restart."""

import pickle
from collections.abc import Iterator

import numpy as np

from speedkaf import Forecaster, mackey_glass


def sensor() -> Iterator[float]:
    """A chaotic pressure in pascals. One reading in a hundred is lost."""
    random = np.random.default_rng(0)
    for value in mackey_glass(1500, noise=0.005, seed=0):
        yield np.nan if random.random() < 0.01 else 101_325 + 400 * value


model = Forecaster(warmup=300)
readings, predictions = [], []
for t, reading in enumerate(sensor()):
    readings.append(reading)
    predictions.append(model.step(reading))  # made before the model sees the reading
    if t == 1000:
        model = pickle.loads(pickle.dumps(model))  # a restart loses nothing

errors = np.subtract(readings, predictions)[model.warmup :]
changes = np.diff(readings)[model.warmup - 1 :]
print(f"RMSE of the forecaster: {np.sqrt(np.nanmean(errors**2)):.1f} Pa")
print(f"RMSE of the last reading: {np.sqrt(np.nanmean(changes**2)):.1f} Pa")
print("The next three readings:", model.forecast(3).round())
