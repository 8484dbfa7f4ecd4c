"""Synthetic series of many kinds, on which the Forecaster's defaults are judged."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import speedkaf

Floats = NDArray[np.float64]
Random = np.random.Generator


def _recursion(n: int, rule: Callable[[Floats, int], float], start: float = 0.1) -> Floats:
    y = np.full(n + 200, start)
    for t in range(30, len(y)):
        y[t] = rule(y, t)
    return y[200:]


def _linear(random: Random, n: int) -> Floats:
    return _recursion(n, lambda y, t: 1.5 * y[t - 1] - 0.7 * y[t - 2] + random.normal())


def _henon(random: Random, n: int) -> Floats:
    clean = _recursion(
        n, lambda y, t: 1 - 1.4 * y[t - 1] ** 2 + 0.3 * y[t - 2], random.uniform(0, 0.2)
    )
    return clean + 0.01 * random.normal(size=n)


def _threshold(random: Random, n: int) -> Floats:
    return _recursion(
        n, lambda y, t: (0.7 if y[t - 1] < 0 else -0.8) * y[t - 1] + 1 + random.normal()
    )


def _seasonal(random: Random, n: int) -> Floats:
    day = np.convolve(random.normal(size=50), np.ones(3), "valid")
    weekend = np.where(np.arange(n) // 48 % 7 >= 5, 0.4, 1.0)
    return 100 + 10 * np.resize(day, n) * weekend + random.normal(size=n)


def _trending(random: Random, n: int) -> Floats:
    t = np.arange(n)
    return np.exp(2 * t / n) * (50 + 5 * np.sin(2 * np.pi * t / 12) + random.normal(size=n))


def _drifting(random: Random, n: int) -> Floats:
    return _recursion(
        n, lambda y, t: 1.8 * np.cos(0.3 + 2 * t / n) * y[t - 1] - 0.9 * y[t - 2] + random.normal()
    )


def _spiky(random: Random, n: int) -> Floats:
    return _linear(random, n) + 100 * (random.random(n) < 0.004) * random.normal(size=n)


def _mackey_glass(random: Random, n: int) -> Floats:
    start = int(random.integers(100, 2000))
    return speedkaf.mackey_glass(start + n)[start:] + 0.005 * random.normal(size=n)


def _switching(random: Random, n: int) -> Floats:
    return np.r_[_henon(random, 2 * n // 3), 2 + _mackey_glass(random, n - 2 * n // 3)]


SERIES: dict[str, Callable[[Random, int], Floats]] = {
    "white noise": lambda random, n: random.normal(size=n),
    "heavy-tailed noise": lambda random, n: random.standard_t(2.5, size=n),
    "random walk": lambda random, n: random.normal(size=n).cumsum(),
    "walk with jumps": lambda random, n: (
        random.normal(size=n) * np.where(random.random(n) < 0.01, 30, 1)
    ).cumsum(),
    "linear process": _linear,
    "threshold process": _threshold,
    "Hénon map": _henon,
    "Mackey-Glass": _mackey_glass,
    "seasonal": _seasonal,
    "trending": _trending,
    "drifting": _drifting,
    "spiky": _spiky,
    "switching": _switching,
}
