"""What a table's columns were like when a model was tuned on it. NaN marks a missing value."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from speedkaf import _arrays
from speedkaf._arrays import Floats
from speedkaf._models.kernels import Gaussian

_FEWEST_NEW_VALUES = 8


class Columns:
    """Standardises rows. A column that did not vary comes out as zeros.

    A missing value stands for the column's mean. If the column only ever had one value, its
    presence is the information (sparse one-hot rows), and a missing value stands for zero.
    """

    def __init__(self, X: Floats, weights: Floats | None = None) -> None:
        present = ~np.isnan(X)
        shares = np.ones((len(X), 1)) if weights is None else weights[:, None] / weights.max()
        self._low = X.min(axis=0, where=present, initial=np.inf)
        self._high = X.max(axis=0, where=present, initial=-np.inf)
        known = np.maximum((shares * present).sum(axis=0), 1e-290)
        mean = (shares * X).sum(axis=0, where=present) / known
        self._fill = np.where(self._low < self._high, mean, 0)
        filled = self.filled(X)
        self.mean: Floats = (shares * filled).sum(axis=0) / shares.sum()
        # In units of the largest value, squares neither overflow nor vanish.
        peak = np.maximum(np.abs(filled).max(axis=0), 1e-290)
        squares = (shares * ((filled - self.mean) / peak) ** 2).sum(axis=0)
        # Values that stand at the mean for want of data do not narrow the column.
        spread = np.sqrt(squares / np.where(self._low < self._high, known, shares.sum()))
        varies = (spread > 1e-14) & (np.ptp(filled, axis=0) > 0)
        self.gain: Floats = varies / np.where(varies, spread * peak, 1)
        self._median = np.median(filled, axis=0)
        self._informative = self._count_informative(X)

    def __len__(self) -> int:
        return len(self.mean)

    def filled(self, X: Floats) -> Floats:
        return np.where(np.isnan(X), self._fill, X)

    def standardised(self, X: Floats) -> Floats:
        """For rows with nothing missing."""
        return (X - self.mean) * self.gain

    def ignores(self, X: Floats) -> NDArray[np.bool_]:
        """Whether each row says something in a column that is new, or that did not vary."""
        known, new = X[:, : len(self)], X[:, len(self) :]
        woken = (self.gain == 0) & (np.abs(known - self._median) > 0)
        return np.asarray(woken.any(axis=1) | (~np.isnan(new)).any(axis=1))

    def outgrown(self, X: Floats, recent: Floats) -> bool:
        """Whether a column says far more in X than it did, or has left its range in `recent`."""
        known = len(self)
        if ((~np.isnan(X[:, known:])).sum(axis=0) >= _FEWEST_NEW_VALUES).any():
            return True
        enough = np.maximum(4 * self._informative, _FEWEST_NEW_VALUES)
        if (self._count_informative(X[:, :known]) >= enough).any():
            return True
        span, recent = self._high - self._low, recent[:, :known]
        outside = (recent < self._low - span) | (recent > self._high + span)
        return bool((outside.mean(axis=0) > 0.5).any())

    def _count_informative(self, X: Floats) -> Floats:
        return np.asarray((np.abs(X - self._median) > 0).sum(axis=0))


def with_early_zeros(X: Floats) -> Floats:
    """A column of zeros and ones was zero before it first appeared, like a new one-hot key."""
    missing = np.isnan(X)
    binary = (missing | (X == 0) | (X == 1)).all(axis=0) & ~missing.all(axis=0)
    return np.where(binary & np.logical_and.accumulate(missing), 0.0, X)


def column_widths(sigma: ArrayLike, columns: int) -> Floats:
    widths = _arrays.floats("sigma", Gaussian(sigma).sigma)
    if widths.size not in (1, columns):
        raise ValueError(f"X has {columns} columns, but sigma has {widths.size} widths")
    return np.broadcast_to(widths, columns).copy()
