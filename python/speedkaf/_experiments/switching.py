"""The eighth experiment, which is not in the paper: a nonlinear system that changes at once."""

import numpy as np

import speedkaf as sk

from .curves import Measured, learning_curve
from .protocol import TEST_ROWS, Data
from .trial import Trial

_TAPS = 4
_INPUT_DEVIATION = 0.5
_NOISE = 0.05
_BATCH = 200
_EVERY = 25

# The Tracker adds (1 − λ)/noise to its covariance a step, in units of the noise; q is the same.
_RULES = {
    "NLMS": sk.NLMS(0.5, epsilon=1e-9),
    "RLS": sk.RLS(),
    "forgetting RLS": sk.RLS(forgetting=0.99),
    "ExRLS": sk.ExRLS(1.0, q=0.1),
    "Tracker": sk.Tracker(0.01, forgetting=0.999),
}


def switching(trial: Trial) -> Measured:
    """Test errors against the system of the moment. Rows are counted from the switch."""
    random, half = trial.random("switching"), trial.plan.rows // 2
    before, after = _system(random, half), _system(random, half)
    features = sk.Eigenmap(sk.Gaussian(1.5), 50).fit(before.X[:_BATCH])
    measured: Measured = {}
    for name, rule in _RULES.items():
        model = sk.Filter(features, rule)
        curve = {row - half: error for row, error in learning_curve(model, before, _EVERY).items()}
        measured["error", name] = curve | learning_curve(model, after, _EVERY)
    return measured


def _system(random: np.random.Generator, rows: int) -> Data:
    """y = tanh(2hᵀx) + noise, for a random unit h and the last samples x of white noise."""
    taps = random.standard_normal(_TAPS)
    taps /= np.linalg.norm(taps)
    signal = _INPUT_DEVIATION * random.standard_normal(rows + TEST_ROWS + 2 * _TAPS)
    X = np.lib.stride_tricks.sliding_window_view(signal, _TAPS)
    y = np.tanh(2 * X @ taps) + _NOISE * random.standard_normal(len(X))
    return Data(X[:rows], y[:rows], X[-TEST_ROWS:], y[-TEST_ROWS:])
