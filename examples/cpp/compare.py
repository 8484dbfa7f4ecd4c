"""Train in Python, go on in both Python and C++, and check that the two agree.

Usage: python compare.py build/keep_learning
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import speedkaf as sk

TOLERANCE = 1e-9


def continue_in_cpp(program: str, kind: str, model: Path, rows: NDArray[np.float64]) -> list[float]:
    """Return the program's predictions. It saves over `model`."""
    text = "\n".join(" ".join(map(repr, row)) for row in rows.tolist())
    output = subprocess.check_output([program, kind, model, model], input=text, text=True)
    return [float(line) for line in output.split()]


def compare_filter(program: str, path: Path) -> None:
    X = np.random.default_rng(0).uniform(-1, 1, (400, 2))
    X[200:] *= 2  # the inputs spread out, so the map has to grow
    y = np.sin(2 * X[:, 0]) * X[:, 1]
    features = sk.Eigenmap(sk.Gaussian(0.7), 20, novelty=0.2)
    model = sk.Filter(features, sk.Tracker(noise=1e-2), grow=True)
    model.run(X[:200], y[:200])
    model.save(path)
    before = len(model.features.centers)

    from_cpp = continue_in_cpp(program, "filter", path, np.column_stack([X, y])[200:])
    difference = np.abs(from_cpp - model.run(X[200:], y[200:])).max()
    returned = sk.load(path)
    after = len(returned.features.centers)
    print(f"filter: grew from {before} to {after} centres; differs by {difference:.0e}")
    assert difference < TOLERANCE
    assert before < after == len(model.features.centers)
    assert np.abs(returned.predict(X) - model.predict(X)).max() < TOLERANCE


def compare_forecaster(program: str, path: Path) -> None:
    y = sk.mackey_glass(400)
    # It is saved in the middle of a search for new settings, which C++ repeats.
    model = sk.Forecaster(lags=4, warmup=120, noise=1e-3, max_centers=30)
    for value in y[:250]:
        model.step(value)
    model.save(path)

    from_cpp = continue_in_cpp(program, "forecaster", path, y[250:, None])
    difference = np.abs(np.subtract(from_cpp, [model.step(value) for value in y[250:]])).max()
    print(f"forecaster: differs by {difference:.0e}")
    assert difference < TOLERANCE
    assert np.abs(sk.load(path).forecast(5) - model.forecast(5)).max() < TOLERANCE


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        compare_filter(sys.argv[1], Path(folder, "filter.skaf"))
        compare_forecaster(sys.argv[1], Path(folder, "forecaster.skaf"))
