"""The `stream` command: one answer for each line, at once and in constant memory."""

import io
import math
import signal
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import TypeVar

import numpy as np

import speedkaf
from speedkaf._errors import plural, quote
from speedkaf._files.decoding import wide_encoding
from speedkaf._files.formats import STANDARD_INPUT
from speedkaf._files.lines import LineParser, Sample
from speedkaf._files.options import MAX_LINE
from speedkaf._files.series import file_inputs
from speedkaf._files.writing import check_outputs
from speedkaf._forecast.inputs import Inputs, read_row

from .models import Models
from .settings import read_options
from .stream_times import TimeWatch
from .terminal import discard_output, tell, to_json

_T = TypeVar("_T")


class _Stopped(BaseException):
    pass


class _Signals:
    """Lets Ctrl-C and SIGTERM stop a wait for a pipe, but never a step or a save."""

    def __init__(self) -> None:
        self.received = 0
        self._is_waiting = False

    @contextmanager
    def caught(self) -> Iterator[None]:
        numbers = (signal.SIGINT, signal.SIGTERM)
        previous = [signal.signal(number, self._handle) for number in numbers]
        try:
            yield
        finally:
            for number, handler in zip(numbers, previous, strict=True):
                signal.signal(number, handler)

    def wait_for(self, action: Callable[..., _T], *arguments: object) -> _T:
        self._is_waiting = True
        try:
            if self.received:
                raise _Stopped
            return action(*arguments)
        finally:
            self._is_waiting = False

    def _handle(self, number: int, _: object) -> None:
        self.received = number
        if self._is_waiting:
            self._is_waiting = False
            raise _Stopped


class _Streams:
    """A model for each series. Without --id there is one, whose name is empty."""

    def __init__(self, models: Models, arguments: Namespace) -> None:
        self._models, self._arguments = models, arguments
        self._open: dict[str, tuple[speedkaf.Forecaster, TimeWatch]] = {}
        # Only these are saved, so a stream that fails at once cannot replace a trained model.
        self._changed: dict[str, speedkaf.Forecaster] = {}
        if arguments.resume and not models.id_columns:
            self._changed[""] = self._of("")[0]

    def answer(self, sample: Sample, number: int) -> str:
        arguments, (y, *inputs) = self._arguments, sample.values
        prediction, std, ahead = math.nan, math.nan, [math.nan] * arguments.horizon
        if sample.starts_anew:
            self._open, self._changed = {}, {}
        if sample.name is not None:
            try:
                model, watch = self._of(sample.name)
                if self._catch_up(model, watch, sample, number):
                    # A step is quicker without the std.
                    made = model.step(y, self._row(inputs), return_std=arguments.json)
                    prediction, std = made if arguments.json else (made, math.nan)
                    self._changed[sample.name] = model
                if arguments.horizon and model.ready:
                    ahead = model.forecast(arguments.horizon).tolist()
            except (ValueError, speedkaf.DivergenceError) as error:
                if not self._models.id_columns:
                    raise
                tell("warning", f"series {quote(sample.name)}, line {number}: {error}")
        if not arguments.json:
            return ",".join(str(float(value)) for value in (prediction, *ahead))
        named = {"id": sample.name} if self._models.id_columns else {}
        return to_json(
            {**named, "actual": y, "prediction": prediction, "std": std, "forecast": ahead}
        )

    def save(self) -> None:
        self._models.save(self._changed)
        self._changed = {}

    def _row(self, values: list[float | str]) -> Inputs | None:
        row = read_row(values or None)
        return row and file_inputs(row.values, self._arguments.inputs, row.labels)

    def _of(self, name: str) -> tuple[speedkaf.Forecaster, TimeWatch]:
        if name not in self._open:
            model = self._models.open(name)
            self._open[name] = model, TimeWatch(model, self._arguments.date_order)
        return self._open[name]

    @staticmethod
    def _catch_up(
        model: speedkaf.Forecaster, watch: TimeWatch, sample: Sample, number: int
    ) -> bool:
        """Passes over any gap before the sample. False if the model has had its time."""
        absent, notes = watch.absent_before(sample.time, number)
        for note in notes:
            tell("warning", f"series {quote(sample.name)}: {note}" if sample.name else note)
        if absent:
            inputs = np.full((absent, model.n_inputs), np.nan) if model.n_inputs else None
            model.run(np.full(absent, np.nan), inputs)
        return absent is not None


def run(arguments: Namespace) -> int:
    if arguments.checkpoint_every and arguments.save is None:
        raise ValueError("--checkpoint-every needs --save MODEL")
    if arguments.horizon and arguments.inputs:
        raise ValueError("--horizon needs future inputs, which a stream lacks; leave out one flag")
    models = Models(arguments)
    ids = models.id_columns or []
    if ids:
        models.keep_several(ids)
    else:
        check_outputs({"--save": arguments.save}, [STANDARD_INPUT])
    columns = arguments.target, arguments.inputs, ids
    keeps_going = arguments.keep_going or bool(ids)
    parser = LineParser(
        read_options(arguments), *columns, models.has_labels, keeps_going=keeps_going
    )
    streams, signals = _Streams(models, arguments), _Signals()
    with signals.caught():
        try:
            signals.wait_for(_set_encoding, arguments.encoding)
            _answer_lines(streams, parser, signals, arguments)
        except _Stopped:
            discard_output()
        finally:
            streams.save()
    return 128 + signals.received if signals.received else 0


def _set_encoding(encoding: str | None) -> None:
    if isinstance(sys.stdin, io.TextIOWrapper) and isinstance(sys.stdin.buffer, io.BufferedReader):
        encoding = encoding or wide_encoding(sys.stdin.buffer.peek()) or "utf-8-sig"
        sys.stdin.reconfigure(encoding=encoding, errors="replace", newline=None)


def _answer_lines(
    streams: _Streams, parser: LineParser, signals: _Signals, arguments: Namespace
) -> None:
    unsaved = missing = 0
    for number in count(1):
        line = signals.wait_for(sys.stdin.readline, MAX_LINE + 1)
        if not line:
            break
        if len(line) > MAX_LINE:
            raise ValueError(
                f"line {number} has over {MAX_LINE:,} characters; send one sample a line"
            )
        sample = parser.parse(line, number)
        if sample is None or not sample.values:
            signals.wait_for(_send, _filler(arguments, is_header=sample is None))
            continue
        if sample.problem:
            # One bad series does not stop the others.
            if not (arguments.keep_going or sample.name):
                raise sample.problem
            tell("warning", f"taken as missing: {sample.problem}")
        if parser.doubt:
            tell("warning", parser.doubt)
            parser.doubt = ""
        missing += math.isnan(sample.values[0])
        answer = streams.answer(sample, number)
        unsaved += 1
        if unsaved == arguments.checkpoint_every:
            streams.save()
            unsaved = 0
        signals.wait_for(_send, answer)
    if missing:
        tell("note", f"predicted across {plural(missing, 'missing sample')}")
    if parser.blank_lines:
        skipped = plural(parser.blank_lines, "blank line")
        tell("note", f"skipped {skipped}; if they are missing samples, pass --blank-rows missing")


def _filler(arguments: Namespace, *, is_header: bool) -> str:
    """The answer to a line that is not a sample, which keeps the output in line with the input."""
    if arguments.json:
        return "{}"
    if not is_header:
        return ""
    return ",".join(["prediction", *(f"ahead_{step + 1}" for step in range(arguments.horizon))])


def _send(answer: str) -> None:
    sys.stdout.write(answer + "\n")
    sys.stdout.flush()
