"""A model's state, read from the arrays that the core saves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats


@dataclass(frozen=True)
class Section:
    arrays: dict[str, Floats]
    prefix: str

    @staticmethod
    def of(core: _core.Model | _core.SeriesModel) -> Section:
        archive = _core.Archive()
        core.save(archive, "model")
        return Section(archive.arrays(), "model")

    def __truediv__(self, name: str) -> Section:
        return Section(self.arrays, f"{self.prefix}.{name}")

    def has(self, name: str) -> bool:
        return f"{self.prefix}.{name}" in self.arrays

    def matrix(self, name: str) -> Floats:
        return self.arrays[f"{self.prefix}.{name}"]

    def vector(self, name: str) -> Floats:
        return self.matrix(name).ravel()

    def number(self, name: str) -> float:
        return float(self.matrix(name).item())

    def count(self, name: str) -> int:
        return int(self.number(name))

    def symmetric(self, name: str, size: int) -> Floats:
        lower = np.zeros((size, size))
        lower[np.tril_indices(size)] = self.vector(name)
        return lower + np.tril(lower, -1).T


def packed(square: Floats) -> Floats:
    """The upper triangle, column by column."""
    return square.T[np.tril_indices(len(square))]
