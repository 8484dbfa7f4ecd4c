"""Runs a Detector over the series of a file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import speedkaf
from speedkaf._detect import detection
from speedkaf._detect.detection import ALARM, SCORE, TEST, TESTS, Event
from speedkaf._errors import plural
from speedkaf._files.series import Series
from speedkaf._forecast.comparison import MEAN
from speedkaf._forecast.frames import Argument

from .results import Array, row_columns

_CHUNK = 5000  # samples between updates of the progress bar


@dataclass(frozen=True)
class Watched:
    targets: list[Series]  # on the same rows
    predictions: Array  # a column for each target
    verdicts: Array  # a row for each sample
    false_alarm_rate: float
    threshold: float
    notes: list[str]

    @property
    def scores(self) -> Array:
        return self.verdicts[:, SCORE]

    @property
    def events(self) -> list[Event]:
        return detection.events(self.verdicts)

    def summary(self) -> dict[str, Any]:
        return {
            "targets": [one.name for one in self.targets],
            "samples": len(self.verdicts),
            "scored": int(np.count_nonzero(~np.isnan(self.scores))),
            "false_alarm_rate": self.false_alarm_rate,
            "threshold": self.threshold,
            "events": list(map(self._described, self.events)),
        }

    def columns(self) -> list[tuple[str, Array]]:
        """Those of --output."""
        columns = row_columns(self.targets[0])
        for series, prediction in zip(self.targets, self.predictions.T, strict=True):
            name = f" {series.name}" if len(self.targets) > 1 else ""
            columns += [(f"actual{name}", series.y), (f"prediction{name}", prediction)]
        alarms, tests = self.verdicts[:, [ALARM, TEST]].astype(int).T
        return [*columns, ("score", self.scores), ("alarm", alarms), ("test", TESTS[tests])]

    def _described(self, event: Event) -> dict[str, Any]:
        series = self.targets[event.column]
        described = event._asdict() | {"column": series.name}
        described |= {"samples": event.end - event.start + 1, "value": series.y[event.start]}
        if series.times is not None and series.source:
            ends = series.source.iso(series.times[[event.start, event.end]])
            described["start_time"], described["end_time"] = ends
        return described


def watch(
    model: speedkaf.Detector,
    targets: list[Series],
    healthy: int | None,
    advance: Callable[[float], None],
) -> Watched:
    """With a number of `healthy` samples, the model is fitted to those, and scores the rest."""
    series = targets[0]
    y = series.y if len(targets) == 1 else np.column_stack([one.y for one in targets])
    size, u, first = len(y), series.inputs, healthy or 0
    timeline = series.timeline if series.source and series.source.has_days else None
    if healthy:
        if healthy >= size:
            raise ValueError(f"--healthy {healthy} leaves none of its {size:,} samples; lower it")
        times = series[:healthy].times if timeline else None
        earlier = timeline and timeline.rewound(size - healthy, times)
        model._fit_placed(y[:healthy], u and u.take(slice(healthy)), earlier, times)
        advance(healthy)
    if timeline:
        model._expect(timeline, series.times)
    predictions, verdicts = np.full((size, len(targets)), np.nan), np.zeros((size, 4))
    verdicts[:, SCORE] = np.nan
    for start in range(first, size, _CHUNK):
        rows = slice(start, start + _CHUNK)
        _, made, verdicts[rows] = model._take_rows(Argument("y", y[rows]), u and u.take(rows))
        predictions[rows] = made[..., MEAN]
        advance(len(made))
    notes = list(series.notes)
    if not model.ready:
        notes.append(
            f"after {plural(model.seen, 'sample')}, the warm-up of {model.warmup:,} is not over, "
            "and nothing is scored until then; give it more, or lower --warmup"
        )
    return Watched(targets, predictions, verdicts, model.false_alarm_rate, model.threshold, notes)
