"""Plants that mislead a simple fit, and simulations that leave the data."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from plants import jerk, rms, smooth_noise
from scipy.signal import lfilter

import speedkaf as sk


def test_a_long_linear_memory():
    random = np.random.default_rng(0)
    response = random.normal(size=70) * 0.98 ** np.arange(70)
    u = random.normal(size=4000)
    y = lfilter(response, 1, u)
    model = sk.Forecaster().fit(y[:3000] + 0.05 * random.normal(size=3000), u[:3000])
    assert rms((model.simulate(u[3000:], y[3000:3150]) - y[3000:])[150:]) < 0.03 * y.std()


@pytest.mark.parametrize("every", [3, 4, 5])
def test_an_output_that_is_logged_less_often_than_the_input(every):
    random = np.random.default_rng(5)
    u = np.repeat(random.uniform(-1, 1, 200), 12)
    y = lfilter([0, 0.15], [1, -0.85], u)
    logged = np.where(np.arange(1800) % every == 0, y[:1800] + random.normal(0, 0.01, 1800), np.nan)
    model = sk.Forecaster().fit(logged, u[:1800])
    assert rms(model.simulate(u[1800:], y[1800:1850]) - y[1800:]) < 0.1 * y.std()


def test_outputs_that_are_missing_at_random_are_not_interpolated():
    random = np.random.default_rng(1)
    u = random.normal(size=2200)
    y = lfilter([0, 1], [1, -0.4], np.tanh(1.5 * u))
    logged = np.where(random.random(1800) < 0.5, y[:1800] + random.normal(0, 0.02, 1800), np.nan)
    model = sk.Forecaster().fit(logged, u[:1800])
    # Lines across the gaps would give about 0.45.
    assert rms(model.simulate(u[1800:], y[1800:1840]) - y[1800:]) < 0.2 * y.std()


def test_the_gain_of_a_plant_under_control_with_a_drifting_load():
    random = np.random.default_rng(3)
    goal, load = np.repeat(random.uniform(-1, 1, 20), 80), np.cumsum(random.normal(0, 0.012, 1600))
    u, y, state, integral = np.zeros(1600), np.zeros(1600), 0.0, 0.0
    for t in range(1, 1600):
        integral += 0.06 * (goal[t] - y[t - 1])
        u[t] = 0.4 * (goal[t] - y[t - 1]) + integral
        state = 0.8 * state + 0.6 * u[t - 1]
        y[t] = state + load[t] + random.normal(0, 0.01)
    model, step = sk.Forecaster().fit(y, u), np.repeat([0, 0.2], 150)
    low, high = (model.simulate(size * step, np.zeros(130))[-1] for size in (0, 1))
    assert (high - low) / 0.2 == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("method", ["fit", "run"])
def test_two_inputs_are_found_among_many(method):
    random = np.random.default_rng(2)
    u = random.normal(size=(1800, 60))
    y = np.tanh(np.roll(u[:, 41], 1)) + 0.5 * u[:, 5] + 0.05 * random.normal(size=1800)
    model = sk.Forecaster()
    getattr(model, method)(y[:1400], u[:1400])
    assert {5, 41} <= set(model.settings["inputs"])
    assert len(model.settings["inputs"]) <= 16
    restored = pickle.loads(pickle.dumps(model))
    made = model.run(y[1400:], u[1400:])
    assert rms(made - y[1400:]) < 0.15
    assert_array_equal(restored.run(y[1400:], u[1400:]), made)


def test_inputs_that_act_only_as_a_product_are_kept():
    random = np.random.default_rng(3)
    u = random.normal(size=(1500, 30))
    y = u[:, 2] + np.roll(u[:, 11], 1) * np.roll(u[:, 23], 2) + 0.05 * random.normal(size=1500)
    model = sk.Forecaster()
    model.run(y, u)
    assert model.settings["inputs"] == [2, 11, 23]


@pytest.mark.parametrize("rows", [6000, 11000])
def test_an_input_that_moved_only_long_ago_is_kept(rows):
    random = np.random.default_rng(4)
    u = random.normal(size=(rows, 18))
    u[400:, 7] = 0
    y = u[:, 0] + 2 * u[:, 7] + 0.02 * random.normal(size=rows)
    assert sk.Forecaster().fit(y, u).settings["inputs"] == [0, 7]


def test_chaos_from_one_column():
    x = jerk(4200)
    model, lasted = sk.Forecaster().fit(x[:2000]), []
    assert model.settings["dynamics"]["kernel"] == "Matern"
    for t in range(2100, 3100, 100):
        errors = np.abs(model.forecast(1000, past=x[t - 500 : t]) - x[t : t + 1000])
        lasted.append(np.argmax(np.r_[errors > 0.4 * x.std(), True]))
    assert np.mean(lasted) > 2 * 110  # Lyapunov times
    restored = pickle.loads(pickle.dumps(model))
    assert_array_equal(restored.run(x[2000:2100]), model.run(x[2000:2100]))


def test_a_runaway_is_named():
    """An unstable plant was logged under control, and is then simulated without it."""
    random, y, u = np.random.default_rng(0), np.zeros(1000), np.zeros(1000)
    for t in range(1, 1000):
        y[t] = 1.1 * y[t - 1] + u[t - 1] + 0.01 * random.normal()
        u[t] = -0.6 * y[t] + random.normal()
    model = sk.Forecaster(lags=1, input_lags=1, input_delay=1, retune=False)
    model.run(y, u)
    with pytest.warns(sk.AccuracyWarning, match=r"y goes far beyond|y ran away"):
        made = model.simulate(random.normal(size=500), y[:30])
    assert np.isfinite(made).all()


def test_a_ph_stays_near_the_values_that_were_seen(data_dir):
    plant = np.load(data_dir / "plants/ph.npz")
    model = sk.Forecaster().fit(plant["y_train"], plant["u_train"])
    with pytest.warns(sk.AccuracyWarning):
        made = model.simulate(plant["u_test"], plant["y_test"][:50])
    assert 0 < made.min() < made.max() < 16  # it was trained on 3.7 to 11.8


@pytest.fixture(scope="module")
def slowly_driven():
    u = smooth_noise(1500, 0, 40)
    return sk.Forecaster().fit(lfilter([0, 0.2], [1, -0.8], np.tanh(u)), u)


@pytest.mark.parametrize(
    ("u", "cause"),
    [(6 * smooth_noise(400, 1, 40), "u goes far beyond"), (smooth_noise(400, 1, 2), "far faster")],
    ids=["larger", "faster"],
)
def test_an_unfamiliar_input_is_named(slowly_driven, u, cause):
    with pytest.warns(sk.AccuracyWarning, match=cause):
        slowly_driven.simulate(u, np.zeros(30))


def test_an_unfamiliar_start_is_named(slowly_driven):
    with pytest.warns(sk.AccuracyWarning, match="y goes far beyond|y ran away"):
        slowly_driven.simulate(smooth_noise(400, 1, 40), np.full(30, 40.0))


@pytest.mark.filterwarnings("error")
def test_a_familiar_input_gives_no_warning(slowly_driven):
    u = smooth_noise(400, 1, 40)
    y = lfilter([0, 0.2], [1, -0.8], np.tanh(u))
    assert rms(slowly_driven.simulate(u, y[:30]) - y) < 0.05
