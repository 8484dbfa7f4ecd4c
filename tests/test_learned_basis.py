"""Centres and widths that are learned from targets, in a map and in a Forecaster."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plants import rms
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

import speedkaf as sk


def problem(rows, seed=0, noise=0.02):
    """Only two of the six columns matter."""
    random = np.random.default_rng(seed)
    X = random.uniform(-1, 1, (rows, 6))
    return X, np.sin(3 * X[:, 0]) * X[:, 1] + noise * random.normal(size=rows)


def least_squares_error(features, target=lambda X, y: y):
    (X, y), (new, truth) = problem(1000, 1), problem(500, 2, noise=0)
    weights = np.linalg.lstsq(features.transform(X), target(X, y), rcond=None)[0]
    return rms(features.transform(new) @ weights - target(new, truth))


@pytest.mark.parametrize(
    "kernel",
    [sk.Gaussian(1.0), sk.Matern(1.0, 2.5), sk.Laplacian(1.0), 2 * sk.Gaussian(1.0) + sk.Linear()],
    ids=repr,
)
def test_learned_centres_beat_chosen_ones(kernel):
    X, y = problem(1000)
    plain = sk.Eigenmap(kernel, 16, max_centers=16).fit(X)
    learned = sk.Eigenmap(kernel, 16).fit(X, y)
    assert learned.centers.shape == (16, 6)
    assert least_squares_error(learned) < least_squares_error(plain) / 5


def test_the_features_are_orthonormal_in_the_learned_kernels_space():
    X, y = problem(800)
    learned = sk.Eigenmap(sk.Gaussian(1.0), 6, max_centers=16).fit(X, y)
    sigma = np.array(learned.kernel.sigma)
    assert sigma[2:].min() > 3 * sigma[0]

    def kernel(rows):
        return np.exp(-cdist(rows / sigma, learned.centers / sigma, "sqeuclidean") / 2)

    mix = learned.coefficients
    assert_allclose(learned.transform(X), kernel(X) @ mix, atol=1e-8)
    assert_allclose(mix.T @ kernel(learned.centers) @ mix, np.eye(6), atol=1e-6)
    assert least_squares_error(learned) < 0.02  # the few features hold the fitted function


def test_outputs_count_alike_whatever_their_units():
    def target(X, y):
        return np.c_[1e6 * y, 1e-6 * (np.cos(3 * X[:, 2]) + y)]

    X, y = problem(1000)
    learned = sk.Eigenmap(sk.Gaussian(1.0), 32).fit(X, target(X, y))
    assert least_squares_error(learned, lambda X, y: target(X, y) * [1e-6, 1e6]) < 0.03


@pytest.mark.parametrize("offset", [300, -1e6])
def test_an_offset_of_the_target_does_not_hide_its_shape(offset):
    X, y = problem(1000)
    assert least_squares_error(sk.Eigenmap(sk.Gaussian(1.0), 16).fit(X, y + offset)) < 0.02


@pytest.mark.parametrize("slight", [0, 1e-6])
def test_rows_of_little_weight_do_not_mislead(slight):
    X, y = problem(1500)
    wrong = np.arange(1500) % 3 == 0
    y = np.where(wrong, 20 * np.cos(4 * X[:, 3]), y)
    learned = sk.Eigenmap(sk.Gaussian(1.0), 16).fit(X, y, np.where(wrong, slight, 1))
    assert least_squares_error(learned) < 0.02


@pytest.mark.parametrize(("rows", "gain"), [(20, 1), (200, 0)], ids=["few", "constant"])
def test_targets_with_nothing_to_teach_give_the_plain_map(rows, gain):
    X, y = problem(rows)
    plain, learned = (sk.Eigenmap(sk.Gaussian(1.0), 8).fit(X, *t) for t in ([], [gain * y + 3]))
    assert_array_equal(learned.transform(X), plain.transform(X))
    assert len(learned.fit(X, gain * y + 3, centers=5).centers) == 5


@pytest.mark.parametrize(
    ("kernel", "change", "cause"),
    [
        (sk.Gaussian(1.0), {"y": np.r_[np.nan, np.ones(99)]}, "finite|NaN"),
        (sk.Gaussian(1.0), {"y": np.r_[np.inf, np.ones(99)]}, "finite|inf"),
        (sk.Gaussian(1.0), {"y": np.arange(99)}, "99"),
        (sk.Gaussian(1.0), {"weight": -np.ones(100)}, "weight"),
        (sk.Gaussian(1.0), {"y": None, "centers": 4}, "give y"),
        (sk.Polynomial(2), {}, "Gaussian"),
        (lambda A, B: A @ B.T, {}, "Gaussian"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(kernel, change, cause):
    X, y = problem(100)
    features = sk.Eigenmap(kernel, 4).fit(X[:30])
    before = features.transform(X)
    with pytest.raises(ValueError, match=cause):
        features.fit(X, **({"y": y} | change))
    assert_array_equal(features.transform(X), before)


def test_a_learned_map_is_saved_and_goes_on_growing(tmp_path):
    learned = sk.Eigenmap(sk.Gaussian(1.0), 60, residual=1e-3, max_centers=60)
    learned.fit(*problem(800), centers=12).save(tmp_path / "map.skaf")
    X, _ = problem(1500, 3)
    X[:, 0] = 1.5 + X[:, 0]  # mostly beyond the rows that it was fitted to
    y = np.sin(3 * X[:, 0]) * X[:, 1]
    fixed, grown, loaded = (
        sk.Filter(features, sk.Tracker(1e-4), grow=grow)
        for features, grow in [
            (learned, False),
            (learned, True),
            (sk.load(tmp_path / "map.skaf"), True),
        ]
    )
    made = grown.run(X, y)
    assert rms((made - y)[-500:]) < rms((fixed.run(X, y) - y)[-500:]) / 3
    assert_array_equal(grown.features.centers[:12], learned.centers)
    assert_allclose(loaded.run(X, y), made, atol=1e-6)


def test_a_forecaster_keeps_few_features_where_they_are_as_good():
    y = sk.mackey_glass(4000, noise=0.02, seed=1)
    models = sk.Forecaster(), sk.Forecaster(max_centers=256)
    few, many = (rms((model.run(y) - y)[3000:]) for model in models)
    assert models[0].settings["centers"] <= 64
    assert few < 1.02 * many


def test_a_clean_series_keeps_its_learned_basis_as_it_goes_on():
    y = sk.mackey_glass(7500, noise=0.002, seed=0)
    models = sk.Forecaster(), sk.Forecaster(max_centers=256)
    few, many = (rms((model.run(y) - y)[4000:]) for model in models)
    assert models[0].settings["centers"] <= 64
    assert few < many


@pytest.mark.parametrize("seed", range(3))
def test_a_learned_basis_adds_no_features_to_a_linear_series(seed):
    y = lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=3000))
    default, picked = (sk.Forecaster(retune=retune).fit(y) for retune in (True, False))
    assert default.settings["features"] <= picked.settings["features"]
