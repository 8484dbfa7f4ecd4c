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
    """The most threads that `fit`, `transform`, `run`, batch `predict` and `run_many` use.

    The reviews of all models share as many.
    """
    return _core.threads()


def set_threads(count: int) -> None:
    """Limit the threads of the whole process. No result depends on their number.

    It starts as SPEEDKAF_THREADS, or else as the least of the cores that the process may run on,
    its container's CPU quota, and OMP_NUM_THREADS.
    """
    _core.set_threads(whole("count", count))


if _given := os.environ.get("SPEEDKAF_THREADS", "").strip():
    if not _given.isdecimal() or not 1 <= int(_given) <= 1024:
        raise ImportError(f"SPEEDKAF_THREADS must be a number from 1 to 1024, not {_given!r}")
    set_threads(int(_given))
