"""Mixtures of a kernel's values at some centres: φ(x) = Ψk(x)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .part import Type, Values

_BLOCK = 16  # columns, as in projection.h


@dataclass(frozen=True)
class Projection:
    kernel: _core.Kernel
    centers: Floats
    mix: Floats  # Ψᵀ: a row for each centre and, if it is `affine`, for each input and for 1
    affine: bool = False
    lens: Floats | None = None  # the kernel sees x @ lens
    shift: Floats | None = None  # with a lens, x − shift takes the place of x

    @staticmethod
    def read(compiled: _core.Projection) -> Projection:
        if any(term.shape == _core.Shape.CUSTOM for term in compiled.kernel().terms()):
            raise ValueError(
                "a kernel that is a Python function cannot be exported; use Gaussian, Laplacian, "
                "Matern, Polynomial, Linear, or a sum of them"
            )
        return Projection(compiled.kernel(), compiled.centers(), compiled.coefficients())

    @property
    def inputs(self) -> int:
        return int(self.centers.shape[1] if self.lens is None else self.lens.shape[0])

    def placed(self, rows: Floats) -> Floats:
        """The rows as the kernel sees them."""
        return np.ascontiguousarray(rows if self.lens is None else self._shifted(rows) @ self.lens)

    def columns(self, rows: Floats) -> Floats:
        """What `mix` mixes, for each row."""
        centers = self.centers
        values = self.kernel.matrix(self.placed(rows), centers) if len(centers) else rows[:, :0]
        if not self.affine:
            return values
        return np.hstack([values, self._shifted(rows), np.ones((len(rows), 1))])

    def principal_axes(self, rows: Floats) -> tuple[Floats, Floats]:
        """The mixtures' mean squares along their principal axes over the rows, and those axes."""
        features = self.columns(rows) @ self.mix
        squares, axes = _core.leading_eigenpairs(
            features.T @ features / len(rows), features.shape[1]
        )
        return np.maximum(squares, 0), axes

    def _shifted(self, rows: Floats) -> Floats:
        return rows if self.shift is None else rows - self.shift

    @property
    def directions(self) -> int:
        return int(self.centers.shape[1]) if len(self.centers) else 0

    def values(self, real: Type) -> Values:
        (count, directions), (columns, size) = self.centers.shape, self.mix.shape
        terms, mix, scales = self.kernel.terms(), self.mix.copy(), np.ones(directions)
        kernel = _terms(terms, directions) if count else {}
        if count and [term.shape for term in terms] == [_core.Shape.GAUSSIAN]:
            kernel = {"peak": terms[0].weight}
            scales = scales / terms[0].sigma / np.sqrt(2)
            mix[:count] *= terms[0].weight
        values: Values = {"inputs": self.inputs, "count": count, "columns": columns, "size": size}
        origin = np.zeros(directions)
        if self.lens is not None:
            values["lens"] = (self.lens * scales).T if count else None
            if self.shift is not None:
                # What rounding takes from the shift is made up in the centres and the constant.
                values["shift"] = shift = self.shift.astype(real).astype(float)
                origin = (shift - self.shift) @ self.lens
                mix[-1] += (shift - self.shift) @ mix[count:-1]
        elif count:
            if all(term.shape != _core.Shape.POLYNOMIAL for term in terms):
                origin = self.centers.mean(axis=0).astype(real).astype(float)
            values |= {"origin": origin, "scales": scales}
        triangular = columns == size and not np.tril(mix, -1).any()
        starts = range(0, columns, _BLOCK)
        blocks = [mix[first : first + _BLOCK, first * triangular :].T.ravel() for first in starts]
        values |= {
            "kernel": kernel | {"directions": self.directions},
            "triangular": triangular,
            "centers": (self.centers - origin) * scales,
            "mix": np.concatenate([*blocks, np.zeros(-columns % _BLOCK)]),
        }
        return {"projection": values}

    def probes(self, random: np.random.Generator, count: int, *, wide: bool = False) -> Floats:
        """Each lies on the way from a centre to a near one, so that it stays close to the data.

        `wide` ones also go the opposite way, and so beyond the outer centres.
        """
        starts = self.centers[random.integers(len(self.centers), size=count)]
        nearest, ways = np.full(count, np.inf), 0.1 * starts
        for _ in range(16):
            way = self.centers[random.integers(len(self.centers), size=count)] - starts
            distances = np.sum(way**2, axis=1)
            closer = (distances > 0) & (distances < nearest)
            nearest[closer], ways[closer] = distances[closer], way[closer]
        rows: Floats = starts + random.uniform(-0.5 * wide, 0.5, (count, 1)) * ways
        if self.lens is None or self.shift is None:
            return rows
        # Such a lens scales the columns and then turns them, so its rows are orthogonal.
        squares = np.sum(self.lens**2, axis=1)
        return self.shift + rows @ self.lens.T / np.where(squares > 0, squares, np.inf)


def _terms(terms: list[_core.Term], directions: int) -> Values:
    """As kernel.h lists them."""
    degrees, shapes = [], []
    for term in terms:
        if term.shape == _core.Shape.POLYNOMIAL:
            degree, a, b, scale = int(term.order), term.offset, 0.0, np.zeros(1)
        elif term.shape == _core.Shape.GAUSSIAN:
            degree, a, b, scale = 0, 0.0, 0.0, np.sqrt(0.5) / term.sigma
        else:
            a, b = float(term.order > 1), (term.order > 2) / 3
            degree, scale = -1, np.sqrt(2 * term.order) / term.sigma
        degrees.append(degree)
        shapes.append([term.weight, a, b, *np.broadcast_to(scale, directions)])
    return {"terms": len(terms), "degrees": degrees, "shapes": shapes}
