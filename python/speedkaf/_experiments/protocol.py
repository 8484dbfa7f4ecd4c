"""The paper's data: one-step prediction of a noisy Mackey-Glass series."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from speedkaf import mackey_glass
from speedkaf._arrays import Floats

LAGS = 7
NOISE = 0.02
TRAINING_ROWS = 2000
TEST_ROWS = 200
GAP = 200  # samples that lie between the training set and the test set

_LENGTH = 50_000
_TRANSIENT = 500


@dataclass(frozen=True)
class Data:
    X: Floats
    y: Floats
    X_test: Floats
    y_test: Floats


def mackey_glass_trial(random: np.random.Generator, rows: int = TRAINING_ROWS) -> Data:
    """Fresh noise and a random start, on a series centred and scaled into [−1, 1]."""
    series = _clean_series() + NOISE * random.standard_normal(_LENGTH)
    series -= series.mean()
    series /= np.abs(series).max()
    windows = np.lib.stride_tricks.sliding_window_view(series, LAGS + 1)
    test_offset = rows + LAGS + GAP
    start = random.integers(len(windows) - test_offset - TEST_ROWS)
    train, test = windows[start:][:rows], windows[start + test_offset :][:TEST_ROWS]
    return Data(train[:, :-1].copy(), train[:, -1].copy(), test[:, :-1].copy(), test[:, -1].copy())


@cache
def _clean_series() -> Floats:
    return mackey_glass(_TRANSIENT + _LENGTH)[_TRANSIENT:]
