import dataclasses

import numpy as np
import pytest
import reference
from cases import assert_close, assert_same, pickled, stream

from speedkaf import Gaussian, Laplacian, Linear, Matern, Polynomial

pytestmark = pytest.mark.numerics

WIDTHS = np.array([0.5, 1.0, 3.0])
KERNELS = [
    (Gaussian(0.7), lambda A, B: reference.gaussian(A, B, 0.7)),
    (Gaussian(WIDTHS), lambda A, B: reference.gaussian(A, B, WIDTHS)),
    (Laplacian(2), lambda A, B: np.exp(-np.sqrt(reference.squared_distances(A, B)) / 2)),
    (Laplacian(WIDTHS), lambda A, B: reference.matern(A, B, WIDTHS, 0.5)),
    (Matern(1.3, 0.5), lambda A, B: reference.matern(A, B, 1.3, 0.5)),
    (Matern(1.3, 1.5), lambda A, B: reference.matern(A, B, 1.3, 1.5)),
    (Matern(WIDTHS, 2.5), lambda A, B: reference.matern(A, B, WIDTHS, 2.5)),
    (Polynomial(3, 0.5), lambda A, B: (A @ B.T + 0.5) ** 3),
    (Linear(), lambda A, B: A @ B.T),
    (Gaussian(5) + 0.1 * Linear(), lambda A, B: reference.gaussian(A, B, 5) + 0.1 * A @ B.T),
    (np.float64(2) * (Linear() + Gaussian(1) * 3), lambda A, B: 2 * A @ B.T + 6 * gauss(A, B)),
    (2 * (reference.gaussian + Linear()), lambda A, B: 2 * (gauss(A, B) + A @ B.T)),
]
gauss = reference.gaussian
every_kernel = pytest.mark.parametrize(
    ("kernel", "dense"), KERNELS, ids=[repr(kernel) for kernel, _ in KERNELS]
)


@every_kernel
def test_matches_its_formula_at_every_length_of_the_vector_tail(kernel, dense):
    B = stream(5, 3, seed=1)[0]
    for rows in (*range(1, 36), 63, 64, 65, 300):
        A = stream(rows, 3)[0]
        expected = dense(A, B)
        assert_close(kernel(A, B), expected, 4e-15 * max(1, np.abs(expected).max()))


@every_kernel
def test_gram_matrix_is_symmetric_and_positive(kernel, dense):
    X = stream(270, 3)[0]
    K = kernel(X, X)
    assert_close(K, K.T, 1e-15 * K.max())
    assert np.linalg.eigvalsh(K[:60, :60])[0] > -1e-13 * K.max()


@every_kernel
def test_pickles_and_hashes_by_value(kernel, dense):
    assert pickled(kernel) == kernel
    assert hash(pickled(kernel)) == hash(kernel)


def test_exponential_keeps_relative_accuracy_down_to_underflow():
    x = np.linspace(0, 37, 5000)
    errors = np.abs(Gaussian(1)(x[:, None], [[0]])[:, 0] / np.exp(-x * x / 2) - 1)
    # Rounding the exponent, as any width but a power of two does, leaves the second term.
    assert (errors < 5e-16 + 3e-16 * x * x / 2).all()


@pytest.mark.parametrize("kernel", [Gaussian(1), Gaussian(1e-100), Laplacian(1), Matern(1, 2.5)])
def test_is_exactly_zero_far_away_and_one_at_no_distance(kernel):
    assert_same(kernel([[0], [1e3], [1e10], [-1e100]], [[0]])[:, 0], [1, 0, 0, 0])


def test_keeps_the_digits_of_rows_far_from_the_origin():
    X = np.round(stream(20)[0] * 1024) / 1024
    assert_close(Gaussian(1)(X + 2**30, X + 2**30), gauss(X, X), 1e-15)


def test_is_immutable_and_keeps_its_own_widths():
    widths = WIDTHS.copy()
    kernel = Gaussian(widths)
    widths[0] = 9
    assert kernel == Gaussian(WIDTHS)
    with pytest.raises(dataclasses.FrozenInstanceError):
        kernel.sigma = 2


def test_leaves_subnormal_arithmetic_as_it_found_it():
    tiny = np.array([1e-310])
    seen = []

    def function(A, B):
        seen.append((tiny * 2).tobytes())
        return gauss(A, B)

    expected = (tiny * 2).tobytes()
    (Gaussian(1) + function)([[0]], [[1]])
    assert expected != bytes(8)
    assert [*seen, (tiny * 2).tobytes()] == [expected, expected]
