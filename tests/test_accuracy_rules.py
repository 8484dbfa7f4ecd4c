"""The figures of docs/accuracy.md for DiagonalTracker, `skip_below` and `clip_above`.

Errors are in dB. Nothing is searched here, so the baseline and AVX2 paths agree to 0.01 dB.
Dropping one or two first rows changes the centres, and the margins allow for that.
"""

import numpy as np
import pytest
from cases import decibels, windows

from speedkaf import DiagonalTracker, Eigenmap, Filter, Gaussian, Tracker

# name: (sigma, noise, centres)
SETTINGS = {
    "laser": (200, 1e-5, 192),
    "Mackey-Glass": (0.6, 1e-6, 192),
    "Bouc-Wen": (8, 1e-6, 128),
    "bikes": (5, 1e-2, 128),
}


def standardised(values):
    return (values - values.mean()) / values.std()


def next_value(series, lags):
    return windows(series, lags)[:-1], series[1:]


def task(data_dir, name):
    if name == "laser":
        return next_value(np.loadtxt(data_dir / "santafe.dat"), 10)
    if name == "Mackey-Glass":
        return next_value(np.loadtxt(data_dir / "mg30.dat"), 11)
    if name == "bikes":
        return next_value(standardised(np.loadtxt(data_dir / "series/bikes.csv", skiprows=1)), 26)
    with np.load(data_dir / "plants/boucwen.npz") as record:
        u, y = (standardised(record[key].ravel()[:20000]) for key in ("u_train", "y_train"))
    past, targets = next_value(y, 6)
    return np.c_[past, windows(u[1:], 6)], targets


def predictions(name, rule, X, y, *, grow=False, **options):
    """The map either grows from empty, or is fitted to the first 2000 rows."""
    sigma, noise, centers = SETTINGS[name]
    features = Eigenmap(Gaussian(sigma), centers, residual=1e-3 if grow else 0, max_centers=centers)
    if not grow:
        features.fit(X[:2000])
    return Filter(features, rule(noise), grow=grow, **options).run(X, y)


@pytest.mark.parametrize(
    ("name", "rule", "measured"),
    [
        ("laser", Tracker, 7.83),
        ("laser", DiagonalTracker, 8.74),
        ("Mackey-Glass", Tracker, -41.01),
        ("Mackey-Glass", DiagonalTracker, -40.30),
        ("Bouc-Wen", Tracker, -32.85),
        ("Bouc-Wen", DiagonalTracker, -32.77),
        ("bikes", Tracker, -11.12),
        ("bikes", DiagonalTracker, -11.10),
    ],
)
def test_errors_on_a_fitted_map(data_dir, name, rule, measured):
    X, y = task(data_dir, name)
    margin = 0.6 if name == "laser" else 0.2  # other centres cost it 0.41, and the rest 0.07
    assert decibels(predictions(name, rule, X, y)[2000:], y[2000:]) < measured + margin


@pytest.mark.parametrize("rule", [Tracker, DiagonalTracker])
@pytest.mark.parametrize("name", ["laser", "Mackey-Glass"])
def test_skipping_on_a_growing_map_costs_little(data_dir, name, rule):
    X, y = task(data_dir, name)
    full, skipping = (
        decibels(predictions(name, rule, X, y, grow=True, skip_below=limit)[2000:], y[2000:])
        for limit in (0, 1)
    )
    assert skipping - full < (0.4 if rule is Tracker else 0.9)  # at worst 0.23 and 0.69


def test_clipping_takes_away_most_of_the_cost_of_impulses(data_dir):
    # The laser is the manual's worst case. One seed loses 20 dB, so take the median of nine.
    X, y = task(data_dir, "laser")

    def error(targets, **options):
        first = 2 * len(y) // 3
        return decibels(predictions("laser", Tracker, X, targets, **options)[first:], y[first:])

    clipped = []
    for random in map(np.random.default_rng, range(100, 109)):
        impulses = (random.random(len(y)) < 0.05) * random.normal(size=len(y))
        clipped.append(error(y + 10 * y.std() * impulses, clip_above=3))
    assert np.median(clipped) - error(y) < 1.4  # 0.8 to 1.1, plus that range's width
