import math

import numpy as np
import pytest
import reference
from cases import assert_close, assert_same, pickled, stream

from speedkaf import Identity, Quadrature, RandomFourier, Taylor

pytestmark = pytest.mark.numerics

X = stream(40, 3)[0] / 2
WIDTHS = np.array([1.0, 1.5, 3.0])
every_sigma = pytest.mark.parametrize("sigma", [1.2, WIDTHS], ids=["one", "each"])


def gram(features):
    phi = features.fit(X).transform(X)
    return phi @ phi.T


def error(features, sigma):
    return np.sqrt(np.mean((gram(features) - reference.gaussian(X, X, sigma)) ** 2))


@every_sigma
@pytest.mark.parametrize(
    "make",
    [
        lambda sigma, m, seed: RandomFourier(sigma, m, seed=seed),
        lambda sigma, m, seed: RandomFourier(sigma, m, variant="phase", seed=seed),
        lambda sigma, m, seed: Quadrature(sigma, 60, m, seed=seed),
    ],
    ids=["pairs", "phase", "quadrature"],
)
def test_random_features_converge_as_one_over_root_m(make, sigma):
    for m in (50, 800, 12_800):
        mean = np.mean([error(make(sigma, m, seed), sigma) for seed in range(4)])
        assert 0.2 < mean * np.sqrt(m) < 1.3


@every_sigma
@pytest.mark.parametrize("degree", [0, 1, 2, 5])
def test_taylor_is_the_truncated_series(sigma, degree):
    features = Taylor(sigma, degree)
    assert_close(gram(features), reference.taylor_kernel(X, X, sigma, degree), 1e-14)
    assert features.transform(X).shape == (40, math.comb(3 + degree, 3))


def test_taylor_has_the_papers_330_features():
    assert Taylor(1, 4).fit(np.zeros((1, 7))).transform(np.zeros(7)).shape == (330,)


@every_sigma
@pytest.mark.parametrize("degree", [2, 5, 8])
def test_a_whole_quadrature_grid_is_gauss_hermite(sigma, degree):
    expected = reference.quadrature_kernel(X, X, sigma, degree // 2 + 1)
    assert_close(gram(Quadrature(sigma, degree, 1000)), expected, 1e-14)


@pytest.mark.parametrize("make", [Taylor, lambda sigma, degree: Quadrature(sigma, degree, 10_000)])
def test_deterministic_features_converge_with_the_degree(make):
    errors = [error(make(1.2, degree), 1.2) for degree in (2, 6, 12, 24)]
    assert np.all(np.diff(errors) < 0)
    assert errors[-1] < 1e-11


def test_fourier_pairs_are_the_cosine_and_sine_of_one_linear_angle():
    features = RandomFourier(1, 38, seed=0).fit(X)

    def waves(rows):
        phi = features.transform(rows) * np.sqrt(19)
        return phi[:, ::2] + 1j * phi[:, 1::2]

    assert_close(np.abs(waves(1e4 * X)), np.ones((40, 19)), 1e-10)
    assert_close(waves(10 * X + X[::-1]), waves(10 * X) * waves(X[::-1]), 1e-12)


@pytest.mark.parametrize(
    "make",
    [lambda seed: RandomFourier(1, 10, seed=seed), lambda seed: Quadrature(1, 8, 10, seed=seed)],
)
def test_seeds(make):
    assert_same(gram(make(3)), gram(make(3)))
    assert not np.allclose(gram(make(3)), gram(make(4)))
    unseeded = make(None)
    assert_same(gram(pickled(unseeded)), gram(unseeded))
    assert_same(gram(make(unseeded.seed)), gram(unseeded))


def test_identity_copies_and_needs_no_fit():
    assert_same(Identity().transform(X), X)
    assert_same(Identity().transform(X[0]), X[0])
    assert not np.shares_memory(Identity().transform(X), X)


@pytest.mark.parametrize("features", [RandomFourier(1, 10), Taylor(1, 6), Quadrature(1, 4, 10)])
def test_features_stay_bounded_on_huge_rows(features):
    assert np.abs(features.fit(X).transform(1e99 * X)).max() <= 1
