"""The `speedkaf` command."""

import io
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence

import speedkaf

from .arguments import build_parser, with_attached_bounds
from .terminal import discard_output, is_closed_pipe, tell

BAD_INPUT = 2
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    argv = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a column's name may not fit the locale
    try:
        status = _run(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except (
        ValueError,
        TypeError,
        OSError,
        ImportError,
        MemoryError,
        speedkaf.DivergenceError,
    ) as error:
        if is_closed_pipe(error):
            discard_output()
            return 0
        tell("error", _describe(error))
        return BAD_INPUT
    return status


def _run(argv: list[str]) -> int:
    if argv[:1] == ["experiments"]:
        from speedkaf import _experiments

        return _experiments.main(argv[1:])
    parser = build_parser()
    if not argv:
        parser.print_help()
        return 0
    try:
        arguments = parser.parse_args(with_attached_bounds(argv))
    except SystemExit:  # --help and --version; bad flags raise ValueError
        return 0
    run = _command(arguments.command)
    # Warnings are held back like notes, so that a failure prints its one line and no more.
    with warnings.catch_warnings(record=arguments.command != "stream") as caught:
        warnings.simplefilter("default", speedkaf.AccuracyWarning)
        if caught is None:
            warnings.showwarning = lambda message, *_, **__: tell("warning", str(message))
        status = run(arguments)
    for message in dict.fromkeys(str(warning.message) for warning in caught or ()):
        tell("warning", message)
    return status


def _command(name: str) -> Callable[[Namespace], int]:
    """The commands load Arrow, so they are imported late: --help and --version work without it."""
    from . import backtest, cancel, detect, export, forecast, simulate, stream

    return {
        "demo": forecast.run_demo,
        "forecast": forecast.run,
        "backtest": backtest.run,
        "detect": detect.run,
        "simulate": simulate.run,
        "stream": stream.run,
        "cancel": cancel.run,
        "export": export.run,
    }[name]


def _describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}; check the path"
    if isinstance(error, MemoryError):
        return f"out of memory; use a shorter file or fewer lags. {error}"
    return str(error)
