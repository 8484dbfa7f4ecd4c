import copy

import numpy as np
import pytest
import reference
from cases import assert_close, assert_same, stream

import speedkaf as sk
from speedkaf import Eigenmap, Gaussian

X = stream(80)[0] / 2


def test_frobenius_error_is_the_papers_relative_norm():
    K, phi = reference.gaussian(X, X), reference.eigenfeatures(reference.gaussian, X, 6, X)
    expected = np.linalg.norm((K - phi @ phi.T) / K) / len(X)
    errors = [sk.frobenius_error(Eigenmap(Gaussian(1), m).fit(X), Gaussian(1), X) for m in (6, 80)]
    assert errors[0] == pytest.approx(expected, rel=1e-9)
    assert errors[1] < 1e-8


def test_frobenius_error_takes_any_map_and_a_function():
    ratio = reference.taylor_kernel(X, X, 1, 3) / reference.gaussian(X, X)
    error = sk.frobenius_error(sk.Taylor(1, 3).fit(X), reference.gaussian, X)
    assert error == pytest.approx(np.sqrt(np.mean((1 - ratio) ** 2)))


def test_frobenius_error_refuses_to_divide_by_zero():
    with pytest.raises(ValueError, match="kernel is zero"):
        sk.frobenius_error(Eigenmap(Gaussian(0.01), 5).fit(X), Gaussian(0.01), X)


def test_subspace_distance_between_different_dictionaries():
    a, b = (Eigenmap(Gaussian(1), 8).fit(rows) for rows in (X[:30], X[30:]))
    expected = reference.subspace_distance(reference.gaussian, X[:30], X[30:], 8)
    assert sk.subspace_distance(a, b) == pytest.approx(expected, rel=1e-7)
    assert sk.subspace_distance(b, a) == pytest.approx(expected, rel=1e-7)


def test_subspace_distance_at_known_angles():
    def at(rows, m):
        return Eigenmap(Gaussian(1), m).fit(rows)

    assert sk.subspace_distance(at([[0]], 1), at([[1]], 1)) == pytest.approx(np.arccos(np.e**-0.5))
    assert sk.subspace_distance(at(X, 4), at(X + 100, 4)) == pytest.approx(np.pi)
    assert sk.subspace_distance(at(X, 4), at(X[::-1], 9)) < 1e-6


@pytest.mark.parametrize(
    "kernel", [sk.Matern(1, 0.5), sk.Polynomial(1, 0), 1.0 * Gaussian(1), Gaussian([1.0])], ids=repr
)
def test_a_map_is_at_no_distance_from_its_copy(kernel):
    features = Eigenmap(kernel, 5).fit(X)
    assert sk.subspace_distance(features, copy.deepcopy(features)) < 1e-6


def test_subspace_distance_needs_two_fitted_eigenmaps_of_one_kernel():
    features = Eigenmap(Gaussian(1), 5).fit(X)
    with pytest.raises(ValueError, match="same kernel"):
        sk.subspace_distance(features, Eigenmap(Gaussian(2), 5).fit(X))
    with pytest.raises(sk.NotFittedError):
        sk.subspace_distance(Eigenmap(Gaussian(1), 5), features)
    with pytest.raises(TypeError, match="Eigenmap"):
        sk.subspace_distance(features, sk.Taylor(1, 2).fit(X))


def test_spectrum_is_the_share_of_energy():
    kernel, new = Gaussian(1) + sk.Linear(), stream(150, seed=1)[0]
    features, K = Eigenmap(kernel, 10).fit(X), kernel(X, X)
    assert_close(sk.spectrum(features), reference.eigenpairs(K)[0][:10] / np.trace(K), 1e-12)
    energy = np.square(reference.eigenfeatures(kernel, X, 10, new)).sum(axis=0)
    assert_close(sk.spectrum(features, new), energy / np.trace(kernel(new, new)), 1e-10)


def test_mackey_glass_follows_its_equation():
    # Euler's method at 1 ms, over a span short enough for chaos not to matter.
    y = [0.9] * 30_001
    for _ in range(150_000):
        y.append(y[-1] + 1e-3 * (0.2 * y[-30_001] / (1 + y[-30_001] ** 10) - 0.1 * y[-1]))
    assert_close(sk.mackey_glass(26), y[30_000::6000], 1e-3)


def test_mackey_glass_noise_is_seeded():
    noisy = sk.mackey_glass(2000, noise=0.02, seed=1)
    assert_same(noisy, sk.mackey_glass(2000, noise=0.02, seed=1))
    assert np.std(noisy - sk.mackey_glass(2000)) == pytest.approx(0.02, rel=0.1)
