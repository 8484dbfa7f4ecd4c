"""Model a radio amplifier from the complex samples that go in and come out."""

import numpy as np

from speedkaf import Forecaster

random = np.random.default_rng(0)


def measure(samples: int) -> tuple[np.ndarray, np.ndarray]:
    """A band-limited signal through an amplifier that compresses it, turns it, and has memory."""
    u = np.convolve(random.standard_normal(2 * samples).view(complex), [0.15, 0.3, 0.15], "same")
    v = np.convolve(u, [1, 0.2j, -0.05])[:samples]
    y = 10 * v / (1 + np.abs(v) ** 4) ** 0.25 * np.exp(0.4j * np.abs(v) ** 2)
    return u, y + 0.01 * random.standard_normal(2 * samples).view(complex)


def decibels(errors: np.ndarray, signal: np.ndarray) -> float:
    return 10 * np.log10(np.mean(np.abs(errors) ** 2) / np.mean(np.abs(signal) ** 2))


u, y = measure(2000)
model = Forecaster().fit(y, u)

new_u, new_y = measure(1000)
simulated = model.simulate(new_u, y0=new_y[:30])
gain = np.vdot(u, y) / np.vdot(u, u)

print(f"Error of the model, in dB: {decibels((simulated - new_y)[30:], new_y):.1f}")
print(f"Error of a constant gain, in dB: {decibels(gain * new_u - new_y, new_y):.1f}")
