"""Follows the times of a stream, once its first lines have shown that they keep to a calendar."""

from dataclasses import replace

import numpy as np

import speedkaf
from speedkaf._files.dates import NO_TIME, parse_time, zone_of
from speedkaf._time.timeline import place
from speedkaf._time.times import Times

_FIRST_LINES = 16
_AHEAD = 256  # times that are worked out at once


class TimeWatch:
    def __init__(self, model: speedkaf.Forecaster, date_order: str | None) -> None:
        self._model, self._date_order = model, date_order
        self._first: list[int] = []
        self._due: list[int] = []  # the next is last
        self._zone: str | None = None  # of the line that they were worked out from
        self._is_over = False

    def absent_before(self, text: str, number: int) -> tuple[int | None, list[str]]:
        """How many are absent before this sample, or None if it is no new one; and notes."""
        tick = NO_TIME if self._is_over or not text else parse_time(text, self._date_order)
        is_due = self._due[-1:] == [tick] and (not self._zone or zone_of(text) == self._zone)
        if tick == NO_TIME or is_due:
            del self._due[-1:]
            self._first.clear()
            return 0, []
        model, timeline = self._model, self._model._timeline
        if timeline is None or timeline.calendar is None or not timeline.recent.dated:
            return 0, self._begin(tick, zone_of(text))
        self._zone = zone_of(text)
        times = Times(np.array([tick]), self._zone)
        made = place(times, np.zeros(1), timeline, model.seen, where=lambda _: f"line {number}")
        model._expect(made.timeline)
        due = made.timeline.future(made.timeline.seen, _AHEAD)
        self._due = due.ticks[::-1].tolist() if due else []
        return (len(made.rows) - 1 if made.rows.size else None), made.notes

    def _begin(self, tick: int, zone: str | None) -> list[str]:
        self._first.append(tick)
        if len(self._first) < _FIRST_LINES:
            return []
        ticks, self._first = np.array(self._first), []
        self._is_over = not (np.diff(ticks) > 0).all()
        if self._is_over:
            return [
                "the times repeat or run backward, so lines are taken as they come; send the "
                "oldest first, and pass --id if they are of several series"
            ]
        timeline = place(Times(ticks, zone), np.zeros(len(ticks))).timeline
        self._is_over = timeline.calendar is None
        if timeline.calendar:
            self._model._expect(replace(timeline, seen=self._model.seen + 1))
        return []
