"""The feature maps that need no kernel: their C, and the same arithmetic in NumPy."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from speedkaf._arrays import Floats

from .source import Source

Reals: TypeAlias = NDArray[np.floating[Any]]


class Map(Protocol):
    @property
    def inputs(self) -> int: ...

    def write(self, source: Source, prefix: str) -> None:
        """Appends the C function `prefix + "map"`."""

    def emulate(self, rows: Reals) -> Reals:
        """What that function computes, in the precision of `rows`."""

    def probes(self, random: np.random.Generator, count: int) -> Floats:
        """Rows like those that the map is meant for."""


@dataclass(frozen=True)
class IdentityMap:
    shape: Floats  # turns white noise into rows like those learned

    @property
    def inputs(self) -> int:
        return len(self.shape)

    def write(self, source: Source, prefix: str) -> None:
        source.add("identity", p=prefix, inputs=self.inputs)

    def emulate(self, rows: Reals) -> Reals:
        return rows

    def probes(self, random: np.random.Generator, count: int) -> Floats:
        noise = random.standard_normal((count, self.inputs))
        # Second moments cannot tell an offset from a wide spread. An offset is the harder on float.
        sizes = np.linalg.norm(self.shape, axis=0)
        if self.inputs > 1 and sizes.max() > 30 * np.sort(sizes)[-2]:
            noise[:, sizes.argmax()] = 1
        return noise @ self.shape.T


@dataclass(frozen=True)
class FourierMap:
    frequencies: Floats
    phases: Floats
    amplitudes: Floats

    @property
    def inputs(self) -> int:
        return int(self.frequencies.shape[1])

    def write(self, source: Source, prefix: str) -> None:
        size = len(self.phases)
        source.table(f"{prefix}frequencies", self.frequencies)
        source.table(f"{prefix}phases", self.phases)
        source.table(f"{prefix}amplitudes", self.amplitudes)
        source.add("fourier", p=prefix, inputs=self.inputs, size=size, two_pi=2 * np.pi)
        source.operations += size * (self.inputs + 3)
        source.libm_calls += 2 * size

    def emulate(self, rows: Reals) -> Reals:
        real = rows.dtype
        turns = rows @ self.frequencies.T.astype(real) + self.phases.astype(real)
        waves: Reals = np.cos(2 * np.pi * (turns - np.rint(turns)))
        return self.amplitudes.astype(real) * waves

    def probes(self, random: np.random.Generator, count: int) -> Floats:
        rates = 2 * np.pi * np.sqrt(np.mean(self.frequencies**2, axis=0))  # 1/σ
        rows: Floats = random.standard_normal((count, self.inputs)) / np.where(rates, rates, 1)
        return rows


class TaylorMap:
    """Monomial i is `factors[i]` times variable `variables[i]` times monomial `parents[i]`."""

    def __init__(self, sigma: Floats, degree: int) -> None:
        self.sigma = sigma
        self.variables, self.parents, self.factors = [0], [0], [1.0]
        places: dict[tuple[int, ...], int] = {(): 0}
        for order in range(1, degree + 1):
            for monomial in combinations_with_replacement(range(self.inputs), order):
                places[monomial] = len(places)
                self.variables.append(monomial[0])
                self.parents.append(places[monomial[1:]])
                self.factors.append(monomial.count(monomial[0]) ** -0.5)

    @property
    def inputs(self) -> int:
        return len(self.sigma)

    def write(self, source: Source, prefix: str) -> None:
        size = len(self.factors)
        source.table(f"{prefix}scales", 1 / self.sigma)
        source.table(f"{prefix}variables", self.variables)
        source.table(f"{prefix}parents", self.parents)
        source.table(f"{prefix}factors", self.factors)
        source.add("taylor", p=prefix, inputs=self.inputs, size=size)
        source.use_ram(self.inputs)
        source.operations += 2 * (self.inputs + size)
        source.libm_calls += 1

    def emulate(self, rows: Reals) -> Reals:
        z = rows * (1 / self.sigma).astype(rows.dtype)
        phi = [np.exp(-np.sum(z * z, axis=1) / 2)]
        for i in range(1, len(self.factors)):
            phi.append(z[:, self.variables[i]] * (phi[self.parents[i]] * self.factors[i]))
        return np.column_stack(phi)

    def probes(self, random: np.random.Generator, count: int) -> Floats:
        rows: Floats = random.standard_normal((count, self.inputs)) * self.sigma / self.inputs**0.5
        return rows
