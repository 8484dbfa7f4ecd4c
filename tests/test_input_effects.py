"""Inputs whose effect bends, inputs that are known only in the past, and how much each matters."""

import pickle

import numpy as np
import pandas as pd
import pytest
from export_harness import needs_compiler, stream

import speedkaf as sk
from speedkaf._forecast import forecaster


def rmse(a, b):
    return np.sqrt(np.mean((np.asarray(a) - np.asarray(b)) ** 2))


def load(days=120, seed=0):
    """Heating and cooling, by day only. It returns y, the inputs, and y without its noise."""
    random, t = np.random.default_rng(seed), np.arange(24 * days)
    weather = np.convolve(random.normal(size=len(t)), 0.97 ** np.arange(200))[: len(t)]
    temperature = 18 + 3 * np.sin(t * np.pi / 12) + 1.5 * weather
    awake = 0.5 - 0.5 * np.cos(t * np.pi / 12)
    truth = 100 + 20 * awake + 4 * awake * np.abs(temperature - 18)
    u = pd.DataFrame({"temperature": temperature, "noise": random.normal(size=len(t))})
    return truth + random.normal(size=len(t)), u, truth


@pytest.fixture(scope="module")
def model():
    y, u, _ = load()
    return sk.Forecaster(horizon=24).fit(y[:-240], u[:-240])


def test_an_effect_that_bends_and_goes_by_the_hour_is_forecast(model):
    _, u, truth = load()
    assert rmse(model.forecast(240, u[-240:]), truth[-240:]) < 0.15 * truth.std()


def test_another_past_is_matched_to_the_hour_of_the_day(model):
    y, u, truth = load(seed=1)
    made = model.forecast(48, u[1007:1055], past=(y[400:1007], u[400:1007]))
    assert rmse(made, truth[1007:1055]) < 0.25 * truth.std()


def test_importance_tells_the_input_that_matters(model):
    importance = model.settings["importance"]
    assert importance["temperature"] > 0.5
    assert importance["noise"] < 0.05
    assert "importance     temperature" in repr(model)


def test_importance_is_the_spread_that_an_input_causes():
    u = np.random.default_rng(0).normal(size=(800, 2))
    y = u @ [3, 4]
    assert sk.Forecaster().fit(y, u).settings["importance"] == pytest.approx(
        {0: 0.6, 1: 0.8}, abs=0.05
    )
    assert "importance" not in sk.Forecaster().fit(y).settings


def test_importance_is_worked_out_once_for_each_state_of_the_model(monkeypatch):
    def shares(model):
        return model.settings["importance"]

    u = np.random.default_rng(0).normal(size=(300, 2))
    model, calls, work_out = sk.Forecaster(1, 1).fit(u @ [3, 4], u), [], forecaster.importance
    monkeypatch.setattr(forecaster, "importance", lambda *a: calls.append(a) or work_out(*a))
    first = dict(shares(model))
    shares(model).clear()
    assert "importance" in repr(model)
    assert (shares(model), len(calls)) == (first, 1)
    for change in (lambda: model.fit(u @ [4, 1], u), lambda: model.step(9.0, [2.0, 1.0])):
        before = shares(model)
        change()
        assert before != shares(model) == shares(pickle.loads(pickle.dumps(model)))


def test_inputs_that_share_a_name_each_have_an_importance():
    u = np.random.default_rng(0).normal(size=(300, 2))
    model = sk.Forecaster(1, 1).fit(u @ [3, 4], pd.DataFrame(u, columns=["a", "a"]))
    assert model.settings["importance"] == pytest.approx({0: 0.6, 1: 0.8}, abs=0.1)


def test_the_effect_goes_on_alike_from_a_saved_file(model):
    y, u, _ = load()
    first, second = (pickle.loads(pickle.dumps(model)) for _ in range(2))
    made = first.run(y[-240:], u[-240:])
    second.run(y[-240:-100], u[-240:-100])
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(second)).run(y[-100:], u[-100:]), made[-100:]
    )


@needs_compiler
def test_the_effect_goes_along_to_a_device(model, tmp_path):
    y, u, _ = load()
    report = sk.export_c(model, tmp_path / "model.h", dtype="float64")
    assert (report.inputs, report.left_behind) == (("temperature", "noise"), ())
    statement = "model_forecast_std(40, in, out, out + 40);"
    made = stream(
        tmp_path, statement, u[-240:-200].to_numpy().reshape(1, -1), "float64", outputs=80
    )[0]
    mean, std = model.forecast(40, u[-240:-200], return_std=True)
    np.testing.assert_allclose(made[:40], mean, rtol=1e-8)
    np.testing.assert_allclose(made[41:], std[1:], rtol=1e-3)
    sk.export_c(model, tmp_path / "model.h")
    made = stream(tmp_path, "out[0] = model_step(in[0], in + 1);", np.c_[y, u][-240:], "float32")
    expected = pickle.loads(pickle.dumps(model)).run(y[-240:], u[-240:])
    assert rmse(made, y[-240:]) < 1.1 * rmse(expected, y[-240:])


@needs_compiler
def test_the_smoother_of_a_short_series_goes_along_to_a_device(tmp_path):
    random = np.random.default_rng(0)
    y = random.normal(0.5, 1, 90).cumsum() + np.tile(random.normal(0, 3, 12), 8)[:90]
    model = sk.Forecaster(retune=False).fit(y[:70])
    sk.export_c(model, tmp_path / "model.h", dtype="float64")
    assert "sk_smoothed" in (tmp_path / "model.h").read_text()
    made = stream(tmp_path, "model_forecast(30, 0, out);", [0], "float64", outputs=30)[0]
    np.testing.assert_allclose(made, model.forecast(30), rtol=1e-9)
    made = stream(tmp_path, "out[0] = model_step(in[0], 0);", y[70:], "float64")
    assert rmse(made, model.run(y[70:])) < 0.4


def leading(rows=1500):
    """Visits lead the sales by three samples, and also move with them. The price is planned."""
    random = np.random.default_rng(3)
    visits, price, shared = random.normal(size=(3, rows))
    y = 5 * np.roll(visits + shared, 3) - 2 * price + shared
    return y, pd.DataFrame({"price": price, "visits": visits + shared})


@pytest.mark.parametrize("past", ["visits", [1]])
def test_a_past_input_informs_as_far_as_it_leads_and_no_further(past):
    y, u = leading()
    model = sk.Forecaster(past_inputs=past).fit(y[:-6], u[:-6])
    mean, std = model.forecast(6, u[["price"]][-6:], return_std=True)
    assert (np.abs(mean - y[-6:])[:3] < 4).all()
    assert std[:3].max() < 2
    assert std[3:].min() > 5
    for future in (
        u[-6:],
        u[-6:].assign(visits=1e9),
        u.price[-6:].to_numpy(),
        {"price": u.price[-6:]},
    ):
        np.testing.assert_array_equal(model.forecast(6, future), mean)
    assert model.settings["importance"]["visits"] > 0.7


def test_a_forecast_may_leave_out_past_inputs_but_not_add_others():
    y, u = leading()
    model = sk.Forecaster(1, 1, past_inputs="visits").fit(y[:100], u[:100])
    with pytest.raises(ValueError, match=r"a forecast needs \['price'\]"):
        model.forecast(2, u[:2].assign(tax=1.0))
    model = sk.Forecaster(1, 1, past_inputs=[0, 1]).fit(y[:100], u[:100])
    np.testing.assert_array_equal(model.forecast(2, u[["price"]][:2]), model.forecast(2))


def test_a_step_does_not_use_a_past_input_that_comes_with_it():
    y, u = leading()
    model = sk.Forecaster(past_inputs="visits").fit(y[:-1], u[:-1])
    expected = model.forecast(1, {"price": u.price.iloc[-1]})[0]
    loaded = pickle.loads(pickle.dumps(model))
    assert "past_inputs=['visits']" in repr(loaded)
    assert loaded.step(y[-1], [u.price.iloc[-1], 3.0]) == expected


def test_a_model_of_past_inputs_alone_needs_no_future(tmp_path):
    y, u = leading()
    model = sk.Forecaster(past_inputs=["price", "visits"]).fit(y, u)
    assert model.quantiles(4, [0.1, 0.9]).shape == (4, 2)
    with pytest.warns(sk.AccuracyWarning, match="does not delay 'price'"):
        sk.export_c(model, tmp_path / "model.h")


def test_a_backtest_does_not_see_the_future_of_a_past_input():
    y, u = leading()
    errors = sk.backtest(y, 5, u, past_inputs="visits").mae
    assert errors[:3].max() < 1.5
    assert errors[3:].min() > 4


@pytest.mark.parametrize(
    ("past", "message"),
    [
        ("vists", "has 'vists', but u has 'price'"),
        (2, "has 2, but u has 2 col"),
        (-1, "past_inputs"),
    ],
)
def test_a_past_input_that_is_none_of_the_inputs_is_refused(past, message):
    with pytest.raises(ValueError, match=message):
        sk.Forecaster(past_inputs=past).fit(*leading(100))


def test_a_forecast_still_needs_the_other_inputs():
    y, u = leading(300)
    model = sk.Forecaster(past_inputs="visits").fit(y, u)
    with pytest.raises(ValueError, match="u is missing"):
        model.forecast(3)
    with pytest.raises(ValueError, match=r"needs \['price'\]"):
        model.forecast(3, u[["visits"]][:3])


def test_many_series_need_no_future_of_a_past_input():
    y, u = leading(400)
    frame = u.assign(y=y, shop="a", day=np.arange(400))
    keys = {"id": "shop", "time": "day", "target": "y", "inputs": ["price", "visits"]}
    future = frame[-2:].drop(columns=["visits", "y"])
    made = sk.forecast_many(frame[:-2], 2, **keys, future=future, past_inputs="visits")
    np.testing.assert_allclose(made.y, y[-2:], atol=4)
    assert len(sk.forecast_many(frame, 2, **keys, past_inputs=[0, 1])) == 2
