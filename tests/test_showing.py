"""What a Forecaster and a backtest show: their `repr`, their HTML and their pictures."""

import pickle
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

import speedkaf as sk

matplotlib.use("Agg")

DAYS = pd.date_range("2024-01-01", periods=210)
RNG = np.random.default_rng(0)
U = pd.DataFrame({"<b>promo": RNG.choice(["tv", "none"], 210), "price": RNG.random(210)}, DAYS)
Y = pd.Series(np.resize([0, 1, 4, 2, 0, -3, -4], 210) + RNG.normal(0, 0.3, 210), DAYS, name="$x^$")


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def rows(model):
    return dict(map(str.strip, line.strip().split("  ", 1)) for line in repr(model).split("\n")[1:])


def test_the_repr_follows_a_model_through_its_life():
    model = sk.Forecaster(lags=[1, 2, 3, 7], seasons=7, warmup=100)
    call = repr(model)
    assert repr(eval(call, vars(sk))) == call
    assert "lags=[1, 2, 3, 7]" in call
    model.run(Y[:30], U[:30])
    assert rows(model)["samples"] == "30, up to 2024-01-30; the warm-up takes 100"
    model.run(Y[30:], U[30:])
    before, shown = pickle.dumps(model), rows(model)
    assert pickle.dumps(model) == before
    assert repr(model).startswith(call + "\n")
    assert shown["samples"] == "210, up to 2024-07-28"
    assert shown["inputs"] == "<b>promo (none, tv), price"
    assert (shown["lags"], shown["seasons"]) == ("1-3, 7", "7")
    assert 0.2 < float(shown["typical error"].partition(",")[0]) < 0.6  # the noise is 0.3


def test_the_html_is_escaped_and_says_the_same():
    model = sk.Forecaster().fit(Y, U)
    page = ElementTree.fromstring(model._repr_html_())
    assert {row[0].text: row[1].text for row in page.iter("tr")} == rows(model)
    assert page.find("p/code").text == repr(sk.Forecaster())


def test_each_column_shows_its_own():
    model = sk.Forecaster().fit(pd.DataFrame({"week": Y, "noise\x1b": U["price"]}))
    _, week, noise = repr(model).replace("\n    ", "|").split("\n  ")[-3:]
    assert week.startswith("week|seasons        7|")
    assert noise.startswith("noise |seasons        none|")


def test_plot_draws_the_past_and_the_forecast_on_their_dates():
    model = sk.Forecaster().fit(Y[:200], U[:200])
    axes = model.plot(10, U[200:])
    axes.figure.canvas.draw()  # which would fail on a name that is taken for a formula
    actual, forecast = lines(axes)["actual"], lines(axes)["forecast"]
    assert 30 <= len(actual.get_xdata()) < 200
    assert_array_equal(actual.get_ydata(), Y[actual.get_xdata()])
    assert actual.get_xdata()[-1] == DAYS[199]
    assert_array_equal(forecast.get_xdata(), DAYS[200:])
    assert_array_equal(forecast.get_ydata(), model.forecast(10, U[200:]))
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert np.isin(model.quantiles(10, [0.025, 0.975], U[200:]), band).all()


def test_plot_takes_axes_for_each_column():
    model, (figure, given) = sk.Forecaster().fit(Y.to_numpy()), pyplot.subplots(2)
    assert model.plot(1, ax=given[0]) is given[0]
    assert lines(given[0])["forecast"].get_xdata() == [210]
    assert pyplot.get_fignums() == [figure.number]
    wave = sk.Forecaster(2).fit(np.exp(0.3j * np.arange(100)))
    real, imaginary = (lines(axes)["forecast"].get_ydata() for axes in wave.plot(3))
    assert_allclose(real + 1j * imaginary, wave.forecast(3))
    with pytest.raises(ValueError, match="2 columns to draw, but ax has 1"):
        wave.plot(3, ax=given[1])
    with pytest.raises(TypeError, match="ax must be"):
        model.plot(3, ax=figure)
    with pytest.raises(sk.NotFittedError):
        sk.Forecaster().plot(3)


@pytest.mark.parametrize("horizon", [1, 14])
def test_a_backtest_draws_its_figures(horizon):
    result = sk.backtest(Y, horizon)
    figure = result.plot()
    figure.canvas.draw()
    series, errors, coverage = figure.axes
    assert_array_equal(lines(series)["forecast"].get_ydata(), result.forecasts[-1])
    assert_array_equal(lines(series)["forecast"].get_xdata(), DAYS[-horizon:])
    assert_array_equal(lines(errors)["speedkaf"].get_ydata(), result.mae)
    assert_array_equal(lines(errors)["seasonal naive (7)"].get_ydata(), result.naive_mae)
    assert_array_equal(coverage.lines[-1].get_ydata(), result.coverage)


def test_only_a_picture_needs_matplotlib():
    script = """
import sys
sys.modules.update(matplotlib=None, pandas=None, pyarrow=None)
import speedkaf
y, u = speedkaf.mackey_glass(100), {"kind": ["a", "b"] * 50}
print(speedkaf.backtest(y, 2, u), speedkaf.Forecaster().fit(y, u))
speedkaf.Forecaster().fit(y).plot(2)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "kind (a, b)" in done.stdout
    assert done.stderr.strip().endswith('run: pip install ".[plot]"')
