import copy

import numpy as np
import pytest
import reference
from cases import assert_close, assert_decomposes, assert_same, mackey_glass_rows, stream

import speedkaf as sk
from speedkaf import Eigenmap, Gaussian

numerics = pytest.mark.numerics
every_solver = pytest.mark.parametrize("solver", ["arrowhead", "two-update"])
every_width = pytest.mark.parametrize("sigma", [0.02, 1, 50])


def with_duplicates(rows):
    """A fifth of the rows repeat an earlier one, and another fifth do so within 1e-9."""
    X, random = stream(rows, 3)[0] / 2, np.random.default_rng(1)
    for i in range(1, rows):
        if i % 5 < 2:
            X[i] = X[random.integers(i)] + i % 5 * 1e-9 * random.standard_normal(3)
    return X


def assert_tracks(features, sigma):
    K = reference.gaussian(features.centers, features.centers, sigma)
    assert_decomposes(features.eigenvalues, features.eigenvectors, K)


@numerics
@pytest.mark.parametrize(("rows", "m"), [(1, 1), (30, 30), (100, 13), (450, 20)])
def test_fit_matches_the_dense_decomposition(rows, m):
    X, new = stream(rows, 3)[0], stream(70, 3, seed=1)[0]
    features = Eigenmap(Gaussian(1), m).fit(X)
    expected = reference.eigenfeatures(reference.gaussian, X, m, new)
    assert_same(features.centers, X)
    assert_close(features.transform(new), expected, 1e-9)
    assert_close(features.transform(new[5]), features.transform(new)[5], 1e-12)
    assert_tracks(features, 1)
    assert_close(features.transform(new), expected, 1e-9)


@numerics
@pytest.mark.parametrize(
    "tests", [{"novelty": 0.3}, {"residual": 0.01}, {"novelty": 0.1, "residual": 0.02}], ids=str
)
@pytest.mark.parametrize("kernel", [Gaussian(1), 5 * Gaussian(1) + sk.Linear()], ids=repr)
def test_admission_tests(kernel, tests):
    X = stream(200)[0]
    centers = Eigenmap(kernel, 10, **tests).fit(X).centers
    assert 10 < len(centers) < 100
    assert_same(centers, reference.admitted(kernel, X, **tests))


def test_novelty_is_a_squared_distance_and_equality_passes():
    features = Eigenmap(Gaussian(1), 3, novelty=4).fit([[0], [1.9], [2], [3], [5]])
    assert_same(features.centers[:, 0], [0, 2, 5])


@numerics
@pytest.mark.parametrize("settings", [{}, {"residual": 1e-6}, {"max_centers": 10}, {"rank": 20}])
def test_three_distinct_rows_give_three_features(settings):
    X = stream(3)[0][np.arange(50) % 3]
    phi = Eigenmap(Gaussian(1), 20, **settings).fit(X).transform(X)
    assert phi.shape == (50, 3)
    assert_close(phi @ phi.T, reference.gaussian(X, X), 1e-10)


@numerics
@pytest.mark.parametrize(("kernel", "rank"), [(sk.Linear(), 3), (sk.Polynomial(2, 1), 10)])
def test_more_components_than_the_rank_give_the_rank(kernel, rank):
    X = stream(60, 3)[0]
    phi = Eigenmap(kernel, 100).fit(X).transform(X)
    assert phi.shape == (60, rank)
    assert_close(phi @ phi.T, kernel(X, X), 1e-10)


def test_signs_depend_on_neither_the_run_nor_the_order_nor_the_route():
    X = stream(60)[0]
    features, added = Eigenmap(Gaussian(1), 10), Eigenmap(Gaussian(1), 10)
    phi = features.fit(X).transform(X)
    assert_same(features.fit(X).transform(X), phi)
    assert_close(features.fit(X[::-1]).transform(X), phi, 1e-10)
    for x in X:
        added.add(x)
    assert_close(added.transform(X), phi, 1e-10)


def indefinite(A, B):
    return np.tanh(A @ B.T - 1) + 1


@pytest.mark.parametrize("rows", [50, 450])
def test_negative_directions_are_dropped_with_a_warning(rows):
    X = stream(rows)[0]
    with pytest.warns(sk.AccuracyWarning, match="not positive definite"):
        features = Eigenmap(indefinite, 8).fit(X)
    assert_close(features.transform(X), reference.eigenfeatures(indefinite, X, 8, X), 1e-8)


@pytest.mark.parametrize(
    "use",
    [
        lambda X: Eigenmap(indefinite, 10, residual=0.01).fit(X),
        lambda X: Eigenmap(indefinite, 10, max_centers=20).fit(X),
        lambda X: list(map(Eigenmap(indefinite, 10).add, X)),
        lambda X: sk.Filter(Eigenmap(indefinite, 10), sk.RLS(), grow=True).run(X, X),
        lambda X: sk.Filter(Eigenmap(indefinite, 10), sk.RLS(), grow=True, update_every=2).run(
            X, X
        ),
        lambda X: sk.KRLS(indefinite).run(X, X),
    ],
    ids=["residual", "landmarks", "add", "grow", "grow-eigenbasis", "krls"],
)
def test_an_indefinite_kernel_never_passes_in_silence(use):
    with pytest.raises((ValueError, sk.AccuracyWarning), match="not positive definite"):
        use(stream(60)[0])


@numerics
def test_landmarks_give_the_principal_directions_of_all_rows_in_their_span():
    X = stream(700)[0]
    features = Eigenmap(Gaussian(1), 10, max_centers=30).fit(X)
    assert len(features.centers) == 30
    assert not reference.squared_distances(features.centers, X).min(axis=1).any()
    span = reference.eigenfeatures(reference.gaussian, features.centers, 30, X)
    left, sizes, _ = np.linalg.svd(span, full_matrices=False)
    assert_close(np.abs(features.transform(X)), np.abs(left * sizes)[:, :10], 1e-8)
    best = reference.eigenpairs(reference.gaussian(X, X))[0][:10].sum()
    assert 0.99 * best < np.square(features.transform(X)).sum() <= best


def test_landmarks_keep_the_novelty_distance():
    centers = Eigenmap(Gaussian(3), 5, novelty=0.5, max_centers=12).fit(stream(500)[0]).centers
    assert reference.squared_distances(centers, centers)[np.triu_indices(12, 1)].min() >= 0.5


def test_landmarks_cover_a_batch_too_long_for_a_gram_matrix():
    X = np.sort(stream(200_000, 1)[0], axis=0)
    phi = Eigenmap(Gaussian(0.5), 16, max_centers=20).fit(X).transform(X[::100])
    assert np.square(phi).sum(axis=1).min() > 0.999


@every_width
@every_solver
def test_400_additions_stay_exact(sigma, solver):
    features = Eigenmap(Gaussian(sigma), 50, solver=solver)
    for i, x in enumerate(with_duplicates(400), 1):
        features.add(x)
        if i in (1, 2, 7, 50, 199, 400):
            assert_tracks(features, sigma)
    assert np.square(features.transform(stream(50, 3, seed=2)[0])).sum(axis=1).max() < 1.001


@every_width
@pytest.mark.parametrize("changes", [pytest.param(500, marks=numerics), 10_000])
def test_mixed_additions_and_removals_stay_exact(sigma, changes):
    pool, random = with_duplicates(120), np.random.default_rng(2)
    features, kept = Eigenmap(Gaussian(sigma), 10).fit(pool[:40]), list(range(40))
    for i in range(1, changes + 1):
        if random.random() < 0.5 + (40 - len(kept)) / 20:
            kept.append(random.integers(len(pool)))
            features.add(pool[kept[-1]])
        else:
            victim = random.integers(-len(kept), len(kept))
            del kept[victim]
            features.remove(victim)
        if i % 97 == 0 or i == changes:
            assert_same(features.centers, pool[kept])
            assert_tracks(features, sigma)


@pytest.mark.parametrize("settings", [{}, {"rank": 3}, {"residual": 0.1}, {"max_centers": 9}])
def test_a_map_can_be_emptied_and_filled_again(settings):
    X = stream(6)[0]
    features = Eigenmap(Gaussian(1), 3, **settings).fit(X)
    while len(features.centers):
        features.remove(0)
    with pytest.raises(sk.NotFittedError):
        features.transform(X)
    features = copy.deepcopy(features)
    for x in X[:3]:
        features.add(x)
    assert_close(features.transform(X), reference.eigenfeatures(Gaussian(1), X[:3], 3, X), 1e-12)


def test_add_ignores_the_tests_but_keeps_the_budget():
    features = Eigenmap(Gaussian(1), 3, novelty=1, max_centers=3).fit([[0], [5]])
    features.add([5.1])
    features.add([5.3])
    assert_same(features.centers[:, 0], [0, 5, 5.3])
    assert_tracks(features, 1)


@numerics
@every_solver
def test_truncated_tracking_stays_near_the_true_subspace(solver):
    X = reference.admitted(Gaussian(1), mackey_glass_rows(700)[0], novelty=0.06)
    features = Eigenmap(Gaussian(1), 20, rank=40, solver=solver).fit(X[:10])
    for x in X[10:]:
        features.add(x)
    for _ in range(2):
        exact = Eigenmap(Gaussian(1), 20).fit(features.centers)
        assert sk.subspace_distance(features, exact) < 0.05
        assert_close(features.eigenvectors.T @ features.eigenvectors, np.eye(40), 1e-12)
        np.testing.assert_allclose(features.eigenvalues[:20], exact.eigenvalues[:20], rtol=5e-3)
        for _ in range(60):
            features.remove(0)


def test_truncated_tracking_repairs_its_drift_with_no_margin():
    X = stream(250, 3)[0]
    features = Eigenmap(Gaussian(1), 10, rank=10)
    for x in X:
        features.add(x)
    assert sk.subspace_distance(features, Eigenmap(Gaussian(1), 10).fit(X)) < 0.1


def test_truncated_tracking_finds_a_new_cluster():
    random = np.random.default_rng(0)
    features = Eigenmap(Gaussian(0.3), 5, rank=10).fit(random.uniform(0, 10, (200, 1)))
    for x in 100 + 0.1 * random.standard_normal((60, 1)):
        features.add(x)
    exact = Eigenmap(Gaussian(0.3), 5).fit(features.centers)
    np.testing.assert_allclose(features.eigenvalues[:5], exact.eigenvalues[:5], rtol=0.02)
