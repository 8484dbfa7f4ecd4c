"""A public call converts each of its arguments once, and reads each index once."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from plants import spring

import speedkaf as sk
from speedkaf import _arrays
from speedkaf._forecast import frames

Y, U = spring(120, 0)
X = np.c_[Y, U]


class Counted:
    """An array-like whose values may be costly to get, as those of a lazy array are."""

    def __init__(self, values):
        self.values, self.conversions = values, 0

    def __array__(self, dtype=None, copy=None):
        self.conversions += 1
        return np.array(self.values, dtype)


def conversions(call, model):
    """Of each argument that `call` wraps with the function that it is given."""
    arguments = []

    def wrap(values):
        arguments.append(Counted(values))
        return arguments[-1]

    call(model, wrap)
    return [one.conversions for one in arguments]


def forecaster():
    return sk.Forecaster(2, 2, warmup=60, sigma=3, noise=0.01, seasons=[], retune=False)


LEARNING = {
    "fit": lambda model, a: model.fit(a(Y), a(U)),
    "fit on a list": lambda model, a: model.fit([a(Y[:60]), a(Y[60:])], [a(U[:60]), a(U[60:])]),
    "run": lambda model, a: model.run(a(Y), a(U)),
    "compare": lambda model, a: model.compare(a(Y), a(U)),
    "step": lambda model, a: model.step(a(Y[0]), a(U[:1])),
    "step on a float": lambda model, a: model.step(0.5, a(U[:1])),
    "step with std": lambda model, a: model.step(0.5, a(U[:1]), return_std=True),
}
PREDICTING = {
    "forecast": lambda model, a: model.forecast(5, a(U[:5]), return_std=True),
    "forecast from a row": lambda model, a: model.forecast(1, a(U[:1])),
    "forecast after past": lambda model, a: model.forecast(5, a(U[:25]), past=a(Y[:20])),
    "forecast after a pair": lambda model, a: model.forecast(1, a(U[:1]), past=(a(Y), a(U))),
    "quantiles": lambda model, a: model.quantiles(5, a([0.1, 0.9]), a(U[:5])),
    "simulate": lambda model, a: model.simulate(a(U), a(Y[:10])),
}


@pytest.mark.parametrize("call", LEARNING)
def test_a_new_forecaster(call):
    assert set(conversions(LEARNING[call], forecaster())) == {1}


@pytest.mark.parametrize("call", LEARNING | PREDICTING)
def test_a_fitted_forecaster(call):
    assert set(conversions((LEARNING | PREDICTING)[call], forecaster().fit(Y, U))) == {1}


@pytest.mark.parametrize("kind", [np.array, np.ndarray.tolist, pd.Series, pd.DataFrame, pl.Series])
def test_a_converted_argument_is_not_checked_again(kind, monkeypatch):
    """Converting an array of doubles copies nothing, so `Counted` cannot see it happen."""
    model, checked, floats = forecaster(), [], _arrays.floats
    model.fit(Y, U)
    monkeypatch.setattr(_arrays, "floats", lambda *a: checked.append(a[0]) or floats(*a))
    model.run(kind(Y), kind(U))
    model.forecast(5, kind(U[:25]), past=kind(Y[:20]))
    model.simulate(kind(U), kind(Y[:10]))
    assert checked == ["y", "u", "u", "past", "u", "y0"]


def test_a_step_that_the_fast_path_declines():
    model, u = forecaster().fit(Y, U), Counted([1.0, 2.0])
    with pytest.raises(ValueError, match="u has 2 columns"):
        model.step(0.5, u)
    assert u.conversions == 1


def test_each_index_is_read_once(monkeypatch):
    index = pd.date_range("2024-01-01", periods=len(Y), freq="h")
    y, u = pd.Series(Y, index), pd.Series(U, index)
    model, read, dates_of = forecaster(), [], frames.dates_of
    monkeypatch.setattr(frames, "dates_of", lambda *a: read.append(a[0]) or dates_of(*a))
    model.fit(y[:100], u[:100])
    model.run(y[100:110], u[100:110])
    model.forecast(1, u[110:111])
    model.forecast(5, u, past=y[:50])
    model.simulate(u, y[:10])
    assert read == ["y", "u", "y", "u", "u", "past", "u", "u", "y0"]


def test_an_index_that_plays_no_part_is_not_read():
    """It holds two series, which is an error wherever dates matter."""
    index = pd.MultiIndex.from_product([["a", "b"], pd.date_range("2024-01-01", periods=60)])
    assert forecaster().fit(Y, pd.Series(U, index)).ready


FILTERS = {
    "eigenmap": lambda: sk.Filter(sk.Eigenmap(sk.Gaussian(1.0), 5), sk.RLS(), grow=True),
    "fixed map": lambda: sk.Filter(sk.Identity(), sk.NLMS(0.5)),
    "KLMS": lambda: sk.KLMS(sk.Gaussian(1.0), 0.5),
    "QKLMS": lambda: sk.QKLMS(sk.Gaussian(1.0), 0.5, 0.1),
    "KRLS": lambda: sk.KRLS(sk.Gaussian(1.0)),
}
FILTERING = [
    lambda model, a: model.step(a(X[0]), a(Y[0])),
    lambda model, a: model.step(a(X[0]), 0.5),
    lambda model, a: model.run(a(X[:9]), a(Y[:9]), a(np.ones(9))),
    lambda model, a: model.predict(a(X)),
    lambda model, a: model.predict(a(X[0])),
]


@pytest.mark.parametrize("kind", FILTERS)
def test_a_filter(kind):
    model = FILTERS[kind]()
    for call in FILTERING:
        assert set(conversions(call, model)) == {1}


@pytest.mark.parametrize(
    "features",
    [sk.Eigenmap(sk.Gaussian(1.0), 5), sk.RandomFourier(1.0, 8), sk.Identity()],
    ids=lambda features: type(features).__name__,
)
def test_a_feature_map(features):
    assert conversions(lambda model, a: model.fit(a(X)).transform(a(X)), features) == [1, 1]


def test_a_kernel():
    assert conversions(lambda kernel, a: kernel(a(X), a(X)), sk.Gaussian(1.0)) == [1, 1]
