"""The errors and warnings of the package. Other bad input is a ValueError or a TypeError."""

import importlib
import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import SupportsInt

_held: ContextVar[dict[str, type[Warning]] | None] = ContextVar("warnings", default=None)


class NotFittedError(ValueError):
    """A feature map or a forecaster was used before it had seen enough data."""


class DivergenceError(FloatingPointError):
    """A filter's predictions have run away, to a million times its largest target.

    The failing call changed nothing, so the weights are still those that ran away.
    """


class TooLargeError(MemoryError, ValueError):
    """The work would not fit in memory. The message names the setting that avoids it."""


class AccuracyWarning(RuntimeWarning):
    """The result is usable, but less accurate than the settings ask for."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Points at the user's line, however deep in the package the cause was found."""
    if (held := _held.get()) is not None:
        held[message] = category
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "speedkaf":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[dict[str, type[Warning]]]:
    """Collects the different messages of `warn`, in this thread alone, and shows none."""
    held: dict[str, type[Warning]] = {}
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}; in speedkaf's source folder, "
            f'run: pip install ".[{extra}]"'
        ) from error


def quote(text: str) -> str:
    """Text from a file, made short and safe to show on one line of a terminal."""
    return repr(str(text) if len(text) <= 50 else text[:47] + "...")


def listing(names: Sequence[str]) -> str:
    shown = ", ".join(quote(name) for name in names[:8])
    return shown if len(names) <= 8 else f"{shown} and {len(names) - 8:,} more"


def plural(count: SupportsInt, noun: str) -> str:
    return f"{int(count):,} {noun}{'' if int(count) == 1 or noun.endswith('s') else 's'}"
