import numpy as np
import pytest
import reference
from cases import assert_close, assert_same, stream

from speedkaf import KLMS, KRLS, QKLMS, Gaussian, Linear, Matern

pytestmark = pytest.mark.numerics

X, Y = stream(130)
every_kernel = pytest.mark.parametrize(
    "kernel",
    [Gaussian(1), 2 * Matern([1, 2], 2.5) + 0.1 * Linear(), reference.gaussian],
    ids=["gaussian", "sum", "python"],
)


@every_kernel
@pytest.mark.parametrize("novelty", [0, 0.3])
def test_klms_and_qklms(kernel, novelty):
    model = QKLMS(kernel, 0.2, novelty) if novelty else KLMS(kernel, 0.2)
    predictions, centers, weights = reference.klms(kernel, 0.2, novelty, X, Y)
    assert_close(model.run(X, Y), predictions, 1e-13)
    assert_same(model.centers, centers)
    assert_close(model.weights, weights, 1e-13)
    assert_close(model.predict(X), kernel(X, centers) @ weights, 1e-13)


@every_kernel
def test_full_krls_is_kernel_ridge_regression(kernel):
    model, K = KRLS(kernel, ridge=0.05), kernel(X, X) + 0.05 * np.eye(len(X))
    expected = [K[i, :i] @ np.linalg.solve(K[:i, :i], Y[:i]) for i in range(len(X))]
    assert_close(model.run(X, Y), expected, 1e-10)
    assert_same(model.centers, X)
    assert_close(model.weights, np.linalg.solve(K, Y), 1e-9)


@every_kernel
def test_sparse_krls_is_engels_filter(kernel):
    model = KRLS(kernel, threshold=0.03)
    predictions, centers = reference.sparse_krls(kernel, 0.03, X, Y)
    assert_close(model.run(X, Y), predictions, 1e-8)
    assert_same(model.centers, centers)
    assert len(centers) < 70
    assert_close(model.predict(X), kernel(X, centers) @ model.weights, 1e-10)


@pytest.mark.parametrize("settings", [{"ridge": 1e-8}, {"threshold": 1e-6}])
def test_krls_averages_the_targets_of_a_repeated_row(settings):
    model = KRLS(Gaussian(1), **settings)
    model.run(np.ones((50, 2)), Y[:50])
    assert model.predict([1, 1]) == pytest.approx(Y[:50].mean(), abs=1e-5)


def test_sparse_krls_may_start_on_a_row_where_the_kernel_is_zero():
    rows = np.r_[np.zeros((2, 2)), X]
    model = KRLS(Linear(), threshold=1e-6)
    model.run(rows, rows @ [1, -2])
    assert_close(model.predict(np.eye(2)), [1, -2], 1e-8)
