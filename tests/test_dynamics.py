"""Learned dynamics: free runs, columns that inform each other, and complex signals."""

import copy
import io
import pickle
import signal
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from plants import amplifier, chen, henon, leader_and_follower, motor, rms, smooth_noise, spring

import speedkaf as sk
from speedkaf import _console


@pytest.fixture(scope="module")
def fitted():
    return {
        "spring": sk.Forecaster().fit(*spring(1200, 0)),
        "amplifier": sk.Forecaster(0, 3).fit(*amplifier(1200, 0, leak=0.03)),
    }


@pytest.fixture
def plant(fitted):
    return copy.deepcopy(fitted["spring"])


@pytest.fixture
def radio(fitted):
    return copy.deepcopy(fitted["amplifier"])


def free_run_error(model, y, u):
    return rms((model.simulate(u, y[:40]) - y)[80:])


def test_a_free_run_reaches_the_noise_of_the_sensor(plant):
    assert plant.settings["dynamics"]["forecasts"]
    assert 0.045 < free_run_error(plant, *spring(1000, 1)) < 0.065  # 0.055 to 0.062, by the seed


def test_so_do_its_forecasts_and_their_intervals_hold(plant):
    y, u = spring(1500, 1)
    mean, std = plant.run(y[:500], u[:500], return_std=True)
    assert rms((mean - y[:500])[100:]) < 0.06
    inside = []
    for t in range(500, 1400, 30):
        mean, std = plant.forecast(30, u[t : t + 30], return_std=True)
        assert plant.step(y[t], u[t]) == mean[0]
        plant.run(y[t + 1 : t + 30], u[t + 1 : t + 30])
        inside.append(np.abs(mean - y[t : t + 30]) < 1.96 * std)
    assert 0.92 < np.mean(inside) < 0.995
    low, high = plant.quantiles(30, [0.025, 0.975], u[-30:]).T
    assert 0.15 < np.median(high - low) < 0.3


def test_it_follows_a_plant_that_changes(plant):
    y, u = spring(4000, 2, gain=1.5)
    assert rms((plant.run(y, u) - y)[-1000:]) < 0.09
    assert free_run_error(plant, *spring(1000, 3, gain=1.5)) < 0.13  # 0.06 to 0.08; 0.84 before


@pytest.mark.parametrize("fault", ["spike", "gap", "lost input", "dropout code"])
def test_it_comes_through_bad_samples(plant, fault):
    y, u = spring(2000, 1)
    given_y, given_u = y.copy(), u.copy()
    if fault == "spike":
        given_y[300] = 1e6
    elif fault == "gap":
        given_y[300:400] = np.nan
    else:
        given_u[300:305] = np.nan if fault == "lost input" else -9999
    made = plant.run(given_y, given_u)
    assert np.isfinite(made).all()
    if fault in ("spike", "gap"):
        assert rms((made - y)[301:500]) < 0.065
    # The fault must leave no trace: both are 0.050 to 0.053, and the sensor's noise is 0.05.
    assert rms((made - y)[1500:]) < 0.06
    assert free_run_error(plant, *spring(1000, 3)) < 0.06


def test_an_integrator_does_not_drift():
    y, u = motor(1500, 1)
    model = sk.Forecaster().fit(*motor(1500, 0))
    with pytest.warns(sk.AccuracyWarning, match="y goes far beyond"):
        error = free_run_error(model, y + 500, u)
    assert error < 0.01 * y.std()  # twice the worst of 0.003 to 0.005


@pytest.mark.parametrize(("seed", "noise"), [(0, 1e-4), (2, 0), (2, 1e-6)])
def test_a_stream_that_is_less_clean_than_the_record_does_not_spoil_the_model(seed, noise):
    y, u = motor(3500, seed)
    model = sk.Forecaster().fit(y[:1500], u[:1500])
    model.run(y[1500:] + noise * y.std() * np.random.default_rng(0).standard_normal(2000), u[1500:])
    y, u = motor(1500, 1)
    assert free_run_error(model, y, u) < 0.05 * y.std()


def test_a_plant_that_cannot_be_simulated_gets_a_model_that_stays_near_or_a_warning():
    def balanced(seed):
        """A double integrator under feedback, whose input is known only roughly."""
        random, y, u = np.random.default_rng(seed), np.zeros(400), np.zeros(400)
        aim = smooth_noise(400, seed, 15)
        for t in range(2, 400):
            u[t] = 0.01 * (aim[t] - y[t - 1]) - 0.15 * (y[t - 1] - y[t - 2])
            y[t] = 2 * y[t - 1] - y[t - 2] + u[t] + 0.002 * random.standard_normal()
        return y + 0.01 * random.standard_normal(400), u

    errors = []  # in standard deviations of y, for each fit that gave no warning
    for seed in range(4):
        y, u = balanced(seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", ".*own training data", sk.AccuracyWarning)
            model = sk.Forecaster().fit(y, u)
        if not caught:
            errors.append(np.abs(model.simulate(u, y[: model.memory]) - y) / y.std())
    assert len(errors) >= 3
    assert np.quantile(errors, 0.9, axis=1).max() < 3  # beyond this, `fit` must warn
    # 0.6 to 0.9, though single fits vary far more. A run that is unrelated to y has √2.
    assert np.median([rms(error) for error in errors]) < 1.3


def test_a_chaotic_map_is_followed_until_round_off_has_grown():
    x = henon(900)
    model = sk.Forecaster().fit(x[:800])
    mean, std = model.forecast(100, return_std=True)
    assert np.abs(mean - x[800:])[:15].max() < 1e-3  # an error grows 500-fold in those steps
    assert std[0, 0] < 1e-5
    assert std[-1, 0] > x[:, 0].std()
    assert np.mean(np.abs(mean - x[800:]) < 1.96 * std) > 0.9
    assert np.abs(mean).max() < 3


def test_one_channel_of_a_flow_is_followed_far_unless_only_the_next_step_matters():
    x = chen(3100)[:, 0]
    x /= x.std()
    errors = {}
    for horizon in (None, 1):
        model = sk.Forecaster(horizon=horizon).fit(x[:2000])
        errors[horizon] = np.abs(
            [model.forecast(78, past=x[:t]) - x[t : t + 78] for t in range(2100, 3000, 50)]
        )
    assert np.median(errors[None].max(axis=1)) < 0.8  # two Lyapunov times; a lost run has 2
    assert np.median(errors[None][:, 0]) < 1e-4
    assert np.median(errors[1][:, 0]) < 1e-6


@pytest.mark.parametrize("how", ["fit", "run"])
def test_columns_inform_each_other_where_that_pays(how):
    y = np.column_stack([leader_and_follower(1300, 0), smooth_noise(1300, 5)])
    errors = {}
    for joint in (None, False):
        model = sk.Forecaster(joint=joint)
        getattr(model, how)(y[:1000])
        groups = [one.get("dynamics", {}).get("columns") for one in model.settings]
        assert groups == ([[0, 1], [0, 1], None] if joint is None else [None] * 3)
        ahead = model.forecast(2)[:, 1]
        assert (np.abs(ahead - y[1000:1002, 1]).max() < 0.2) == (joint is None)
        errors[joint] = np.sqrt(np.mean((model.run(y[1000:]) - y[1000:]) ** 2, axis=0))
    assert errors[None][1] < 0.08
    assert errors[False][1] > 0.55
    assert errors[None][0] < 1.03 * errors[False][0]
    assert errors[None][2] == errors[False][2]


def test_columns_that_trend_together_go_on_beyond_their_range():
    random = np.random.default_rng(0)
    walk = np.cumsum(random.normal(size=1400) + 0.5)
    y = np.column_stack([walk, np.append(0, walk[:-1]) + 0.1 * random.normal(size=1400)])
    model = sk.Forecaster().fit(y[:500])
    assert model.settings[1]["dynamics"]["forecasts"]
    assert abs(model.forecast(1, past=y[:1300])[0, 1] - y[1300, 1]) < 2
    leader, follower = model.forecast(900)[-1]
    assert leader > 500
    assert abs(follower - leader) < 0.1 * leader


def test_after_a_shift_or_a_lost_sensor_the_usual_model_answers_at_once():
    y = leader_and_follower(900, 0)
    model = sk.Forecaster().fit(y[:600])
    shifted = y[600:] + np.array([0, 20])
    assert rms((copy.deepcopy(model).run(shifted) - shifted)[20:60, 1]) < 1.5
    mean, std = model.run(y[600:] * [np.nan, 1], return_std=True)
    assert 0.8 < rms(((mean - y[600:]) / std)[3:100, 1]) < 1.3


def test_a_copy_of_a_column_does_not_hide_what_is_nonlinear():
    y = leader_and_follower(900, 0)
    y = np.column_stack([y, 1.8 * y[:, 0] + 32])
    assert rms((sk.Forecaster().fit(y[:600]).run(y[600:]) - y[600:])[:, 1]) < 0.2


def test_links_are_found_among_many_columns_even_in_a_near_copy():
    y = np.random.default_rng(3).standard_normal((600, 20))
    y[:, 4:6] = leader_and_follower(600, 0)
    y[:, 11] = y[:, 10] + 0.05 * np.roll(y[:, 10], -1)  # only their difference tells anything
    shown = [one.get("dynamics", {}).get("columns") for one in sk.Forecaster().fit(y).settings]
    assert shown == [{2: [4, 5], 5: [10, 11]}.get(column // 2) for column in range(20)]


def test_unrelated_columns_stay_apart_though_they_share_a_season():
    t = np.arange(900)[:, None]
    y = np.sin(t * np.pi / 12 + np.arange(6)) + 0.3 * np.random.default_rng(0).normal(size=(900, 6))
    together, apart = sk.Forecaster().fit(y), sk.Forecaster(joint=False).fit(y)
    assert not any("dynamics" in one for one in together.settings)
    np.testing.assert_array_equal(together.forecast(30), apart.forecast(30))


def test_a_joint_review_does_not_depend_on_chunks_or_saving():
    y = leader_and_follower(520, 1)
    y[330, 0] = np.nan
    expected = sk.Forecaster(warmup=300, joint=True).run(y)
    assert rms((expected - y)[460:, 1]) < 0.15
    model, made = sk.Forecaster(warmup=300, joint=True), []
    for part in np.split(y, [299, 300, 301, 380, 449, 450, 451]):
        made.append(model.run(part))
        model = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(np.vstack(made), expected)


def test_an_amplifier_is_learned_down_to_its_noise_in_spite_of_an_imbalance(radio):
    y, u = amplifier(600, 1, leak=0.03)
    assert free_run_error(radio, y, u) < 2 * 0.002 * np.sqrt(2)
    assert radio.settings["dynamics"]["phase_symmetry"]


def test_a_complex_signal_without_phase_symmetry_is_learned_too():
    def clipped(seed):
        u = amplifier(800, seed)[1]
        return np.tanh(2 * u.real) + 1j * u.imag**2, u

    model = sk.Forecaster(0, 2).fit(*clipped(0))
    assert free_run_error(model, *clipped(1)) < 0.01  # 0.005 to 0.006, by where the record starts


def test_every_call_answers_in_complex_numbers(radio):
    y, u = amplifier(100, 1, leak=0.03)
    assert (radio.n_inputs, radio.settings["dynamics"]["columns"]) == (1, [0])
    mean, std = radio.forecast(5, u[:5], return_std=True)
    assert (mean.dtype, std.dtype, mean.shape, std.shape) == (complex, float, (5,), (5,))
    made = radio.step(y[0], u[0])
    assert type(made) is complex
    assert made == mean[0]
    y[50] = complex(1, np.nan)
    compared = radio.compare(pd.Series(y[1:]), pd.Series(u[1:]))
    assert [part.dtype for part in compared] == [complex, float, complex, complex]
    assert compared.persistence[50] == y[49]
    assert rms((compared.prediction - y[1:])[55:]) < 0.01
    assert type(radio.step(1.0, 0.5)) is complex


def test_a_complex_stream_needs_no_fit():
    y = np.exp(0.3j * np.arange(400))
    model = sk.Forecaster(warmup=200)
    model.run(y[:390])
    assert np.abs(model.forecast(10) - y[390:]).max() < 1e-3


def test_a_real_series_may_have_complex_inputs():
    y, u = amplifier(600, 0)
    model = sk.Forecaster(0, 2).fit(np.abs(y[:500]), u[:500])
    made = model.run(np.abs(y[500:]), u[500:])
    assert made.dtype == float
    assert rms(made - np.abs(y[500:])) < 0.007  # 0.0045, plus about half


def test_what_complex_signals_cannot_do_is_refused(radio, plant):
    for call, message in (
        (lambda: radio.quantiles(1, [0.5], [1j]), "no quantiles"),
        (lambda: radio.step(complex(0, np.inf), 1j), "y .*inf"),
        (lambda: plant.step(1j, 0.0), "real numbers, not complex"),
        (lambda: sk.Forecaster(bounds=(0, 1)).run(np.ones(9) * 1j), "no order"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    assert radio.seen == plant.seen == 1200
    with pytest.raises(TypeError, match="joint must be True or False"):
        sk.Forecaster(joint="yes")


@pytest.mark.parametrize("kind", ["spring", "amplifier"])
def test_a_saved_model_goes_on_bit_for_bit(kind, fitted, tmp_path):
    model = copy.deepcopy(fitted[kind])
    y, u = (spring if kind == "spring" else amplifier)(200, 4)
    model.save(tmp_path / "model")
    loaded = sk.load(tmp_path / "model")
    np.testing.assert_array_equal(loaded.run(y, u, True), model.run(y, u, True))
    np.testing.assert_array_equal(loaded.simulate(u, y[:40]), model.simulate(u, y[:40]))


def test_a_forecast_from_another_past(plant):
    y, u = spring(300, 5)
    before = pickle.dumps(plant)
    made = plant.forecast(50, u[250:], past=(y[:250], u[:250]))
    assert rms(made - y[250:]) < 0.07
    np.testing.assert_array_equal(plant.forecast(50, u, past=y[:250]), made)
    assert pickle.dumps(plant) == before
    with pytest.raises(ValueError, match="u has 50 rows, but needs 250 for past and then 50"):
        plant.forecast(50, u[250:], past=y[:250])
    with pytest.raises(ValueError, match="different orders"):
        plant.forecast(50, u[250:], past=(pd.Series(y), pd.Series(u)[::-1]))
    with pytest.raises(ValueError, match="past"):
        plant.forecast(50, u[250:], past=(y[:0], u[:0]))


def test_a_past_brings_its_own_phase_and_dates():
    t = np.arange(700)
    y = 10 + np.where(t % 7 < 5, 3.0, 0) + 0.1 * np.random.default_rng(0).normal(size=700)
    model = sk.Forecaster().fit(y[:600])
    past = pd.Series(y[603:680], pd.date_range("2024-01-01", periods=77))
    made = model.forecast(14, past=past)
    assert made.index[0] == pd.Timestamp("2024-03-18")
    assert np.abs(made - y[680:694]).max() < 0.5
    with pytest.warns(sk.AccuracyWarning, match="past has 1 samples"):
        model.forecast(1, past=y[:1])


def test_the_true_past_gives_the_usual_forecast():
    y = sk.mackey_glass(400)
    model = sk.Forecaster(lags=6, noise=1e-4).fit(y)
    np.testing.assert_allclose(model.forecast(20, past=y[-6:]), model.forecast(20), atol=1e-12)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("shown", [True, False])
def test_a_long_fit_shows_its_progress_on_a_terminal(shown, monkeypatch):
    monkeypatch.setattr(_console, "_PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setenv("TERM", "xterm")
    sk.Forecaster().fit(*spring(200, 0), progress=shown)
    assert ("Fitting" in sys.stderr.getvalue()) == shown


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_ctrl_c_stops_a_fit_and_leaves_the_model(plant):
    y, u = spring(30_000, 1)
    before = pickle.dumps(plant)
    handler = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 2)
    try:
        with pytest.raises(KeyboardInterrupt):
            plant.fit(y, u)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
    assert pickle.dumps(plant) == before
