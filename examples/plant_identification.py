"""Learn a nonlinear plant from one experiment, then simulate another from its input alone."""

import numpy as np

from speedkaf import Forecaster

random = np.random.default_rng(0)


def experiment(samples: int) -> tuple[np.ndarray, np.ndarray]:
    """A resonant plant behind a valve that saturates, driven by random steps."""
    u = np.repeat(random.uniform(-2, 2, samples // 5), 5)
    y = np.zeros(samples)
    for t in range(2, samples):
        y[t] = 1.2 * y[t - 1] - 0.5 * y[t - 2] + np.tanh(2 * u[t - 1])
    return u, y + 0.01 * random.standard_normal(samples)


u, y = experiment(1000)
model = Forecaster(lags=2, input_lags=1, input_delay=1).fit(y, u)

new_u, new_y = experiment(500)
simulated = model.simulate(new_u, y0=new_y[:2])  # it sees no more of new_y than this

print(f"RMSE of the free run: {np.sqrt(np.mean((simulated - new_y) ** 2)):.3f}")
print(f"Standard deviation of the output: {new_y.std():.3f}")
