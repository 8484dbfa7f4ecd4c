"""The eigen-solvers against LAPACK, on the spectra that break the textbook formulas."""

import numpy as np
import pytest
import reference
from cases import assert_close, assert_decomposes, rotation, stream

from speedkaf import _core

pytestmark = pytest.mark.numerics

SPECTRA = {
    "spread": lambda random, n: random.uniform(0, 1, n),
    "graded": lambda random, n: np.logspace(0, -random.uniform(4, 40), n),
    "clustered": lambda random, n: (
        random.integers(1, 4, n) + 10 ** random.uniform(-16, -8) * random.standard_normal(n)
    ),
    "repeated": lambda random, n: random.choice([0.0, 0.5, 1.0], n),
    "equal": lambda random, n: np.ones(n),
    "indefinite": lambda random, n: random.standard_normal(n) * 10 ** random.uniform(-12, 0, n),
}
every_spectrum = pytest.mark.parametrize("kind", SPECTRA)
TOLERANCE = 5e-14


def problems(kind, count=60):
    """(λ, V, K, v, scale, generator): v has ordinary, graded or zero parts in the eigenbasis."""
    for seed in range(count):
        random = np.random.default_rng(seed)
        n = seed + 1 if seed < 6 else random.integers(6, 48)
        scale = (1.0, 1e-40, 1e40)[seed % 5 % 3]
        values = np.sort(scale * SPECTRA[kind](random, n))[::-1].copy()
        vectors = rotation(n, seed) if seed % 2 else np.eye(n)
        sizes = (1, 10 ** random.uniform(-20, 0, n), random.integers(0, 2, n))[seed % 3]
        v = vectors @ (sizes * random.standard_normal(n))
        yield values, vectors, vectors * values @ vectors.T, v, scale, random


def check(pairs, K, scale):
    assert_decomposes(*pairs, K, TOLERANCE, scale)
    assert_close(pairs[0], np.linalg.eigvalsh(K)[::-1], TOLERANCE * scale)


@every_spectrum
@pytest.mark.parametrize("sign", [1, -1])
def test_rank_one_update(kind, sign):
    for values, vectors, K, v, scale, random in problems(kind):
        rho = sign * scale * 10 ** random.uniform(-18, 6)
        size = max(np.abs(values).max(), abs(rho) * v @ v)
        check(_core.rank_one_update(values, vectors, rho, v), K + rho * np.outer(v, v), size)


@every_spectrum
def test_arrowhead_expansion(kind):
    for values, vectors, K, v, scale, random in problems(kind):
        k = scale * 10 ** random.uniform(-10, 2) * v
        corner = random.choice([0, random.choice(values), scale * random.standard_normal()])
        bordered = np.block([[K, k[:, None]], [k, corner]])
        pairs = _core.expand(values, vectors, k, corner, False)
        check(pairs, bordered, np.linalg.norm(bordered, 2))


@every_spectrum
def test_two_updates_agree_with_the_arrowhead(kind):
    for values, vectors, K, v, scale, _ in problems(kind):
        # A Gram matrix's new column is Kv, and its corner at least vᵀKv.
        k, corner = K @ v, v @ (vectors * np.abs(values) @ vectors.T) @ v + 0.1 * scale
        bordered = np.block([[K, k[:, None]], [k, corner]])
        size = 4 * np.linalg.norm(bordered, 2)
        arrowhead, two = (_core.expand(values, vectors, k, corner, route) for route in (0, 1))
        check(two, bordered, size)
        assert_close(two[0], arrowhead[0], TOLERANCE * size)
        gaps = -np.diff(np.r_[np.inf, two[0], -np.inf])
        isolated = np.minimum(gaps[:-1], gaps[1:]) > 1e-6 * size
        cosines = np.abs(np.sum(two[1] * arrowhead[1], axis=0))[isolated]
        assert_close(cosines, np.ones(len(cosines)), 1e-12)


@every_spectrum
def test_removal(kind):
    for values, vectors, K, _, _, random in problems(kind):
        if len(K) > 1:
            i = random.integers(len(K))
            smaller = np.delete(np.delete(K, i, 0), i, 1)
            check(_core.shrink(values, vectors, i), smaller, np.abs(values).max())


@every_spectrum
def test_whole_decomposition(kind):
    for values, _, K, _, _, _ in problems(kind, 30):
        check(_core.leading_eigenpairs(K, len(K)), K, np.abs(values).max())


def test_downdate_to_a_singular_matrix():
    v = stream(30)[1]
    values, vectors = reference.eigenpairs(np.outer(v, v))
    check(_core.rank_one_update(values.copy(), vectors.copy(), -1, v), np.zeros((30, 30)), v @ v)


def test_wilkinson_matrix_with_its_close_pairs():
    K = np.diag(np.abs(np.arange(-30.0, 31))) + np.eye(61, k=1) + np.eye(61, k=-1)
    check(_core.leading_eigenpairs(K, 61), K, 31)


def assert_leading(K, count):
    values, vectors = _core.leading_eigenpairs(K, count)
    expected = np.linalg.eigvalsh(K)[::-1]
    tolerance = 1e-12 * np.abs(expected).max()
    assert_close(values, expected[:count], tolerance)
    assert_close(vectors.T @ vectors, np.eye(count), 1e-12)
    assert_close(K @ vectors, vectors * values, tolerance)


@every_spectrum
def test_leading_pairs_of_a_large_matrix(kind):
    vectors = rotation(400)
    assert_leading(vectors * SPECTRA[kind](np.random.default_rng(0), 400) @ vectors.T, 20)


@pytest.mark.parametrize("sigma", [0.02, 1, 50])
def test_leading_pairs_of_a_gram_matrix(sigma):
    X = stream(500)[0]
    assert_leading(reference.gaussian(X, X, sigma), 30)


def test_leading_pairs_include_every_copy_of_an_eigenvalue():
    X = stream(20)[0]
    assert_leading(np.kron(np.eye(24), reference.gaussian(X, X, 5)), 30)
