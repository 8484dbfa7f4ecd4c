"""How the 16-bit counts of fixed point stand for a user's values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from speedkaf._arrays import Floats

LARGEST, MISSING = 2**15 - 1, -(2**15)

# An offset costs the user a subtraction, so it must make the counts so many times finer.
_WORTH_AN_OFFSET = 4
# Helpers convert in float, which keeps 24 bits of a value. Counts finer than that would be noise.
_FINEST = 2.0**-24


@dataclass(frozen=True)
class Scales:
    """In each column, value = offset + unit · count."""

    units: Floats
    offsets: Floats

    @staticmethod
    def covering(low: Floats, high: Floats, headroom: float, *, shifts: bool = True) -> Scales:
        """The finest powers of 2 that reach `headroom` times as far from the middle as these do."""
        middle, half = (low + high) / 2, headroom * (high - low) / 2
        plain = np.abs(middle) + half
        shifted = shifts & (half > 0) & (_WORTH_AN_OFFSET * half <= plain)
        finest = np.maximum(np.where(shifted, half, plain) / LARGEST, _FINEST * plain)
        # A column that has always been 0 gets the range ±1.
        units = 2.0 ** np.ceil(np.log2(np.where(finest > 0, finest, 1 / LARGEST)))
        return Scales(units, np.where(shifted, np.round(middle / units) * units, 0.0))

    def __getitem__(self, columns: slice | NDArray[np.intp]) -> Scales:
        return Scales(self.units[columns], self.offsets[columns])

    def encode(self, values: Floats) -> NDArray[np.int16]:
        counts = np.clip(np.round((values - self.offsets) / self.units), -LARGEST, LARGEST)
        return np.ascontiguousarray(np.where(np.isfinite(values), counts, MISSING), np.int16)

    def decode(self, counts: NDArray[np.int16]) -> Floats:
        return np.where(counts == MISSING, np.nan, self.offsets + self.units * counts)
