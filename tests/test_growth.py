"""iSPEED and siSPEED: the basis changes, and the filter keeps what it has learned."""

import numpy as np
import pytest
import reference
from cases import (
    RULES,
    assert_close,
    assert_same,
    fitted,
    growing,
    mackey_glass_rows,
    rotation,
    state,
    stream,
)

import speedkaf as sk
from speedkaf import LMS, RLS, Eigenmap, Filter, Gaussian

numerics = pytest.mark.numerics
every_transfer = pytest.mark.parametrize("transfer", ["exact", "zero", "nearest"])
X, Y = stream(120)


def assert_follows_the_reference(rule, m, tests, solver="arrowhead", **options):
    features = Eigenmap(Gaussian(1), m, solver=solver, **tests).fit(stream(4, seed=3)[0])
    expected, centers = reference.grow(
        reference.gaussian, m, rule, features.centers, X, Y, **tests, **options
    )
    model = Filter(features, rule, grow=True, **options)
    assert_close(model.run(X, Y), expected, 1e-7)
    assert_same(model.features.centers, centers)
    assert len(centers) > 20


@pytest.mark.parametrize(
    "rule", [r for r in RULES if not isinstance(r, sk.DiagonalTracker)], ids=repr
)
@pytest.mark.parametrize("transfer", [pytest.param("exact", marks=numerics), "zero", "nearest"])
@pytest.mark.parametrize("m", [10, 100])
def test_matches_a_fresh_decomposition_at_every_admission(rule, transfer, m):
    assert_follows_the_reference(rule, m, {"novelty": 0.3}, transfer=transfer)


@numerics
@pytest.mark.parametrize("m", [10, 100])
@pytest.mark.parametrize("solver", ["arrowhead", "two-update"])
def test_admission_by_residual(m, solver):
    assert_follows_the_reference(RLS(), m, {"residual": 0.01}, solver)


@numerics
def test_admission_of_every_sample():
    assert_follows_the_reference(RLS(), 10, {})


@numerics
@every_transfer
@pytest.mark.parametrize("every", [2, 9])
def test_update_every(transfer, every):
    assert_follows_the_reference(RLS(), 10, {"novelty": 0.3}, transfer=transfer, update_every=every)


@numerics
def test_matrix_transition_uses_its_leading_block_while_features_are_few():
    assert_follows_the_reference(sk.ExRLS(0.95 * rotation(10), 1e-3), 10, {"novelty": 0.3})


@numerics
def test_from_empty_with_every_centre_it_is_klms_or_kernel_ridge():
    kernel = Gaussian(0.4)
    lms = growing(LMS(0.3), 200, kernel=kernel, novelty=0)
    assert_close(lms.run(X, Y), reference.klms(kernel, 0.3, 0, X, Y)[0], 1e-8)
    rls, K = growing(RLS(), 200, kernel=kernel, novelty=0), kernel(X, X)
    rls.run(X, Y)
    assert_close(rls.predict(X), K @ np.linalg.solve(K + 0.01 * np.eye(len(X)), Y), 1e-8)


@pytest.mark.parametrize("m", [10, 100])
def test_weights_go_with_the_live_features(m):
    model = growing(RLS(), m)
    features = model.features
    for rows in np.split(np.arange(120), [1, 5, 11, 60]):
        model.run(X[rows], Y[rows])
        assert_close(features.transform(X) @ model.weights, model.predict(X), 1e-8)


def test_the_filter_owns_a_copy_of_its_map():
    features = fitted(novelty=0.2)
    before = state(features)
    model, twin = (Filter(features, RLS(), grow=True) for _ in range(2))
    expected = twin.run(X, Y)
    assert state(features) == before
    features.fit(X + 5)
    assert_same(model.run(X, Y), expected)
    with pytest.raises(ValueError, match="belongs to a Filter"):
        model.features.add(X[0])


def test_a_frozen_filter_admits_nothing():
    model = Filter(fitted(), RLS())
    model.run(X + 1, Y)
    assert_same(model.features.centers, fitted().centers)


@numerics
@pytest.mark.parametrize("sigma", [1e-3, 0.02, 1, 50, 1e6])
@pytest.mark.parametrize("settings", [{}, {"max_centers": 20}, {"rank": 60}, {"update_every": 4}])
@pytest.mark.parametrize("rule", [LMS(0.5), RLS()], ids=repr)
def test_duplicates_and_extreme_widths_are_ordinary_input(rule, settings, sigma):
    rows = np.r_[X[:20], X[:20], X[:20] + 1e-9, X[:20]]
    y = np.sin(rows[:, 0])
    predictions = growing(rule, 30, kernel=Gaussian(sigma), novelty=0, **settings).run(rows, y)
    assert np.abs(predictions).max() < 3
    if sigma <= 1:
        assert np.mean((predictions - y)[60:] ** 2) < 0.1 * np.var(y)


@pytest.mark.parametrize(
    "settings", [{}, {"max_centers": 4}, {"residual": 0.01}, {"update_every": 2}]
)
def test_zero_rows_under_a_linear_kernel(settings):
    rows = np.r_[np.zeros((5, 2)), X, np.zeros((5, 2))]
    model = growing(RLS(delta=1e6), 4, kernel=sk.Linear(), novelty=0, **settings)
    model.run(rows, rows @ [1, -2])
    assert_close(model.predict(np.eye(2)), [1, -2], 0.05)


@pytest.mark.parametrize("rule", [LMS(0.1), RLS()], ids=repr)
def test_sispeed_ends_within_two_percent_of_batch_sparse_speed(rule):
    errors = np.zeros(2)
    for seed in range(2):
        rows, y = mackey_glass_rows(2400, seed)
        for i, seen in enumerate((100, 2000)):
            features = Eigenmap(Gaussian(1), 50, novelty=0.06).fit(rows[:seen])
            model = Filter(features, rule, grow=seen == 100)
            model.run(rows[:2000], y[:2000])
            errors[i] += np.mean((model.predict(rows[2200:]) - y[2200:]) ** 2)
    assert errors[0] == pytest.approx(errors[1], rel=0.02)


def test_truncated_tracking_predicts_like_the_whole_eigensystem():
    rows, y = mackey_glass_rows(800)
    whole, truncated = (
        np.mean((growing(RLS(), 20, novelty=0.06, rank=rank).run(rows, y) - y)[400:] ** 2)
        for rank in (None, 40)
    )
    assert truncated == pytest.approx(whole, rel=0.02)
