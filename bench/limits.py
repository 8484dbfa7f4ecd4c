"""Draws the share of the processor's measured limit that each work reaches, on each code path.

The limit is a loop of nothing but multiply-adds. A share counts only those that the mathematics
needs, so checks, shuffles, waits for memory and the call from Python all lower it.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from harness import SHAPES, Shape, call, fitted_task, markdown, native, race
from matplotlib.figure import Figure

import speedkaf
from speedkaf import LMS, Filter, FilterArray, Tracker

Shares = dict[str, dict[str, float]]  # by work, and then by shape

_ROUNDS, _PEAK_REPEATS, _STEPS, _FILTERS = 25, 500_000, 200, 1024
_MOST_ARRAY_FEATURES = 50  # an array is for small filters


def works(shape: Shape) -> dict[str, tuple[Callable[[], object], float]]:
    """Each call, and the multiply-adds that it needs."""
    (d, n, m), (features, X, y) = shape, fitted_task(shape)
    kernel = n * (d + (7 if speedkaf.simd() == "avx512" else 12))  # a distance and an exponential
    mapped = kernel + n * m - m * m / 2
    tracked = mapped + 1.5 * m * m
    lms, tracker = Filter(features, LMS(0.1)), Filter(features, Tracker(1e-3))
    tracker.run(X, y)
    pairs = list(zip(X[:_STEPS], y[:_STEPS].tolist(), strict=True))
    calls = {
        "run, LMS": (partial(lms.run, X, y), len(y) * (mapped + 2 * m)),
        "run, Tracker": (partial(tracker.run, X, y), len(y) * tracked),
        "predict": (partial(tracker.predict, X), len(y) * (kernel + n)),
        "predict with std": (partial(tracker.predict, X, True), len(y) * (mapped + m * m / 2)),
        "step, Tracker": (lambda: [tracker.step(*pair) for pair in pairs], _STEPS * tracked),
    }
    if m <= _MOST_ARRAY_FEATURES:
        tick = partial(
            FilterArray(features, Tracker(1e-3), _FILTERS).step, X[:_FILTERS], y[:_FILTERS]
        )
        calls["FilterArray"] = (tick, _FILTERS * tracked)
    return calls


def measure() -> Shares:
    """On the path in use. Each time is the best of many, since a busy neighbour slows real work far
    more than it slows the plain loop."""
    speedkaf.set_threads(1)
    peak = partial(call, native("peak").multiply_add, _PEAK_REPEATS, np.zeros(1))
    shares: Shares = {}
    for shape in SHAPES:
        calls = works(shape)
        times = race({"peak": peak, **{name: one[0] for name, one in calls.items()}}, _ROUNDS, min)
        limit = peak() * _PEAK_REPEATS / times["peak"]
        for name, (_, operations) in calls.items():
            shares.setdefault(name, {})[str(shape)] = operations / times[name] / limit
    return shares


def on_each_path() -> dict[str, Shares]:
    """The path in use, and AVX2 beside AVX-512. That one needs a process of its own."""
    found = {speedkaf.simd(): measure()}
    if speedkaf.simd() == "avx512":
        environment = {**os.environ, "SPEEDKAF_SIMD": "avx2"}
        made = subprocess.check_output([sys.executable, __file__, "--json"], env=environment)
        found["avx2"] = json.loads(made)
    return found


def draw(found: dict[str, Shares], path: Path) -> None:
    figure = Figure((8, 1 + 2.3 * len(found)), layout="constrained")
    width = 0.8 / len(SHAPES)
    panels = figure.subplots(len(found), squeeze=False, sharex=True)[:, 0]
    for axes, (name, shares) in zip(panels, found.items(), strict=True):
        for i, shape in enumerate(map(str, SHAPES)):
            heights = [100 * by_shape.get(shape, np.nan) for by_shape in shares.values()]
            places = np.arange(len(shares)) + (i - (len(SHAPES) - 1) / 2) * width
            axes.bar_label(axes.bar(places, heights, width, label=shape), fmt="%.0f", fontsize=8)
        axes.set(title=name, ylabel="% of the limit", ylim=(0, 105))
        axes.set_xticks(range(len(shares)), list(shares))
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(
        handles, labels, title="inputs, centres, features", loc="outside lower center", ncols=4
    )
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("results"))
    parser.add_argument("--json", action="store_true", help="only print this path's shares")
    arguments = parser.parse_args()
    if arguments.json:
        print(json.dumps(measure()))
        return
    found = on_each_path()
    arguments.output.mkdir(parents=True, exist_ok=True)
    draw(found, arguments.output / "speed-limits.png")
    rows = (
        [path, work, *(f"{by[shape]:.0%}" if shape in by else "" for shape in map(str, SHAPES))]
        for path, shares in found.items()
        for work, by in shares.items()
    )
    print(markdown(["Path", "Work", *map(str, SHAPES)], rows))


if __name__ == "__main__":
    main()
