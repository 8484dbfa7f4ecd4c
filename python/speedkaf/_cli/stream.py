"""The `stream` command: one answer for each line, at once and in constant memory."""

import io
import math
import sys
from argparse import Namespace
from functools import partial
from itertools import count
from typing import Any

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
from .signals import Signals, Stopped
from .stream_times import TimeWatch
from .terminal import discard_output, tell, to_json


class _Streams:
    """A model for each series. Without --id there is one, whose name is empty."""

    def __init__(self, models: Models, arguments: Namespace) -> None:
        self._models, self._arguments = models, arguments
        self._goes_on = arguments.keep_going or bool(models.id_columns)
        self._open: dict[str, tuple[speedkaf.Forecaster, TimeWatch]] = {}
        # Only these are saved, so a stream that fails at once cannot replace a trained model.
        self._changed: dict[str, speedkaf.Forecaster] = {}
        if models.resumes and not models.id_columns:
            self._changed[""] = self._of("")[0]

    def refuse(self, problem: Exception, message: str) -> None:
        """One bad line or series does not stop the others."""
        if not self._goes_on:
            raise problem
        tell("warning", message)

    def answer(self, sample: Sample, number: int) -> str:
        arguments = self._arguments
        made: dict[str, Any] = {"id": sample.name} if self._models.id_columns else {}
        made |= {"actual": sample.values[0], "prediction": math.nan, "std": math.nan}
        made["forecast"] = [math.nan] * arguments.horizon
        if arguments.alarms:
            made |= {"score": math.nan, "alarm": False, "test": ""}
        if sample.starts_anew:
            self._open, self._changed = {}, {}
        if sample.name is not None:
            try:
                self._step(sample.name, sample, number, made)
            except (ValueError, OSError, speedkaf.DivergenceError) as error:
                series = f"series {quote(sample.name)}, " * bool(sample.name)
                self.refuse(error, f"{series}line {number}: {error}")
        if arguments.json:
            return to_json(made)
        cells = [str(float(value)) for value in (made["prediction"], *made["forecast"])]
        if arguments.alarms:
            cells += [str(made["score"]), str(int(made["alarm"])), made["test"]]
        return ",".join(cells)

    def save(self, layout: list[str]) -> None:
        self._models.layout = layout
        self._models.save(self._changed)
        self._changed = {}

    def _step(self, name: str, sample: Sample, number: int, made: dict[str, Any]) -> None:
        """Writes what it finds into `made`."""
        arguments, (model, watch), (y, *inputs) = self._arguments, self._of(name), sample.values
        # A Detector's own step would give no prediction.
        step = partial(speedkaf.Forecaster.step, model, y, self._row(inputs))
        if watch.catch_up(sample.time, number, step):
            if arguments.json:
                made["prediction"], made["std"] = step(return_std=True)
            else:  # which is quicker
                made["prediction"] = step()
            self._changed[name] = model
            if arguments.alarms and isinstance(model, speedkaf.Detector):
                found = model._latest()
                made |= {"score": found.score, "alarm": found.alarm, "test": found.test}
        if arguments.horizon and model.ready:
            made["forecast"] = model.forecast(arguments.horizon).tolist()

    def _row(self, values: list[float | str]) -> Inputs | None:
        row = read_row(values or None)
        return row and file_inputs(row.values, self._arguments.inputs, row.labels)

    def _of(self, name: str) -> tuple[speedkaf.Forecaster, TimeWatch]:
        def warn(note: str) -> None:
            tell("warning", f"series {quote(name)}: {note}" if name else note)

        if name not in self._open:
            model = self._models.open(name)
            self._open[name] = model, TimeWatch(model, self._arguments.date_order, warn)
        return self._open[name]


def run(arguments: Namespace) -> int:
    if arguments.checkpoint_every and arguments.save is None:
        raise ValueError("--checkpoint-every needs --save MODEL")
    if arguments.false_alarm_rate and not arguments.alarms:
        raise ValueError("--false-alarm-rate needs --alarms")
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
        read_options(arguments),
        *columns,
        models.has_labels,
        keeps_going=keeps_going,
        layout=models.layout,
    )
    streams, signals = _Streams(models, arguments), Signals()
    with signals.caught():
        try:
            signals.wait_for(_set_encoding, arguments.encoding)
            _answer_lines(streams, parser, signals, arguments)
        except Stopped:
            discard_output()
        finally:
            streams.save(parser.layout)
    return 128 + signals.received if signals.received else 0


def _set_encoding(encoding: str | None) -> None:
    if isinstance(sys.stdin, io.TextIOWrapper) and isinstance(sys.stdin.buffer, io.BufferedReader):
        encoding = encoding or wide_encoding(sys.stdin.buffer.peek()) or "utf-8-sig"
        sys.stdin.reconfigure(encoding=encoding, errors="replace", newline=None)


def _answer_lines(
    streams: _Streams, parser: LineParser, signals: Signals, arguments: Namespace
) -> None:
    unsaved = missing = 0
    for number in count(1):
        line = signals.wait_for(sys.stdin.readline, MAX_LINE + 1)
        if not line:
            break
        if len(line) > MAX_LINE:
            problem = f"line {number} has over {MAX_LINE:,} characters; send one sample a line"
            streams.refuse(ValueError(problem), f"skipped: {problem}")
            while line and not line.endswith("\n"):
                line = signals.wait_for(sys.stdin.readline, MAX_LINE)
            signals.wait_for(_send, _filler(arguments, is_header=False))
            continue
        sample = parser.parse(line, number)
        if sample is None or not sample.values:
            signals.wait_for(_send, _filler(arguments, is_header=sample is None))
            continue
        if sample.problem:
            streams.refuse(sample.problem, f"taken as missing: {sample.problem}")
        if parser.doubt:
            tell("warning", parser.doubt)
            parser.doubt = ""
        missing += math.isnan(sample.values[0])
        answer = streams.answer(sample, number)
        unsaved += 1
        if unsaved == arguments.checkpoint_every:
            streams.save(parser.layout)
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
    ahead = [f"ahead_{step + 1}" for step in range(arguments.horizon)]
    return ",".join(["prediction", *ahead, *["score", "alarm", "test"] * arguments.alarms])


def _send(answer: str) -> None:
    sys.stdout.write(answer + "\n")
    sys.stdout.flush()
