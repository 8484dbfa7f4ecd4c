"""One series as it arrives: its recent past, its model, and when that is tuned again."""

from __future__ import annotations

import copy
import math
import warnings
from dataclasses import asdict

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._errors import AccuracyWarning
from speedkaf._forecast.choice import Choice, Request, with_tuples
from speedkaf._forecast.preparation import means_and_scales, without_glitches
from speedkaf._forecast.search import choose
from speedkaf._forecast.space import Point
from speedkaf._forecast.trial import MEAN, train
from speedkaf._models.saving import Notes

_EXPERTS = ("kernel", "linear", "persistence")
_HISTORY = 8192
_CHECK_EVERY = 250
_WORSE = 2.0  # the rise in mean absolute error that calls for new settings


class Stream:
    """Reviews happen at fixed sample counts, so no result depends on how the stream is chunked."""

    def __init__(self, request: Request, inputs: int) -> None:
        self.request = request
        self.seen = 0
        self.model: _core.SeriesModel | None = None
        self.choice: Choice | None = None
        self._point: Point | None = None
        self._next_review = request.warmup
        self._tuned_at = 0
        self._usual_error = 0.0
        self._recorded = 0  # rows of the present recording
        capacity = max(_HISTORY, request.warmup, 4 * request.memory)
        _core.require_memory("the warm-up", capacity, 4 * (inputs + 2), "lower warmup")
        # A ring of y, the inputs and the prediction.
        self._history = np.zeros((capacity, inputs + 2))

    def backup(self) -> Stream:
        twin = copy.copy(self)
        twin._history = self._history.copy()
        if self.model is not None:
            twin._adopt(self.model.copy())
        return twin

    def step(self, y: float, u: Floats) -> float | None:
        """The quick route for one sample. None means that it needs `run`."""
        if self.model is None or self.reviews_within(1):
            return None
        prediction = self._fast_step(y, u)
        if prediction is not None:
            row = self._history[self._recorded % len(self._history)]
            row[0], row[-1] = y, prediction
            if len(u):
                row[1:-1] = u
            self._recorded += 1
            self.seen += 1
        return prediction

    def last_value(self) -> float:
        """The latest y that is not missing."""
        for rows in (1, len(self._history)):
            y = self._past(rows)[:, 0]
            if len(known := y[~np.isnan(y)]):
                return float(known[-1])
        return math.nan

    def settings(self) -> Notes:
        if self.model is None or self.choice is None:
            return {}
        return {
            **{n: getattr(self.choice, n) for n in ("sigma", "noise", "forgetting", "max_centers")},
            "lags": list(self.choice.lags),
            "input_lags": [lag - self.request.input_delay for lag in self.choice.input_lags],
            "centers": self.model.centers(),
            "shares": dict(zip(_EXPERTS, self.model.shares().tolist(), strict=True)),
        }

    def reviews_within(self, rows: int) -> bool:
        return self.seen + rows >= self._next_review

    def run(self, samples: Floats) -> Floats:
        """The four columns of `SeriesModel.run`, NaN during the warm-up."""
        results = np.full((len(samples), 4), np.nan)
        done = 0
        while done < len(samples):
            rows = slice(done, done + min(len(samples) - done, self._next_review - self.seen))
            if self.model is not None:
                results[rows] = self.model.run(samples[rows])
            self._record(samples[rows], results[rows, MEAN])
            done = rows.stop
            if self.seen == self._next_review:
                self._review()
        return results

    def fit(self, recordings: list[Floats]) -> None:
        free_run = recordings[0].shape[1] > 1
        self._point, self.choice, model, predicted = self._tune(recordings, free_run=free_run)
        self._adopt(model)
        self._record(recordings[-1], predicted)
        self._tuned_at = self.seen = sum(map(len, recordings))
        self._usual_error = _mean_error(recordings[-1][:, 0], predicted)
        self._schedule()

    def _adopt(self, model: _core.SeriesModel) -> None:
        self.model, self._fast_step = model, model.fast_step()

    def _record(self, samples: Floats, predictions: Floats) -> None:
        capacity = len(self._history)
        self.seen += len(samples)
        self._recorded += len(samples)
        rows = np.arange(self._recorded - min(len(samples), capacity), self._recorded) % capacity
        self._history[rows, :-1] = samples[-capacity:]
        self._history[rows, -1] = predictions[-capacity:]

    def _past(self, rows: int) -> Floats:
        rows = min(rows, self._recorded, len(self._history))
        return self._history[np.arange(self._recorded - rows, self._recorded) % len(self._history)]

    def _tune(
        self, recordings: list[Floats], *, free_run: bool = False
    ) -> tuple[Point, Choice, _core.SeriesModel, Floats]:
        recordings = without_glitches(recordings)
        means, scales = means_and_scales(recordings)
        previous = (self.choice, self._point) if self.choice and self._point else None
        choice, point = choose(self.request, recordings, means, scales, previous, free_run=free_run)
        model = choice.build(means, scales)
        predicted = train(model, recordings)[-1][:, MEAN]
        if not model.centers() and np.isnan(np.concatenate(recordings)).any():
            message = (
                "nothing could be learned: every row of lags has a gap in y or a missing input"
            )
            warnings.warn(
                f"{message}; fill them, or drop an empty input", AccuracyWarning, stacklevel=2
            )
        return point, choice, model, predicted

    def _schedule(self) -> None:
        if self.model is None or self.request.retune:
            self._next_review = min(
                self.seen + _CHECK_EVERY, max(2 * self._tuned_at, self.seen + 1)
            )
        else:
            self._next_review = 2**62

    def _review(self) -> None:
        """Tunes when the stream has doubled in length, or its errors have."""
        if self.model is None:
            due = int(np.isfinite(self._past(len(self._history))[:, 0]).sum()) >= 2
        else:
            recent = self._past(2 * _CHECK_EVERY)
            error = _mean_error(recent[:, 0], recent[:, -1])
            rested = self.seen - self._tuned_at >= min(2 * _CHECK_EVERY, self._tuned_at)
            due = self.seen >= 2 * self._tuned_at or (rested and error > _WORSE * self._usual_error)
        if due:
            self._retune()
        self._schedule()

    def _retune(self) -> None:
        past = self._past(len(self._history))
        y, made = past[:, 0], past[:, -1]
        point, choice, model, predicted = self._tune([np.ascontiguousarray(past[:, :-1])])
        # A model that has seen more than the history holds stays, unless the new one beats it.
        latest = slice(-len(y) // 3, None)
        if (
            self.model is None
            or self.seen == len(past)
            or _mean_error(y[latest], predicted[latest]) < _mean_error(y[latest], made[latest])
        ):
            self._point, self.choice, made = point, choice, predicted
            self._adopt(model)
        self._tuned_at = self.seen
        lately = slice(-2 * _CHECK_EVERY, None)
        self._usual_error = max(_mean_error(y[part], made[part]) for part in (latest, lately))

    def write(self, archive: _core.Archive, section: str) -> Notes:
        if self.model is not None:
            self.model.save(archive, section)
        archive.set_array(f"{section}.history", self._past(len(self._history)))
        return {
            "seen": self.seen,
            "choice": self.choice and asdict(self.choice),
            "point": self._point,
            "next_review": self._next_review,
            "tuned_at": self._tuned_at,
            "usual_error": self._usual_error,
        }

    @classmethod
    def read(cls, request: Request, archive: _core.Archive, section: str, notes: Notes) -> Stream:
        past = archive.arrays()[f"{section}.history"]
        if past.shape[1] < 2 or not 0 <= notes["seen"] < notes["next_review"] <= 2**62:
            raise ValueError("the saved model is corrupt: its history is wrong")
        stream = cls(request, past.shape[1] - 2)
        stream._record(past[:, :-1], past[:, -1])
        stream.seen, stream._next_review = int(notes["seen"]), int(notes["next_review"])
        stream._point, stream._tuned_at = notes["point"], int(notes["tuned_at"])
        stream._usual_error = float(notes["usual_error"])
        if notes["choice"] is not None:
            stream.choice = Choice(**with_tuples(notes["choice"]))
            stream._adopt(_core.SeriesModel.load(archive, section))
        return stream

    @property
    def inputs(self) -> int:
        return int(self._history.shape[1]) - 2


def _mean_error(y: Floats, predicted: Floats) -> float:
    """The mean absolute error, less the two largest, which a lone spike would set."""
    errors = np.abs(y - predicted)
    errors = np.sort(errors[~np.isnan(errors)])[:-2]
    return math.fsum(errors) / len(errors) if len(errors) else 0.0
