"""Scores a choice of settings the way that it will be used: each row predicted, then learned."""

from __future__ import annotations

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._series.choice import Choice

MEAN, DEVIATION, KERNEL, LINEAR = range(4)  # the columns that SeriesModel.run returns

_TRAINING_SHARE = 0.3
_LONGEST_FREE_RUN = 400


def train(model: _core.SeriesModel, recordings: list[Floats]) -> list[Floats]:
    """Runs the model over each recording as a new one, and returns what it predicted."""
    predictions = []
    for recording in recordings:
        model.restart()
        predictions.append(model.run(recording))
    return predictions


class Trial:
    """`skip` rows at the start of each recording are not scored, so that all choices see the same."""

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
        self._stretch = min(_LONGEST_FREE_RUN, max(1, self.rows // 3)) if free_run else 0

    def score(self, choice: Choice) -> float:
        """About the log of the mean squared error. Lower is better."""
        model = choice.build(self._means, self._scales)
        size = len(choice.lags) + (len(self._means) - 1) * len(choice.input_lags)
        # With thousands of candidates for a few hundred rows, some lag always helps by chance.
        penalty = size * (0.001 + 1 / max(self.rows, 1))
        if self._stretch:
            one_step, simulated = self._with_free_runs(model)
            return 0.25 * self._loss(one_step) + 0.75 * self._loss(simulated) + penalty
        predicted = np.concatenate(train(model, self._recordings))
        # The kernel filter's own error guides the search while the blend gives it no share.
        return 0.8 * self._loss(predicted[:, MEAN]) + 0.2 * self._loss(predicted[:, KERNEL]) + penalty

    def _loss(self, predicted: Floats) -> float:
        """The mean absolute error has half the say, so that one rare event does not decide."""
        errors = np.abs(predicted - self._y)[self._scored] / self._scales[0] + 1e-7
        if not len(errors):
            return 0.0
        return float(0.5 * np.log(np.mean(errors**2)) + np.log(np.mean(errors)))

    def _with_free_runs(self, model: _core.SeriesModel) -> tuple[Floats, Floats]:
        """Simulates each scored stretch from its inputs alone, before learning from it."""
        one_step, simulated = np.zeros((2, len(self._y)))
        first = 0
        for recording in self._recordings:
            model.restart()
            scored = np.flatnonzero(self._scored[first : first + len(recording)])
            cuts = range(scored[0], len(recording), self._stretch) if len(scored) else range(0)
            for i, piece in enumerate(np.split(recording, list(cuts))):
                rows = slice(first, first + len(piece))
                if i:
                    simulated[rows] = model.forecast(np.ascontiguousarray(piece[:, 1:]), False)[0]
                one_step[rows] = model.run(piece)[:, MEAN]
                first += len(piece)
        return one_step, simulated
