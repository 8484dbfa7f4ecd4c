"""The feature maps that need no kernel."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Protocol

import numpy as np

from speedkaf._arrays import Floats

from .part import Type, Values


class Map(Protocol):
    @property
    def inputs(self) -> int: ...

    @property
    def directions(self) -> int:
        """The length of z, the row as it sees that, if that needs work space."""

    def values(self, real: Type) -> Values:
        """Of its own member of sk_map."""

    def probes(self, random: np.random.Generator, count: int, *, wide: bool = False) -> Floats:
        """Rows like those that the map is meant for. `wide` ones cover more."""


@dataclass(frozen=True)
class IdentityMap:
    shape: Floats  # turns white noise into rows like those learned
    directions = 0

    @property
    def inputs(self) -> int:
        return len(self.shape)

    def values(self, real: Type) -> Values:
        return {}

    def probes(self, random: np.random.Generator, count: int, *, wide: bool = False) -> Floats:
        noise = random.standard_normal((count, self.inputs))
        # Second moments cannot tell an offset from a wide spread. An offset is the harder on float.
        sizes = np.linalg.norm(self.shape, axis=0)
        if not wide and self.inputs > 1 and sizes.max() > 30 * np.sort(sizes)[-2]:
            noise[:, sizes.argmax()] = 1
        return noise @ self.shape.T


@dataclass(frozen=True)
class FourierMap:
    frequencies: Floats
    phases: Floats
    amplitudes: Floats
    directions = 0

    @property
    def inputs(self) -> int:
        return int(self.frequencies.shape[1])

    def values(self, real: Type) -> Values:
        return {"fourier": {"inputs": self.inputs, "size": len(self.phases), **vars(self)}}

    def probes(self, random: np.random.Generator, count: int, *, wide: bool = False) -> Floats:
        rates = 2 * np.pi * np.sqrt(np.mean(self.frequencies**2, axis=0))  # 1/σ
        rows: Floats = random.standard_normal((count, self.inputs)) / np.where(rates, rates, 1)
        return rows


@dataclass(frozen=True)
class TaylorMap:
    sigma: Floats
    degree: int

    @property
    def inputs(self) -> int:
        return len(self.sigma)

    @property
    def directions(self) -> int:
        return self.inputs

    def values(self, real: Type) -> Values:
        # Monomial i is factors[i] times variable variables[i] times monomial parents[i].
        variables, parents, factors = [0], [0], [1.0]
        places: dict[tuple[int, ...], int] = {(): 0}
        for order in range(1, self.degree + 1):
            for monomial in combinations_with_replacement(range(self.inputs), order):
                places[monomial] = len(places)
                variables.append(monomial[0])
                parents.append(places[monomial[1:]])
                factors.append(monomial.count(monomial[0]) ** -0.5)
        values = {
            "inputs": self.inputs,
            "size": len(factors),
            "inverse_widths": 1 / self.sigma,
            "variables": variables,
            "parents": parents,
            "factors": factors,
        }
        return {"taylor": values}

    def probes(self, random: np.random.Generator, count: int, *, wide: bool = False) -> Floats:
        rows: Floats = random.standard_normal((count, self.inputs)) * self.sigma / self.inputs**0.5
        return rows
