"""The work of a step on emulated processors, in float and in fixed point.

Firmware for a Cortex-M is built with -O2, and that for an AVR with -Os. See `boards.py` for what
must be installed.
"""

import argparse
import copy
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from boards import Floats, Run, emulate
from harness import markdown
from numpy.lib.stride_tricks import sliding_window_view

import speedkaf as sk

Row = list[str]


def run(model: Any, processor: str, x: Any, y: Any, **options: Any) -> Run:
    x, y = (np.ascontiguousarray(one.reshape(len(y), -1)).view(float) for one in (x, y))
    with tempfile.TemporaryDirectory() as folder:
        report = sk.export_c(model, Path(folder, "model.h"), **options)
        return emulate(
            Path(folder), report, processor, x, y, level="-Os" if processor == "avr" else "-O2"
        )


def row(work: str, dtype: str, done: Run, quality: str) -> Row:
    return [work, dtype, f"{done.work.mean():,.0f}", f"{done.work.max():,.0f}", quality]


def rmse(done: Run, y: Floats) -> str:
    return f"RMSE {np.sqrt(np.mean((done.predictions[:, 0] - y) ** 2)):.4g}"


def kernel_filter() -> Iterator[Row]:
    """64 centres of 8 lags of a noisy Mackey-Glass series, trained by RLS on 1,000 rows."""
    rows = sliding_window_view(sk.mackey_glass(4008, noise=0.02, seed=0), 9)
    (X, later_X), (y, later_y) = np.split(rows[:, :8], [1000]), np.split(rows[:, 8], [1000])
    for size, learn in ((32, False), (32, True), (64, True)):
        model = sk.Filter(sk.Eigenmap(sk.Gaussian(1.0), size, max_centers=64).fit(X), sk.RLS(0.999))
        model.run(X, y)
        work = f"and learn {size} features" if learn else "on 64 centres of 8 inputs"
        for dtype in ("float32", "int16"):
            done = run(model, "cortex-m0", later_X, later_y, dtype=dtype, learn=learn)
            yield row(f"Cortex-M0: predict {work}", dtype, done, rmse(done, later_y))


def tutorial() -> Iterator[Row]:
    """The tutorial's series and budget."""
    past, later = np.split(np.round(50 * sk.mackey_glass(4000, noise=0.02, seed=0), 2), [3000])
    model = sk.Forecaster()
    model.run(past)
    for dtype in ("float32", "int16"):
        done = run(
            model,
            "avr",
            np.zeros((len(later), 0)),
            later,
            dtype=dtype,
            learn=True,
            ram=1200,
            flash=16000,
        )
        quality = f"{rmse(done, later)}; {done.work.mean() / 16e3:.1f} ms at 16 MHz"
        yield row("AVR: the tutorial's model, learning", dtype, done, quality)


def cancelled(done: Run, y: Any, share: float) -> str:
    """Over that last share of the samples."""
    y = np.ascontiguousarray(y.reshape(len(y), 1)).view(float)
    signal, left = (np.mean(one[-int(share * len(y)) :] ** 2) for one in (y, y - done.predictions))
    return f"{10 * np.log10(signal / left):.1f} dB"


def long_nlms() -> Iterator[Row]:
    """White noise through a random echo path, with noise 40 dB down."""
    random = np.random.default_rng(0)
    x, path = random.normal(size=5000), random.normal(size=256) * np.exp(-np.arange(256) / 60)
    y = np.convolve(x, path / np.linalg.norm(path))[: len(x)] + 0.01 * random.normal(size=len(x))
    model = sk.Filter(sk.Identity(), sk.NLMS(0.5), taps=256)
    model.run(x[:500], y[:500])
    for processor, title, dtype in (
        ("cortex-m4f", "Cortex-M4F", "float32"),
        ("cortex-m0", "Cortex-M0", "int16"),
    ):
        done = run(model, processor, x[500:], y[500:], dtype=dtype, learn=True)
        yield row(f"{title}: NLMS of 256 taps", dtype, done, cancelled(done, y[500:], 0.2))


def full_duplex(folder: Path) -> Iterator[Row]:
    """Python learns the first twentieth, and the device the rest. The last tenth is scored."""
    data = np.load(folder / "signals" / "fullduplex.npz")
    (x, later_x), (y, later_y) = (
        np.split(data[name].astype(complex), [len(data["x"]) // 20]) for name in "xy"
    )
    model = sk.Hammerstein(13)
    model.run(x, y)
    done, share = run(model, "cortex-m4f", later_x, later_y, learn=True), 2 / 19
    whole = copy.deepcopy(model).run(later_x, later_y)[:, None].view(float)
    python = cancelled(Run(whole, done.work, 0, 0, ""), later_y, share)
    quality = f"{cancelled(done, later_y, share)}; {python} in Python"
    yield row("Cortex-M4F: the full-duplex canceller, learning", "float32", done, quality)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data", type=Path, nargs="?", help="the folder of public data, for the radio"
    )
    folder = parser.parse_args().data
    rows = [*kernel_filter(), *tutorial(), *long_nlms(), *(full_duplex(folder) if folder else ())]
    print(markdown(["Work", "Type", "Mean step", "Longest step", "Result"], rows))


if __name__ == "__main__":
    main()
