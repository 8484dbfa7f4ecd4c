"""Combinations of kernel values, φ(x) = Ψk(x): their C, and the same arithmetic in NumPy."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .maps import Reals
from .source import Source, Type, c_type, libm_suffix, literal, packed


@dataclass(frozen=True)
class Term:
    shape: _core.Shape
    weight: float
    sigma: Floats
    order: float
    offset: float

    @staticmethod
    def read(term: _core.Term) -> Term:
        if term.shape == _core.Shape.CUSTOM:
            raise ValueError(
                "a kernel that is a Python function cannot be exported; use Gaussian, Laplacian, "
                "Matern, Polynomial, Linear, or a sum of them"
            )
        return Term(term.shape, term.weight, term.sigma, term.order, term.offset)

    @property
    def _gain(self) -> float:
        """The factor on a squared distance. It takes in a width that all columns share."""
        factor = 0.5 if self.shape == _core.Shape.GAUSSIAN else 2 * self.order
        return factor / float(self.sigma[0]) ** 2 if len(self.sigma) == 1 else factor

    @property
    def _matern(self) -> tuple[float, float]:
        """a and b of (1 + as + bs²) exp(−s)."""
        return float(self.order > 1), (self.order > 2) / 3

    def write(self, source: Source, prefix: str, index: int, inputs: int, wide: Type) -> None:
        per_column = len(self.sigma) > 1
        if per_column:
            source.table(f"{prefix}scales{index}", 1 / self.sigma, wide)
        a, b = self._matern
        constants = {"weight": self.weight, "offset": self.offset, "gain": self._gain}
        source.add(
            "term",
            p=prefix,
            index=index,
            inputs=inputs,
            wide=c_type(wide),
            suffix=libm_suffix(wide),
            polynomial=self.shape == _core.Shape.POLYNOMIAL,
            gaussian=self.shape == _core.Shape.GAUSSIAN,
            per_column=per_column,
            degree=int(self.order),
            cutoff=int(-np.log(np.finfo(wide).tiny)),  # beyond it exp sets errno
            **{key: literal(v, wide) for key, v in {**constants, "a": a, "b": b}.items()},
        )

    def cost(self, inputs: int) -> tuple[int, int]:
        """Operations and calls to libm, for one centre."""
        if self.shape == _core.Shape.POLYNOMIAL:
            return inputs + int(self.order), 0
        distance = inputs * (3 if len(self.sigma) > 1 else 2)
        return (distance + 2, 1) if self.shape == _core.Shape.GAUSSIAN else (distance + 5, 2)

    def emulate(self, z: Reals, centers: Reals) -> Reals:
        values: Reals
        if self.shape == _core.Shape.POLYNOMIAL:
            values = (z @ centers.T + self.offset) ** int(self.order)
            return self.weight * values
        s = np.zeros((len(z), len(centers)), z.dtype)
        for j in range(z.shape[1]):
            scale = 1 / float(self.sigma[j]) if len(self.sigma) > 1 else 1.0
            s += ((z[:, j, None] - centers[:, j]) * scale) ** 2
        s *= self._gain
        if self.shape == _core.Shape.GAUSSIAN:
            values = np.exp(-s)
        else:
            s, (a, b) = np.sqrt(s), self._matern
            values = (1 + s * (a + s * b)) * np.exp(-s)
        return self.weight * values


@dataclass(frozen=True)
class Projection:
    terms: tuple[Term, ...]
    centers: Floats
    coefficients: Floats  # Ψᵀ, a row per centre
    collapsed: bool = False  # the columns are α, so the "features" are predictions
    in_double: bool = False  # whatever the header's real type

    @staticmethod
    def read(compiled: _core.Projection) -> Projection:
        terms = tuple(map(Term.read, compiled.kernel().terms()))
        return Projection(terms, compiled.centers(), compiled.coefficients())

    def collapse(self, weights: Floats) -> Projection:
        """α = Ψᵀw gives wᵀφ(x) in O(nd)."""
        return replace(self, coefficients=self.coefficients @ weights, collapsed=True)

    @property
    def inputs(self) -> int:
        return int(self.centers.shape[1])

    def _origin(self, wide: Type) -> Floats:
        """Measuring from the centres' mean keeps their digits when they are far from zero."""
        stationary = all(term.shape != _core.Shape.POLYNOMIAL for term in self.terms)
        if not stationary or wide == np.float64:
            return np.zeros(self.inputs)
        origin: Floats = self.centers.mean(axis=0).astype(wide).astype(np.float64)
        return origin

    def write(self, source: Source, prefix: str) -> None:
        wide = np.dtype(np.float64) if self.in_double else source.dtype
        centers, size = self.coefficients.shape
        triangular = centers == size and not np.tril(self.coefficients, -1).any()
        stored = self.coefficients
        if not self.collapsed:
            stored = packed(stored) if triangular else stored.T
        origin = self._origin(wide)
        source.table(f"{prefix}origin", origin, wide)
        source.table(f"{prefix}centers", self.centers - origin, wide)
        source.table(f"{prefix}coefficients", stored, wide)
        for index, term in enumerate(self.terms):
            term.write(source, prefix, index, self.inputs, wide)
            operations, calls = term.cost(self.inputs)
            source.operations += centers * operations
            source.libm_calls += centers * calls
        source.add(
            "projection",
            p=prefix,
            wide=c_type(wide),
            inputs=self.inputs,
            centers=centers,
            size=size,
            collapsed=self.collapsed,
            row_length="j + 1" if triangular else centers,
            kernel=" + ".join(f"{prefix}term{i}(z, center)" for i in range(len(self.terms))),
        )
        source.operations += self.inputs + stored.size
        source.use_ram(self.inputs + (size if self.collapsed else centers), wide)

    def emulate(self, rows: Reals) -> Reals:
        wide = np.dtype(np.float64) if self.in_double else rows.dtype
        origin = self._origin(wide)
        z, centers = rows.astype(wide) - origin.astype(wide), (self.centers - origin).astype(wide)
        phi = np.zeros((len(rows), self.coefficients.shape[1]), wide)
        # A centre at a time: a matrix product sums in an order that rounds less than C's loop.
        for center, coefficients in zip(centers, self.coefficients.astype(wide), strict=True):
            phi += sum(term.emulate(z, center[None]) for term in self.terms) * coefficients
        return phi.astype(rows.dtype)

    def probes(self, random: np.random.Generator, count: int) -> Floats:
        """Each lies on the way from a centre to a near one, so that it stays close to the data."""
        starts = self.centers[random.integers(len(self.centers), size=count)]
        nearest, ways = np.full(count, np.inf), 0.1 * starts
        for _ in range(16):
            way = self.centers[random.integers(len(self.centers), size=count)] - starts
            distances = np.sum(way**2, axis=1)
            closer = (distances > 0) & (distances < nearest)
            nearest[closer], ways[closer] = distances[closer], way[closer]
        rows: Floats = starts + random.uniform(0, 0.5, (count, 1)) * ways
        return rows
