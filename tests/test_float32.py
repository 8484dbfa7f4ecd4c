import warnings

import numpy as np
import pytest
import reference
from cases import assert_close, assert_same, every_rule, fitted, growing, steps, stream

import speedkaf as sk
from speedkaf import RLS, Eigenmap, Filter, Gaussian

X, Y = stream(300)


def both(features, rule=None):
    return (Filter(features, rule or RLS(), dtype=dtype) for dtype in (np.float32, np.float64))


@pytest.mark.numerics
@every_rule
def test_agrees_with_the_dense_reference_in_double(rule):
    features = fitted()
    Phi = reference.eigenfeatures(reference.gaussian, features.centers, 12, X)
    expected, weights, _ = reference.run(rule, Phi, Y)
    model = Filter(features, rule, dtype="float32")
    assert_close(model.run(X, Y), expected, 2e-5)
    assert_close(model.predict(X), Phi @ weights, 2e-5)


@pytest.mark.numerics
@pytest.mark.parametrize(
    "kernel",
    [
        Gaussian([1, 2]),
        sk.Laplacian(2),
        sk.Matern(1, 2.5),
        sk.Polynomial(2),
        Gaussian(1) + sk.Linear(),
    ],
    ids=repr,
)
def test_every_kernel_runs_in_single_precision_at_every_tail_length(kernel):
    for centers in (5, 15, 16, 17, 33, 49, 64, 65, 130):
        single, double = both(Eigenmap(kernel, 4).fit(X[:centers]), sk.LMS(0.01))
        assert 0 < np.abs(single.run(X, Y) - double.run(X, Y)).max() < 1e-5


@pytest.mark.parametrize("m", [12, 100])
def test_growth(m):
    single, double = (growing(RLS(), m, dtype=dtype) for dtype in ("float32", "float64"))
    assert_close(single.run(X, Y), double.run(X, Y), 1e-4)
    assert_same(single.features.eigenvalues, double.features.eigenvalues)


def test_inputs_far_from_zero_keep_their_digits():
    single, double = both(Eigenmap(Gaussian(1), 12).fit(X[:40] + 1e6))
    assert_close(single.run(X + 1e6, Y), double.run(X + 1e6, Y), 2e-5)


def test_warns_where_the_weakest_features_would_be_noise():
    with pytest.warns(sk.AccuracyWarning, match="dtype='float64'"):
        Filter(fitted(Gaussian(5), 40), RLS(), dtype="float32")


@pytest.mark.parametrize("learn", [Filter.run, steps])
def test_warns_once_when_growth_makes_the_basis_too_fine(learn):
    model = growing(RLS(), 60, kernel=Gaussian(5), novelty=0, residual=1e-9, dtype="float32")
    with pytest.warns(sk.AccuracyWarning, match="float32") as caught:
        learn(model, *stream(1000))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("rows", "sigma"),
    [(np.r_[X[:20], X[:20] + 1e6], 1), (1e-25 * X[:40], 1e-25), (1e25 * X[:40], 1e25)],
    ids=["spread", "tiny", "huge"],
)
def test_is_accurate_or_warns(rows, sigma):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sk.AccuracyWarning)
        single, double = both(Eigenmap(Gaussian(sigma), 10).fit(rows))
    if not caught:
        assert_close(single.run(rows, Y[:40]), double.run(rows, Y[:40]), 1e-3)


def test_a_python_kernel_stays_in_double():
    single, double = both(fitted(reference.gaussian))
    assert_same(single.run(X, Y), double.run(X, Y))
