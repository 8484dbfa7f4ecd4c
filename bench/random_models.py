"""Random models of every kind that exports, with random options, each from a seed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import speedkaf as sk
from speedkaf.sklearn import SpeedRegressor

Floats = NDArray[np.float64]
Random = np.random.Generator

ORDINARY_ROWS = 12  # that come first among the test rows
_TEST_ROWS, _LEAST_DETECTOR_ROWS = 24, 400


@dataclass(frozen=True)
class Case:
    """A trained model, the arguments for its export, and tables of the samples that come next."""

    model: Any
    options: dict[str, Any]
    x: Floats
    y: Floats


def random_case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    kinds = (_filter, _hammerstein, _regressor, _forecaster, _plant)
    make = kinds[random.choice(len(kinds), p=[0.5, 0.08, 0.03, 0.29, 0.1])]
    model, x, y, may_learn = make(random)
    options: dict[str, Any] = {"learn": may_learn and bool(random.random() < 0.7)}
    options["dtype"] = _one_of(random, "float32", "float32", "float32", "float64", "int16", "int16")
    is_series = isinstance(model, sk.Forecaster)
    if random.random() < (0.5 if is_series else 0.2):
        flash = _one_of(random, 16_000, 18_000, int(random.integers(8_000, 40_000)))
        options |= {"ram": _size(random, 700, 4000), "flash": flash}
    if options["dtype"] == "int16" and not is_series:
        options["data"] = x[:-_TEST_ROWS], y[:-_TEST_ROWS]
    x, y = (
        np.ascontiguousarray(one[-_TEST_ROWS:].reshape(_TEST_ROWS, -1)).view(float).copy()
        for one in (x, y)
    )
    y[ORDINARY_ROWS] += 50 * y.std()  # a spike and a gap take the deepest paths
    y[18] = np.nan
    return Case(model, options, x, y)


def _one_of(random: Random, *choices: Any) -> Any:
    return choices[random.integers(len(choices))]


def _size(random: Random, least: int, most: int) -> int:
    return int(np.exp(random.uniform(np.log(least), np.log(most + 1))))


def _rule(random: Random) -> Any:
    memory = _one_of(random, 1.0, 0.999, 0.99)
    epsilon = _one_of(random, None, None, 1e-3)
    return _one_of(
        random,
        sk.LMS(0.002),
        sk.NLMS(0.3, epsilon=epsilon),
        sk.AffineProjection(0.2, int(random.integers(1, 5)), epsilon=epsilon),
        sk.RLS(memory),
        sk.ExRLS(_one_of(random, 1.0, 0.999), 1e-4, memory),
        sk.Tracker(0.01, memory),
        sk.DiagonalTracker(0.01, memory),
    )


def _kernel(random: Random, width: float) -> Any:
    gaussian = sk.Gaussian(width)
    others = sk.Matern(width, 2.5), sk.Laplacian(width), sk.Polynomial(2), gaussian + sk.Linear()
    return _one_of(random, gaussian, gaussian, gaussian, *others)


def _signal(random: Random, shape: tuple[int, ...], is_complex: bool) -> Any:
    return random.uniform(-1, 1, shape) + (1j * random.uniform(-1, 1, shape) if is_complex else 0)


def _filter(random: Random) -> tuple[Any, Any, Any, bool]:
    is_complex, kind = random.random() < 0.25, _one_of(random, *"eeeeiiftk")
    taps = _size(random, 2, 12) if kind != "k" and random.random() < 0.3 else None
    rule, inputs = _rule(random), _size(random, 1, 2 if taps else 10)
    if kind == "i" and taps and isinstance(rule, sk.NLMS | sk.LMS | sk.AffineProjection):
        taps = _size(random, 16, 400)
    is_complex = is_complex and kind != "k"
    X = _signal(random, (300, inputs), is_complex)
    Y = np.sin(X @ random.normal(size=(inputs, _one_of(random, 1, 1, 1, 2, 3))) / inputs**0.5)
    Y = Y + 0.03 * random.normal(size=Y.shape)
    columns = inputs * (taps or 1)
    width, size = columns**0.5, _size(random, 3, 40)
    if kind == "k":
        klms = sk.QKLMS(_kernel(random, width), 0.01, 0.2)
        klms.run(X[: 3 * size], Y[: 3 * size])
        return klms, X, Y, False
    symmetry = "phase" if is_complex and random.random() < 0.5 else None
    centers = _signal(random, (size + _size(random, 1, 40), columns), is_complex)
    features = {
        "e": lambda: sk.Eigenmap(_kernel(random, width), size, symmetry=symmetry).fit(centers),
        "i": sk.Identity,
        "f": lambda: sk.RandomFourier(width, 2 * (size // 2), seed=0),
        "t": lambda: sk.Taylor(width, 2 if columns < 5 else 1),
    }[kind]()
    gate = _one_of(
        random,
        {},
        {},
        {},
        {"clip_above": 3},
        {"skip_below": 0.5},
        {"clip_above": 3, "skip_below": 0.5},
    )
    model = sk.Filter(features, rule, taps=taps, **gate)
    model.run(X[:-_TEST_ROWS], Y[:-_TEST_ROWS])
    return model, X, Y, True


def _hammerstein(random: Random) -> tuple[Any, Any, Any, bool]:
    x = _signal(random, (1500,), random.random() < 0.5)
    y = np.convolve(x * (1 - 0.2 * np.abs(x) ** 2), [0.3, 1, -0.4])[: len(x)]
    y = y + 0.01 * random.normal(size=len(y))
    rule = _one_of(random, None, None, _rule(random))
    model = sk.Hammerstein(_size(random, 3, 20 if rule else 300), rule=rule)
    model.run(x[:-_TEST_ROWS], y[:-_TEST_ROWS])
    return model, x, y, True


def _regressor(random: Random) -> tuple[Any, Any, Any, bool]:
    X = random.uniform(0, 10, (_size(random, 80, 200), _size(random, 2, 6)))
    y = np.sin(X[:, 0] / 2) + X[:, 1] / 5 + 0.05 * random.normal(size=len(X))
    return SpeedRegressor().fit(X, y), X, y, True


def _series_model(random: Random, rows: int, *arguments: Any, **settings: Any) -> tuple[Any, bool]:
    """A Forecaster or a Detector, and whether it may learn."""
    if rows < _LEAST_DETECTOR_ROWS or random.random() < 0.75:
        return sk.Forecaster(*arguments, retune=False, **settings), True
    learns = bool(random.random() < 0.6)
    names = dict(zip(("lags", "input_lags"), arguments, strict=False))
    return sk.Detector(learn=learns, retune=False, **names, **settings), learns


def _forecaster(random: Random) -> tuple[Any, Any, Any, bool]:
    rows, inputs = _one_of(random, 90, 500, 900, 900), _one_of(random, 0, 0, 1, 3)
    t, u = np.arange(rows), random.uniform(-1, 1, (rows, inputs))
    seasons = _one_of(random, [], [], [12], [7], [12, 60] if rows > 90 else [4])
    y = 0.05 * random.normal(size=rows) + np.sin(2 * u).sum(axis=1) + (u**2).sum(axis=1)
    y += (
        sum(np.sin(2 * np.pi * t / period) for period in seasons)
        if seasons
        else sk.mackey_glass(rows)
    )
    y = _one_of(random, y, y, (y + 5) * (20 + t / 5), np.maximum(y, 0))
    settings: dict[str, Any] = {"seasons": seasons, "max_centers": _size(random, 4, 30)}
    if random.random() < 0.6:
        settings |= {"sigma": 3, "noise": 0.01, "forgetting": _one_of(random, 1.0, 0.999)}
    model, learns = _series_model(random, rows, _size(random, 2, 12), **settings)
    model.fit(y[:-_TEST_ROWS], u[:-_TEST_ROWS] if inputs else None)
    return model, u, y, learns


def _plant(random: Random) -> tuple[Any, Any, Any, bool]:
    """One that gets a NARX model."""
    kind, rows = _one_of(random, "spring", "spring", "pair", "amplifier", "chaos"), 600
    u = np.convolve(_signal(random, (rows,), kind == "amplifier"), [0.5, 0.5])[:rows]
    y = np.zeros_like(u)
    for t in range(2, rows):
        if kind == "amplifier":
            y[t] = u[t] * (1 - 0.2 * abs(u[t]) ** 2) + 0.2 * u[t - 1]
        elif kind == "chaos":
            y[t] = 1 - 1.4 * y[t - 1] ** 2 + 0.3 * y[t - 2]
        else:
            y[t] = (
                1.2 * y[t - 1]
                - 0.6 * y[t - 2]
                - 0.1 * np.tanh(y[t - 1]) ** 3
                + np.tanh(2 * u[t - 1])
            )
    y = np.c_[y, np.tanh(np.roll(y, 1))] if kind == "pair" else y
    y = y + _one_of(random, 1e-3, 0.03) * (kind != "chaos") * random.normal(size=y.shape)
    if kind == "chaos":
        return sk.Forecaster(retune=False).fit(y[:-_TEST_ROWS]), np.zeros((rows, 0)), y, True
    joint = {"joint": True} if kind == "pair" else {}
    model, learns = _series_model(random, rows, 0 if kind == "amplifier" else 2, 2, **joint)
    model.fit(y[:-_TEST_ROWS], u[:-_TEST_ROWS])
    return model, u, y, learns
