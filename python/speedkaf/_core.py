"""Loads the fastest compiled core that this CPU can run, and stands in for it."""

import importlib
import importlib.util
import os

from speedkaf import _cpu


def _available() -> list[str]:
    runs = {"avx512": _cpu.avx512, "avx2": _cpu.avx2, "neon": True, "baseline": True}
    return [
        name for name in runs if runs[name] and importlib.util.find_spec(f"speedkaf._core_{name}")
    ]


AVAILABLE = _available()
if not AVAILABLE:
    raise ImportError(
        "this build of speedkaf has no code for this CPU; build without SPEEDKAF_ONLY"
    )
SIMD = os.environ.get("SPEEDKAF_SIMD", "").strip().lower() or AVAILABLE[0]
if SIMD not in AVAILABLE:
    raise ImportError(
        f"SPEEDKAF_SIMD={SIMD} cannot run here; unset it, or use one of: {', '.join(AVAILABLE)}"
    )

_module = importlib.import_module(f"speedkaf._core_{SIMD}")
globals().update({name: value for name, value in vars(_module).items() if name[0] != "_"})
