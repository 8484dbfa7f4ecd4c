"""A filter that tunes itself to raw rows: the model behind the scikit-learn and river adapters."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._errors import warn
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
        self._schedule = _core.Schedule(_REVIEW_EVERY, 1, 0)
        self._history = _core.History(1 + outputs + inputs, _KEPT_ROWS)  # of (weight, y, x)
        self._errors = np.zeros((_REVIEW_EVERY, outputs))
        self._rest = 0  # rows that must pass after a tuning before a surprise calls for another

    def __getstate__(self) -> dict[str, Any]:
        state = {k: v for k, v in vars(self).items() if k not in ("_history", "_schedule")}
        counts = {"_next_review": self._schedule.next_check, "_tuned_at": self._schedule.tuned_at}
        return {**state, **counts, "_rows": self._history.latest(_KEPT_ROWS)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {"_rest": 0, **state}
        rows = state.pop("_rows") if "_rows" in state else _rows_of_old_pickle(state)
        self._history = _core.History(rows.shape[1], _KEPT_ROWS)
        self._history.append(rows)
        self._schedule = _core.Schedule(
            _REVIEW_EVERY, state.pop("_next_review"), state.pop("_tuned_at")
        )
        vars(self).update(state)
        self.settings = replace(self.settings)
        self._errors = np.array(self._errors)  # joblib may have mapped it read-only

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
            warn(message)
        return changed

    def fit(self, X: Floats, Y: Floats, weights: Floats) -> None:
        """Tunes on all rows at once, as the first thing that it learns."""
        self._tune(X, Y, weights)
        self._keep(X, Y, weights)
        self._schedule.tuned_at = self.count
        self._schedule.plan_check(self.count)

    def learn(self, X: Floats, Y: Floats, weights: Floats) -> None:
        # With a tuning the work has several stages, and any may fail or be interrupted.
        simple = self.count + len(X) < self._schedule.next_check and not self._ignored(X).any()
        draft = self if simple else copy.deepcopy(self)
        while len(X):
            rows = draft._schedule.next_check - draft.count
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
        self._history.push(weight, y, x)
        self._errors[count % _REVIEW_EVERY, 0] = error
        self.count = count + 1
        if (
            self.count == self._schedule.next_check
            or abs(error) > _SURPRISE * self._lowest_error[0]
        ):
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
        return self._history.width() - 1 - self.outputs

    def _widen(self, inputs: int) -> None:
        """Adds columns, which were missing so far. The filter takes them up at a review."""
        if extra := inputs - self.inputs:
            self._history.widen(extra)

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
        self._history.append(np.column_stack([part[-_KEPT_ROWS:] for part in (weights, Y, X)]))

    def _kept(self, count: int = _KEPT_ROWS) -> tuple[Floats, Floats, Floats]:
        """X, Y and the weights of the latest rows, oldest first."""
        rows, first_x = self._history.latest(count), 1 + self.outputs
        return rows[:, first_x:].copy(), rows[:, 1:first_x].copy(), rows[:, 0].copy()

    def _follow_up(self) -> None:
        """After the latest row, tunes again if that is called for."""
        if self.count == self._schedule.next_check:
            self._schedule.plan_check(self.count)
            self._rest = 0
            X = self._kept()[0]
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
            self.count >= self._schedule.tuned_at + self._rest
            and (error > _SURPRISE * self._lowest_error + self._negligible).any()
            and self.columns.ignores(self._kept(1)[0])[0]
        )

    def _is_due(self) -> bool:
        """Whenever the rows have doubled, as long as a new start loses none that matter."""
        if self.count <= FIRST_ROWS:
            return True
        forgets = self.settings.forgetting is None and self.chosen["forgetting"] < 1
        return self._schedule.doubled(self.count) and (self.count <= _KEPT_ROWS or forgets)

    def _has_drifted(self) -> bool:
        """Whether the typical error has doubled, so that it may pay to forget."""
        if self.settings.forgetting is not None or self.count <= _REVIEW_EVERY:
            return False
        typical = _typical(self._errors)
        self._lowest_error = np.minimum(self._lowest_error, typical)
        return any(map(_core.Schedule.worsened, typical - self._negligible, self._lowest_error))

    def _tune_on_kept_rows(self) -> None:
        self._tune(*self._kept())
        self._schedule.tuned_at = self.count

    def _tune(self, X: Floats, Y: Floats, weights: Floats) -> None:
        trained = train(self.settings, X, Y, weights)
        self.columns, self.filter, self.chosen = trained.columns, trained.filter, trained.chosen
        self._offset, self._level = trained.offset, float(trained.offset[0])
        self._lowest_error = _typical(trained.errors[-_REVIEW_EVERY:])
        self._negligible = 0.01 * trained.target_size


def _rows_of_old_pickle(state: dict[str, Any]) -> Floats:
    """Formats 1 and 2 had a ring each for X and Y, and format 2 one for the weights."""
    X, Y, count = state.pop("_X"), state.pop("_Y"), state["count"]
    rows = np.column_stack([state.pop("_weights", np.ones(len(X))), Y, X])
    return np.take(rows, np.arange(max(count - _KEPT_ROWS, 0), count) % _KEPT_ROWS, axis=0)


def _typical(errors: Floats) -> Floats:
    return np.asarray(np.median(np.abs(errors), axis=0))
