"""Scores a choice of settings the way that it will be used: each row predicted, then learned."""

from __future__ import annotations

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._forecast.choice import Choice

MEAN, DEVIATION, KERNEL, LINEAR = range(4)  # the columns that SeriesModel.run returns

_TRAINING_SHARE = 0.3
_LONGEST_FREE_RUN = 400
_HORIZON = 32  # of the forecasts that are tried when free runs are not the aim
_FORECASTS = 12


def train(model: _core.SeriesModel, recordings: list[Floats]) -> list[Floats]:
    """Runs the model over each recording as a new one, and returns what it predicted."""
    predictions = []
    for recording in recordings:
        model.restart()
        predictions.append(model.run(recording))
    return predictions


class Trial:
    """The first `skip` rows of each recording are not scored, so all choices see the same rows."""

    def __init__(
        self, recordings: list[Floats], means: Floats, scales: Floats, skip: int, *, free_run: bool
    ) -> None:
        self._recordings, self._means, self._scales = recordings, means, scales
        self._y = np.concatenate([recording[:, 0] for recording in recordings])
        self._scored = np.concatenate([np.arange(len(r)) >= skip for r in recordings])
        usable = np.flatnonzero(self._scored)
        self._scored[usable[: int(_TRAINING_SHARE * len(usable))]] = False
        self._scored &= ~np.isnan(self._y)
        self.rows = int(self._scored.sum())
        self._free_run = free_run
        if free_run:
            self._stretch = self._horizon = min(_LONGEST_FREE_RUN, max(1, self.rows // 3))
        else:
            self._stretch, self._horizon = max(_HORIZON, 1 + self.rows // _FORECASTS), _HORIZON

    def score(self, choice: Choice) -> float:
        """About the log of the mean squared error. Lower is better."""
        model = choice.build(self._means, self._scales)
        size = len(choice.lags) + (len(self._means) - 1) * len(choice.input_lags)
        # With thousands of candidates for a few hundred rows, some lag always helps by chance.
        penalty = size * (0.001 + 1 / max(self.rows, 1))
        one_step, kernel_only, ahead = map(self._loss, self._predict(model))
        if not model.centers():  # every row of these lags reaches into a gap
            penalty += 10
        if self._free_run:
            return 0.25 * one_step + 0.75 * ahead + penalty
        # The kernel filter's own error guides the search while the blend gives it no share.
        return 0.75 * one_step + 0.15 * kernel_only + 0.1 * ahead + penalty

    def _loss(self, predicted: Floats) -> float:
        """The mean absolute error has half the say, so that one rare event does not decide."""
        errors = np.abs(predicted - self._y)[self._scored] / self._scales[0] + 1e-7
        errors = errors[~np.isnan(errors)]
        if not len(errors):
            return 0.0
        return float(0.5 * np.log(np.mean(errors**2)) + np.log(np.mean(errors)))

    def _predict(self, model: _core.SeriesModel) -> Floats:
        """One-step predictions, the kernel filter's own, and forecasts into each scored stretch."""
        made = np.full((3, len(self._y)), np.nan)
        first = 0
        for recording in self._recordings:
            model.restart()
            scored = np.flatnonzero(self._scored[first : first + len(recording)])
            cuts = range(scored[0], len(recording), self._stretch) if len(scored) else range(0)
            for i, piece in enumerate(np.split(recording, list(cuts))):
                if i:
                    inputs = np.ascontiguousarray(piece[: self._horizon, 1:])
                    made[2, first : first + len(inputs)] = model.forecast(inputs, False)[0]
                made[:2, first : first + len(piece)] = model.run(piece)[:, [MEAN, KERNEL]].T
                first += len(piece)
        return made
