import numpy as np
import pytest
import reference
from cases import assert_close, assert_decomposes, growing, mackey_glass_rows, state, stream

from speedkaf import LMS, RLS, Gaussian, Tracker

ROWS = 20_000
STATIONARY = {
    "uniform": lambda: stream(ROWS)[0],
    "gaussian": lambda: np.random.default_rng(0).standard_normal((ROWS, 2)),
    "mackey-glass": lambda: mackey_glass_rows(ROWS)[0],
}
both_bases = pytest.mark.parametrize("m", [12, 20], ids=["eigenbasis", "span"])


def drifting(rows, speed):
    X = speed * np.arange(rows)[:, None] + stream(rows, 1)[0]
    return X, np.sin(2 * X[:, 0])


@pytest.mark.parametrize("tests", [{}, {"residual": 1e-3}, {"novelty": 0.06}], ids=str)
@pytest.mark.parametrize("make", STATIONARY.values(), ids=STATIONARY)
def test_a_stationary_stream_settles(make, tests):
    model = growing(LMS(0.1), 40, max_centers=40, **{"novelty": 0, **tests})
    known, arrivals = set(), []
    for X in np.split(make(), 100):
        model.run(X, X[:, 0])
        centers = {center.tobytes() for center in model.features.centers}
        arrivals.append(len(centers - known))
        known = centers
    assert len(known) == 40
    # A Gaussian stream has no edge, so it sets a new record now and then.
    assert sum(arrivals[50:]) <= 5


@both_bases
def test_drift_replaces_stale_centres_in_flat_memory_with_no_rise_in_error(m):
    X, y = drifting(40_000, 0.002)
    model = growing(
        Tracker(1e-3, 0.999), m, kernel=Gaussian(0.5), novelty=0, residual=1e-3, max_centers=20
    )
    sizes, errors = set(), []
    for rows in np.arange(len(X)).reshape(10, -1):
        errors.append(np.mean((model.run(X[rows], y[rows]) - y[rows]) ** 2))
        sizes.add(len(state(model)))
        centers = model.features.centers
        assert len(centers) == 20
        assert np.abs(centers - 0.002 * rows[-1]).max() < 5
    assert len(sizes) == 1
    assert max(errors) < 0.01 * np.var(y)
    assert np.mean(errors[-3:]) < 1.5 * np.mean(errors[1:4])
    K = reference.gaussian(centers, centers, 0.5)
    assert_decomposes(model.features.eigenvalues, model.features.eigenvectors, K)


@both_bases
def test_a_stream_that_jumps_takes_its_centres_along(m):
    X, y = stream(8000)
    X[2000:] += 50
    model = growing(Tracker(0.01, 0.999), m, max_centers=20)
    errors = (model.run(X, y) - y) ** 2
    assert model.features.centers.min() > 40
    assert errors[-1000:].mean() < 1.5 * errors[1000:2000].mean()


@both_bases
@pytest.mark.parametrize(
    "rule",
    [LMS(0.3), pytest.param(RLS(), marks=pytest.mark.numerics), Tracker(0.01, 0.99)],
    ids=repr,
)
def test_a_swap_projects_the_weights_and_the_covariance(rule, m):
    X, y = drifting(700, 0.03)
    kernel = Gaussian(0.2)
    model = growing(rule, m, kernel=kernel, novelty=0.01, max_centers=20)
    model.run(X[:1], y[:1])
    centers, Psi, swaps = X[:1], np.ones((1, 1)), 0
    w, P = reference.update(rule, np.zeros(1), reference.prior(rule) * np.eye(1), Psi[0], y[0])
    for x, target in zip(X[1:, None], y[1:], strict=True):
        assert_close(model.step(x[0], target), kernel(x, centers)[0] @ Psi.T @ w, 1e-6)
        if not np.array_equal(now := model.features.centers, centers):
            swaps += len(now) == len(centers)
            new = reference.psi(kernel(now, now), m)
            T = new @ kernel(now, centers) @ Psi.T
            w, P = T @ w, T @ P @ T.T + reference.prior(rule) * (np.eye(len(T)) - T @ T.T)
            centers, Psi = now, new
        w, P = reference.update(rule, w, P, Psi @ kernel(centers, x)[:, 0], target)
    assert swaps >= 5


@pytest.mark.parametrize(("budget", "sigma"), [(2, 1), (10, 0.1), (10, 0.02)])
def test_centres_that_barely_overlap_follow_a_drift_too(budget, sigma):
    X, y = drifting(20_000, 0.002)
    model = growing(RLS(), budget, kernel=Gaussian(sigma), max_centers=budget)
    model.run(X, y)
    assert model.features.centers.min() > 33
