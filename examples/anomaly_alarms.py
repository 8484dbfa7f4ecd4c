"""Watch a sensor, and raise one alarm for each fault."""

import numpy as np

from speedkaf import Detector

# An hourly load with a daily cycle. The first two faults stay inside its usual range, so no fixed
# limit would catch them. The third is a new level, which the detector accepts after its alarm.
hours = np.arange(2000)
load = 100 + 30 * np.tanh(2 * np.sin(2 * np.pi * hours / 24))
load += np.random.default_rng(0).standard_normal(len(hours))
load[714] += 12
load[1014] -= 12
load[1400:] += 200

detector = Detector()
alarms = []
for hour, reading in enumerate(load.tolist()):
    found = detector.step(reading)
    if found.alarm:
        alarms.append(f"{hour} ({found.test})")

print("Faults at hours: 714 1014 1400")
print("Alarms at hours:", *alarms)
