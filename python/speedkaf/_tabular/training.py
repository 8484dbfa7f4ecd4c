"""Chooses and trains a filter for a batch of weighted rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._models.eigenmap import Eigenmap
from speedkaf._models.filter import Filter
from speedkaf._models.kernels import Gaussian
from speedkaf._models.rules import Tracker
from speedkaf._tabular.columns import Columns, column_widths, with_early_zeros
from speedkaf._tabular.evidence import choose

FIRST_ROWS = _core.Schedule.FIRST_ROWS
_FORGETTING = (1.0, 0.99999, 0.9999, 0.999, 0.99, 0.9)


@dataclass(frozen=True)
class Settings:
    """None is chosen from the data."""

    sigma: ArrayLike | None
    noise: float | None
    forgetting: float | None
    n_components: int | None
    max_centers: int | None
    usual_centers: int

    def __post_init__(self) -> None:
        if self.sigma is not None:
            vars(self)["sigma"] = Gaussian(self.sigma).sigma  # which compares by value
        Tracker(
            1 if self.noise is None else self.noise,
            1 if self.forgetting is None else self.forgetting,
        )
        for name in ("n_components", "max_centers"):
            if getattr(self, name) is not None:
                _arrays.whole(name, getattr(self, name), 1)


class Trained(NamedTuple):
    columns: Columns
    offset: Floats  # of the targets, which the filter learns without it
    filter: Filter
    chosen: dict[str, Any]
    errors: Floats  # of the predictions made on the way
    target_size: Floats


def train(given: Settings, X: Floats, Y: Floats, weights: Floats) -> Trained:
    X = with_early_zeros(X)
    distinct = _Rows(X, Y, weights, np.zeros(len(X)))
    if given.forgetting == 1:
        distinct = _merged(X, Y, weights)
        # Only `return_std` depends on the order of learning, and sorted rows would mislead it.
        order = np.random.default_rng(0).permutation(len(X))
        X, Y, weights = X[order], Y[order], weights[order]
    columns = Columns(distinct.X, distinct.weights)
    offset = np.average(distinct.Y, axis=0, weights=distinct.weights)
    Z = columns.standardised(columns.filled(distinct.X))
    sigma = None if given.sigma is None else column_widths(given.sigma, len(columns))
    choice = choose(Z, distinct.Y - offset, distinct.weights, distinct.repeats, sigma, given.noise)
    # The linear part takes a centre for each column.
    centers = given.max_centers or given.usual_centers + min(choice.columns, 1000)
    # A centre that adds far less than the noise is not worth its time.
    residual = float(np.clip(1e-3 * choice.noise / distinct.weights.mean(), 1e-9, 1e-4))
    features = Eigenmap(
        choice.kernel(), given.n_components or centers, residual=residual, max_centers=centers
    ).fit(Z)
    Z, Y = columns.standardised(columns.filled(X)), Y - offset
    model, forgetting, errors = _best_filter(
        features, choice.noise, given.forgetting, Z, Y, weights
    )
    chosen = {
        "sigma": choice.sigma,
        "linear": 1 - choice.share,
        "noise": choice.noise,
        "forgetting": forgetting,
        "centers": len(features.centers),
    }
    return Trained(
        columns, offset, model, chosen, errors, np.average(np.abs(Y), axis=0, weights=weights)
    )


def run(model: Filter, Z: Floats, Y: Floats, weights: Floats) -> Floats:
    """Learns, and returns the errors. One output is kept flat, for the filter's quick calls."""
    errors: Floats = Y - model.run(Z, Y[:, 0] if Y.shape[1] == 1 else Y, weights).reshape(Y.shape)
    return errors


class _Rows(NamedTuple):
    X: Floats
    Y: Floats
    weights: Floats
    repeats: Floats  # how many more observations of the noise each row stands for


def _merged(X: Floats, Y: Floats, weights: Floats) -> _Rows:
    """Equal rows become one, so that a row given twice is a row of weight 2, in any order.

    Where the same inputs also have another target, as in counts, each repeat tells of the noise.
    Elsewhere a repeat is a copy, and is no sign that there is no noise.
    """
    inputs = np.where(np.isnan(X), np.inf, X)
    _, firsts, groups = np.unique(
        np.hstack([inputs, Y]), axis=0, return_index=True, return_inverse=True
    )
    sums = np.bincount(groups.ravel(), weights).astype(np.float64)
    like_next = (inputs[firsts[1:]] == inputs[firsts[:-1]]).all(axis=1)  # they come sorted
    disputed = np.append(like_next, False) | np.append(False, like_next)
    order = np.random.default_rng(0).permutation(len(firsts))
    repeats = np.where(disputed, np.maximum(sums - 1, 0), 0)
    return _Rows(X[firsts[order]], Y[firsts[order]], sums[order], repeats[order])


def _best_filter(
    features: Eigenmap,
    noise: float,
    forgetting: float | None,
    Z: Floats,
    Y: Floats,
    weights: Floats,
) -> tuple[Filter, float, Floats]:
    """A filter that has learned the rows, its forgetting, and its errors on the way."""
    candidates = _FORGETTING if forgetting is None else (forgetting,)
    lowest, scored = np.inf, slice(len(Z) // 4, None)
    for candidate in candidates if len(Z) > FIRST_ROWS else candidates[:1]:
        model = Filter(features, Tracker(noise, candidate))
        errors = run(model, Z, Y, weights)
        loss = np.average(np.abs(errors[scored]).mean(axis=1), weights=weights[scored])
        if loss < 0.99 * lowest:
            lowest, best = loss, (model, candidate, errors)
        elif loss > 1.02 * lowest:
            break
    return best
