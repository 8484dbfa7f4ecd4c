"""A filter that tunes itself to raw rows: the model behind the scikit-learn and river adapters."""

from __future__ import annotations

import copy
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speedkaf._arrays import Floats
from speedkaf._errors import AccuracyWarning
from speedkaf._models.filter import Filter
from speedkaf._tabular.columns import Columns
from speedkaf._tabular.training import FIRST_ROWS, Settings, run, train

__all__ = ["Regression", "Settings"]  # released pickles look for both here

_KEPT_ROWS = 2048
_REVIEW_EVERY = 256
_SURPRISE = 5  # median errors, which Gaussian noise passes once in 1,300 rows


class Regression:
    """Keeps the latest rows, and at each review may tune and train a new filter on them.

    Reviews fall at fixed counts of rows, so the result does not depend on how a stream is cut into
    calls. X may have NaN for missing values; the caller checks that all others are finite, and
    leaves out rows of weight 0.
    """

    columns: Columns
    filter: Filter
    chosen: dict[str, Any]
    _lowest_error: Floats

    def __init__(self, settings: Settings, inputs: int, outputs: int) -> None:
        self.settings = settings
        self.count = 0
        self.outputs = outputs
        self._next_review = 1
        self._tuned_at = 0
        # Rings: row i of the stream is at i % _KEPT_ROWS. They grow up to that length.
        self._X = np.empty((0, inputs))
        self._Y = np.empty((0, outputs))
        self._weights = np.empty(0)
        self._errors = np.zeros((_REVIEW_EVERY, outputs))
        self._rest = 0  # rows that must pass after a tuning before a surprise calls for another
        self._make_room(1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Older pickles have no weights. The rings are copied, as joblib may map them read-only."""
        vars(self).update({"_weights": np.ones(len(state["_X"])), "_rest": 0, **state})
        self.settings = replace(self.settings)
        for ring in ("_X", "_Y", "_weights", "_errors"):
            vars(self)[ring] = np.array(vars(self)[ring])

    def with_settings(self, settings: Settings) -> Regression:
        """Itself if nothing has changed, or else a copy that is trained anew on the kept rows."""
        if settings == self.settings:
            return self
        changed = copy.deepcopy(self)
        changed.settings = settings
        if self.count:
            changed._tune_on_kept_rows()
        if self.count > _KEPT_ROWS:
            message = (
                f"the settings have changed, so the model starts again from its last {_KEPT_ROWS} "
                f"rows of {self.count}; to use them all, fit it again"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return changed

    def fit(self, X: Floats, Y: Floats, weights: Floats) -> None:
        """Tunes on all rows at once, as the first thing that it learns."""
        self._tune(X, Y, weights)
        self._make_room(len(X))
        self._keep(X, Y, weights)
        self._tuned_at = self.count
        self._plan_review()

    def learn(self, X: Floats, Y: Floats, weights: Floats) -> None:
        # With a tuning the work has several stages, and any may fail or be interrupted.
        simple = self.count + len(X) < self._next_review and not self._ignored(X).any()
        draft = self if simple else copy.deepcopy(self)
        while len(X):
            rows = draft._next_review - draft.count
            # An ignored value may call for a tuning, so its row ends the stretch.
            ignored = np.flatnonzero(draft._ignored(X[:rows]))
            rows = ignored[0] + 1 if len(ignored) else rows
            draft._learn_stretch(X[:rows], Y[:rows], weights[:rows])
            X, Y, weights = X[rows:], Y[rows:], weights[rows:]
        vars(self).update(vars(draft))

    def learn_one(self, x: Floats, y: float, weight: float, *, plain: bool) -> None:
        """A quick `learn`, for one output.

        A `plain` row has just the filter's columns, none missing. Another may bring new columns.
        """
        if not self.count:
            self._widen(len(x))
            self.learn(x[None], np.array([[y]]), np.array([weight]))
            return
        z = self.columns.standardised(x) if plain else self._standardised(x)
        target = y - self._level
        error = target - self.filter.step(z, target, weight)
        if not plain:
            self._widen(len(x))
        count = self.count
        self._X[count % _KEPT_ROWS] = x
        self._Y[count % _KEPT_ROWS, 0] = y
        self._weights[count % _KEPT_ROWS] = weight
        self._errors[count % _REVIEW_EVERY, 0] = error
        self.count = count + 1
        if self.count == self._next_review or abs(error) > _SURPRISE * self._lowest_error[0]:
            self._follow_up()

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

    def _ignored(self, X: Floats) -> NDArray[np.bool_]:
        return self.columns.ignores(X) if self.count else np.zeros(len(X), bool)

    def _learn_stretch(self, X: Floats, Y: Floats, weights: Floats) -> None:
        if self.count:
            errors = run(self.filter, self._standardised(X), Y - self._offset, weights)
            self._errors[(self.count + np.arange(len(X))) % _REVIEW_EVERY] = errors
        self._keep(X, Y, weights)
        self._follow_up()

    def _keep(self, X: Floats, Y: Floats, weights: Floats) -> None:
        self.count += len(X)
        places = self._places(min(len(X), _KEPT_ROWS))
        for ring, rows in ((self._X, X), (self._Y, Y), (self._weights, weights)):
            ring[places] = rows[-_KEPT_ROWS:]

    def _places(self, rows: int) -> Any:
        """Where the latest rows are, oldest first."""
        return np.arange(self.count - rows, self.count) % _KEPT_ROWS

    def _make_room(self, rows: int) -> None:
        if extra := min(rows, _KEPT_ROWS) - len(self._X):
            self._X = np.pad(self._X, ((0, extra), (0, 0)))
            self._Y = np.pad(self._Y, ((0, extra), (0, 0)))
            self._weights = np.pad(self._weights, (0, extra))

    def _plan_review(self) -> None:
        gap = 1 if self.count < FIRST_ROWS else min(self.count, _REVIEW_EVERY)
        self._next_review = self.count + gap
        self._make_room(self._next_review)

    def _follow_up(self) -> None:
        """After the latest row, tunes again if that is called for."""
        if self.count == self._next_review:
            self._plan_review()
            self._rest = 0
            X = self._X[self._places(min(self.count, _KEPT_ROWS))]
            if (
                self._is_due()
                or self._is_surprised()
                or self.columns.outgrown(X, X[-_REVIEW_EVERY:])
                or self._has_drifted()
            ):
                self._tune_on_kept_rows()
        elif self._is_surprised():
            self._tune_on_kept_rows()
            self._rest = max(2, 2 * self._rest)  # an open vocabulary must not tune at every row

    def _is_surprised(self) -> bool:
        """Whether the latest row was far off, and had a value that the filter cannot see yet."""
        error = np.abs(self._errors[(self.count - 1) % _REVIEW_EVERY])
        return bool(
            self.count >= self._tuned_at + self._rest
            and (error > _SURPRISE * self._lowest_error + self._negligible).any()
            and self.columns.ignores(self._X[self._places(1)])[0]
        )

    def _is_due(self) -> bool:
        """Whenever the rows have doubled, as long as a new start loses none that matter."""
        if self.count <= FIRST_ROWS:
            return True
        forgets = self.settings.forgetting is None and self.chosen["forgetting"] < 1
        return self.count >= 2 * self._tuned_at and (self.count <= _KEPT_ROWS or forgets)

    def _has_drifted(self) -> bool:
        """Whether the typical error has doubled, so that it may pay to forget."""
        if self.settings.forgetting is not None or self.count <= _REVIEW_EVERY:
            return False
        typical = _typical(self._errors)
        self._lowest_error = np.minimum(self._lowest_error, typical)
        return bool((typical > 2 * self._lowest_error + self._negligible).any())

    def _tune_on_kept_rows(self) -> None:
        places = self._places(min(self.count, _KEPT_ROWS))
        self._tune(self._X[places], self._Y[places], self._weights[places])
        self._tuned_at = self.count

    def _tune(self, X: Floats, Y: Floats, weights: Floats) -> None:
        trained = train(self.settings, X, Y, weights)
        self.columns, self.filter, self.chosen = trained.columns, trained.filter, trained.chosen
        self._offset, self._level = trained.offset, float(trained.offset[0])
        self._lowest_error = _typical(trained.errors[-_REVIEW_EVERY:])
        self._negligible = 0.01 * trained.target_size


def _typical(errors: Floats) -> Floats:
    return np.asarray(np.median(np.abs(errors), axis=0))
