"""Complex signals."""

import numpy as np
import pytest
import reference
from cases import (
    assert_close,
    assert_same,
    decibels,
    every_rule,
    growing,
    pickled,
    rotation,
    state,
    steps,
    stream,
)

import speedkaf as sk
from speedkaf import RLS, Filter, Identity, Tracker

numerics = pytest.mark.numerics


def signal(rows, columns=4, seed=0):
    X = np.random.default_rng(seed).standard_normal((rows, 2 * columns + 2)).view(complex) / 2
    return X[:, 1:], X[:, 1:] @ np.exp(1j * np.arange(columns)) + 0.05 * X[:, 0]


def pairs(values):
    return np.stack([values.real, values.imag], axis=-1).reshape(len(values), -1)


X, Y = signal(400)


def assert_is_the_complex_filter(rule, weights=None, **options):
    model = Filter(Identity(), rule, **options)
    expected, w, _ = reference.run(rule, X, Y, weights, **options)
    assert_close(model.run(X, Y, weights), expected, 1e-9)
    assert_close(model.weights, w, 1e-9)
    assert_close(model.features.transform(X) @ model.weights, model.predict(X), 1e-12)


@numerics
@every_rule
def test_identity_gives_the_complex_form_of_every_rule(rule):
    assert_is_the_complex_filter(rule)
    assert_is_the_complex_filter(rule, np.resize([1, 0, 0.5, 2], len(X)))
    assert_is_the_complex_filter(rule, skip_below=1)


@numerics
def test_a_transition_matrix_moves_complex_weights():
    assert_is_the_complex_filter(sk.ExRLS(0.9 * rotation(4), 0.01, 0.99))


@numerics
@every_rule
def test_a_kernel_takes_pairs_of_real_columns_and_gives_complex_weights(rule):
    features = sk.Eigenmap(sk.Gaussian(2), 15).fit(X[:40])
    phi = reference.eigenfeatures(
        lambda A, B: reference.gaussian(A, B, 2), pairs(X[:40]), 15, pairs(X)
    )
    model = Filter(features, rule)
    assert_close(model.run(X, Y), reference.run(rule, phi, Y)[0], 1e-8)
    assert_close(model.features.transform(X) @ model.weights, model.predict(X), 1e-9)


MAKERS = {
    "identity": lambda: Filter(Identity(), RLS(0.99), clip_above=3),
    "fourier": lambda: Filter(sk.RandomFourier(2, 20, seed=0), Tracker(0.01)),
    "grow": lambda: growing(sk.DiagonalTracker(0.01), 20, max_centers=20, skip_below=1),
    "background": lambda: growing(RLS(), 5, novelty=100, background=True),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
@pytest.mark.parametrize(
    ("rows", "y"),
    [(X, Y), (X.real, Y), (X, Y.real), (X, np.c_[Y, 2j * Y])],
    ids=["both", "real X", "real y", "two outputs"],
)
def test_every_call_answers_in_complex_numbers(make, rows, y):
    model, stepped = make(), make()
    view = model.features
    assert not model.predict(rows).any()
    made = model.run(rows, y)
    assert (made.dtype, made.shape) == (complex, y.shape)
    assert_close(steps(stepped, rows, y), made, 1e-9)
    for each in (model, pickled(model)):
        mean, std = each.predict(rows, return_std=True)
        assert (mean.dtype, std.dtype, mean.shape, std.shape) == (complex, float, y.shape, y.shape)
        assert_close(each.predict(rows[3]), mean[3], 1e-9)
        assert_close(each.features.transform(rows) @ each.weights, mean, 1e-8)
    assert type(model.step(rows[0].real, y[0].real)) is (complex if y.ndim == 1 else np.ndarray)
    assert not isinstance(view, sk.Eigenmap) or len(view.centers) > 0
    model.reset()
    assert not model.predict(rows).any()
    assert_same(model.run(rows, y), made)


@pytest.mark.parametrize("features", [Identity(), sk.Taylor(4, 2)], ids=repr)
def test_the_deviation_is_that_of_the_errors_modulus(features):
    (rows, y), model = signal(3000, 2), Filter(features, Tracker(1e-4))
    model.run(rows[:2000], y[:2000])
    mean, std = model.predict(rows[2000:], return_std=True)
    assert np.mean(np.abs(mean - y[2000:]) ** 2 / std**2) == pytest.approx(1, abs=0.2)


def test_clipping_does_not_depend_on_the_phase():
    y = Y + 50 * (np.arange(len(Y)) % 20 == 19)
    made = [
        Filter(Identity(), RLS(), clip_above=3).run(X, turn * y) / turn
        for turn in (1, np.exp(0.7j))
    ]
    assert_close(*made, 1e-10)
    assert decibels(made[0][300:], Y[300:]) < -25


def test_complex_rls_does_not_wind_up():
    model = Filter(Identity(), RLS(0.98))
    model.run(X, Y)
    model.run(np.tile(X[0], (50_000, 1)), np.full(50_000, Y[0]))
    assert decibels(model.run(X, Y)[50:], Y[50:]) < -25


def test_a_kernel_learns_an_amplifier_that_a_linear_filter_cannot():
    u = signal(2000, 1)[0]
    y = (u * np.exp(0.5j * np.abs(u) ** 2) / (1 + np.abs(u) ** 2))[:, 0]
    linear, kernel = (
        Filter(Identity(), RLS()),
        growing(Tracker(1e-6), 100, novelty=0, residual=1e-4),
    )
    errors = [decibels(model.run(u, y)[1000:], y[1000:]) for model in (linear, kernel)]
    assert errors[1] < errors[0] - 20


def test_other_forms_of_complex_array():
    expected = Filter(Identity(), RLS()).run(X, Y)
    for form in (
        np.ndarray.tolist,
        np.asfortranarray,
        np.ma.masked_invalid,
        lambda a: a.astype(">c16"),
    ):
        assert_same(Filter(Identity(), RLS()).run(form(X), form(Y)), expected)
    assert_close(Filter(Identity(), RLS()).run(X.astype("c8"), Y.astype("c8")), expected, 1e-4)


def test_bad_complex_rows_are_named_and_change_nothing():
    spoiled = X.copy()
    spoiled[5, 2] = complex(0, np.nan)
    model = Filter(Identity(), RLS())
    for _ in range(2):
        before = state(model)
        with pytest.raises(ValueError, match="NaN in row 5, column 2"):
            model.run(spoiled, Y)
        assert state(model) == before
        model.run(X, Y)
    with pytest.raises(ValueError, match="3 columns, but the model takes 4"):
        model.run(X[:, :3], Y)
    with pytest.raises(ValueError, match="y has 2 columns, but the model takes 1"):
        model.run(X, X[:, :2])
    with pytest.raises(ValueError, match="real numbers, not complex"):
        sk.KLMS(sk.Gaussian(1), 0.1).run(stream(400)[0], Y)


@pytest.mark.parametrize("columns", [1, 2, 3])
def test_complex_rows_on_a_map_fitted_to_real_ones_get_the_remedy(columns):
    real = np.random.default_rng(0).normal(size=(20, columns))
    features = sk.Eigenmap(sk.Gaussian(1), 5).fit(real)
    for learn in (Filter(features, RLS()).run, sk.FilterArray(features, RLS(), 20).step):
        with pytest.raises(ValueError, match=r"X has \d complex columns.*fit its map on complex"):
            learn(1j * real, real[:, 0])
