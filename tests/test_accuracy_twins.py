"""The Forecaster with no settings, on synthetic series and plants. These tests need no data.

A last bit can change what the search picks. So a comment beside each limit gives the range that was
measured on the baseline and AVX2 paths, with up to two first samples dropped.
"""

import runpy
from pathlib import Path

import numpy as np
import pytest
import twins
from cases import decibels
from plants import rms, smooth_noise

from speedkaf import Forecaster

SERIES = runpy.run_path(str(Path(__file__).parents[1] / "bench/signals.py"))["SERIES"]

# The largest RMSE allowed, over that of the better of persistence and a linear RLS.
LIMITS = {
    # The baselines are nearly optimal on these (1.000 to 1.004), so 1% more means overfitting.
    "white noise": 1.01,
    "heavy-tailed noise": 1.01,
    "random walk": 1.01,
    "walk with jumps": 1.01,
    "linear process": 1.01,
    "spiky": 1.01,
    # The gain is small and steady: at least half of it must stay.
    "threshold process": 0.91,  # 0.884
    "trending": 0.982,  # 0.963 to 0.966
    # These allow about 15% more than the worst that was measured.
    "Hénon map": 0.042,  # 0.032 to 0.037
    "drifting": 0.44,  # 0.377 to 0.384
    # These vary by half with the start, so they allow 10% more than the worst of twelve starts.
    "Mackey-Glass": 0.152,  # 0.092 to 0.138
    "seasonal": 0.56,  # 0.39 to 0.51
    "switching": 0.27,  # 0.19 to 0.24
}


@pytest.mark.parametrize("kind", SERIES)
def test_one_step_errors_and_intervals_on_each_kind_of_series(kind):
    y, scored = SERIES[kind](np.random.default_rng(100), 3000), slice(510, None)
    made = Forecaster().compare(y)
    ours, *baselines = (
        rms((column - y)[scored]) for column in (made.prediction, made.persistence, made.linear)
    )
    assert ours / min(baselines) < LIMITS[kind]
    # 94.1% to 96.6%, with a standard error of 0.4%. Jumps widen the intervals, which cover 99.1%.
    # With a trend they cover 98.1%, since they go by the recursive forecast, which lags it.
    covered = np.mean(np.abs(made.prediction - y)[scored] < 1.96 * made.std[scored])
    assert 0.93 < covered < {"walk with jumps": 0.997, "trending": 0.987}.get(kind, 0.975)


def test_a_laser_with_collapses():
    y = twins.laser(3000, 0)
    made = Forecaster().compare(y)
    ours, linear = (decibels(c[1000:], y[1000:]) for c in (made.prediction, made.linear))
    assert linear - ours > 17  # about 22 dB; a few collapses carry the error, and can cost 3 dB


def test_tomorrows_load_and_its_intervals():
    y, model = twins.load(20, 0), Forecaster()
    model.run(y[:1680])
    errors, last_week, stds = [], [], []
    for t in range(1680, len(y) - 24, 25):
        mean, std = model.forecast(24, return_std=True)
        errors.append(mean - y[t : t + 24])
        last_week.append(y[t - 168 : t - 144] - y[t : t + 24])
        stds.append(std)
        model.run(y[t : t + 25])
    assert rms(errors) / rms(last_week) < 0.75  # 0.65 to 0.68, plus 10%
    # 96.5% to 96.7%. The errors of one forecast are correlated, so the sample is small.
    assert 0.92 < np.mean(np.abs(errors) < 1.96 * np.array(stds)) < 0.985


def test_a_duffing_oscillator_within_and_beyond_the_trained_amplitude():
    u, noise = smooth_noise(800, 0, 2), 0.02 * np.random.default_rng(9).normal(size=800)
    model = Forecaster().fit(twins.duffing(u) + noise, u)

    def free_run_error(u):
        y = twins.duffing(u)  # without noise, so that the error is all the model's
        return rms((model.simulate(u, y[:100]) - y)[100:])

    u = smooth_noise(2000, 1, 2)
    assert free_run_error(u) < 0.017  # 0.009 to 0.012; it must stay below the sensor's noise
    # 0.012 to 0.030. Extrapolation varies most between fits, so allow twice the worst.
    assert free_run_error(u * np.linspace(0, 1.5, 2000)) < 0.06
