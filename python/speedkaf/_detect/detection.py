"""What a `Detector` returns, made from the core's verdicts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._forecast.dating import Recording
from speedkaf._forecast.frames import Argument
from speedkaf._forecast.signals import Signals

SCORE, ALARM, TEST, COLUMN = range(4)  # of the verdict on a sample
TESTS = np.array(_core.ALARM_TESTS)  # by their numbers; the first is "", for none


class Event(NamedTuple):
    """A run of unusual samples. Its ends are labels of y's index, or else numbers of its rows."""

    start: Any  # where the alarm was raised
    end: Any  # the last sample over the threshold, so far
    test: str  # that raised the alarm
    column: Any  # of y, by its name or else its position
    score: float  # the highest


class _Pair(NamedTuple):
    score: Any
    alarm: Any


class Detection(_Pair):
    """The pair `(score, alarm)`, of one sample or of each row, with three more attributes.

    Attributes:
        score: how unusual the sample is, in about the standard deviations of a Gaussian. It is NaN
            during the warm-up, and for a missing sample.
        alarm: whether an event begins there.
        test: the test that is over the threshold, or "". It is named all through an event.
        column: the position in y of the column that the test is of.
        events: from `run`, an `Event` for each alarm.
    """

    test: Any = ""
    column: Any = 0
    events: Sequence[Event] = ()

    def __repr__(self) -> str:
        return f"Detection(score={self.score!r}, alarm={self.alarm!r}, test={self.test!r})"


def of_sample(verdict: tuple[float, bool, int, int], signals: Signals) -> Detection:
    score, alarm, test, column = verdict
    found = Detection(score, alarm)
    if test:
        found.test, found.column = _core.ALARM_TESTS[test], column >> signals.complex_outputs
    return found


def of_rows(verdicts: Floats, signals: Signals, y: Argument, recording: Recording) -> Detection:
    """There is a verdict for each sample of the recording. A row that is no sample gets none."""
    rows = recording.to_rows(verdicts)
    tests, columns = np.nan_to_num(rows[:, [TEST, COLUMN]]).astype(int).T
    columns = (columns >> signals.complex_outputs) * (tests != 0)
    parts = rows[:, SCORE].copy(), rows[:, ALARM] == 1, TESTS[tests], columns
    score, alarm, test, column = (y.labelled(part, named=False) for part in parts)
    found = Detection(score, alarm)
    found.test, found.column = test, column
    places = recording.placement.rows if recording.placement else range(len(verdicts))
    labels = range(len(rows)) if y.index is None else y.index
    names = signals.names or range(signals.outputs)
    found.events = [
        one._replace(
            start=labels[places[one.start]],
            end=labels[places[one.end]],
            column=names[one.column >> signals.complex_outputs],
        )
        for one in events(verdicts)
    ]
    return found


def events(verdicts: Floats) -> list[Event]:
    """By the numbers of samples, and of the core's columns."""
    starts = np.flatnonzero(verdicts[:, ALARM]).tolist()
    found = []
    for start, stop in zip(starts, [*starts[1:], len(verdicts)], strict=False):
        own = verdicts[start:stop]
        end = start + int(np.flatnonzero(own[:, TEST])[-1])
        test, column = _core.ALARM_TESTS[int(own[0, TEST])], int(own[0, COLUMN])
        found.append(Event(start, end, test, column, float(np.nanmax(own[:, SCORE]))))
    return found
