"""`skip_below` and `clip_above`."""

import numpy as np
import pytest
import reference
from cases import (
    assert_close,
    assert_same,
    decibels,
    every_rule,
    fitted,
    growing,
    mackey_glass_rows,
    pickled,
    state,
    steps,
    stream,
)

import speedkaf as sk
from speedkaf import LMS, NLMS, RLS, DiagonalTracker, Filter, Identity, Tracker

numerics = pytest.mark.numerics
X, Y = stream(700)


def with_impulses(y, size, seed=0):
    random = np.random.default_rng(seed)
    return y + (random.random(len(y)) < 0.05) * size * y.std() * random.standard_normal(len(y))


@numerics
@every_rule
@pytest.mark.parametrize(
    "make", [fitted, lambda: sk.RandomFourier(1, 14, seed=0)], ids=["eigenmap", "fourier"]
)
def test_skipping_follows_the_reference(make, rule):
    model = Filter(make(), rule, skip_below=1)
    made = model.run(X, Y)
    expected, weights, _ = reference.run(rule, model.features.transform(X), Y, skip_below=1)
    assert_close(made, expected, 1e-9)
    assert_close(model.weights, weights, 1e-8)
    assert np.abs(made - Filter(make(), rule).run(X, Y)).max() > 1e-4


@numerics
@pytest.mark.parametrize("m", [10, 200], ids=["eigenbasis", "span"])
def test_skipping_while_the_map_grows_follows_the_reference(m):
    rows = X + np.linspace(0, 2, len(X))[:, None]
    y = np.sin(rows[:, 0]) * np.cos(rows[:, 1]) + Y / 10
    features = sk.Eigenmap(sk.Gaussian(1), m, novelty=0.5).fit(rows[:9])
    model = Filter(features, RLS(), grow=True, skip_below=1)
    expected, centers = reference.grow(
        reference.gaussian, m, RLS(), features.centers, rows, y, skip_below=1, novelty=0.5
    )
    assert_close(model.run(rows, y), expected, 1e-7)
    assert_same(model.features.centers, centers)


def test_a_skipped_row_takes_one_row_of_kernel_values_and_changes_no_weight():
    calls = []

    def counted(A, B):
        calls.append(len(B))
        return reference.gaussian(A, B)

    model = growing(
        Tracker(0.01), 50, kernel=counted, max_centers=50, novelty=0, residual=0.01, skip_below=1
    )
    model.run(X, Y)
    weights, centers, far = model.weights, model.features.centers, np.array([3.0, 3.0])
    target = model.predict(far)
    calls.clear()
    model.step(far, target)
    assert calls == [1]
    assert_same(model.weights, weights)
    assert_same(model.features.centers, centers)


def test_a_row_is_skipped_only_if_every_output_is_close():
    model = Filter(fitted(), RLS(), skip_below=1)
    model.run(X, np.c_[Y, 1000 * Y[::-1]])
    before = model.weights
    model.step(X[0], model.predict(X[0]) + np.array([0, 10]))
    assert_same(model.weights, before)
    model.step(X[0], model.predict(X[0]) + np.array([10, 0]))
    assert np.abs(model.weights - before).max() > 1e-3


@pytest.mark.parametrize("rule", [Tracker(1e-3), DiagonalTracker(1e-3)], ids=repr)
def test_skipping_costs_little_accuracy_and_keeps_intervals_honest(rule):
    rows, y = mackey_glass_rows(5000)
    models = [
        growing(rule, 100, max_centers=100, novelty=0, residual=1e-3, skip_below=s) for s in (0, 1)
    ]
    full, skipping = (model.run(rows[:4000], y[:4000])[2000:] for model in models)
    assert decibels(skipping, y[2000:4000]) < decibels(full, y[2000:4000]) + 0.5
    mean, std = models[1].predict(rows[4000:], return_std=True)
    assert np.mean(np.abs(mean - y[4000:]) < 1.96 * std) == pytest.approx(0.95, abs=0.025)


@numerics
@pytest.mark.parametrize(
    "rule", [LMS(0.05), NLMS(0.5), RLS(), Tracker(0.1), DiagonalTracker(0.1)], ids=repr
)
def test_clipping_follows_the_reference(rule):
    rows, y = stream(700, 6)
    y[20:] = with_impulses(y[20:], 10)
    y[400:404] += 30
    made = Filter(Identity(), rule, clip_above=3).run(rows, y)
    assert_close(made, reference.run_clipped(rule, rows, y, 3), 1e-9)


@every_rule
def test_a_limit_that_is_never_reached_changes_nothing(rule):
    assert_same(*(steps(Filter(fitted(), rule, clip_above=limit), X, Y) for limit in (1e9, None)))


@pytest.mark.parametrize(
    "rule",
    [LMS(0.3), NLMS(0.3), sk.AffineProjection(0.2, 2), RLS(), Tracker(1e-3), DiagonalTracker(1e-3)],
    ids=repr,
)
@pytest.mark.parametrize("grow", [False, True])
@pytest.mark.parametrize("size", [10, 1e4])
def test_with_5_percent_impulses_it_ends_within_2_db_of_the_clean_result(rule, grow, size):
    rows, y = mackey_glass_rows(4000)
    features = sk.Eigenmap(sk.Gaussian(1), 60, residual=1e-3, max_centers=60)
    if not grow:
        features.fit(rows[:1000])

    def error(targets, **options):
        return decibels(
            Filter(features, rule, grow=grow, **options).run(rows, targets)[3000:], y[3000:]
        )

    assert (
        error(with_impulses(y, size), clip_above=3) < error(y) + 2 < error(with_impulses(y, size))
    )


@pytest.mark.parametrize("place", [0, 1, 2, 10])
@pytest.mark.parametrize("rule", [RLS(), DiagonalTracker(0.01)], ids=repr)
def test_an_outlier_among_the_first_rows_is_not_kept_for_good(rule, place):
    y = Y.copy()
    y[place] = 1e6
    clean, spoiled = (growing(rule, 60, clip_above=3).run(X, targets)[500:] for targets in (Y, y))
    assert decibels(spoiled, Y[500:]) < decibels(clean, Y[500:]) + 1


def test_a_large_first_target_that_proves_right_is_kept():
    rows, model = np.r_[1, np.full(15, 0.01)][:, None], Filter(Identity(), RLS(), clip_above=3)
    model.run(rows, 2 * rows[:, 0])
    assert_close(model.weights, [2], 0.05)


def test_an_output_that_is_always_zero_does_not_stop_the_skipping():
    both, alone = (Filter(fitted(), RLS(), skip_below=1).run(X, y) for y in (np.c_[Y, 0 * Y], Y))
    assert_close(both[:, 0], alone, 1e-12)


@pytest.mark.parametrize("calm", [0.0, 1.0])
@pytest.mark.parametrize("rule", [NLMS(0.5), RLS(0.95), Tracker(0.01, 0.999)], ids=repr)
def test_a_lasting_change_after_a_perfect_calm_is_no_outlier(rule, calm):
    model, ones = Filter(Identity(), rule, skip_below=0.5, clip_above=3), np.ones((5000, 1))
    model.run(ones, np.full(5000, calm))
    assert_close(model.run(ones[:300], np.full(300, 100.0))[-1], 100, 1)


@pytest.mark.parametrize("rule", [NLMS(0.5), Tracker(0.01), DiagonalTracker(0.01)], ids=repr)
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_steps_chunks_and_copies_agree_bit_for_bit(rule, dtype):
    y = with_impulses(Y, 10)
    whole, pieces = (
        growing(rule, 20, max_centers=20, novelty=0, skip_below=1, clip_above=3, dtype=dtype)
        for _ in range(2)
    )
    made = []
    for i, rows in enumerate(np.array_split(np.arange(len(X)), 100)):
        pieces = pickled(pieces)
        pieces.predict(X[rows[0]])
        made.extend(steps(pieces, X[rows], y[rows]) if i % 2 else pieces.run(X[rows], y[rows]))
    assert_same(made, whole.run(X, y))
    assert state(pieces) == state(whole)
    assert repr(pieces).endswith("skip_below=1.0, clip_above=3.0)")
