"""Standardises the columns of a table."""

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._models.kernels import Gaussian


class Columns:
    """A column that did not vary comes out as zeros."""

    def __init__(self, X: Floats) -> None:
        self.mean, self.gain = _core.column_scaling(X)

    def __len__(self) -> int:
        return len(self.mean)

    def standardised(self, X: Floats) -> Floats:
        return (X - self.mean) * self.gain


def column_widths(sigma: ArrayLike, columns: int) -> Floats:
    widths = _arrays.floats("sigma", Gaussian(sigma).sigma)
    if widths.size not in (1, columns):
        raise ValueError(f"X has {columns} columns, but sigma has {widths.size} widths")
    return np.broadcast_to(widths, columns).copy()
