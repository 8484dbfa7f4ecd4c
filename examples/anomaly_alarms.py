"""Raise an alarm when a reading falls outside its prediction's interval."""

import numpy as np

from speedkaf import Forecaster

THRESHOLD = 4.5  # standard deviations
FAULTS = {714: 12.0, 1014: -12.0, 1290: 10.0}

# An hourly load with a daily cycle. The faults stay inside its usual range, so no fixed limit
# would catch them.
hours = np.arange(1500)
load = 100 + 30 * np.tanh(2 * np.sin(2 * np.pi * hours / 24))
load += np.random.default_rng(0).standard_normal(len(hours))
load[list(FAULTS)] += list(FAULTS.values())

model = Forecaster(warmup=400)
alarms = []
for hour, reading in enumerate(load.tolist()):
    if model.ready:
        (expected,), (std,) = model.forecast(1, return_std=True)
        if abs(reading - expected) > THRESHOLD * std:
            alarms.append(hour)
            reading = np.nan  # so that the fault is neither learned nor used as a lag
    model.step(reading)

print("Faults at hours:", *FAULTS)
print("Alarms at hours:", *alarms)
