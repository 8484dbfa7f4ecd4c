"""Timing, and the small C++ libraries that the benchmarks load."""

import ctypes
import functools
import os
import statistics
import subprocess
import sysconfig
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from signals import Floats

import speedkaf

BENCH = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("SPEEDKAF_BENCH_BUILD", BENCH.parent / "build" / "bench"))
WHEEL_FLAGS = {
    "avx512": ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq"],
    "avx2": ["-mavx2", "-mfma"],
}

Shape = tuple[int, int, int]  # inputs, centres, features
SHAPES: tuple[Shape, ...] = ((4, 32, 16), (7, 400, 50), (10, 192, 192), (21, 1024, 512))


@dataclass(frozen=True)
class Ratio:
    """One row of the table. Times are in seconds."""

    work: str
    against: str
    ours: float
    theirs: float
    note: str = ""


def race(
    contenders: Mapping[str, Callable[[], object]],
    rounds: int = 7,
    summary: Callable[[list[float]], float] = statistics.median,
) -> dict[str, float]:
    """The median time of each. They take turns, so that a noisy spell slows them all."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, work in contenders.items():
            start = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - start)
    return {name: summary(taken) for name, taken in times.items()}


def lagged(y: Floats, lags: int) -> tuple[Floats, Floats]:
    """Each value after the first, and the `lags` before it, padded with zeros."""
    padded = np.r_[np.zeros(lags - 1), y[:-1]]
    return np.lib.stride_tricks.sliding_window_view(padded, lags)[:, ::-1].copy(), y[1:]


def mackey_glass_task(rows: int, lags: int = 7) -> tuple[Floats, Floats]:
    """The paper's task: lags of a noisy series that is scaled to [−1, 1]."""
    y = speedkaf.mackey_glass(rows + lags + 501, noise=0.02, seed=0)[500:]
    X, targets = lagged((y - y.mean()) / np.abs(y - y.mean()).max(), lags)
    return X[lags:], targets[lags:]


def fitted_task(shape: Shape) -> tuple[speedkaf.Eigenmap, Floats, Floats]:
    """A map of that shape on the paper's task, with rows that take a `Tracker` 5 to 50 ms."""
    inputs, centers, features = shape
    X, y = mackey_glass_task(3 * centers + min(50000, 2_000_000 // centers), inputs)
    kernel = speedkaf.Gaussian(np.sqrt(inputs / 7))
    fitted = speedkaf.Eigenmap(kernel, features).fit(X[: 3 * centers : 3])
    check(fitted.transform(X[0]).size == features, f"there are {features} features")
    return fitted, X[3 * centers :], y[3 * centers :]


def decibels(predicted: Floats, y: Floats) -> float:
    """10 log₁₀ of the mean squared error, without the first 1000 rows."""
    return float(10 * np.log10(np.mean((predicted - y)[1000:] ** 2)))


def check(holds: object, claim: str) -> None:
    if not holds:
        raise SystemExit(f"benchmark check failed: {claim}")


def _library(name: str, flags: list[str], newer_than: list[Path]) -> ctypes.CDLL:
    source, target = BENCH / f"{name}.cpp", BUILD / f"{name}-{speedkaf.simd()}.so"
    newest = max(path.stat().st_mtime for path in [source, *newer_than])
    if not target.exists() or target.stat().st_mtime < newest:
        BUILD.mkdir(parents=True, exist_ok=True)
        command = [os.environ.get("CXX", "g++"), "-std=c++17", "-shared", "-fPIC", "-DNDEBUG"]
        subprocess.run([*command, str(source), "-o", str(target), *flags], check=True)
    return ctypes.CDLL(str(target))


@functools.cache
def dlib() -> ctypes.CDLL:
    """Needs Debian's libdlib-dev and libopenblas-dev."""
    flags = ["-O3", "-march=native", "-DDLIB_USE_BLAS", "-fno-semantic-interposition"]
    return _library("dlib_peer", [*flags, "-lopenblas", "-ldlib"], [])


@functools.cache
def liquid() -> ctypes.CDLL:
    """Needs Debian's libliquid-dev."""
    # Its header marks the wrong declarations as deprecated.
    flags = ["-O3", "-march=native", "-Wno-deprecated-declarations", "-lliquid"]
    return _library("liquid_peer", flags, [])


@functools.cache
def speex() -> ctypes.CDLL:
    """Needs Debian's libspeexdsp-dev."""
    return _library("speex_peer", ["-O3", "-march=native", "-lspeexdsp"], [])


@functools.cache
def native(name: str = "native") -> ctypes.CDLL:
    """A file that includes our headers, with the flags of the wheel's code path."""
    cpp = BENCH.parent / "cpp"
    eigen = Path(sysconfig.get_path("purelib")) / "cmeel.prefix" / "include" / "eigen3"
    flags = ["-O2", "-fvisibility=hidden", *WHEEL_FLAGS.get(speedkaf.simd(), [])]
    folders = [f"-I{folder}" for folder in (cpp / "include", cpp / "src", eigen)]
    return _library(name, [*flags, *folders], list(cpp.rglob("*.[ch]pp")))


def call(function: Callable[..., int], *arguments: Floats | float | int) -> int:
    """Calls C with arrays as pointers, floats as doubles and whole numbers as longs."""

    def converted(value: Floats | float | int) -> object:
        if isinstance(value, np.ndarray):
            return ctypes.c_void_p(value.ctypes.data)
        return ctypes.c_double(value) if isinstance(value, float) else ctypes.c_long(value)

    return function(*map(converted, arguments))


def markdown(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
