"""The commands and their flags."""

import argparse
import math
import re
from collections.abc import Callable
from contextlib import suppress

import speedkaf
from speedkaf._console import Parser

_MAX_COUNT = 10_000_000


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="speedkaf",
        description="Online nonlinear prediction, at microseconds per sample.",
        epilog="Start with 'speedkaf demo'. Each command has its own --help.",
        allow_abbrev=False,
    )
    version = f"speedkaf {speedkaf.__version__} ({speedkaf.simd()})"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, add_flags, purpose in (
        ("demo", _add_forecast_results, "predict a generated chaotic series"),
        ("forecast", _add_forecast, "predict a column of a file, sample by sample"),
        ("backtest", _add_backtest, "score forecasts of a file's column from rolling origins"),
        ("detect", _add_detect, "list the events in a file's series, where it misbehaves"),
        ("simulate", _add_simulate, "fit a system on one file, free-run on another"),
        ("stream", _add_stream, "answer each line of standard input at once"),
        ("cancel", _add_cancel, "remove a reference's echo or interference from a signal"),
        ("export", _add_export, "write a saved model as a C99 header"),
    ):
        description = f"{purpose[0].upper()}{purpose[1:]}."
        command = commands.add_parser(
            name, help=purpose, description=description, allow_abbrev=False
        )
        add_flags(command)
    # Listed for the help only: main hands its arguments over unparsed.
    commands.add_parser("experiments", help="reproduce the paper's experiments")
    return parser


def with_attached_bounds(argv: list[str]) -> list[str]:
    """argparse would take the value in `--bounds -1:1` for a flag, but not in `--bounds=-1:1`."""
    words: list[str] = []
    for word in argv:
        if words[-1:] == ["--bounds"] and re.match(r"-([\d.]|inf)", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _add_file(parser: argparse.ArgumentParser, target: str = "what to predict") -> None:
    parser.add_argument(
        "file", metavar="FILE", help="text, JSON Lines, .xlsx, .npy, .mat, .wav, Parquet, or -"
    )
    _add_series(_add_columns(parser, target), by_id=True, where=True)


def _add_forecast(parser: argparse.ArgumentParser) -> None:
    _add_file(parser)
    _add_model(parser, warmup="500, or half of a shorter file")
    _add_forecast_results(parser)
    _add_reading(parser, whole_file=True)


def _add_forecast_results(parser: argparse.ArgumentParser) -> None:
    add = _add_results(parser)
    add("--horizon", type=_count(0), default=0, metavar="H", help="also forecast H more samples")


def _add_backtest(parser: argparse.ArgumentParser) -> None:
    _add_file(parser)
    _add_model(parser)
    add = parser.add_argument_group("results").add_argument
    what = "the steps of each forecast (default: 1)"
    add("--horizon", type=_count(1), default=1, metavar="H", help=what)
    add("--output", metavar="CSV", help="write every step of every forecast")
    add("--plot", metavar="PNG", help="draw the result, as .png, .svg or .pdf")
    add("--json", action="store_true", help="print the summary as JSON")
    _add_reading(parser, whole_file=True)


def _add_detect(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(alarms=True)
    _add_file(parser, "what to watch, as A or A,B")
    add = _add_model(parser, warmup="100")
    _add_false_alarm_rate(add)
    what = "fit on the first N samples and then stop learning, so that a lasting fault stays"
    add("--healthy", type=_count(1), metavar="N", help=what)
    _add_results(parser)
    _add_reading(parser, whole_file=True)


def _add_false_alarm_rate(add: Callable[..., argparse.Action]) -> None:
    what = "alarms per sample of healthy Gaussian noise; lower misses more faults (default: 1e-4)"
    add("--false-alarm-rate", type=_rate, metavar="RATE", help=what)


def _add_simulate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("train", metavar="TRAIN", help="the recording to fit")
    parser.add_argument("test", metavar="TEST", help="the recording to simulate; may be TRAIN")
    target = "what to predict, as A or A,B; I:Q joins two columns into a complex one"
    add = _add_columns(parser, target, needs_inputs=True)
    _add_series(add, by_id=False, where=True)
    add("--test-target", metavar="COL", help="the target in TEST, if it differs")
    add("--test-inputs", type=_names, metavar="A,B", help="the inputs in TEST, if they differ")
    add("--test-sheet", metavar="NAME", help="the sheet of TEST, if it differs")
    for part in ("train", "test"):
        what = f"use samples A to B-1 of {part.upper()}, counted from 0"
        add(f"--{part}-rows", type=_span, default=slice(None), metavar="A:B", help=what)
    add = _add_model(parser)
    add("--initial", type=_count(0), metavar="N", help="given samples of TEST (default: 50)")
    _add_results(parser)
    _add_reading(parser, whole_file=True)


def _add_stream(parser: argparse.ArgumentParser) -> None:
    _add_series(_add_columns(parser), by_id=True, where=False)
    _add_model(parser, warmup="500, or 100 with --alarms")
    add = parser.add_argument_group("results").add_argument
    add("--horizon", type=_count(0), default=0, metavar="H", help="add the next H values")
    add("--alarms", action="store_true", help="add a score, an alarm and its test to each answer")
    _add_false_alarm_rate(add)
    add("--json", action="store_true", help="answer with JSON objects, which include the std")
    add("--save", metavar="MODEL", help="save the model whenever the stream stops")
    add("--checkpoint-every", type=_count(1), metavar="N", help="also save every N samples")
    add = _add_reading(parser, whole_file=False)
    add("--keep-going", action="store_true", help="take a bad line as a missing sample, and warn")


def _add_cancel(parser: argparse.ArgumentParser) -> None:
    what = "what causes the echo, such as a loudspeaker's signal: .wav, .flac or a table"
    parser.add_argument("reference", metavar="REFERENCE", help=what)
    what = "what holds the echo, such as a microphone's signal; may be the same file"
    parser.add_argument("signal", metavar="SIGNAL", help=what)
    add = parser.add_argument_group(
        "columns, by name or by position from 1 (default: all of audio, or a table's only one)"
    ).add_argument
    add("--inputs", type=_names, default=[], metavar="A,B", help="those of REFERENCE")
    add("--target", type=_names, default=[], metavar="A,B", help="those of SIGNAL")
    add = parser.add_argument_group("model").add_argument
    what = "the samples that the echo lasts (default: 64 ms of audio, or else 16)"
    add("--taps", type=_count(1), metavar="N", help=what)
    what = "the samples by which the echo follows the reference (default: found from the signals)"
    add("--delay", type=_count(-_MAX_COUNT), metavar="N", help=what)
    what = "the rate of learning; lower keeps a second talker cleaner, and follows a change later"
    add("--step", type=_step, metavar="RATE", help=what)
    add("--linear", action="store_true", help="learn no distortion, which is quicker")
    add = parser.add_argument_group("results").add_argument
    add("--output", required=True, metavar="FILE", help="what is left, as .wav, .flac or .csv")
    add("--plot", metavar="PNG", help="draw the power before and after, as .png, .svg or .pdf")
    add("--json", action="store_true", help="print the summary as JSON")
    _add_reading(parser, whole_file=True)


def _add_export(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a saved model")
    # With nargs="?", argparse would take it to be absent if a flag came before it.
    add("header", metavar="HEADER", help="the C header to write").required = False
    add("--library", metavar="FOLDER", help="write an Arduino and PlatformIO library instead")
    add("--name", default="model", help="the prefix of the C names (default: model)")
    types = "float32", "float64", "int16"
    add("--dtype", choices=types, default="float32", help="default: float32; int16 is fixed point")
    add("--learn", action="store_true", help="keep learning on the device")
    add("--ram", type=int, metavar="BYTES", help="make the model fit in this RAM, with its stack")
    add("--flash", type=int, metavar="BYTES", help="make it fit in this flash, with its code")
    processors = "avr", "cortex-m0", "cortex-m4f"
    add("--processor", choices=processors, help="the one that those bytes are for (default: any)")


# Each of these adds a group of flags, and returns the way to add more to it.
_Add = Callable[..., argparse.Action]


def _add_columns(
    parser: argparse.ArgumentParser, target: str = "what to predict", *, needs_inputs: bool = False
) -> _Add:
    add = parser.add_argument_group("columns, by name or by position from 1").add_argument
    add("--target", metavar="COL", help=f"{target} (default: the only column of numbers)")
    what = "the columns that drive the target"
    add("--inputs", type=_names, default=[], required=needs_inputs, metavar="A,B", help=what)
    return add


def _add_series(add: _Add, *, by_id: bool, where: bool) -> None:
    if by_id:
        what = "the column that names the series, or A,B; each series gets its own model"
        add("--id", type=_names, metavar="COL", help=what + ", unless this is none" * where)
    if where:
        what = "use only the rows with this value; may be repeated"
        add("--where", action="append", default=[], metavar="COL=VALUE", help=what)


def _add_model(parser: argparse.ArgumentParser, *, warmup: str | None = None) -> _Add:
    """A command whose model learns online gives the default of its `warmup`."""
    add = parser.add_argument_group("model; what is not given is chosen from the data").add_argument
    add("--lags", type=_lags, metavar="N", help="past values to use: a count, or a list as 1,2,24")
    add("--input-lags", type=_lags, metavar="N", help="the same for each input")
    add("--input-delay", type=_count(0), metavar="D", help="age of the newest input (default: 0)")
    add("--seasons", type=_seasons, metavar="A,B", help="periods in samples, as 24,168; or none")
    what = "limits of every prediction, as 0:100, or 0: for one side; or none"
    add("--bounds", type=_bounds, metavar="LOW:HIGH", help=what)
    what = "the most kernel centres, which limits time and memory"
    add("--max-centers", type=_count(1), metavar="N", help=what)
    if warmup:
        what = f"samples to tune on first (default: {warmup})"
        add("--warmup", type=_count(1), metavar="N", help=what)
        what = "continue from a saved model, with new samples; it may be absent if --save names it"
        add("--resume", metavar="MODEL", help=what)
    return add


def _add_results(parser: argparse.ArgumentParser) -> _Add:
    add = parser.add_argument_group("results").add_argument
    add("--output", metavar="CSV", help="write the result for every sample")
    add("--plot", metavar="PNG", help="draw the result, as .png, .svg or .pdf")
    add("--save", metavar="MODEL", help="save the trained model")
    add("--json", action="store_true", help="print the summary as JSON")
    return add


def _add_reading(parser: argparse.ArgumentParser, *, whole_file: bool) -> _Add:
    add = parser.add_argument_group("reading; needed only where a message asks").add_argument
    add("--separator", metavar="CHAR", help="one character, or tab, space or none")
    add("--decimal", metavar="MARK", help="the decimal mark: '.' or ','")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1251")
    what = "another word or number that marks a missing sample; may be repeated"
    add("--missing", action="append", default=[], metavar="TEXT", help=what)
    add("--blank-rows", choices=("skip", "missing"), help="what they mean (default: skip)")
    add("--time", metavar="COL", help="the time column, or none to take the rows as they come")
    add("--date-order", choices=("dmy", "mdy"), help="how to read 01/02/2024")
    if whole_file:
        add("--skip-rows", type=_count(0), metavar="N", help="ignore the first N lines")
        add("--sheet", metavar="NAME", help="a workbook's sheet, or a .mat or .npz variable")
        add(
            "--fill-gaps",
            action="store_true",
            help="fill every gap, even a very long one or one among uneven times",
        )
    return add


def _count(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.strip().removeprefix("-").isdecimal() and least <= int(text) <= _MAX_COUNT):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {least:,} to {_MAX_COUNT:,}"
            )
        return int(text)

    return parse


def _step(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 2:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0 and below 2, such as 0.1")


def _rate(text: str) -> float:
    with suppress(ValueError):
        return speedkaf.Detector(false_alarm_rate=float(text)).false_alarm_rate
    raise argparse.ArgumentTypeError(f"{text!r} is not a rate above 0 and up to 0.01, such as 1e-5")


def _lags(text: str) -> int | list[int]:
    if "," not in text:
        return _count(0)(text)
    return [_count(0)(part) for part in text.removesuffix(",").split(",")]


def _seasons(text: str) -> list[int]:
    if text.strip().lower() == "none":
        return []
    return [_count(2)(part) for part in text.removesuffix(",").split(",")]


def _bounds(text: str) -> list[float | None]:
    """A comma may stand for the colon. An end that is empty, none or infinite has no limit."""
    ends = ["", ""] if text.lower() == "none" else text.split(":" if ":" in text else ",")
    with suppress(ValueError):
        low, high = (
            default if end.strip().lower() in ("", "none") else float(end)
            for end, default in zip(ends, (-math.inf, math.inf), strict=True)
        )
        if low < high:
            return [end if math.isfinite(end) else None for end in (low, high)]
    raise argparse.ArgumentTypeError(f"{text!r} is not a range from low to high, as 0:100 or 0:")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _span(text: str) -> slice:
    ends = text.split(":")
    if len(ends) != 2 or not all(end.isdecimal() for end in ends if end):
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 100:5000 or 5000:")
    return slice(*(int(end) if end else None for end in ends))
