"""`DiagonalTracker`, and the growth that keeps its features uncorrelated over the rows."""

import copy

import numpy as np
import pytest
import reference
from cases import (
    assert_close,
    decibels,
    fitted,
    growing,
    mackey_glass_rows,
    pickled,
    state,
    steps,
    stream,
)
from hypothesis import given
from hypothesis import strategies as st

import speedkaf as sk
from speedkaf import DiagonalTracker, Eigenmap, Filter, Gaussian, Tracker

numerics = pytest.mark.numerics


@numerics
def test_its_variance_is_that_of_the_diagonal():
    (X, y), new = stream(100), 2 * stream(30, seed=1)[0]
    model = Filter(fitted(), DiagonalTracker(0.05, 0.99))
    model.run(X, y)
    P, phi = (
        reference.run(model.rule, model.features.transform(X), y)[2],
        model.features.transform(new),
    )
    variance = 0.05 + phi**2 @ P.diagonal() + 1 - np.sum(phi**2, axis=1)
    std = model.predict(new, return_std=True)[1]
    assert_close(std / std[0], np.sqrt(variance / variance[0]), 1e-9)


def test_its_state_is_linear_in_the_features():
    model = Filter(sk.Identity(), DiagonalTracker(0.1))
    model.step(np.ones(100_000), 1.0)
    assert len(state(model)) < 2.1 * 8 * 100_000


@numerics
@pytest.mark.parametrize("m", [5, 100], ids=["truncated", "whole"])
def test_a_turn_gives_the_rows_principal_directions_and_weighted_ridge_on_them(m):
    """No row becomes a centre, so turns come after m rows, and then whenever the rows double."""
    features = Eigenmap(Gaussian(1), m, novelty=1).fit(np.mgrid[-2:3, -2:3].reshape(2, -1).T)
    size = min(m, 25)
    (X, y), weights = stream(16 * size), np.resize([1, 3, 0.5], 16 * size)
    model = Filter(features, DiagonalTracker(0.01), grow=True)
    model.run(X, y, weights)
    roots = np.sqrt(weights)
    span = roots[:, None] * reference.eigenfeatures(reference.gaussian, features.centers, 25, X)
    values, vectors = reference.eigenpairs(span.T @ span)
    phi, principal = roots[:, None] * model.features.transform(X), span @ vectors[:, :size]
    assert_close(phi.T @ phi, np.diag(values[:size]), 1e-9)
    assert_close(
        roots * model.predict(X), principal @ reference.ridge(principal, roots * y, 0.01), 1e-9
    )


@numerics
@given(st.integers(0, 999), st.integers(1, 20), st.integers(1, 20), st.sampled_from([1, 0.99]))
def test_features_stay_orthonormal_through_additions_swaps_and_turns(seed, m, centers, forgetting):
    X, y = stream(120, seed=seed)
    X += np.linspace(0, 6, 120)[:, None]
    model = growing(DiagonalTracker(0.01, forgetting), m, max_centers=centers)
    assert np.abs(model.run(X, y)).max() < 10
    kept = model.features.centers
    at_centers = model.features.transform(kept)
    # A function of the span has the norm fᵀK⁻¹f, where f holds its values at the centres.
    inner = at_centers.T @ np.linalg.solve(reference.gaussian(kept, kept), at_centers)
    assert_close(inner, np.eye(min(m, len(kept))), 1e-6)
    assert_close(model.features.transform(X) @ model.weights, model.predict(X), 1e-8)


@pytest.mark.parametrize(
    ("m", "settings", "margin"),
    [
        (100, {"max_centers": 100}, 1),
        (100, {"max_centers": 100, "grow": True}, 0.3),
        (300, {"residual": 1e-2, "grow": True}, 0.3),
        (40, {"residual": 1e-2, "max_centers": 80, "grow": True}, 0.3),
    ],
    ids=["frozen", "swapping", "growing", "truncated"],
)
def test_it_is_nearly_as_accurate_as_the_tracker_and_better_than_nlms(m, settings, margin):
    (X, y), settings = mackey_glass_rows(4000), dict(settings)
    grow = settings.pop("grow", False)
    features = Eigenmap(Gaussian(1), m, **settings)
    if not grow:
        features.fit(X[:1000])
    full, diagonal, nlms = (
        decibels(Filter(features, rule, grow=grow).run(X, y)[1000:], y[1000:])
        for rule in (Tracker(1e-3), DiagonalTracker(1e-3), sk.NLMS(0.5))
    )
    assert diagonal < min(full + margin, nlms - 1)


@pytest.mark.parametrize("forgetting", [1, 0.999])
def test_it_follows_inputs_that_travel(forgetting):
    X, _ = stream(8000)
    X[:, 0] += np.linspace(0, 40, len(X))
    y = np.sin(X[:, 0]) * np.cos(X[:, 1]) + 0.05 * np.random.default_rng(1).standard_normal(len(X))
    full, diagonal = (
        decibels(growing(kind(0.01, forgetting), 50, max_centers=50).run(X, y)[4000:], y[4000:])
        for kind in (Tracker, DiagonalTracker)
    )
    assert diagonal < full + 1.5


@numerics
def test_after_swaps_a_turn_gives_the_trackers_own_weights():
    X, y = stream(400)
    X[:, 0] += np.linspace(0, 8, len(X))
    full, diagonal = (
        growing(kind(0.01), 20, max_centers=20) for kind in (Tracker, DiagonalTracker)
    )
    gaps = []
    for x, target in zip(X, y, strict=True):
        full.step(x, target), diagonal.step(x, target)
        gaps.append(np.abs(full.predict(X) - diagonal.predict(X)).max())
    assert min(gaps[300:]) < 1e-8 < 1e-3 < max(gaps[300:])
    assert full.features.centers[:, 0].min() > 0


def test_with_forgetting_it_follows_a_function_that_changes():
    X, y = stream(4000)
    y[2000:] *= -1
    made = growing(DiagonalTracker(0.01, 0.999), 40, max_centers=40).run(X, y)
    assert decibels(made[3000:], y[3000:]) < -20


@pytest.mark.parametrize("noise", [1e-14, 1e6])
@pytest.mark.parametrize("grow", [False, True])
def test_it_stays_finite_on_a_long_stream_that_at_times_stands_still(noise, grow):
    X, y = stream(200_000)
    X[50_000:150_000], y[50_000:150_000] = X[0], y[0]
    model = Filter(fitted(max_centers=12), DiagonalTracker(noise), grow=grow)
    assert np.abs(model.run(X, y)[100:]).max() < 10
    assert np.isfinite(model.predict(X[:9], return_std=True)).all()


def test_duplicate_centres_and_a_start_from_a_fit_of_low_rank():
    X, y = stream(600)
    features = Eigenmap(Gaussian(1), 40, max_centers=40).fit(np.tile(X[:5], (4, 1)))
    made = Filter(features, DiagonalTracker(0.01), grow=True).run(
        np.repeat(X, 2, axis=0), np.repeat(y, 2)
    )
    assert decibels(made[600::2], y[300:]) < -23


def test_its_map_can_start_another_filter():
    X, y = stream(1000)
    model = growing(DiagonalTracker(0.01), 30, max_centers=30)
    model.run(X, y)
    made = Filter(copy.deepcopy(model.features), DiagonalTracker(0.01)).run(X, y)
    assert decibels(made[500:], y[500:]) < -23


def test_in_the_background():
    X, y = stream(2000)
    model = growing(DiagonalTracker(0.01), 40, max_centers=40, background=True)
    for rows in np.array_split(np.arange(2000), 40):
        steps(model, X[rows], y[rows])
        weights = model.weights  # waits for the other thread
    assert decibels(pickled(model).predict(X), y) < -22
    assert_close(model.features.transform(X) @ weights, model.predict(X), 1e-9)


def test_it_needs_the_exact_transfer():
    with pytest.raises(ValueError, match="transfer='exact'"):
        growing(DiagonalTracker(0.01), transfer="zero")
