"""Stops a stream on a signal, at a moment when it can still save all that it has learned."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

_T = TypeVar("_T")
# Ctrl-C, a service manager, a closed terminal, and Ctrl-Break on Windows.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Stopped(BaseException):
    pass


class Signals:
    """Lets a signal stop a wait for a pipe, but never a step or a save."""

    def __init__(self) -> None:
        self.received = 0
        self._is_waiting = False

    @contextmanager
    def caught(self) -> Iterator[None]:
        numbers = {name: getattr(signal, name) for name in _NAMES if hasattr(signal, name)}
        if "SIGHUP" in numbers and signal.getsignal(numbers["SIGHUP"]) == signal.SIG_IGN:
            del numbers["SIGHUP"]  # as nohup asks
        previous = {number: signal.signal(number, self._handle) for number in numbers.values()}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def wait_for(self, action: Callable[..., _T], *arguments: object) -> _T:
        self._is_waiting = True
        try:
            if self.received:
                raise Stopped
            return action(*arguments)
        finally:
            self._is_waiting = False

    def _handle(self, number: int, _: object) -> None:
        self.received = number
        if self._is_waiting:
            self._is_waiting = False
            raise Stopped
