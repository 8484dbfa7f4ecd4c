"""The Forecaster with no settings on public data, scored as in docs/accuracy.md.

A last bit can change what the search picks. So a comment beside each limit gives the range that was
measured on the baseline and AVX2 paths, with up to two first samples dropped.
"""

import math

import numpy as np
import pandas as pd
import pytest
from cases import decibels
from plants import rms

from speedkaf import Forecaster

# name: (periods, horizon, largest MASE allowed). The periods serve only the score. A series varies
# by up to 15% with the start, so each limit is 10 to 15% above the worst that was measured.
SERIES = {
    "vic_elec": ((48, 336), 48, 0.37),  # 0.307 to 0.319
    "rte_load": ((24, 168), 24, 0.49),  # 0.372 to 0.429
    "ercot_price": ((24, 168), 24, 1.0),  # 0.756 to 0.864
    "bikes": ((24, 168), 24, 0.55),  # 0.459 to 0.502
    "beijing_temp": ((24,), 24, 0.89),  # 0.746 to 0.767
    "solar": ((24,), 24, 0.5),  # 0.401 to 0.434
    "machine_temp": ((288,), 24, 0.091),  # 0.0771 to 0.0782
    "tweets": ((288,), 24, 0.59),  # 0.522 to 0.531
    "us_births": ((7, 364), 14, 1.9),  # 1.45 to 1.7
    "gasoline": ((52,), 13, 1.0),  # 0.857 to 0.875
    "airline": ((12,), 12, 0.56),  # 0.455 to 0.481
    "h2o": ((12,), 12, 1.4),  # 1.14 to 1.2
}


def columns(path, count):
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(count), unpack=True)


def free_run_error(model, y, u, given=50):
    return rms((model.simulate(u, y[:given]) - y)[given:])


def mase(y, periods, horizon):
    """From about five origins near the end, which fall on different phases of every period."""
    start = len(y) - (48 if len(y) < 400 else len(y) // 4)
    stride = (len(y) - start - horizon) // 5
    while any(math.gcd(stride, period) > 1 for period in periods):
        stride -= 1
    model, errors = Forecaster(), []
    learn = model.fit if start < 500 else model.run  # a short series would not end the warm-up
    learn(y[:start])
    for t in range(start, len(y) - horizon + 1, stride):
        errors.append(model.forecast(horizon) - y[t : t + horizon])
        model.run(y[t : t + stride])
    naive_errors = y[periods[0] : start] - y[: start - periods[0]]
    return np.mean(np.abs(errors)) / np.mean(np.abs(naive_errors))


@pytest.mark.parametrize("dropped", [0, 7, 14])
def test_santa_fe_laser(data_dir, dropped):
    # A few collapses carry the error, so 84 starts give 6.0 to 8.6 dB.
    y = np.loadtxt(data_dir / "santafe.dat")[dropped:]
    assert decibels(Forecaster().run(y)[1000:], y[1000:]) < 8.7


@pytest.mark.parametrize("dropped", [0, 3, 21, 22])
def test_the_lasers_rare_collapses_keep_the_picked_centres(data_dir, dropped):
    model = Forecaster()
    model.run(np.loadtxt(data_dir / "santafe.dat")[dropped : dropped + 1500])
    assert model.settings["centers"] > 64


def test_twelve_series_many_steps_ahead(data_dir):
    scores = []
    for name, (periods, horizon, most) in SERIES.items():
        y = np.loadtxt(data_dir / "series" / f"{name}.csv", skiprows=1)
        scores.append(mase(y, periods, horizon))
        assert scores[-1] < most, name
    assert np.exp(np.mean(np.log(scores))) < 0.55  # 0.526 to 0.535; direct ridge has 0.622


@pytest.mark.parametrize(("name", "limit"), [("victoria", 159), ("bikes", 42.2)])
def test_a_day_ahead_with_the_weather_given(data_dir, name, limit):
    """The limits are the errors of LightGBM with calendar columns and lags."""
    table = pd.read_csv(data_dir / "inputs" / f"{name}.csv.gz", index_col=0, parse_dates=True)
    y, start, errors = table.pop("y"), len(table) - 24 * 180, []
    model = Forecaster(horizon=24).fit(y[:start], table[:start])
    for day in (slice(first, first + 24) for first in range(start, len(y), 24)):
        errors.append(model.forecast(24, table[day]) - y[day])
        model.run(y[day], table[day])
    assert np.abs(errors).mean() < limit


def test_silverbox(data_dir):
    u, y = columns(data_dir / "SNLS80mV.csv", 2)
    training, multisine, arrow = slice(40650, 105712), slice(105712, 127400), slice(100, 40575)
    model = Forecaster().fit(y[training], u[training])
    # In mV. The first is steady at 0.210, and may grow by 15%. The second is 0.33 to 0.35, and may
    # grow by 45%, because the arrow goes beyond the trained amplitude.
    assert 1e3 * free_run_error(model, y[multisine], u[multisine]) < 0.24
    assert 1e3 * free_run_error(model, y[arrow], u[arrow]) < 0.5


def test_cascaded_tanks(data_dir):
    u, test_u, y, test_y = columns(data_dir / "dataBenchmark.csv", 4)
    # 0.279 to 0.306 V. With only 1024 rows each start gives another model, so allow 20% more.
    assert free_run_error(Forecaster().fit(y, u), test_y, test_u) < 0.37
