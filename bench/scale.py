"""Memory and time at scale: a drifting soak and a fit to a million rows. Linux only."""

import argparse
import re
import time
from pathlib import Path

import numpy as np
from harness import check, markdown

from speedkaf import DiagonalTracker, Eigenmap, Filter, Gaussian, Tracker


def megabytes(field: str) -> float:
    """VmRSS is the memory in use, and VmHWM its peak."""
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def soak(samples: int, components: int, rule: Tracker | DiagonalTracker) -> None:
    """The inputs travel for ever, a kernel width every 5000 samples, and the function changes."""
    random, chunk = np.random.default_rng(0), 10_000
    features = Eigenmap(Gaussian(1.0), components, residual=1e-3, max_centers=60)
    model = Filter(features, rule, grow=True)
    rows, errors, memory = [], [], []
    for tenth in np.array_split(np.arange(0, samples, chunk), 10):
        start, squares = time.perf_counter(), 0.0
        for first in tenth:
            t = first + np.arange(chunk)
            X = 0.6 * random.normal(size=(chunk, 2)) + 2e-4 * t[:, None] * [0.8, 0.6]
            y = np.sin(X[:, 0] + 1e-4 * t) * np.cos(X[:, 1]) + 0.05 * random.normal(size=chunk)
            squares += np.mean((model.run(X, y) - y) ** 2)
        errors.append(np.sqrt(squares / len(tenth)))
        memory.append(megabytes("VmRSS"))
        cost = 1e6 * (time.perf_counter() - start) / (chunk * len(tenth))
        rows.append(
            [f"{tenth[-1] + chunk:,}", f"{errors[-1]:.4f}", f"{memory[-1]:.1f}", f"{cost:.1f}"]
        )
    print(f"Soak, 60 centres, {components} features, {rule}; the noise is 0.05\n")
    print(markdown(["Samples", "RMSE", "Memory (MB)", "µs per sample"], rows), end="\n\n")
    check(np.isfinite(errors).all(), "no prediction is NaN")
    check(max(errors) < 1.03 * errors[0], "the error does not rise")
    check(max(memory) < memory[0] + 1, "memory is flat")


def million_rows() -> None:
    X = np.random.default_rng(0).normal(size=(1_000_000, 7))
    before, rows = megabytes("VmRSS"), []
    for count in (250_000, 500_000, 1_000_000):
        start = time.perf_counter()
        features = Eigenmap(Gaussian(3.0), 50, max_centers=256).fit(X[:count])
        taken, extra = time.perf_counter() - start, megabytes("VmHWM") - before
        check(len(features.centers) == 256, "it uses its budget")
        rows.append([f"{count:,}", f"{taken:.2f}", f"{extra:.0f}"])
    print(
        markdown(["Rows", "Seconds to fit 256 centres", "Peak MB beyond the data"], rows),
        end="\n\n",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000_000, help="of each soak")
    samples = parser.parse_args().samples
    million_rows()
    for components in (60, 40):  # the Cholesky basis, then the tracked eigenbasis
        soak(samples, components, Tracker(0.01, 0.9995))
    soak(samples, 60, DiagonalTracker(0.01, 0.9995))


if __name__ == "__main__":
    main()
