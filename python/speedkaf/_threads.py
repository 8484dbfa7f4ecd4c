"""Work on several threads that Ctrl-C stops, and locks that a fork cannot leave shut."""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any, TypeVar

from speedkaf import _core

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_on_threads(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int | None = None
) -> list[Result]:
    """`work` on each item, on this thread and others, up to `threads` or `get_threads()` in all.

    An error or Ctrl-C stops the others' calls into the core, and is raised once they have ended.
    """
    results: list[Any] = [None] * len(items)
    waiting = list(range(len(items)))[::-1]
    failures: list[BaseException] = []
    cancellation = _core.Cancellation()

    def fail(error: BaseException) -> None:
        failures.append(error)
        cancellation.request()

    def serve() -> None:
        while not failures:
            try:
                i = waiting.pop()
            except IndexError:
                return
            results[i] = work(items[i])

    def help_out(done: threading.Event) -> None:
        try:
            cancellation.watch()
            serve()
        except BaseException as error:
            fail(error)
        finally:
            done.set()

    endings = []
    try:
        with suppress(RuntimeError):  # no thread can start, as at shutdown; this one does it all
            for _ in range(min(threads or _core.threads(), len(items)) - 1):
                done = threading.Event()
                # Daemons, so that they hold up the exit no more than their caller does.
                threading.Thread(target=help_out, args=[done], daemon=True).start()
                endings.append(done)
        serve()
        for done in endings:
            done.wait()
    except BaseException as error:
        fail(error)
        for done in endings:
            done.wait()
    if failures:
        raise failures[0]
    return results


class Locking:
    """Has a re-entrant `_lock`. In a forked child, one that a lost thread holds raises instead."""

    _lock: AbstractContextManager[Any]

    def _make_lock(self) -> None:
        if "_lock" not in vars(self):
            self._lock = threading.RLock()
            _LOCKING[id(self)] = self


class _AbandonedLock:
    def __enter__(self) -> None:
        raise RuntimeError(_core.FORKED_IN_USE)

    def __exit__(self, *_: object) -> None:
        pass


_LOCKING: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def _after_fork() -> None:
    _core.note_fork()
    for owner in list(_LOCKING.values()):
        if isinstance(owner._lock, _AbandonedLock):
            continue
        if owner._lock.acquire(blocking=False):
            owner._lock.release()
        else:
            owner._lock = _AbandonedLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
