"""How the cost of a step grows."""

import time
from functools import partial

import numpy as np
from harness import mackey_glass_task, race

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
