"""Generated speech, rooms and loudspeakers, for the tests of the cancellers."""

import numpy as np
from scipy.signal import fftconvolve, lfilter


def speech(samples, seed=0, start=0):
    """Syllables of coloured noise that fade in and out, over a floor 60 dB down."""
    random = np.random.default_rng(seed)
    made = 1e-4 * random.standard_normal(samples)
    while start < samples:
        length, angle = random.integers(800, 3000), random.uniform(0.1, 1.2)
        voice = lfilter([1], [1, -1.7 * np.cos(angle), 0.72], random.standard_normal(length))
        syllable = random.uniform(0.03, 0.15) * np.hanning(length) * voice / voice.std()
        made[start : start + length] += syllable[: samples - start]
        start += length + random.choice([0, 200, 4000], p=[0.5, 0.35, 0.15])
    return made


def echo(x, taps=200, seed=0):
    """x through a room whose response has unit energy."""
    path = np.random.default_rng(seed).standard_normal(taps) * np.exp(-6 * np.arange(taps) / taps)
    return fftconvolve(x, path / np.linalg.norm(path))[: len(x)]


def hiss(like, decibels, seed=1):
    """White noise that is so far below `like`."""
    random = np.random.default_rng(seed)
    noise = random.standard_normal(len(like))
    if np.iscomplexobj(like):
        noise = (noise + 1j * random.standard_normal(len(like))) / np.sqrt(2)
    return like.std() * 10 ** (-decibels / 20) * noise


def removed(y, made, start=0):
    """In dB."""
    return 20 * np.log10(np.linalg.norm(y[start:]) / np.linalg.norm((y - made)[start:]))


def baseband(samples, seed=0):
    """A complex signal of unit power that fills half of its band."""
    made = lfilter(
        [1, 2, 1], 1, np.random.default_rng(seed).standard_normal(2 * samples).view(complex)
    )
    return made / made.std()


def amplifier(x):
    """It compresses, and turns the phase of what is loud."""
    power = np.abs(x) ** 2
    return x / (1 + 0.15 * power) * np.exp(0.2j * power / (1 + 0.2 * power))


def delayed(x, taps):
    """The rows of a delay line, newest first, built by hand."""
    x = np.reshape(x, (len(x), -1))
    return np.hstack([np.r_[0 * x[:lag], x[: max(len(x) - lag, 0)]] for lag in range(taps)])
