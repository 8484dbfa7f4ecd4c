import copy
import pickle
import threading
import time

import numpy as np
import pandas as pd
import polars as pl
import pytest

import speedkaf
from speedkaf import Forecaster

GIVEN = {"sigma": 1.5, "noise": 1e-3, "forgetting": 1.0, "max_centers": 40}


def quick(lags=6, input_lags=None, **settings):
    """A model with every setting given, so that nothing is searched."""
    return Forecaster(lags, input_lags, **{"warmup": 100, **GIVEN, **settings})


def signal(n=600, seed=0):
    return speedkaf.mackey_glass(n + 100, noise=0.005, seed=seed)[100:]


def plant(n=900, seed=0, delay=0):
    u = np.random.default_rng(seed).uniform(-1, 1, n)
    y = np.zeros(n)
    for t in range(1 + delay, n):
        y[t] = 0.6 * y[t - 1] + np.tanh(2 * u[t - delay])
    return y, u


def rmse(a, b):
    return np.sqrt(np.mean((np.asarray(a) - b) ** 2))


def test_the_warm_up_is_nan_and_the_rest_beats_both_baselines():
    y = signal(900)
    made = Forecaster(warmup=300).compare(y)
    assert np.isnan(made.prediction[:300]).all()
    errors = [rmse(column[300:], y[300:]) for column in (made.prediction, made.linear)]
    assert errors[0] < 0.2 * errors[1]  # 0.11 to 0.13, by where the series starts
    np.testing.assert_array_equal(made.persistence[300:], y[299:-1])


def test_the_linear_baseline_is_ridge_regression_on_the_same_lags():
    y = np.convolve(np.random.default_rng(0).normal(size=400), [1, 0.5], "valid")
    linear = quick(3, retune=False).compare(y).linear
    mean, scale = y[:70].mean(), y[:70].std()  # the first search starts before the warm-up ends
    z = (y - mean) / scale
    rows = np.column_stack([z[2:-1], z[1:-2], z[:-3], np.ones(len(z) - 3)])
    w = np.linalg.solve(rows[:-1].T @ rows[:-1] + 0.01 * np.eye(4), rows[:-1].T @ z[3:-1])
    assert linear[-1] == pytest.approx(mean + scale * rows[-1] @ w, abs=1e-9)


@pytest.mark.parametrize("size", [1, 7])
def test_chunks_and_steps_give_the_same_through_retuning(size):
    y = signal(420)
    y[250] = np.nan
    whole = Forecaster(warmup=100).run(y)
    model = Forecaster(warmup=100)
    if size == 1:
        parts = [model.step(value) for value in y]
    else:
        parts = np.concatenate([model.run(y[i : i + size]) for i in range(0, len(y), size)])
    np.testing.assert_array_equal(parts, whole)


def test_threads_pauses_and_copies_change_no_prediction():
    y = signal(1100) + np.sin(np.arange(1100) * np.pi / 12)
    threads = speedkaf.get_threads()
    speedkaf.set_threads(1)
    try:
        whole = Forecaster(warmup=200).run(y, return_std=True)
    finally:
        speedkaf.set_threads(threads)
    model, made = Forecaster(warmup=200), []
    for t, value in enumerate(y):
        if t % 90 == 0:
            time.sleep(0.02)
        if t % 130 == 0:
            model = pickle.loads(pickle.dumps(model))
        made.append(model.step(value, return_std=True))
    np.testing.assert_array_equal(np.transpose(made), whole)


def test_a_noisy_series_runs_on_a_few_eigenfunctions_at_the_same_error():
    random, y = np.random.default_rng(0), np.zeros(5000)
    for t in range(2, len(y)):
        y[t] = np.cos(2 * y[t - 1]) - 0.3 * y[t - 2] + 0.5 * random.normal()
    few, growing = Forecaster().fit(y[:3000]), Forecaster(retune=False).fit(y[:3000])
    assert few.settings["features"] <= few.settings["centers"] / 2
    assert growing.settings["features"] == growing.settings["centers"]
    assert rmse(few.run(y[3000:]), y[3000:]) < 1.02 * rmse(growing.run(y[3000:]), y[3000:])


def test_a_kernel_that_does_not_pay_is_shrunk_until_the_series_needs_it():
    noise, y = np.random.default_rng(0).normal(size=5000), np.zeros(5000)
    for t in range(2, len(y)):
        bend = np.cos(4 * y[t - 1]) * np.cos(3 * y[t - 2]) if t > 1500 else 0
        y[t] = 0.6 * y[t - 1] - 0.3 * y[t - 2] + bend + 0.1 * noise[t]
    model, full = Forecaster(), Forecaster(max_centers=64)
    errors = [rmse(one.run(y[:1500])[500:], y[500:1500]) for one in (model, full)]
    assert model.settings["centers"] <= 16
    assert errors[0] < 1.01 * errors[1]
    errors = [rmse(one.run(y[1500:])[-1000:], y[-1000:]) for one in (model, full)]
    assert model.settings["centers"] > 32
    assert errors[0] < 1.05 * errors[1]


def test_its_size_stops_growing():
    y = np.random.default_rng(0).normal(size=40_000)
    model = Forecaster(2, max_centers=20)
    model.run(y[:10_000])
    size = len(pickle.dumps(model))
    model.run(y[10_000:])
    assert len(pickle.dumps(model)) < 1.1 * size


def test_steps_with_inputs_equal_run():
    y, u = plant(300)
    model = quick(2, 2)
    stepped = [model.step(a, b) for a, b in zip(y, u, strict=True)]
    np.testing.assert_array_equal(stepped, quick(2, 2).run(y, u))


def test_changing_the_future_changes_no_earlier_prediction():
    y = signal(500)
    other = np.r_[y[:400], 50 - y[400:]]
    first, second = (Forecaster(warmup=100).run(v, return_std=True) for v in (y, other))
    np.testing.assert_array_equal(np.array(first)[:, :401], np.array(second)[:, :401])


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (-1e4, 3e6)])
def test_changing_the_unit_changes_only_the_unit(gain, offset):
    y = signal(450)
    plain = Forecaster(warmup=200).run(y)
    scaled = Forecaster(warmup=200).run(gain * y + offset)
    np.testing.assert_allclose((scaled - offset) / gain, plain, atol=1e-6)


@pytest.mark.parametrize("kind", ["noise", "walk", "linear"])
def test_it_is_within_two_percent_of_the_better_baseline(kind):
    y = np.random.default_rng(5).normal(size=2000)
    for t in range(2, len(y)):
        y[t] += {"noise": 0, "walk": y[t - 1], "linear": 1.2 * y[t - 1] - 0.5 * y[t - 2]}[kind]
    made = Forecaster().compare(y)
    ours, *baselines = (
        rmse(c[500:], y[500:]) for c in (made.prediction, made.persistence, made.linear)
    )
    assert ours < 1.02 * min(baselines)
    assert ours < 1.05  # the innovations have variance 1


def test_it_finds_a_season():
    random = np.random.default_rng(1)
    y = np.resize(random.normal(size=60), 900) + 0.1 * random.normal(size=900)
    model = Forecaster().fit(y[:840])
    assert model.settings["seasons"] == [60]
    assert rmse(model.forecast(60), y[840:]) < 0.2


def test_it_extrapolates_a_trend():
    y = 0.5 * np.arange(400) + np.sin(np.arange(400))
    assert rmse(Forecaster().fit(y[:300]).forecast(100), y[300:]) < 1e-6


def test_it_revises_its_settings_when_the_series_changes():
    random = np.random.default_rng(2)
    y = np.r_[np.full(600, 3.0), 1000 * signal(1400) + random.normal(size=1400)]
    predicted = Forecaster().run(y)
    assert rmse(predicted[-400:], y[-400:]) < 0.065 * y[-400:].std()  # 0.045, plus about half


@pytest.mark.parametrize("horizon", [1, 2, 50])
@pytest.mark.parametrize("fed", ["prediction", "missing"])
def test_a_forecast_equals_feeding_predictions_back(horizon, fed):
    model = quick().fit(signal())
    before = pickle.dumps(model)
    forecast = model.forecast(horizon)
    assert pickle.dumps(model) == before
    by_hand = []
    for _ in range(horizon):
        by_hand.append(model.forecast(1)[0])
        assert model.step(by_hand[-1] if fed == "prediction" else np.nan) == by_hand[-1]
    np.testing.assert_allclose(forecast, by_hand, atol=1e-8)


@pytest.mark.parametrize("scale", [0.01, 100])
def test_intervals_cover_as_stated(scale):
    y = scale * np.random.default_rng(3).normal(size=3000).cumsum()
    model = quick(2, noise=1.0)
    mean, std = model.run(y, return_std=True)
    assert 0.93 < np.mean(np.abs(mean - y)[100:] < 1.96 * std[100:]) < 0.97
    spread = model.forecast(16, return_std=True)[1]
    np.testing.assert_allclose(spread[[0, 3, 15]], scale * np.array([1, 2, 4]), rtol=0.25)


def test_no_lag_window_spans_two_recordings():
    decay = 0.9 ** np.arange(30)
    recordings = [start * decay for start in np.random.default_rng(4).uniform(-5, 5, 20)]
    model = quick(1).fit(recordings)
    np.testing.assert_allclose(model.forecast(3, past=4 * decay[:1]), 4 * decay[1:4], rtol=0.02)
    joined = quick(1).fit(np.concatenate(recordings))
    assert model.forecast(1, return_std=True)[1] < 0.1 * joined.forecast(1, return_std=True)[1]


def test_a_missing_sample_is_predicted_across():
    y = signal(900)
    holed = y.copy()
    holed[[50, 400, 401, 402, 600]] = np.nan
    predicted = quick().run(holed)
    assert np.isfinite(predicted[100:]).all()
    assert rmse(predicted[100:], y[100:]) < 1.1 * rmse(quick().run(y)[100:], y[100:])


@pytest.mark.parametrize("where", [50, 500])
@pytest.mark.parametrize("size", [10, 1e9])
def test_a_lone_spike_does_not_wreck_the_model(where, size):
    y = signal(900)
    spiked = y.copy()
    spiked[where] += size
    after = slice(max(where + 1, 100), None)
    assert rmse(quick().run(spiked)[after], y[after]) < 1.2 * rmse(quick().run(y)[after], y[after])


def test_a_change_of_level_is_followed():
    y = np.random.default_rng(6).normal(size=600).cumsum() + 500 * (np.arange(600) >= 400)
    assert rmse(quick(2, noise=1.0).run(y)[402:], y[402:]) < 1.5


def test_a_free_run_follows_the_plant():
    (y, u), (expected, inputs) = plant(), plant(200, seed=1)
    model = Forecaster().fit(y, u)
    simulated = model.simulate(inputs, expected[:40])
    np.testing.assert_array_equal(simulated[:40], expected[:40])
    assert rmse(simulated, expected) < 1e-4 * expected.std()


def test_input_delay_hides_the_newest_inputs():
    y, u = plant(delay=3)
    changed = np.r_[u[:-3], 9, 9, 9]
    first, second = (quick(1, 1, input_delay=3).run(y, v) for v in (u, changed))
    np.testing.assert_array_equal(first, second)
    assert rmse(first[300:], y[300:]) < 0.015 * y.std()  # 0.007 to 0.009; nothing is searched


def test_it_finds_a_dead_time():
    y, u = plant(delay=70)
    assert 70 in Forecaster().fit(y, u).settings["input_lags"]


@pytest.mark.parametrize("columns", [1, 2])
def test_the_output_is_shaped_like_y(columns):
    y = np.column_stack([signal(300, seed) for seed in range(columns)])
    model = quick()
    predicted = model.run(y)
    assert predicted.shape == y.shape
    assert model.forecast(4).shape == (4, columns)
    assert model.quantiles(4, [0.1, 0.5, 0.9]).shape == (4, 3, columns)
    assert model.step(y[0]).shape == (columns,)
    np.testing.assert_array_equal(predicted[:, -1], quick().run(y[:, -1]))


def test_an_index_comes_back_out():
    index = pd.date_range("2025-03-20", periods=303, freq="h", tz="Europe/Paris")
    y = pd.Series(signal(300), index[:300], name="load", dtype="Float64")
    y.iloc[150] = pd.NA
    model = quick()
    predicted = model.run(y)
    assert predicted.name == "load"
    assert predicted.index.equals(y.index)
    model.step(1.0)
    assert copy.deepcopy(model).forecast(2).index.equals(index[301:])


def test_polars_and_lists_give_the_same():
    y, u = plant(300)
    expected = quick(2, 2).run(y, u)
    series = quick(2, 2).run(pl.Series("y", y), pl.DataFrame({"u": u}))
    np.testing.assert_array_equal(series.to_numpy(), expected)
    np.testing.assert_array_equal(quick(2, 2).run(y.tolist(), u.tolist()), expected)


@pytest.mark.parametrize("cut", [60, 90, 99, 150, 215, 240])
def test_a_saved_model_continues_bit_for_bit(tmp_path, cut):
    y = signal(420)
    model = Forecaster(warmup=100)
    model.run(y[:cut])
    model.save(tmp_path / "model")
    loaded = speedkaf.load(tmp_path / "model")
    np.testing.assert_array_equal(loaded.run(y[cut:]), model.run(y[cut:]))
    assert loaded.settings == model.settings


@pytest.mark.parametrize("y", [np.zeros(40), np.full(40, 7.0), np.arange(8.0)])
def test_constant_and_very_short_series(y):
    expected = y[-1] + (y[-1] - y[-2]) * np.arange(1, 3)
    np.testing.assert_allclose(Forecaster().fit(y).forecast(2), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.run([1.0, np.inf], [0, 0]), "y has infinity in row 1"),
        (lambda m: m.run([], []), "no rows"),
        (lambda m: m.run([1.0, 2.0]), "u is missing"),
        (lambda m: m.run([1.0, 2.0], [0.0]), "u has 1 rows"),
        (lambda m: m.step(1.0, [0.0, 1.0]), "u has 2 columns"),
        (lambda m: m.step(np.inf, 0.0), "infinity"),
        (lambda m: m.step("a", 0.0), "real numbers"),
        (lambda m: m.forecast(0), "horizon"),
        (lambda m: m.forecast(3), "u is missing"),
        (lambda m: m.quantiles(1, [0.5, 1], [0]), "between 0 and 1"),
        (lambda m: m.quantiles(1, [], [0]), "between 0 and 1"),
        (lambda m: m.quantiles(1, [[0.5]], [0]), "list of numbers"),
        (lambda m: m.simulate(np.zeros(9), [1.0]), "y0 has 1 samples"),
        (lambda m: m.simulate(np.zeros(2), np.zeros(3)), "y0 has 3 samples"),
        (lambda m: m.fit([1.0, 2.0, 3.0], [0, 0, 0]), "too short"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(call, message):
    model = quick(2, 2).fit(*plant(200))
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        call(model)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    "settings",
    [
        {"lags": -1},
        {"lags": [0]},
        {"lags": [2, 2]},
        {"lags": 10**9},
        {"warmup": 0},
        {"input_delay": -1},
        {"sigma": 0},
        {"noise": -1},
        {"forgetting": 1.5},
        {"max_centers": 0},
        {"seasons": [1]},
        {"seasons": 10**9},
        {"horizon": 0},
        {"bounds": (2, 1)},
        {"bounds": (np.nan, None)},
        {"bounds": 0},
    ],
)
def test_a_setting_out_of_range_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Forecaster(**settings)


def test_a_series_shorter_than_the_warm_up_cannot_be_forecast():
    model = Forecaster()
    model.run(signal(100))
    with pytest.raises(speedkaf.NotFittedError, match="warm-up of 500"):
        model.forecast(1)


def test_threads_that_share_a_model_lose_no_sample():
    model, y = quick(), signal(300)
    threads = [threading.Thread(target=lambda: [model.step(v) for v in y]) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert model.seen == 900
    assert np.isfinite(model.forecast(5)).all()


def test_mackey_glass_solves_its_equation():
    """Against Euler's method at a fine step, before chaos parts the two."""
    step, y = 0.001, [0.9] * 30001
    for _ in range(120_000):
        y.append(y[-1] + step * (0.2 * y[-30001] / (1 + y[-30001] ** 10) - 0.1 * y[-1]))
    np.testing.assert_allclose(speedkaf.mackey_glass(21), y[30000::6000], atol=1e-3)


def test_an_empty_input_is_reported():
    y, u = plant(200)
    with pytest.warns(speedkaf.AccuracyWarning, match="nothing could be learned"):
        quick(1, 1).fit(y, np.column_stack([u, u * np.nan]))


@pytest.mark.parametrize("channel", [0, 1])
def test_a_dropout_code_does_not_set_the_scale(channel):
    recording, (expected, inputs) = np.array(plant()), plant(200, seed=1)
    recording[channel, 400:403] = -9999
    simulated = quick(1, 1).fit(*recording).simulate(inputs, expected[:1])
    assert rmse(simulated, expected) < 0.008  # 0.005; nothing is searched


def test_rare_regular_pulses_are_signal():
    y = (np.arange(3000) % 250 == 100) + 0.01 * np.random.default_rng(0).normal(size=3000)
    assert quick([250], noise=0.1).fit(y).forecast(250)[100] == pytest.approx(1, abs=0.15)


def test_it_learns_around_regular_gaps():
    week = [100, 130, 80, 110, 140, np.nan, np.nan]
    y = np.resize(week, 1400) + np.random.default_rng(0).normal(size=1400)
    assert np.nanmedian(np.abs(Forecaster().run(y) - y)[1000:]) < 0.85  # the noise's is 0.67


def test_labels_that_would_be_misread_are_refused():
    y, u = plant(200)
    inputs = pd.DataFrame({"a": u, "b": u**2})
    model, renamed = quick(1, 1).fit(y, inputs), inputs.rename(columns={"b": "c"})
    for call, message in (
        (lambda: model.step(1.0, renamed.iloc[0]), "columns"),
        (lambda: model.fit([y, y], [inputs, renamed]), "columns"),
        (lambda: quick().fit(inputs).run(inputs[["b", "a"]]), "columns"),
        (lambda: model.run(pd.Series(y), inputs[::-1]), "different orders"),
        (lambda: quick().run(pl.Series(np.arange(9).astype("datetime64[D]"))), "Date"),
        (lambda: quick().fit(inputs.to_numpy().tolist()), "rows of several series"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


# pandas 2 cannot read the zones of dateutil 3.
PARIS = "Europe/Paris" if pd.__version__.startswith("2.") else "dateutil/Europe/Paris"


@pytest.mark.parametrize(
    ("index", "continues"),
    [
        (pd.date_range("2020-01-01", periods=62, freq="MS"), True),
        (pd.period_range("2020-01", periods=62, freq="M"), True),
        (pd.RangeIndex(10, 134, 2), True),
        (pd.date_range("2020-01-01", periods=62, freq=pd.DateOffset(months=1)), True),
        (pd.date_range("2020-01-01", periods=62, tz=PARIS), True),
        (pd.period_range("2020-01", periods=124, freq="M")[::2], True),
        (pd.Index([3] * 62), False),
    ],
)
def test_an_index_is_continued_rightly_or_not_at_all(index, continues):
    model = quick().fit(pd.Series(signal(60), index[:60], name=np.int64(0)))
    forecast = copy.deepcopy(model).forecast(2)
    assert forecast.index.equals(index[60:]) if continues else isinstance(forecast, np.ndarray)
    model.run(pd.Series([1.0], ["elsewhere"]))
    assert isinstance(model.forecast(2), np.ndarray)
