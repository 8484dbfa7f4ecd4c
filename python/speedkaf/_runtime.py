"""Which code runs, and on how many threads."""

import os

from speedkaf import _core
from speedkaf._arrays import whole


def simd() -> str:
    """The code path in use: "baseline", "avx2", "avx512" or "neon".

    The environment variable SPEEDKAF_SIMD, read at import, overrides the choice.
    """
    return _core.SIMD


def get_threads() -> int:
    """The most threads that `fit`, `transform`, batch `predict` and `run_many` use."""
    return _core.threads()


def set_threads(count: int) -> None:
    """Limit the threads of the whole process. No result depends on their number.

    It starts as SPEEDKAF_THREADS, or else as the number of cores that the process may use.
    """
    _core.set_threads(whole("count", count))


def _starting_threads() -> int:
    given = os.environ.get("SPEEDKAF_THREADS", "").strip()
    if given:
        if not given.isdecimal() or not 1 <= int(given) <= 1024:
            raise ImportError(f"SPEEDKAF_THREADS must be a number from 1 to 1024, not {given!r}")
        return int(given)
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else get_threads()
    return min(allowed, 1024)


set_threads(_starting_threads())
