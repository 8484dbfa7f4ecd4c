"""Fits a Forecaster into a budget, by training a small model on the samples that it has kept."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .ar_predictor import DeviceAr
from .budget import Budget, most
from .filters import DeviceFilter
from .fixed_ar import fixed_ar_part
from .learners import Gradient
from .network import blank_network, network_map
from .part import INT16, Part
from .projection import Projection
from .training_set import TrainingSet

# Directions and centres. Each is tried in turn, until two in a row gain nothing.
_DESIGNS = ((1, 0), (2, 4), (2, 8), (3, 12), (4, 16), (4, 24), (6, 32), (6, 48), (8, 64))
_MIDDLING_DESIGN = (3, 12)  # about the largest that fits an Arduino Uno
_ROWS_PER_PARAMETER = 3
_WORTHWHILE = 0.01  # in the log of the error: what a larger model, or a slower one, must gain
_MEMORIES = (1600, 400, 100)  # in samples
_FEW_FEATURES = 4
# Features take most of a step's time. In float the budget keeps them few. In fixed point it does
# not, so these counts are tried too.
_FIXED_POINT_FEATURES = (16, 8)
_LEAST_DIRECT_SHARE = 0.05


@dataclass(frozen=True)
class _Candidate:
    layout: DeviceAr
    network: Projection
    losses: Floats  # of the network and of persistence, on rows that it was not fitted to
    size: int  # of the features that learn
    memory: int
    errors: Floats  # at the first few of STEPS, on those rows
    trained: _core.SmallNetwork | None = None  # the network, as the core has it

    @property
    def score(self) -> float:
        """The first step counts as much as all steps together."""
        logs = np.log(self.errors)
        return float(logs[0] + logs.mean()) / 2


def shrink_ar(whole: DeviceAr, budget: Budget, record: TrainingSet) -> tuple[DeviceAr, Part, float]:
    """The small model, its part, and its standardised one-step error on the latest samples."""
    search = _Search(whole, budget, record)
    best = min(map(search.best_for, search.layouts()), key=lambda one: one.score)
    rows, targets = record.examples(best.layout, slice(None))
    assert best.trained is not None
    network = network_map(best.trained.refitted(rows, targets))
    small = search.ar_predictor(replace(best, network=network), rows)
    measured = np.pad(best.errors, (0, len(small.errors.spreads) - len(best.errors)), "edge")
    errors = replace(small.errors, spreads=np.maximum(small.errors.spreads, measured))
    if small.has_direct:
        errors = replace(errors, first_gain=min(1, best.errors[0] / errors.typical))
    small = replace(small, errors=errors)
    return small, search.part(small, rows), float(best.errors[0])


class _Search:
    def __init__(self, whole: DeviceAr, budget: Budget, record: TrainingSet) -> None:
        self._whole = replace(whole, linear=None, has_volatility=False)
        self._budget, self._record = budget, record
        self._learns = whole.kernel.learner is not None
        if budget.sample == INT16:  # which has a guard of its own, and no seasons
            self._whole = replace(self._whole, has_direct=False)
            return
        # The guard gives up some of its code before flash would cramp a model of middling size.
        limits = (budget, replace(budget, flash=np.inf))
        room, in_ram = (self._room(self._whole, *_MIDDLING_DESIGN, one) for one in limits)
        if room < max(in_ram, 1) and budget.flash < np.inf:
            self._whole = replace(self._whole, whole_guard=False)

    def layouts(self) -> Iterator[DeviceAr]:
        """With and without its seasons, the longest lags that leave room to learn."""
        whole = self._whole
        lags = sorted({max(lag, 1) for _, lag in whole.entries})
        seasonal = whole.has_direct and whole.state.direct_shares().max() > _LEAST_DIRECT_SHARE
        for has_direct in (True, False) if seasonal else (False,):
            cuts = [replace(whole, has_direct=has_direct, longest_lag=lag) for lag in lags]
            sizes = [self._room(cut, 1, 0, self._budget) for cut in cuts]
            enough = min(max(sizes), _FEW_FEATURES)
            if enough:
                yield [cut for cut, size in zip(cuts, sizes, strict=True) if size >= enough][-1]
            elif not has_direct:
                smallest = self._blank(cuts[0], 1, 0, 1)
                self._budget.refuse(smallest, "which leaves a linear model of the nearest lag")

    def best_for(self, layout: DeviceAr) -> _Candidate:
        rows, targets = self._record.examples(layout, self._record.training)
        trainer, tried = _core.SmallNetworkTrainer(rows, targets), list[_Candidate]()
        best = 0
        for wanted, centers in _DESIGNS:
            directions = min(wanted, rows.shape[1])
            parameters = (centers + rows.shape[1]) * (directions + 1)
            size = self._room(layout, directions, centers, self._budget)
            in_ram = self._room(layout, directions, centers, replace(self._budget, flash=np.inf))
            crowded = size < max(min(in_ram, (centers + rows.shape[1]) // 3), 1)
            if centers and (crowded or len(rows) < _ROWS_PER_PARAMETER * parameters):
                break
            tried.append(self._judged(layout, trainer.fit(directions, centers), size, rows))
            if tried[-1].score < tried[best].score - _WORTHWHILE:
                best = len(tried) - 1
            elif len(tried) > best + 2:
                break
        return tried[best]

    def ar_predictor(self, one: _Candidate, rows: Floats) -> DeviceAr:
        allowed = self._whole.errors.allowed * [1, 0, 1]
        losses = one.losses[[0, 0, 1]]
        shares = allowed * (losses[allowed > 0].min() / np.where(allowed, losses, np.inf)) ** 64
        shares = np.where(shares > 1e-16, shares, 0) / shares.sum()
        blend = self._whole.errors.blend | {"losses": losses, "shares": shares, "widening": 1.0}
        errors = replace(self._whole.errors, blend=blend, allowed=allowed, first_gain=1.0)
        kernel = DeviceFilter(one.network, np.zeros((0, 1)), fixed_part=True)
        if self._learns:
            kernel = _learning(one, rows)
        return replace(one.layout, kernel=kernel, errors=errors)

    def part(self, small: DeviceAr, rows: Floats) -> Part:
        sample = self._budget.sample
        return fixed_ar_part(small, rows) if sample == INT16 else small.part(sample)

    def _judged(
        self, layout: DeviceAr, trained: _core.SmallNetwork, size: int, rows: Floats
    ) -> _Candidate:
        """With the fewest features, and then the shortest memory, that cost next to nothing."""
        network = network_map(trained)
        losses, tried = self._record.losses(layout, network), []
        sizes = [size]
        if self._learns and self._budget.sample == INT16:
            sizes += [one for one in _FIXED_POINT_FEATURES if one < size]
        for count, memory in product(sizes, _MEMORIES if self._learns else _MEMORIES[:1]):
            one = _Candidate(layout, network, losses, count, memory, np.ones(1), trained)
            part = self.part(self.ar_predictor(one, rows), rows)
            tried.append(replace(one, errors=self._record.errors(part)))
        least = min(one.score for one in tried)
        return [one for one in tried if one.score <= least + 2 * _WORTHWHILE][-1]

    def _room(self, layout: DeviceAr, directions: int, centers: int, budget: Budget) -> int:
        """For how many features that learn. 0 if there is none for the rest."""

        def fits(size: int) -> bool:
            return budget.holds(self._blank(layout, directions, centers, size))

        features = centers + len(layout.entries) + 1
        return most(features, fits) if self._learns else features * fits(0)

    def _blank(self, layout: DeviceAr, directions: int, centers: int, size: int) -> Part:
        network = blank_network(len(layout.entries), directions, centers)
        one = _Candidate(layout, network, np.ones(2), size, _MEMORIES[0], np.ones(1))
        rows = np.ones((1, len(layout.entries)))
        return self.part(self.ar_predictor(one, rows), rows)


def _learning(one: _Candidate, rows: Floats) -> DeviceFilter:
    """The network as a fixed part, and a correction on its leading eigenfunctions over the rows.

    Each of those is scaled to a variance of 1. NLMS with the memory as its epsilon then corrects
    each weight by 1/memory of its error in a step.
    """
    network, noise = one.network, float(one.losses[0])
    energies, axes = replace(network, mix=np.eye(len(network.mix))).principal_axes(rows)
    # Directions that the rows hardly show are not magnified, since other rows may go far in them.
    scaled = axes / np.sqrt(energies + noise / 100 + 1e-8)
    scaled = scaled[:, : one.size]  # rows with few distinct values may have had fewer centres
    mapped = replace(network, mix=np.hstack([scaled, network.mix]))
    rule = Gradient("NLMS", 1.0, float(one.memory))
    return DeviceFilter(mapped, np.zeros((scaled.shape[1], 1)), learner=rule, fixed_part=True)
