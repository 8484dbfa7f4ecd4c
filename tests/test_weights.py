"""Sample weights."""

import numpy as np
import pytest
import reference
from cases import (
    MODELS,
    assert_close,
    assert_same,
    every_model,
    every_rule,
    fitted,
    state,
    steps,
    stream,
)
from hypothesis import given
from hypothesis import strategies as st

import speedkaf as sk
from speedkaf import RLS, Filter, Identity, Tracker

X, Y = stream(300)
WEIGHTS = np.random.default_rng(1).choice([0, 0.1, 1, 2.5], 300)
numerics = pytest.mark.numerics


@numerics
@every_rule
def test_every_rule_follows_its_weighted_recursion(rule):
    model, stepped = Filter(fitted(), rule), Filter(fitted(), rule)
    expected, weights, _ = reference.run(rule, model.features.transform(X), Y, WEIGHTS)
    assert_close(model.run(X, Y, weight=WEIGHTS), expected, 1e-9)
    assert_close(list(map(stepped.step, X, Y, WEIGHTS)), expected, 1e-9)
    assert_close(model.weights, weights, 1e-8)


@numerics
@given(st.integers(0, 999), st.floats(0, 4), st.sampled_from([(RLS(), 0.01), (Tracker(0.3), 0.3)]))
def test_weighted_rls_is_weighted_ridge(seed, decades, case):
    weights = 10 ** np.random.default_rng(seed).uniform(-decades, decades, len(X))
    model, roots = Filter(fitted(), case[0]), np.sqrt(weights)
    model.run(X, Y, weights)
    expected = reference.ridge(model.features.transform(X) * roots[:, None], Y * roots, case[1])
    assert_close(model.weights, expected, 1e-6)


@every_model
def test_a_row_of_weight_0_is_predicted_and_leaves_no_trace(make):
    model, without, kept = make(), make(), np.arange(90) % 3 != 1
    if not isinstance(model, Filter):
        with pytest.raises(ValueError, match="need a Filter"):
            model.run(X[:90], Y[:90], kept)
        return
    y = np.where(kept, Y[:90], 1e3)
    made = np.array(list(map(model.step, X[:90], y, 1.0 * kept)))
    assert_same(made[kept], steps(without, X[:90][kept], y[kept]))
    assert_close(make().run(X[:90], y, kept), made, 1e-10)
    assert_close(model.step(X[0], 5.0, weight=0), without.predict(X[0]), 1e-4)
    assert state(model) == state(without)


def test_one_number_serves_all_rows_and_any_type_of_number_serves_a_step():
    expected = Filter(Identity(), RLS()).run(X, Y, np.full(300, 2.0))
    assert_same(Filter(Identity(), RLS()).run(X, Y, 2), expected)
    for weight in (2, 2.0, np.float32(2), np.int64(2)):
        model = Filter(Identity(), RLS())
        assert_close([model.step(x, y, weight) for x, y in zip(X, Y, strict=True)], expected, 1e-12)
    with pytest.raises(TypeError, match="weight must be a number"):
        model.step(X[0], Y[0], [1, 2])


@pytest.mark.parametrize("rule", [sk.NLMS(0.5), sk.AffineProjection(0.5, 2)], ids=repr)
def test_no_weight_makes_a_normalised_rule_unstable(rule):
    assert np.abs(Filter(fitted(), rule).run(X, Y, 1e9)).max() < 3


@pytest.mark.parametrize("unit", [1e-2, 1e3])
def test_intervals_are_for_the_rows_that_count(unit):
    (rows, y), junk = stream(3000, noise=0.1), np.arange(3000) % 2 == 1
    y[junk] += np.random.default_rng(1).normal(0, 1, 1500)
    model = Filter(fitted(m=30), Tracker(0.01))
    model.run(rows, y, unit * np.where(junk, 1e-4, 1))
    assert np.median(model.predict(rows, return_std=True)[1]) == pytest.approx(0.1, rel=0.15)


def test_in_the_background():
    features = MODELS["grow"]().features
    model = Filter(features, RLS(), grow=True, background=True)
    for x, y in zip(X, Y, strict=True):
        model.step(x, y)
        model.step(x + 50, 1e3, weight=0)
    assert np.abs(model.features.centers).max() < 3
    assert np.abs(model.predict(X)).max() < 2
