"""Ordinary series that are easy to get wrong: sparse, short, seasonal, shifting and bounded."""

import pickle

import numpy as np
import pytest
from scipy.signal import lfilter

import speedkaf
from speedkaf import Forecaster

each_seed = pytest.mark.parametrize("seed", range(3))


def rmse(a, b):
    return np.sqrt(np.mean((np.asarray(a) - b) ** 2))


def learned(y, u=None, *, online):
    model = Forecaster()
    model.run(y, u) if online else model.fit(y, u)
    return model


@each_seed
@pytest.mark.parametrize("online", [False, True])
@pytest.mark.parametrize("rate", [0.03, 0.2])
def test_sparse_sales_keep_their_mean_and_spread(seed, online, rate):
    random = np.random.default_rng(seed)
    y = (random.random(730) < rate) * random.integers(1, 20, 730).astype(float)
    mean, std = learned(y, online=online).forecast(28, return_std=True)
    assert mean.sum() == pytest.approx(28 * y.mean(), rel=0.35)
    assert 0.6 < np.mean(std) / y.std() < 1.6  # 1.96 of them must reach the larger sales


@each_seed
@pytest.mark.parametrize("noise", [0.1, 3])
def test_a_rare_input_explains_its_peaks(seed, noise):
    u = np.isin(np.arange(730), [90, 301, 417, 655]).astype(float)
    y = 50 + 100 * u + noise * np.random.default_rng(seed).normal(size=730)
    forecast = Forecaster().fit(y, u).forecast(3, [0, 1, 0])
    np.testing.assert_allclose(forecast, [50, 150, 50], atol=2 + 2 * noise)
    assert Forecaster().fit(y, u).forecast(1, [1])[0] == pytest.approx(150, abs=2 + 2 * noise)


@each_seed
@pytest.mark.parametrize("noise", [0.1, 3])
def test_a_rare_input_is_learned_online_by_its_third_time(seed, noise):
    random = np.random.default_rng(seed)
    days = np.sort(random.choice(np.arange(520, 5000, 3), 30, replace=False))
    u = np.isin(np.arange(5000), days).astype(float)
    y = 50 + 100 * u + noise * random.normal(size=5000)
    np.testing.assert_allclose(Forecaster().run(y, u)[days[2:]], 150, atol=12)


@each_seed
@pytest.mark.parametrize("online", [False, True])
def test_inputs_do_not_turn_off_seasons(seed, online):
    random, hours = np.random.default_rng(seed), np.arange(9 * 168)
    temperature = (
        15 + 5 * np.sin(hours * np.pi / 12) + 0.3 * random.normal(size=len(hours)).cumsum()
    )
    occupied = (hours % 24 >= 8) & (hours % 24 < 18) & (hours // 24 % 7 < 5)
    y = 100 + 60 * occupied + 2 * temperature + random.normal(size=len(hours))
    model = learned(y[:-168], temperature[:-168], online=online)
    assert rmse(model.forecast(168, temperature[-168:]), y[-168:]) < 3  # 30 without seasons


@pytest.mark.parametrize("months", [24, 36])
@pytest.mark.parametrize("growing", [False, True])
def test_two_cycles_are_enough_for_a_season_and_a_trend(months, growing):
    ours, simple = [], []
    for seed in range(10):
        t = np.arange(months + 12)
        level = 100 + 2 * t
        y = level + 30 * np.sin(t * np.pi / 6) * (level / 100 if growing else 1)
        y += 2 * np.random.default_rng(seed).normal(size=len(t))
        past = y[:months]
        ours.append(rmse(Forecaster().fit(past).forecast(12), y[months:]))
        simple.append(rmse(past[-12:] + np.mean(past[12:] - past[:-12]), y[months:]))
    # The warp allows for half of a growing swing. Two cycles are too few to learn the rest.
    limit = 1 if months == 36 else 1.7 if growing else 1.12
    assert np.mean(ours) <= np.mean(simple) * limit


def test_a_drop_after_a_constant_is_outside_the_interval_and_is_followed():
    model = Forecaster()
    model.run(np.full(5000, 230.0))
    mean, std = model.forecast(100, return_std=True)
    np.testing.assert_allclose(mean, 230, atol=1e-9)
    assert std.max() < 1e-3
    after = model.run(np.full(300, 100.0))
    assert 100 <= after.min() <= after.max() <= 230 + 1e-9
    np.testing.assert_allclose(after[2:], 100, atol=13)


@pytest.mark.parametrize("length", [12, 24])
def test_a_little_level_noise_is_forecast_near_its_mean(length):
    distances = []
    for seed in range(60):
        y = 10 + np.random.default_rng(seed).normal(size=length)
        distances.append(np.abs(Forecaster().fit(y).forecast(12) - y.mean()).max() / y.std())
    assert np.mean(distances) < 0.75
    assert max(distances) < 2.5


@pytest.mark.parametrize("length", [12, 24, 60])
@pytest.mark.parametrize("walk", [False, True])
def test_intervals_are_honest_on_short_series(length, walk):
    covered, widths = [], []
    for seed in range(100):
        y = np.random.default_rng(seed).normal(size=length + 12)
        y = y.cumsum() if walk else y
        mean, std = Forecaster().fit(y[:length]).forecast(12, return_std=True)
        covered.append(np.abs(mean - y[length:]) < 1.96 * std)
        widths.append(std[-1] / (np.sqrt(12) if walk else 1))
    assert np.mean(covered, axis=0).min() > 0.82
    assert np.mean(covered) > 0.9
    assert np.median(widths) < (3.2 if length == 12 else 2.5)


@each_seed
def test_falling_counts_and_a_series_at_rest_stay_above_zero(seed):
    random = np.random.default_rng(seed)
    counts = random.poisson(np.linspace(200, 3, 120)).astype(float)
    sun = np.maximum(np.sin(np.arange(700) * np.pi / 12), 0) * random.uniform(0.3, 1, 700)
    for y in (counts, sun):
        model = Forecaster().fit(y)
        assert model.forecast(60).min() >= 0
        assert model.quantiles(60, [0.01]).min() == 0
    assert Forecaster(bounds=(None, None)).fit(counts).forecast(60).min() < 0


def test_a_falling_measurement_may_cross_zero():
    assert Forecaster().fit(np.linspace(50.5, 0.7, 100)).forecast(20)[-1] == pytest.approx(
        -9.4, abs=0.5
    )


def test_the_first_negative_value_lifts_the_floor():
    model = Forecaster().fit(np.arange(100.0, 0, -1))
    assert model.run(-np.arange(10.0))[-1] == pytest.approx(-9, abs=0.5)


def test_given_bounds_hold_everywhere():
    y = 0.5 + 0.7 * np.sin(np.arange(900) / 5)
    model = Forecaster(bounds=(0.1, 0.9))
    for made in (model.run(y)[500:], model.forecast(50), model.quantiles(50, [0.01, 0.99])):
        assert (made.min(), made.max()) == (0.1, 0.9)


@each_seed
@pytest.mark.parametrize("shift", [-50, 5000])
def test_a_forecast_stays_near_the_data_after_a_shift_of_many_ranges(seed, shift):
    y = np.sin(np.arange(1400) * np.pi / 12) + 0.3 * np.random.default_rng(seed).normal(size=1400)
    y[1200:] += shift
    model = Forecaster()
    model.run(y[:1203])
    firsts = []
    for value in y[1203:]:
        forecast = model.forecast(48) / shift
        assert -0.5 < forecast.min() <= forecast.max() < 1.5
        firsts.append(forecast[0])
        model.step(value)
    assert np.mean(np.abs(np.array(firsts) - 1)) < 0.03


def test_a_step_does_not_depend_on_the_horizon():
    random = np.random.default_rng(0)
    model = Forecaster().fit(np.convolve(random.random(700) < 0.02, [9, 5, 1])[:700])
    longest = np.array(model.forecast(200, return_std=True))
    for horizon in (1, 2, 3, 24, 65):
        np.testing.assert_array_equal(
            model.forecast(horizon, return_std=True), longest[:, :horizon]
        )


def test_fit_warns_of_a_model_that_diverges_on_its_own_record():
    # A controller holds an unstable plant, so any model of it runs away without that feedback.
    random, y, u = np.random.default_rng(0), np.zeros(800), np.zeros(800)
    for t in range(1, 800):
        u[t] = -0.9 * y[t - 1] + random.normal()
        y[t] = 1.3 * y[t - 1] + u[t] + 0.1 * random.normal()
    with pytest.warns(speedkaf.AccuracyWarning, match="own training data"):
        Forecaster(1, 1, sigma=50, noise=1e-4).fit(y, u)
    # Left to choose, it finds a stable model. A warning here would fail the test.
    model = Forecaster().fit(y, u)
    assert rmse(model.simulate(u, y[:50]), y) < 0.95 * y.std()  # 0.86; the mean of y has 1


@each_seed
def test_recurring_glitches_do_not_spoil_a_clean_signal(seed):
    random = np.random.default_rng(seed)
    y = speedkaf.mackey_glass(2500, noise=0.005, seed=seed)
    glitches = np.arange(2500) % 83 == random.integers(0, 60, 31).repeat(83)[:2500]
    spoiled = y + glitches * random.choice([-3.0, 2.0, 50.0], 2500)
    scored = ~glitches & (np.arange(2500) > 1000)
    errors = [rmse(Forecaster().run(series)[scored], y[scored]) for series in (spoiled, y)]
    assert errors[0] < 1.5 * errors[1]


@pytest.mark.parametrize("period", [7, 31, 500])
def test_given_seasons_are_used(period):
    random = np.random.default_rng(period)
    y = np.resize(random.normal(size=period), 5 * period + 100)
    y += 0.1 * random.normal(size=len(y))
    model = Forecaster(seasons=period).fit(y[:-period])
    assert model.settings["seasons"] == [period]
    assert rmse(model.forecast(period), y[-period:]) < 0.2


def test_no_season_is_found_in_noise_or_when_none_is_allowed():
    random = np.random.default_rng(0)
    found = [
        Forecaster().fit(random.normal(size=300).cumsum()).settings["seasons"] for _ in range(20)
    ]
    assert sum(map(bool, found)) <= 2
    assert Forecaster(seasons=[]).fit(np.resize([1.0, 5, 2], 99)).settings["seasons"] == []


@pytest.mark.parametrize("horizon", [None, 150])
def test_intervals_and_quantiles_hold_at_every_step(horizon):
    random, y = np.random.default_rng(1), np.zeros(12_000)
    for t in range(1, len(y)):
        y[t] = 0.9 * y[t - 1] + random.normal()
    y += 10 * np.sin(np.arange(len(y)) * np.pi / 12)
    model, levels, covered, below = Forecaster(horizon=horizon), [0.1, 0.5, 0.9], [], []
    for origin in range(3000, len(y) - 150, 17):
        model.run(y[model.seen : origin])
        mean, std = model.forecast(150, return_std=True)
        covered.append(np.abs(mean - y[origin : origin + 150]) < 1.96 * std)
        below.append(y[origin : origin + 150, None] < model.quantiles(150, levels))
    assert 0.91 < np.mean(covered, axis=0).min() <= np.mean(covered) < 0.975
    np.testing.assert_allclose(np.mean(below, axis=0), np.tile(levels, (150, 1)), atol=0.08)


def test_quantiles_follow_skewed_errors_and_never_cross():
    y = 5 + np.random.default_rng(0).exponential(size=6000)
    levels = np.array([0.5, 0.05, 0.95, 0.25, 0.99])
    table = Forecaster().fit(y).quantiles(20, levels)
    np.testing.assert_allclose(table[5:].mean(axis=0), 5 - np.log(1 - levels), rtol=0.1)
    assert (np.diff(table[:, np.argsort(levels)]) > 0).all()


def test_a_model_that_learned_nothing_forecasts_the_same_every_time():
    t = np.arange(600)
    with pytest.warns(speedkaf.AccuracyWarning, match="nothing could be learned"):
        model = Forecaster(3, 1).fit(np.sin(t / 5), np.c_[np.cos(t), np.full(600, np.nan)])
    assert np.abs(model.forecast(9, np.zeros((9, 2)))).max() <= 1


def test_values_at_a_bound_are_learned():
    y = np.r_[np.arange(600.5, 0, -1), np.zeros(100)]
    assert abs(Forecaster(bounds=(0, None)).compare(y).linear[-1]) < 1


@pytest.mark.parametrize("gap", [450, 505, 9000])
def test_predictions_begin_as_soon_as_a_late_series_does(gap):
    y = np.r_[np.full(gap, np.nan), np.sin(np.arange(1800) / 5)]
    made = Forecaster().run(y)
    assert np.isfinite(made[max(gap + 3, 500) :]).all()
    assert rmse(made[-300:], y[-300:]) < 3e-4


@pytest.mark.parametrize("retune", [False, True])
def test_a_signal_that_starts_late_in_the_warm_up_soon_beats_persistence(retune):
    y = np.r_[np.zeros(420), 100 + 30 * np.sin(np.arange(700) / 5)]
    assert (
        np.abs(Forecaster(retune=retune).run(y) - y)[800:].mean()
        < 0.75 * np.abs(np.diff(y[800:])).mean()
    )


def test_a_faint_week_under_the_weather_is_used_but_not_listed():
    hours = np.arange(4 * 168 + 48)
    pattern = np.sin(2 * np.pi * hours / 24) - 0.5 * (hours // 24 % 7 < 2)
    errors, unlisted = np.zeros(2), 0
    for seed in range(12):
        y = pattern + lfilter([0.1], [1, -0.9], np.random.default_rng(seed).normal(size=len(hours)))
        models = [Forecaster(seasons=seasons).fit(y[:-48]) for seasons in (None, [24])]
        if pickle.loads(pickle.dumps(models[0])).settings["seasons"] == [24]:
            unlisted += 1
            errors += [np.abs(model.forecast(48) - y[-48:]).mean() for model in models]
    assert unlisted >= 3
    assert errors[0] < 0.85 * errors[1]
