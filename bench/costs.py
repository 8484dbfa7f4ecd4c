"""How the cost of a step grows, and how near each hot loop comes to this CPU's limits."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import call, mackey_glass_task, native, race

from speedkaf import KLMS, LMS, RLS, Eigenmap, Filter, Gaussian

Curves = dict[str, tuple[list[int], list[float]]]  # label → sizes, seconds per sample
_BASE = {"n": 400, "m": 50, "d": 7}
_SIZES = {
    "n": [50, 100, 200, 400, 800, 1600],
    "m": [10, 25, 50, 100, 200, 400],
    "d": [2, 4, 8, 16, 32, 64],
}


def against_size(name: str) -> Curves:
    random = np.random.default_rng(0)
    curves: Curves = {"LMS": (_SIZES[name], []), "RLS": (_SIZES[name], [])}
    for size in _SIZES[name]:
        n, m, d = {**_BASE, name: size}.values()
        X, y = random.normal(size=(2000, d)), random.normal(size=2000)
        features = Eigenmap(Gaussian(0.25 * d), m).fit(X[:n])
        rules = {"LMS": LMS(0.1), "RLS": RLS()}
        times = race(
            {label: partial(Filter(features, rule).run, X, y) for label, rule in rules.items()}, 5
        )
        for label, taken in times.items():
            curves[label][1].append(taken / len(y))
    return curves


def against_length() -> Curves:
    X, y = mackey_glass_task(64000)
    ends = [1000 * 2**k for k in range(7)]
    budgeted = Eigenmap(Gaussian(1.0), 100, residual=1e-3, max_centers=100)
    models = {
        "RLS, growing to 100 centres": Filter(budgeted, RLS(), grow=True),
        "KLMS": KLMS(Gaussian(1.0), 0.1),
    }
    curves: Curves = {label: (ends, []) for label in models}
    for first, end in zip([0, *ends], ends, strict=False):
        for label, model in models.items():
            start = time.perf_counter()
            model.run(X[first:end], y[first:end])
            curves[label][1].append((time.perf_counter() - start) / (end - first))
    return curves


def shares_of_peak() -> Iterator[tuple[str, str, float, float]]:
    """The loop, what limits it, its rate and the limit's (both in 10⁹ a second).

    Each rate is the best of many short rounds. A neighbour on the same core slows a real loop far
    more than the plain one, so a median would measure the neighbour.
    """
    library, repeats = native(), 1000
    lanes = call(library.peak_arithmetic, 1)
    triangle = 280 * 288 // 2 // 64 * 64
    times = race(
        {
            "arithmetic": partial(call, library.peak_arithmetic, 200 * repeats),
            "read": partial(call, library.peak_cache, 400 * 50 // 64 * 64, 0, 0, repeats),
            "read 8": partial(call, library.peak_cache, 400 * 50 // 64 * 64, 0, 1, repeats),
            "write": partial(call, library.peak_cache, triangle, 1, 0, repeats // 4),
            "write 8": partial(call, library.peak_cache, triangle, 1, 1, repeats // 4),
            "kernel": partial(call, library.loop_kernel, 400, 7, 4 * repeats),
            "row": partial(call, library.loop_features, 400, 50, 1, repeats),
            "expansion": partial(call, library.loop_expansion, 400, 50, repeats),
            "block": partial(call, library.loop_features, 400, 50, 16, repeats // 8),
            "covariance": partial(call, library.loop_covariance, 280, repeats // 4),
            "rotation": partial(call, library.loop_rotation, 400, 1),
        },
        rounds=600,
        summary=min,
    )
    rate = {name: 1e-9 * repeats / taken for name, taken in times.items()}
    rate |= {name: max(rate[name], rate[f"{name} 8"]) for name in ("read", "write")}
    peak, operations = 200 * 12 * lanes * rate["arithmetic"], "vector operations × lanes"
    # A centre takes 2 operations a column, and 21 for the exponential and the weights.
    yield "Distance and exp, n = 400, d = 7", operations, 4 * 400 * (14 + 21) * rate["kernel"], peak
    yield (
        "Ψk for one row, 400 × 50",
        "bytes read from L2",
        160e3 * rate["row"],
        160e3 * rate["read"],
    )
    yield "α = Ψᵀw, 400 × 50", "bytes read from L2", 160e3 * rate["expansion"], 160e3 * rate["read"]
    yield "Ψk for 16 rows, 400 × 50", operations, 2 * 400 * 50 * rate["block"], peak
    moved = 2 * triangle  # bytes per repeat, at a quarter of the repeats
    yield (
        "RLS pass, m = 280",
        "bytes updated in L2",
        moved * rate["covariance"],
        moved * rate["write"],
    )
    yield (
        "Eigenvector rotation, n = 400",
        operations,
        400**3 / repeats * rate["rotation"],
        peak,
    )
