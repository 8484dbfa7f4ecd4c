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
from speedkaf._files.decoding import wide_encoding
from speedkaf._files.formats import STANDARD_INPUT
from speedkaf._files.lines import LineParser
from speedkaf._files.options import MAX_LINE, plural
from speedkaf._files.writing import check_outputs

from .settings import make_model, read_options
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


def run(arguments: Namespace) -> int:
    if arguments.checkpoint_every and arguments.save is None:
        raise ValueError("--checkpoint-every needs --save MODEL")
    if arguments.horizon and arguments.inputs:
        raise ValueError("--horizon needs future inputs, which a stream lacks; leave out one flag")
    check_outputs({"--save": arguments.save}, [STANDARD_INPUT])
    parser = LineParser(read_options(arguments), arguments.target, arguments.inputs)
    model = make_model(arguments)

    signals = _Signals()
    seen_before = model.seen
    with signals.caught():
        try:
            signals.wait_for(_set_encoding, arguments.encoding)
            _answer_lines(model, parser, signals, arguments)
        except _Stopped:
            discard_output()
        finally:
            # A stream that fails before its first sample must not replace a trained model.
            if arguments.save is not None and (model.seen > seen_before or arguments.resume):
                model.save(arguments.save)
    return 128 + signals.received if signals.received else 0


def _set_encoding(encoding: str | None) -> None:
    if isinstance(sys.stdin, io.TextIOWrapper) and isinstance(sys.stdin.buffer, io.BufferedReader):
        encoding = encoding or wide_encoding(sys.stdin.buffer.peek()) or "utf-8-sig"
        sys.stdin.reconfigure(encoding=encoding, errors="replace", newline=None)


def _answer_lines(
    model: speedkaf.Forecaster, parser: LineParser, signals: _Signals, arguments: Namespace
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
        try:
            sample = parser.parse(line, number)
        except ValueError as error:
            if not (arguments.keep_going and parser.started):
                raise
            tell("warning", f"taken as missing: {error}")
            sample = [math.nan] * (1 + len(arguments.inputs))
        if not sample:
            signals.wait_for(_send, _filler(arguments, is_header=sample is None))
            continue
        missing += math.isnan(sample[0])
        answer = _step(model, sample, arguments)
        unsaved += 1
        if unsaved == arguments.checkpoint_every:
            model.save(arguments.save)
            unsaved = 0
        signals.wait_for(_send, answer)
    if missing:
        tell("note", f"predicted across {plural(missing, 'missing sample')}")
    if parser.blank_lines:
        skipped = plural(parser.blank_lines, "blank line")
        tell("note", f"skipped {skipped}; if they are missing samples, pass --blank-rows missing")


def _step(model: speedkaf.Forecaster, sample: list[float], arguments: Namespace) -> str:
    y, u, horizon = sample[0], np.array(sample[1:]) if sample[1:] else None, arguments.horizon
    if arguments.json:
        prediction, std = model.step(y, u, return_std=True)
    else:
        prediction = model.step(y, u)  # quicker without the std
    ahead = model.forecast(horizon).tolist() if horizon and model.ready else [math.nan] * horizon
    if arguments.json:
        return to_json({"actual": y, "prediction": prediction, "std": std, "forecast": ahead})
    return ",".join(str(float(value)) for value in (prediction, *ahead))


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
