"""Seeded imitations of the public benchmarks, for tests that need no download."""

import numpy as np
from scipy import signal
from scipy.integrate import odeint


def _lorenz_flow(rows, step, start, sigma, rho, beta):
    def slope(state, _):
        x, y, z = state
        return sigma * (y - x), x * (rho - z) - y, x * y - beta * z

    return odeint(slope, start, step * np.arange(rows + 1000), rtol=1e-12, atol=1e-12)[1000:]


def laser(rows, seed):
    """Pulses that grow and then collapse, in 8 bits: the Lorenz-Haken model's intensity."""
    random = np.random.default_rng(seed)
    intensity = _lorenz_flow(rows, 0.4, random.uniform(1, 2, 3), 2, 15, 0.25)[:, 0] ** 2
    return np.round(250 * intensity / intensity.max() + 2 + 0.3 * random.normal(size=rows))


def duffing(u):
    """The output of a resonance with a cubic spring, like the Silverbox."""
    y = np.zeros(len(u))
    for t in range(2, len(u)):
        y[t] = 1.48 * y[t - 1] - 0.93 * y[t - 2] - 0.03 * y[t - 1] ** 3 + 0.15 * u[t - 1]
    return y


def load(weeks, seed):
    """Hourly demand with two peaks a day, quiet weekends, and weather that lasts for days."""
    random, t = np.random.default_rng(seed), np.arange(168 * weeks)
    day = np.exp(-((t % 24 - 9) ** 2) / 8) + 1.3 * np.exp(-((t % 24 - 18) ** 2) / 6)
    weather = signal.lfilter([0.5], [1, -0.97], random.normal(size=len(t)))
    return 100 + 40 * day * np.where(t // 24 % 7 < 5, 1, 0.4) + weather + random.normal(size=len(t))
