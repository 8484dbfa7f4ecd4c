"""A filter that tunes itself to raw rows: the model behind the scikit-learn and river adapters."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _arrays
from speedkaf._arrays import Floats
from speedkaf._models.eigenmap import Eigenmap
from speedkaf._models.filter import Filter
from speedkaf._models.kernels import Gaussian
from speedkaf._models.rules import Tracker
from speedkaf._tabular.columns import Columns, column_widths
from speedkaf._tabular.evidence import choose

_KEPT_ROWS = 2048
_REVIEW_EVERY = 256
_FIRST_ROWS = 16  # each of which changes the picture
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
            Gaussian(self.sigma)
        Tracker(
            1 if self.noise is None else self.noise,
            1 if self.forgetting is None else self.forgetting,
        )
        for name in ("n_components", "max_centers"):
            if getattr(self, name) is not None:
                _arrays.whole(name, getattr(self, name), 1)


class Regression:
    """Keeps the latest rows, and at each review may tune and train a new filter on them.

    Reviews fall at fixed counts of rows, so the result does not depend on how a stream is cut into
    calls. X may have NaN for missing values; the caller checks that all others are finite.
    """

    columns: Columns
    filter: Filter
    chosen: dict[str, Any]

    def __init__(self, settings: Settings, inputs: int, outputs: int) -> None:
        self.settings = settings
        self.count = 0
        self.outputs = outputs
        self._next_review = 1
        self._tuned_at = 0
        # Rings: row i of the stream is at i % _KEPT_ROWS. They grow up to that length.
        self._X = np.empty((0, inputs))
        self._Y = np.empty((0, outputs))
        self._errors = np.zeros((_REVIEW_EVERY, outputs))
        self._make_room(1)

    def fit(self, X: Floats, Y: Floats) -> None:
        """Tunes on all rows at once, as the first thing that it learns."""
        self._tune(X, Y)
        self._make_room(len(X))
        self._keep(X, Y)
        self._tuned_at = self.count
        self._plan_review()

    def learn(self, X: Floats, Y: Floats) -> None:
        # Past a review the work has several stages, and any may fail or be interrupted.
        draft = self if self.count + len(X) < self._next_review else copy.deepcopy(self)
        while len(X):
            rows = draft._next_review - draft.count
            draft._learn_until_review(X[:rows], Y[:rows])
            X, Y = X[rows:], Y[rows:]
        vars(self).update(vars(draft))

    def learn_one(self, x: Floats, y: float, *, plain: bool) -> None:
        """A quick `learn`, for one output.

        A `plain` row has just the filter's columns, none missing. Another may bring new columns.
        """
        if not self.count:
            self._widen(len(x))
            self.learn(x[None], np.array([[y]]))
            return
        z = self.columns.standardised(x) if plain else self._standardised(x)
        target = y - self._level
        error = target - self.filter.step(z, target)
        if not plain:
            self._widen(len(x))
        count = self.count
        self._X[count % _KEPT_ROWS] = x
        self._Y[count % _KEPT_ROWS, 0] = y
        self._errors[count % _REVIEW_EVERY, 0] = error
        self.count = count + 1
        if self.count == self._next_review:
            self._review()

    def predict_one(self, x: Floats) -> float:
        """A quick `predict`, for one output and a plain row."""
        prediction: float = self.filter.predict(self.columns.standardised(x))
        return prediction + self._level

    def predict(self, X: Floats, return_std: bool) -> tuple[Floats, Floats | None]:
        Z = self._standardised(X)
        means, deviations = (
            self.filter.predict(Z, True) if return_std else (self.filter.predict(Z), None)
        )
        if deviations is not None:
            # One row has no spread to judge by.
            deviations = deviations.reshape(len(X), -1) + (np.inf if self.count < 2 else 0)
        return means.reshape(len(X), -1) + self._offset, deviations

    @property
    def inputs(self) -> int:
        return int(self._X.shape[1])

    def _widen(self, inputs: int) -> None:
        """Adds columns, which were missing so far. The filter takes them up at a review."""
        if extra := inputs - self.inputs:
            self._X = np.pad(self._X, ((0, 0), (0, extra)), constant_values=np.nan)

    def _standardised(self, X: Floats) -> Floats:
        return self.columns.standardised(self.columns.filled(X[..., : len(self.columns)]))

    def _learn_until_review(self, X: Floats, Y: Floats) -> None:
        if self.count:
            errors = _run(self.filter, self._standardised(X), Y - self._offset)
            self._errors[(self.count + np.arange(len(X))) % _REVIEW_EVERY] = errors
        self._keep(X, Y)
        if self.count == self._next_review:
            self._review()

    def _keep(self, X: Floats, Y: Floats) -> None:
        self.count += len(X)
        places = self._places(min(len(X), _KEPT_ROWS))
        self._X[places], self._Y[places] = X[-_KEPT_ROWS:], Y[-_KEPT_ROWS:]

    def _places(self, rows: int) -> Any:
        """Where the latest rows are, oldest first."""
        return np.arange(self.count - rows, self.count) % _KEPT_ROWS

    def _make_room(self, rows: int) -> None:
        if extra := min(rows, _KEPT_ROWS) - len(self._X):
            self._X = np.pad(self._X, ((0, extra), (0, 0)))
            self._Y = np.pad(self._Y, ((0, extra), (0, 0)))

    def _plan_review(self) -> None:
        gap = 1 if self.count < _FIRST_ROWS else min(self.count, _REVIEW_EVERY)
        self._next_review = self.count + gap
        self._make_room(self._next_review)

    def _review(self) -> None:
        self._plan_review()
        places = self._places(min(self.count, _KEPT_ROWS))
        X = self._X[places]
        if self._is_due() or self.columns.outgrown(X, X[-_REVIEW_EVERY:]) or self._has_drifted():
            self._tune(X, self._Y[places])
            self._tuned_at = self.count

    def _is_due(self) -> bool:
        """Whenever the rows have doubled, as long as a new start loses none that matter."""
        if self.count <= _FIRST_ROWS:
            return True
        forgets = self.settings.forgetting is None and self.chosen["forgetting"] < 1
        return self.count >= 2 * self._tuned_at and (self.count <= _KEPT_ROWS or forgets)

    def _has_drifted(self) -> bool:
        """Whether the typical error has doubled, so that it may pay to forget."""
        if self.settings.forgetting is not None or self.count <= _REVIEW_EVERY:
            return False
        typical = _typical(self._errors)
        self._lowest_error: Floats = np.minimum(self._lowest_error, typical)
        return bool((typical > 2 * self._lowest_error + self._negligible).any())

    def _tune(self, X: Floats, Y: Floats) -> None:
        given = self.settings
        columns, offset = Columns(X), Y.mean(axis=0)
        Z, Y = columns.standardised(columns.filled(X)), Y - offset
        sigma = None if given.sigma is None else column_widths(given.sigma, len(columns))
        choice = choose(Z, Y, sigma, given.noise)
        # The linear part takes a centre for each column.
        centers = given.max_centers or given.usual_centers + min(choice.columns, 1000)
        # A centre that adds far less than the noise is not worth its time.
        residual = float(np.clip(1e-3 * choice.noise, 1e-9, 1e-4))
        features = Eigenmap(
            choice.kernel(), given.n_components or centers, residual=residual, max_centers=centers
        ).fit(Z)
        if given.forgetting == 1:
            # Only `return_std` depends on the order, and sorted rows would mislead it.
            order = np.random.default_rng(0).permutation(len(Z))
            Z, Y = Z[order], Y[order]
        model, forgetting, errors = _train(features, choice.noise, given.forgetting, Z, Y)

        self.columns, self.filter = columns, model
        self._offset, self._level = offset, float(offset[0])
        self._lowest_error = _typical(errors[-_REVIEW_EVERY:])
        self._negligible = 0.01 * np.abs(Y).mean(axis=0)
        self.chosen = {
            "sigma": choice.sigma,
            "linear": 1 - choice.share,
            "noise": choice.noise,
            "forgetting": forgetting,
            "centers": len(features.centers),
        }


def _train(
    features: Eigenmap, noise: float, forgetting: float | None, Z: Floats, Y: Floats
) -> tuple[Filter, float, Floats]:
    """A filter that has learned the rows, its forgetting, and its errors on the way."""
    candidates = _FORGETTING if forgetting is None else (forgetting,)
    lowest = np.inf
    for candidate in candidates if len(Z) > _FIRST_ROWS else candidates[:1]:
        model = Filter(features, Tracker(noise, candidate))
        errors = _run(model, Z, Y)
        loss = np.abs(errors[len(Z) // 4 :]).mean()
        if loss < 0.99 * lowest:
            lowest, best = loss, (model, candidate, errors)
        elif loss > 1.02 * lowest:
            break
    return best


def _run(model: Filter, Z: Floats, Y: Floats) -> Floats:
    """Learns, and returns the errors. One output is kept flat, for the filter's quick calls."""
    return Y - model.run(Z, Y[:, 0] if Y.shape[1] == 1 else Y).reshape(Y.shape)


def _typical(errors: Floats) -> Floats:
    return np.asarray(np.median(np.abs(errors), axis=0))
