"""`jacobian` against finite differences, and `coefficients` against the predictions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import speedkaf as sk

X = np.random.default_rng(0).uniform(-1, 1, (150, 3))
Y = np.c_[np.sin(2 * X[:, 0]) * X[:, 1], X[:, 2] ** 2]
POINTS = np.random.default_rng(1).uniform(-1, 1, (4, 3))
GAUSSIAN = sk.Gaussian([0.7, 1.0, 1.5])
KERNELS = [
    GAUSSIAN,
    sk.Laplacian(1.5),
    sk.Matern([1.0, 2.0, 3.0], 1.5),
    sk.Matern(1.0, 2.5),
    sk.Polynomial(3, 0.5),
    2 * GAUSSIAN + 0.3 * sk.Linear(),
]


def growing(**options):
    features = sk.Eigenmap(GAUSSIAN, 12, residual=0.01, max_centers=20)
    return sk.Filter(features, sk.RLS(), grow=True, **options)


MODELS = {
    **{repr(k): lambda k=k: sk.Filter(sk.Eigenmap(k, 10).fit(X[:30]), sk.RLS()) for k in KERNELS},
    "rotated": lambda: sk.Filter(sk.Eigenmap(GAUSSIAN, 20).fit(X[:20]), sk.Tracker(0.01)),
    "learned": lambda: sk.Filter(sk.Eigenmap(GAUSSIAN, 10).fit(X, Y), sk.Tracker(0.01)),
    "growing": growing,
    "background": lambda: growing(background=True),
    "identity": lambda: sk.Filter(sk.Identity(), sk.NLMS(0.5)),
    "fourier": lambda: sk.Filter(sk.RandomFourier(1.0, 16, seed=0), sk.RLS()),
    "quadrature": lambda: sk.Filter(sk.Quadrature(1.0, 4, 20, seed=0).fit(X), sk.RLS()),
    "taylor": lambda: sk.Filter(sk.Taylor(1.0, 3), sk.RLS()),
    "klms": lambda: sk.KLMS(GAUSSIAN, 0.3),
    "qklms": lambda: sk.QKLMS(GAUSSIAN, 0.3, 0.3),
    "krls": lambda: sk.KRLS(GAUSSIAN, threshold=0.05),
}


def differences(model, rows, steps):
    changes = [model.predict(rows + 1e-5 * s) - model.predict(rows - 1e-5 * s) for s in steps]
    return np.stack(changes, axis=-1) / 2e-5


@pytest.mark.parametrize("y", [Y[:, 0], Y], ids=["flat", "columns"])
@pytest.mark.parametrize("name", MODELS)
def test_the_jacobian_matches_finite_differences(name, y):
    model = MODELS[name]()
    model.run(X, y)
    expected = differences(model, POINTS, np.eye(3))
    assert np.abs(expected).max() > 0.01
    assert_allclose(model.jacobian(POINTS), expected, atol=1e-6, strict=True)
    assert_allclose(model.jacobian(POINTS[0]), expected[0], atol=1e-6, strict=True)


@pytest.mark.parametrize("features", [sk.Identity(), sk.RandomFourier(1.0, 16, seed=0)], ids=repr)
def test_a_complex_column_counts_as_its_two_parts(features):
    model, rows = sk.Filter(features, sk.RLS()), X[:, :2] + 1j * X[::-1, 1:]
    model.run(rows, Y @ [1, 1j])
    expected = differences(model, rows[:3], np.array([[1, 0], [1j, 0], [0, 1], [0, 1j]]))
    assert_allclose(model.jacobian(rows[:3]), expected, atol=1e-6)


def test_a_model_that_has_learned_nothing_is_flat():
    assert not growing().jacobian(X[0]).any()


def test_slopes_that_cannot_be_known_are_refused():
    model = sk.KLMS(lambda A, B: np.exp(-cdist(A, B, "sqeuclidean")), 0.3)
    model.run(X, Y)
    with pytest.raises(ValueError, match=r"custom|function"):
        model.jacobian(X[0])
    model = MODELS["identity"]()
    model.run(X, Y)
    with pytest.raises(ValueError, match="3"):
        model.jacobian(X[0, :2])
    with pytest.raises(AttributeError, match="Eigenmap"):
        _ = model.coefficients


@pytest.mark.parametrize("y", [Y[:, 0], Y], ids=["flat", "columns"])
@pytest.mark.parametrize("name", [repr(GAUSSIAN), "rotated", "learned", "growing", "background"])
def test_the_coefficients_give_the_prediction(name, y):
    model = MODELS[name]()
    model.run(X, y)
    sigma, centers = np.array(model.features.kernel.sigma), model.features.centers
    kernel = np.exp(-cdist(POINTS / sigma, centers / sigma, "sqeuclidean") / 2)
    assert_allclose(kernel @ model.coefficients, model.predict(POINTS), atol=1e-7, strict=True)


def test_the_coefficients_leave_out_centres_that_are_held_back():
    features = sk.Eigenmap(GAUSSIAN, 8, max_centers=20)
    model = sk.Filter(features, sk.Tracker(0.01), grow=True, update_every=7)
    for x, y in zip(X[:20], Y[:, 0], strict=False):
        model.step(x, y)
        made = GAUSSIAN(POINTS, model.features.centers) @ model.coefficients
        assert_allclose(made, model.predict(POINTS), atol=1e-9)

    def go_on():
        for x, y in zip(X[20:], Y[20:, 0], strict=True):
            model.step(x + 2, y)
            _ = model.coefficients

    with pytest.raises(ValueError, match="update_every"):  # a centre in use has been replaced
        go_on()
