"""The parser of the command line and the experiments, and progress bars."""

import argparse
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NoReturn

_PATIENCE = 1.0  # seconds
_one_bar = threading.Lock()


class Parser(argparse.ArgumentParser):
    """Raises a bad flag as a ValueError, which `main` reports like any other."""

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see '{self.prog} --help'")


@contextmanager
def progress(task: str, total: int | None = None) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal while the block runs; gives a function that advances it."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        identity = bar.add_task(task, total=total)
        yield lambda count: bar.advance(identity, count)


@contextmanager
def fit_progress(shown: bool) -> Iterator[Callable[[float], None]]:
    """Gives a function that is told the share done. A bar appears once the work proves long."""
    began, done = time.monotonic(), 0.0
    advance: Callable[[float], None] | None = None
    with ExitStack() as stack:

        def report(share: float) -> None:
            nonlocal advance, done
            if advance is None:
                late = time.monotonic() - began > _PATIENCE
                # A terminal has room for one, though threads may fit side by side.
                if not (shown and late and sys.stderr and _one_bar.acquire(blocking=False)):
                    return
                stack.callback(_one_bar.release)
                advance = stack.enter_context(progress("Fitting", 1))
            advance(share - done)
            done = share

        yield report
