"""The streams, models and assertions that the tests of the core share."""

import pickle

import numpy as np
import pytest
import reference

import speedkaf as sk


def stream(rows, columns=2, seed=0, noise=0.05):
    random = np.random.default_rng(seed)
    X = random.uniform(-2, 2, (rows, columns))
    return X, np.sin(X[:, 0]) * np.cos(X[:, -1]) + noise * random.standard_normal(rows)


def windows(series, lags):
    """Row i holds samples i − lags + 1 to i, with zeros before the start."""
    padded = np.r_[np.zeros(lags - 1), series]
    return np.lib.stride_tricks.sliding_window_view(padded, lags).copy()


def mackey_glass_rows(rows, seed=0):
    """The paper's protocol: noise of 0.02, values within ±1, seven lags, a random start."""
    series = sk.mackey_glass(rows + 3000, noise=0.02, seed=seed)
    series = (series - series.mean()) / np.abs(series - series.mean()).max()
    start = np.random.default_rng(seed).integers(100, 2900)
    return windows(series, 7)[start : start + rows], series[start + 1 : start + rows + 1]


def decibels(predictions, y):
    return 10 * np.log10(np.mean(np.abs(predictions - y) ** 2))


def rotation(size, seed=0):
    return np.linalg.qr(np.random.default_rng(seed).standard_normal((size, size)))[0]


def assert_close(actual, expected, tolerance):
    assert np.shape(actual) == np.shape(expected)
    difference = np.abs(np.subtract(actual, expected)).max(initial=0)
    assert difference <= tolerance, f"differs by {difference:.3g}, above {tolerance:.3g}"


def assert_same(actual, expected):
    assert_close(actual, expected, 0)


def assert_decomposes(values, vectors, K, tolerance=1e-12, scale=None):
    scale = np.linalg.norm(K, 2) if scale is None else scale
    assert np.all(np.diff(values) <= 0)
    assert_close(vectors.T @ vectors, np.eye(len(K)), tolerance)
    assert_close(vectors * values @ vectors.T, K, tolerance * scale)


def state(model):
    """Everything that it would save, as bytes."""
    return model.__getstate__()[0]


def pickled(model):
    return pickle.loads(pickle.dumps(model))


def steps(model, X, y):
    return np.array([model.step(x, target) for x, target in zip(X, y, strict=True)])


def fitted(kernel=None, m=12, **settings):
    return sk.Eigenmap(kernel or sk.Gaussian(1.0), m, **settings).fit(stream(40, seed=9)[0])


def growing(rule, m=12, *, kernel=None, novelty=0.2, **settings):
    own = {name: settings.pop(name) for name in list(settings) if name in _MAP_SETTINGS}
    features = sk.Eigenmap(kernel or sk.Gaussian(1.0), m, novelty=novelty, **own)
    return sk.Filter(features, rule, grow=True, **settings)


_MAP_SETTINGS = ("residual", "max_centers", "rank", "solver")
_MIXED = sk.Matern([1.0, 2.0], 2.5) + 0.1 * sk.Linear()

MODELS = {
    "linear-lms": lambda: sk.Filter(sk.Identity(), sk.LMS(0.05)),
    "linear-rls": lambda: sk.Filter(sk.Identity(), sk.RLS(0.95)),
    "fourier": lambda: sk.Filter(sk.RandomFourier(1.0, 20, seed=1), sk.NLMS(0.5)),
    "taylor": lambda: sk.Filter(sk.Taylor(2.0, 3), sk.Tracker(0.01, 0.99)),
    "quadrature": lambda: sk.Filter(sk.Quadrature(1.0, 8, 20, seed=1), sk.ExRLS(0.999, 1e-4)),
    "frozen": lambda: sk.Filter(fitted(), sk.RLS()),
    "frozen-matrix": lambda: sk.Filter(fitted(_MIXED), sk.ExRLS(0.9 * rotation(12), 1e-3, 0.99)),
    "frozen-landmarks": lambda: sk.Filter(fitted(max_centers=20), sk.LMS(0.3)),
    "frozen-float32": lambda: sk.Filter(fitted(), sk.Tracker(0.01), dtype="float32"),
    "grow": lambda: growing(sk.RLS()),
    "grow-fitted": lambda: sk.Filter(fitted(novelty=0.2), sk.LMS(0.3), grow=True),
    "grow-landmarks": lambda: sk.Filter(fitted(max_centers=20), sk.RLS(), grow=True),
    "grow-span": lambda: growing(sk.Tracker(0.01, 0.99), 100, novelty=0, residual=0.01),
    "grow-budget": lambda: growing(sk.RLS(0.99), 8, max_centers=14, novelty=0),
    "grow-span-budget": lambda: growing(sk.Tracker(0.01), 14, max_centers=14, novelty=0),
    "grow-rank": lambda: growing(sk.RLS(), 6, rank=12),
    "grow-rank-budget": lambda: growing(sk.LMS(0.3), 6, rank=12, max_centers=16, novelty=0),
    "grow-every-3": lambda: growing(sk.RLS(), update_every=3, transfer="nearest", max_centers=20),
    "grow-every-9": lambda: growing(sk.NLMS(0.5, 0.01), update_every=9),
    "grow-zero": lambda: growing(sk.LMS(0.3), transfer="zero", solver="two-update"),
    "grow-nearest": lambda: growing(sk.ExRLS(0.999, 1e-4), transfer="nearest", kernel=_MIXED),
    "grow-matrix": lambda: growing(sk.ExRLS(0.9 * rotation(12), 1e-3)),
    "grow-float32": lambda: growing(sk.RLS(), dtype="float32"),
    "grow-python": lambda: growing(sk.Tracker(0.01), kernel=reference.gaussian, residual=0.05),
    "affine": lambda: sk.Filter(fitted(), sk.AffineProjection(0.5, 3)),
    "grow-affine": lambda: growing(
        sk.AffineProjection(0.5, 2, 0.01), 14, max_centers=14, novelty=0
    ),
    "diagonal": lambda: sk.Filter(fitted(max_centers=20), sk.DiagonalTracker(0.01, 0.999)),
    "grow-diagonal": lambda: growing(sk.DiagonalTracker(0.01), 14, max_centers=14, novelty=0),
    "grow-diagonal-few": lambda: growing(sk.DiagonalTracker(0.01, 0.99), 8, max_centers=16),
    "grow-diagonal-float32": lambda: sk.Filter(
        fitted(novelty=0.2), sk.DiagonalTracker(0.01), grow=True, dtype="float32"
    ),
    "skipping": lambda: growing(sk.Tracker(0.01), 20, max_centers=20, skip_below=1),
    "klms": lambda: sk.KLMS(sk.Gaussian(1.0), 0.3),
    "qklms": lambda: sk.QKLMS(_MIXED, 0.3, 0.2),
    "krls": lambda: sk.KRLS(sk.Laplacian(2.0), ridge=0.01),
    "krls-sparse": lambda: sk.KRLS(sk.Gaussian(1.0), threshold=0.01),
}

every_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)

RULES = [
    sk.LMS(0.1),
    sk.NLMS(0.5, 0.01),
    sk.RLS(),
    sk.RLS(0.98, 10.0),
    sk.ExRLS(0.99, 1e-3, 0.99, 5.0),
    sk.Tracker(0.01),
    sk.Tracker(0.1, 0.98),
    sk.DiagonalTracker(0.01),
    sk.DiagonalTracker(0.1, 0.98),
    sk.AffineProjection(0.5, 3, 0.05),
]

every_rule = pytest.mark.parametrize("rule", RULES, ids=repr)
