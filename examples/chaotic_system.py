"""Learn the Lorenz system from one trajectory, and see how long a forecast follows it."""

import numpy as np

from speedkaf import Forecaster

STEP = 0.025
LYAPUNOV_TIME = 1.1  # in which any error grows by a factor of e


def slope(state: np.ndarray) -> np.ndarray:
    x, y, z = state
    return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])


def trajectory(samples: int) -> np.ndarray:
    """By the classical Runge-Kutta method."""
    states = [np.array([-5.0, -7.0, 20.0])]
    while len(states) < samples:
        a = slope(states[-1])
        b = slope(states[-1] + STEP / 2 * a)
        c = slope(states[-1] + STEP / 2 * b)
        d = slope(states[-1] + STEP * c)
        states.append(states[-1] + STEP / 6 * (a + 2 * b + 2 * c + d))
    return np.array(states)


past, future = np.split(trajectory(2500), [1500])
model = Forecaster().fit(past)  # it finds that the three columns belong together

errors = np.abs(model.forecast(len(future)) - future) / past.std(axis=0)
followed = np.argmax(errors.max(axis=1) > 0.4)

print(f"Columns in one state: {len(model.settings[0]['dynamics']['columns'])}")
print(f"Lyapunov times that the forecast lasts: {followed * STEP / LYAPUNOV_TIME:.1f}")
