"""Chooses and trains a filter for a batch of weighted rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _arrays
from speedkaf._arrays import Floats
from speedkaf._models.eigenmap import Eigenmap
from speedkaf._models.filter import Filter
from speedkaf._models.kernels import Gaussian
from speedkaf._models.rules import Tracker
from speedkaf._tabular.columns import Columns, column_widths, with_early_zeros
from speedkaf._tabular.evidence import choose

FIRST_ROWS = 16  # each of which changes the picture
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
    if given.forgetting == 1:
        X, Y, weights = _merged_and_shuffled(X, Y, weights)
    columns, offset = Columns(X, weights), np.average(Y, axis=0, weights=weights)
    Z, Y = columns.standardised(columns.filled(X)), Y - offset
    sigma = None if given.sigma is None else column_widths(given.sigma, len(columns))
    choice = choose(Z, Y, weights, sigma, given.noise)
    # The linear part takes a centre for each column.
    centers = given.max_centers or given.usual_centers + min(choice.columns, 1000)
    # A centre that adds far less than the noise is not worth its time.
    residual = float(np.clip(1e-3 * choice.noise / weights.mean(), 1e-9, 1e-4))
    features = Eigenmap(
        choice.kernel(), given.n_components or centers, residual=residual, max_centers=centers
    ).fit(Z)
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


def _merged_and_shuffled(X: Floats, Y: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Equal rows become one, so that a row given twice is a row of weight 2, in any order.

    Only `return_std` depends on the order of learning, and sorted rows would mislead it.
    """
    table = np.hstack([np.where(np.isnan(X), np.inf, X), Y])
    _, firsts, groups = np.unique(table, axis=0, return_index=True, return_inverse=True)
    order = np.random.default_rng(0).permutation(len(firsts))
    return (
        X[firsts[order]],
        Y[firsts[order]],
        np.bincount(groups.ravel(), weights)[order].astype(np.float64),
    )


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
