"""Fits a filter into a budget: fewer centres, fewer weights that learn, and a cheaper rule."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._models.eigenmap import Eigenmap
from speedkaf._models.kernels import kernel_of

from .accuracy import filter_accuracy
from .budget import Budget, most
from .filters import DeviceFilter
from .kalman import Kalman
from .part import FLOAT, Part
from .projection import Projection

Build = Callable[[DeviceFilter], Part]

_MOST_CENTERS = 256  # of a smaller filter. Each count that is tried takes a training.

# Directions of the centres' Gram matrix below this share of the largest are dropped. Small ones
# cancel in float, so each floor is tried in turn.
_FLOORS = (1e-12, 1e-8, 1e-6, 1e-4, 1e-2)
_LEAST_SQUARE = 1e-15  # beside the largest. A smaller mean square of a feature is round-off.


def shrink_filter(
    model: DeviceFilter, budget: Budget, build: Build, rows: Floats, own_error: Floats | None
) -> DeviceFilter:
    """It is made to agree with the model on the `rows`, which are as its map sees them."""
    model = model.as_one_projection()
    if not isinstance(model.map, Projection):
        return _with_cheapest_rule(model, budget, build)
    choice = _Choice(model, model.map, rows)
    for floor in _FLOORS:
        small = choice.largest_within(budget, build, floor)
        if budget.sample != FLOAT or filter_accuracy(small, own_error).harmless:
            break
    return small


def _with_cheapest_rule(model: DeviceFilter, budget: Budget, build: Build) -> DeviceFilter:
    if learner := model.learner:
        variances = np.ones(len(model.weights))
        if isinstance(learner, Kalman):
            values, axes = learner.principal()
            variances = 1 / (axes**2 @ (1 / values))  # of each weight, given the others
        model = replace(model, learner=learner.on_axes(variances, cheapest=True))
    if not budget.holds(part := build(model)):
        budget.refuse(part, "since only a kernel's features can be dropped")
    return model


@dataclass(frozen=True)
class _Basis:
    """Features that are uncorrelated over the rows, with the leading one first."""

    map: Projection
    weights: Floats
    variances: Floats


class _Choice:
    def __init__(self, model: DeviceFilter, projection: Projection, rows: Floats) -> None:
        self._model, self._whole, self._rows = model, projection, rows
        self._count, self._maps = len(projection.centers), dict[int, Eigenmap]()
        alpha = projection.mix if model.fixed_part else projection.mix @ model.weights
        blocks = np.array_split(rows, 1 + len(rows) // 256)  # a KLMS has very many centres
        self._targets = np.vstack([projection.columns(block) @ alpha for block in blocks])
        # The centres need to give only the kernel's part: any linear part keeps its own features.
        linear = replace(projection, centers=projection.centers[:0]).columns(rows)
        self._of_kernel = self._targets - linear @ alpha[self._count :]

    def largest_within(self, budget: Budget, build: Build, floor: float) -> DeviceFilter:
        """Twice as many centres as features pay well, and more than that do not."""
        model = self._model

        def fits(basis: _Basis, size: int, cheapest: bool = True) -> bool:
            return budget.holds(build(self._filter(basis, size, cheapest)))

        def has_room(count: int) -> bool:
            basis = self._basis(count, floor)
            wanted = min(-(-count // 2), len(basis.variances), len(model.weights))
            return fits(basis, 1) and (fits(basis, wanted) or fits_flash(basis, wanted))

        def fits_flash(basis: _Basis, wanted: int) -> bool:
            """With as many of the wanted features as RAM allows."""
            only_ram = replace(budget, flash=np.inf)
            size = most(wanted, lambda m: only_ram.holds(build(self._filter(basis, m))))
            return fits(basis, size)

        keeps_all = floor == _FLOORS[0] and has_room(self._count)
        count = self._count if keeps_all else most(min(self._count, _MOST_CENTERS), has_room)
        basis = self._basis(max(count, 1), floor)
        if not count:
            budget.refuse(build(self._filter(basis, 1)), "which leaves one centre")
        size = most(min(len(basis.variances), max(len(model.weights), 1)), partial(fits, basis))
        return self._filter(basis, size, cheapest=not fits(basis, size, cheapest=False))

    def _filter(self, basis: _Basis, size: int, cheapest: bool = True) -> DeviceFilter:
        """The weights after the first `size` stay as they are, and so collapse into one part."""
        model, mix = self._model, basis.map.mix
        size = size if model.learner else 0
        rest = mix[:, size:] @ basis.weights[size:]
        fixed = not model.learner or bool(rest.any())
        mapped = replace(
            basis.map, mix=np.hstack([mix[:, :size], rest]) if fixed else mix[:, :size]
        )
        learner = model.learner and model.learner.on_axes(basis.variances[:size], cheapest=cheapest)
        weights = basis.weights[:size]
        return replace(model, map=mapped, weights=weights, learner=learner, fixed_part=fixed)

    def _basis(self, count: int, floor: float) -> _Basis:
        model, whole, learner = self._model, self._whole, self._model.learner
        own_features = count == self._count and floor == _FLOORS[0] and not model.fixed_part
        if own_features and isinstance(learner, Kalman) and learner.remembered:
            variances, axes = learner.principal()
            return _Basis(replace(whole, mix=whole.mix @ axes), axes.T @ model.weights, variances)
        mapped = whole if own_features else self._on_centers(count, floor)
        squares, axes = mapped.principal_axes(self._rows)
        mapped = replace(mapped, mix=mapped.mix @ axes)
        if own_features:
            weights = axes.T @ model.weights
        else:  # the features are uncorrelated, so each weight is a regression of its own
            moments = (mapped.columns(self._rows) @ mapped.mix).T @ self._targets / len(self._rows)
            ridge = max(floor**2, _LEAST_SQUARE) * squares[0] + 1e-300
            weights = moments / (squares + ridge)[:, None]
        variances = np.ones(len(squares))
        if isinstance(learner, Kalman):
            variances = 1 / (1 / learner.prior + squares * learner.remembered / learner.noise)
        return _Basis(mapped, weights, variances)

    def _on_centers(self, count: int, floor: float) -> Projection:
        """The eigenfunctions of so many learned centres, which keep the kernel as the prior."""
        if count not in self._maps:
            self._maps[count] = self._learned(count)
        learned = self._maps[count]
        kept = learned.eigenvalues >= floor * learned.eigenvalues[0]
        mix = learned.eigenvectors[:, kept] / np.sqrt(learned.eigenvalues[kept])
        if self._whole.affine:
            # A constant, and each input in units of its spread over the rows.
            spreads = self._rows.std(axis=0)
            gains = np.append(1 / np.where(spreads > 0, spreads, np.inf), 1)
            mix = np.pad(mix, (0, len(gains)))
            mix[-len(gains) :, -len(gains) :] = np.diag(gains)
        kernel = learned.kernel._compile()
        return replace(self._whole, kernel=kernel, centers=learned.centers, mix=mix)

    def _learned(self, count: int) -> Eigenmap:
        """A filter that has yet to learn, or has no widths, gets the centres that cover it best."""
        whole = self._whole
        features = Eigenmap(kernel_of(whole.kernel, []), count, max_centers=count)
        has_widths = any(term.shape != _core.Shape.POLYNOMIAL for term in whole.kernel.terms())
        targets = self._of_kernel if has_widths else None
        return features.fit(whole.placed(self._rows), targets, progress=False)
