"""Series, and the faults that a sensor may add to them."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

import speedkaf as sk


def daily(count, seed=0):
    t, noise = np.arange(count), np.random.default_rng(seed).normal(0, 0.1, count)
    return np.sin(t * np.pi / 12) + 0.4 * np.cos(t * np.pi / 4) + noise


def resonance(count, seed=0):
    y = np.random.default_rng(seed).normal(size=count)
    for t in range(2, count):
        y[t] += 1.5 * y[t - 1] - 0.7 * y[t - 2]
    return y


def chaos(count, seed=0):
    return sk.mackey_glass(count, noise=0.02, seed=seed)


def driven(count, seed=0):
    """y, and two inputs: one that drives it, and one that is idle."""
    random = np.random.default_rng(seed)
    u, y = random.uniform(-2, 2, count), random.normal(0, 0.05, count)
    for t in range(1, count):
        y[t] += 0.6 * y[t - 1] + np.tanh(u[t])
    return np.c_[y, u, np.zeros(count)]


SERIES = {one.__name__: one for one in (daily, resonance, chaos, driven)}


@dataclass
class Sensor:
    """Rows of (y, u). Its y ends as `gain * truth + offset`, apart from passing faults."""

    samples: np.ndarray
    gain: float = 1
    offset: float = 0

    @classmethod
    def of(cls, kind, count, seed=0):
        return cls(SERIES[kind](count, seed).reshape(count, -1))

    def part(self, start=0, end=None):
        rows = self.samples[start:end]
        return rows[:, 0], rows[:, 1:] if rows.shape[1] > 1 else None

    def disturb(self, fault, start, length, size, spread):
        """`size` is a signed number of the truth's `spread`, or a factor, or the code itself."""
        y, u = self.samples[start:, 0], self.samples[start : start + length, 1:]
        step = size * spread * self.gain
        if fault == "gap":
            y[:length] = np.nan
        elif fault == "spikes":
            y[:length:37] += step
        elif fault == "code":
            y[:length] = size
        elif fault == "stuck":
            y[:length] = y[0]
        elif fault == "shift":
            y += step
            self.offset += step
        elif fault == "unit":
            y *= size
            self.gain, self.offset = self.gain * size, self.offset * size
        elif fault == "input gap":
            u[:] = np.nan
        elif fault == "input code":
            u[:, :1] = size
        elif fault == "idle input":
            u[:, 1:] = size


def magnitudes(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


def signed(sizes):
    return st.tuples(sizes, st.sampled_from([-1, 1])).map(lambda pair: pair[0] * pair[1])


_CODES = st.sampled_from([-9999.0, 65535.0, 9.96921e36, -1.7e308])
_SIZES = {
    "gap": st.just(0),
    "spikes": signed(magnitudes(1, 6)),
    "code": _CODES,
    "stuck": st.just(0),
    "shift": signed(magnitudes(1, 4)),
    "unit": magnitudes(1, 3) | magnitudes(-6, -3),  # in between, it may stay near the range
    "input gap": st.just(0),
    "input code": _CODES,
    "idle input": signed(magnitudes(-3, 3)),
}
_ANY_NUMBER = st.floats(allow_nan=False, allow_infinity=False)


def faults(longest, *, any_size=False):
    """(kind, length, size), as sensors have them, or with `any_size` that a double can hold."""
    return st.one_of(
        st.tuples(st.just(kind), st.integers(1, longest), _ANY_NUMBER if any_size else sizes)
        for kind, sizes in _SIZES.items()
    )
