"""Follows the times of a stream, once its first lines have shown that they keep to a calendar."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import speedkaf
from speedkaf._errors import plural
from speedkaf._files.dates import NO_TIME, parse_time, zone_of
from speedkaf._time.timeline import place
from speedkaf._time.times import Times

_FIRST_LINES = 16
_AHEAD = 256  # times that are worked out at once
# A gap of up to so many samples is believed at once. If it was a slip, as few lines go unanswered.
_BELIEVED_GAP = 2
_CONFIRMING_LINES = 2

Learn = Callable[[], object]  # gives the model the sample of some line


@dataclass
class _Jump:
    """A jump in time that the model has made, and that later lines have yet to confirm."""

    undo: Callable[[], None]
    before: int  # the time of the model's last sample until then
    after: int
    line: int
    samples: list[Learn]  # of that line, and of those since

    def is_refuted_by(self, tick: int) -> bool:
        return 0 < tick - self.before < abs(tick - self.after)


class TimeWatch:
    """A line that jumps is answered as if its time were right, since most gaps are real. If the
    next lines go on from before the jump, the model is put back as it was."""

    def __init__(
        self, model: speedkaf.Forecaster, date_order: str | None, warn: Callable[[str], None]
    ) -> None:
        self._model, self._date_order, self._warn = model, date_order, warn
        self._first: list[int] = []
        self._due: list[int] = []  # the next is last
        self._zone: str | None = None  # of the line that they were worked out from
        self._is_over = False
        self._jump: _Jump | None = None
        self._refused_at: int | None = None  # the samples seen when a line was last no new one

    def catch_up(self, text: str, number: int, learn: Learn) -> bool:
        """Passes over any gap before a line's sample. False if the model has had its time.

        `learn` is called only later, if the time proves to be a slip.
        """
        tick = NO_TIME if self._is_over or not text else parse_time(text, self._date_order)
        mistimed = self._settle_jump(tick, number)
        is_due = self._due[-1:] == [tick] and (not self._zone or zone_of(text) == self._zone)
        timeline = self._model._timeline
        if tick == NO_TIME or is_due:
            del self._due[-1:]
            self._first.clear()
        elif timeline is None or timeline.calendar is None or not timeline.recent.dated:
            self._begin(tick, zone_of(text))
        elif not self._move_to(tick, zone_of(text), number, mistimed):
            return False
        if self._jump:
            self._jump.samples.append(learn)
        return True

    def _settle_jump(self, tick: int, number: int) -> list[Learn]:
        """Undoes a jump that this time refutes, and returns the samples that were undone."""
        jump = self._jump
        if jump and tick != NO_TIME and jump.is_refuted_by(tick):
            jump.undo()
            self._jump, self._due = None, []
            self._warn(
                f"line {number} goes on from before the jump in time on line {jump.line}, so that "
                f"jump does not count ({plural(len(jump.samples), 'line')} mistimed)"
            )
            return jump.samples
        if jump and len(jump.samples) >= _CONFIRMING_LINES:
            self._jump = None
        return []

    def _move_to(self, tick: int, zone: str | None, number: int, mistimed: list[Learn]) -> bool:
        """To a time that was not the next due. `mistimed` samples fill a gap of just their size."""
        model, timeline = self._model, self._model._timeline
        assert timeline
        times = Times(np.array([tick]), zone)
        made = place(times, np.zeros(1), timeline, model.seen, where=lambda _: f"line {number}")
        absent, last = len(made.rows) - 1, timeline.advanced(model.seen).recent.ticks[-1].item()
        # `absent` does not show the length of a gap, since whole seasons are cut from a long one.
        soon = timeline.future(model.seen, _BELIEVED_GAP + 2)
        if absent >= 0 and soon and not last < tick < soon.ticks[-1] and not self._jump:
            self._jump = _Jump(model._checkpoint(), last, tick, number, [])
        model._expect(made.timeline)
        due = made.timeline.future(made.timeline.seen, _AHEAD)
        self._due, self._zone = due.ticks[::-1].tolist() if due else [], zone
        if mistimed and absent == len(mistimed):
            for learn in mistimed:
                learn()
            return True
        # A replay after a restart gets one warning, and not one for each of its lines.
        for note in made.notes if absent >= 0 or model.seen != self._refused_at else ():
            self._warn(note)
        self._refused_at = model.seen if absent < 0 else None
        if absent > 0:
            inputs = np.full((absent, model.n_inputs), np.nan) if model.n_inputs else None
            model.run(np.full(absent, np.nan), inputs)
        return absent >= 0

    def _begin(self, tick: int, zone: str | None) -> None:
        self._first.append(tick)
        if len(self._first) < _FIRST_LINES:
            return
        ticks, self._first = np.array(self._first), []
        falls = int(np.count_nonzero(np.diff(ticks) <= 0))
        if falls == 1:  # one slip; the next lines get their chance
            return
        self._is_over = falls > 1
        if self._is_over:
            self._warn(
                "the times repeat or run backward, so lines are taken as they come; send the "
                "oldest first, and pass --id if they are of several series"
            )
            return
        timeline = place(Times(ticks, zone), np.zeros(len(ticks))).timeline
        self._is_over = timeline.calendar is None
        if timeline.calendar:
            self._model._expect(replace(timeline, seen=self._model.seen + 1, jumps=()))
