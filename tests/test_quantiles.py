"""Intervals and quantiles that follow the situation."""

import numpy as np
import pytest

import speedkaf as sk

LEVELS = [0.1, 0.5, 0.9]


@pytest.mark.parametrize("first_hour", [0, 12])
def test_every_step_is_narrow_at_night_and_wide_by_day(first_hour):
    hours = np.arange(24 * 50 + first_hour + 24) % 24
    busy = (hours >= 8) & (hours < 18)
    noise = np.where(busy, 12.0, 1.0)
    y = np.random.default_rng(0).normal(20 + 80 * busy, noise)
    _, std = sk.Forecaster().fit(y[:-24]).forecast(24, return_std=True)
    assert (0.6 * noise[-24:] < std).all()
    assert (std < 2.2 * noise[-24:]).all()


def test_a_quiet_weekend_is_narrower_than_a_weekday():
    weekend = np.arange(7 * 150) % 7 >= 5
    y = np.random.default_rng(1).normal(50 - 30 * weekend, np.where(weekend, 1, 6))
    _, std = sk.Forecaster().fit(y).forecast(7, return_std=True)
    assert std[:5].min() > 3 * std[5:].max()


def test_a_turbulent_spell_widens_the_intervals_and_a_calm_one_narrows_them():
    noise = np.where(np.arange(6000) // 300 % 2, 3.0, 1.0)
    y, model = noise * np.random.default_rng(2).normal(size=6000), sk.Forecaster()
    model.run(y[:5650])
    calm = model.forecast(12, return_std=True)[1][-1]
    model.run(y[5650:5950])
    assert model.forecast(12, return_std=True)[1][-1] > 1.7 * calm


def test_steady_noise_keeps_even_intervals():
    y = np.sin(np.arange(4000) * np.pi / 12) + np.random.default_rng(3).normal(0, 0.3, 4000)
    _, std = sk.Forecaster().fit(y).forecast(48, return_std=True)
    np.testing.assert_allclose(std, 0.32, rtol=0.2)


def test_counts_have_whole_quantiles_and_a_mean_that_is_not():
    y = np.random.default_rng(4).poisson(6.5, 1500).astype(float)
    model = sk.Forecaster().fit(y)
    table = model.quantiles(10, LEVELS)
    np.testing.assert_array_equal(table, table.round())
    np.testing.assert_allclose(table, np.tile([3, 6, 10], (10, 1)), atol=1)
    np.testing.assert_allclose(model.forecast(10), 6.5, atol=0.3)


@pytest.mark.parametrize("length", [60, 1500])
def test_intermittent_demand_is_zero_at_the_median_and_a_real_order_in_the_tail(length):
    random = np.random.default_rng(5)
    y = (random.random(length) < 0.25) * random.choice([10.0, 12.5], length)
    model = sk.Forecaster().fit(y)
    table = model.quantiles(12, [0.1, 0.5, 0.95])
    assert not table[:, :2].any()
    assert set(table[:, 2]) <= {10, 12.5}
    assert model.forecast(12).mean() == pytest.approx(y.mean(), rel=0.4)


def test_demand_that_an_input_explains_is_not_taken_for_chance():
    random = np.random.default_rng(6)
    offer = (random.random(600) < 0.3) * 1.0
    model = sk.Forecaster().fit(offer * random.poisson(20, 600), offer)
    table = model.quantiles(4, LEVELS, [0, 1, 0, 1])
    assert table[[0, 2]].max() <= 2
    assert table[[1, 3], 0].min() >= 10


@pytest.mark.parametrize("length", [15, 30])
@pytest.mark.parametrize(("bend", "least", "most"), [(0.25, 0.72, 0.86), (0, 0.8, 0.95)])
def test_short_trends_that_bend_are_covered_as_stated_and_steady_ones_more(
    length, bend, least, most
):
    held = []
    for seed in range(150):
        steps, bends = np.random.default_rng(seed).normal(size=(2, length + 6))
        y = (0.7 + steps + bend * bends.cumsum()).cumsum()
        low, high = sk.Forecaster().fit(y[:length]).quantiles(6, [0.1, 0.9]).T
        held.append((low <= y[length:]) & (y[length:] <= high))
    assert least < np.mean(held) < most


def test_a_faint_season_in_a_short_series_is_used_in_part():
    ours, flat = [], []
    for seed in range(40):
        random = np.random.default_rng(seed)
        season = np.tile(random.normal(0, 0.6, 12), 7)
        y = 50 + season + random.normal(size=84)
        ours.append(np.std(sk.Forecaster().fit(y[:72]).forecast(12) - season[72:]))
        flat.append(np.std(season[72:]))
    assert np.mean(ours) < 0.85 * np.mean(flat)


def test_low_counts_keep_their_quiet_hours():
    hours = np.arange(1440) % 24
    rates = 0.8 * ((hours >= 9) & (hours < 17))
    counts = [np.random.default_rng(seed).poisson(rates).astype(float) for seed in range(10)]
    high = np.array([sk.Forecaster().fit(y).quantiles(24, [0.95])[:, 0] for y in counts])
    assert not high[:, :8].any()
    assert np.isin(high[:, 9:17], [2, 3]).mean() > 0.95  # 95.3% of the counts are at most 2


def test_the_zeros_before_a_launch_are_no_intermittent_demand():
    y = np.r_[np.zeros(6), 12 * np.arange(1, 19) + np.random.default_rng(8).integers(-3, 4, 18)]
    model = sk.Forecaster().fit(y)
    np.testing.assert_allclose(model.quantiles(12, [0.5])[:, 0], model.forecast(12), rtol=0.1)
