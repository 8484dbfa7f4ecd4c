import os
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from sklearn import datasets
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from speedkaf import AccuracyWarning, _core
from speedkaf.sklearn import SpeedFeatures, SpeedRegressor


def problem(rows, noise=0.05, seed=0):
    """Columns in wild units, of which the last is irrelevant."""
    random = np.random.default_rng(seed)
    Z = random.uniform(-2, 2, (rows, 3))
    y = np.sin(2 * Z[:, 0]) + Z[:, 1] + noise * random.normal(size=rows)
    return Z * [1e-4, 1e5, 1] + [1, -1e7, 0], y + 1000


def rmse(model, X, y):
    return np.sqrt(np.mean((model.predict(X) - y) ** 2))


@estimator_checks.parametrize_with_checks(
    [SpeedRegressor(), SpeedFeatures(), SpeedFeatures(supervised=True)]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", [SpeedRegressor(), SpeedFeatures()])
def test_column_names_are_checked(estimator):
    estimator_checks.check_dataframe_column_names_consistency("speedkaf", estimator)


@pytest.mark.parametrize(
    "weights", [np.ones(60), np.geomspace(0.1, 10, 60)], ids=["equal", "weighted"]
)
def test_it_equals_a_dense_gaussian_process(weights):
    (X, y), (new, _) = problem(60), problem(20, seed=1)
    model = SpeedRegressor([0.3, 0.5, 0.4], 0.05).fit(X, y, weights)
    Z, queries = (
        StandardScaler().fit(X, sample_weight=weights).transform(rows) for rows in (X, new)
    )
    mean = np.average(y, weights=weights)

    def kernel(A, B):
        distances = cdist(A / model.sigma, B / model.sigma, "sqeuclidean")
        return 0.5 * np.exp(-distances / 2) + 0.5 * A @ B.T / 3 + 1

    alpha = np.linalg.solve(kernel(Z, Z) + np.diag(0.05 / weights), y - mean)
    assert_allclose(model.predict(new) - mean, kernel(queries, Z) @ alpha, atol=1e-6)


def test_defaults_reach_the_noise_and_find_the_irrelevant_column():
    model = SpeedRegressor().fit(*problem(300))
    assert rmse(model, *problem(500, seed=1)) < 0.06
    assert model.settings_["sigma"][2] > 10 * model.settings_["sigma"][0]


def test_units_change_nothing():
    X, y = problem(100)
    plain = SpeedRegressor().fit(X, y).predict(X, return_std=True)
    scaled = SpeedRegressor().fit(X * 1e-60, y * 1e40).predict(X * 1e-60, return_std=True)
    assert_allclose(np.divide(scaled, 1e40), plain, atol=1e-4)


def test_it_extrapolates_a_line_and_ignores_a_constant_column():
    X = np.c_[np.linspace(0, 1, 50), np.full(50, 0.1)]
    model = SpeedRegressor().fit(X, 3 * X[:, 0] + 7)
    assert_allclose(model.predict([[10, 0.1], [10, 1e9]]), 37, rtol=1e-3)


def test_more_columns_than_rows_do_not_overfit():
    random = np.random.default_rng(0)
    X = random.normal(size=(600, 120))
    y = X.sum(axis=1) + random.normal(size=600)
    ridge = RidgeCV(np.logspace(-3, 3, 13)).fit(X[:100], y[:100])
    model = SpeedRegressor().fit(X[:100], y[:100])
    assert rmse(model, X[100:], y[100:]) < 1.1 * rmse(ridge, X[100:], y[100:])


def test_intervals_cover_for_outputs_in_different_units():
    X, y = problem(2000, noise=0.2)
    Y = np.c_[0.05 * y, 500 * y + np.random.default_rng(1).normal(0, 100, len(y))]
    order = np.argsort(X[:1000, 0])
    mean, std = SpeedRegressor().fit(X[order], Y[order]).predict(X[1000:], return_std=True)
    assert_allclose(np.mean(np.abs(mean - Y[1000:]) < 1.96 * std, axis=0), 0.95, atol=0.03)


@pytest.mark.parametrize("shape", [(30,), (30, 1), (30, 2)])
@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_predictions_are_shaped_like_y(shape, method):
    X, y = problem(30)
    model = getattr(SpeedRegressor(), method)(X, np.resize(y, shape))
    assert [part.shape for part in model.predict(X, return_std=True)] == [shape, shape]


def test_chunks_of_any_size_agree_from_the_first_row():
    (X, y), (new, truth) = problem(150), problem(200, seed=1)
    predictions = []
    for size in (1, 7, 150):
        model = SpeedRegressor()
        for i in range(0, 150, size):
            model.partial_fit(X[i : i + size], y[i : i + size])
        assert model.n_samples_seen_ == 150
        assert rmse(model, new, truth) < 0.08
        predictions.append(model.predict(new))
    assert_allclose(predictions[:2], [predictions[2]] * 2, atol=1e-8, rtol=0)


def test_a_long_stream_keeps_improving_in_bounded_memory():
    X, y = problem(30_000, noise=1)
    new, truth = problem(500, noise=0, seed=1)
    model = SpeedRegressor(1.0, 0.1, max_centers=60).fit(X[:3000], y[:3000])
    error, size = rmse(model, new, truth), len(pickle.dumps(model))
    model.partial_fit(X[3000:], y[3000:])
    assert rmse(model, new, truth) < 0.6 * error
    assert len(pickle.dumps(model)) < 1.01 * size
    assert model.settings_["centers"] <= 60


def test_a_pickle_continues_bit_for_bit():
    X, y = problem(100)
    model = SpeedRegressor().partial_fit(X[:50], y[:50])
    twin = pickle.loads(pickle.dumps(model))
    assert_array_equal(*(m.partial_fit(X[50:], y[50:]).predict(X) for m in (model, twin)))


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_rows_of_little_weight_do_little_harm_in_any_units_of_weight(method):
    (X, y), (new, truth) = problem(300), problem(200, seed=1)
    junk = np.arange(300) % 3 == 2
    y[junk] += np.random.default_rng(0).normal(0, 10, 100)
    for unit in (1e-3, 1e3):
        model = getattr(SpeedRegressor(), method)(X, y, unit * np.where(junk, 1e-5, 1))
        assert rmse(model, new, truth) < 0.08


def test_repeated_rows_of_discrete_data_give_each_groups_mean_and_spread():
    random = np.random.default_rng(0)
    X = random.integers(0, 2, (2000, 1)).astype(float)
    y = (random.random(2000) < 0.2 + 0.3 * X[:, 0]).astype(float)
    mean, std = SpeedRegressor().fit(X, y).predict([[0], [1]], return_std=True)
    assert_allclose(mean, [y[X[:, 0] == value].mean() for value in (0, 1)], atol=0.01)
    assert_allclose(std, [0.4, 0.5], atol=0.06)


def test_copied_rows_are_no_sign_that_there_is_no_noise():
    (X, y), (new, truth) = problem(100, noise=0.3), problem(200, noise=0, seed=1)
    once, copied = (
        SpeedRegressor().fit(X, y),
        SpeedRegressor().fit(np.tile(X, (3, 1)), np.tile(y, 3)),
    )
    assert rmse(copied, new, truth) == pytest.approx(rmse(once, new, truth), rel=0.01)


def test_a_column_that_wakes_is_learned_at_once_in_chunks_of_any_size():
    X, y = problem(400)
    X[:, 2] = (np.arange(400) >= 300) & (np.arange(400) % 4 == 0)
    y += 50 * X[:, 2]
    whole = SpeedRegressor(max_centers=40).partial_fit(X[:310], y[:310])
    pieces = SpeedRegressor(max_centers=40)
    for rows in np.array_split(np.arange(310), 44):
        pieces.partial_fit(X[rows], y[rows])
    assert_allclose(pieces.predict(X), whole.predict(X), atol=1e-7, rtol=0)
    assert rmse(whole, X[310:], y[310:]) < 0.6


@pytest.mark.parametrize("entry", ["history", "model.filter.learner.errors.values"])
def test_a_pickle_with_negative_weights_or_variances_is_refused(entry):
    inner = SpeedRegressor().fit(*problem(40))._model
    state = inner.__getstate__()
    archive = _core.Archive(state["archive"])
    archive.set_array(f"table.{entry}", -np.abs(archive.arrays()[f"table.{entry}"]))
    with pytest.raises(ValueError, match=entry.split(".")[-1]):
        inner.__setstate__({**state, "archive": archive.encode()})


def test_it_goes_on_learning_from_memory_that_joblib_maps_read_only(tmp_path):
    X, y = problem(2100)
    X = np.tile(X, 24)  # joblib maps an array of over 1 MB
    model = SpeedRegressor(9.0, 0.1, max_centers=10).fit(X, y)
    joblib.dump(model, tmp_path / "model")
    mapped = joblib.load(tmp_path / "model", mmap_mode="r").partial_fit(X[:9], y[:9])
    several = MultiOutputRegressor(clone(model), n_jobs=2).fit(X, np.c_[y, y])
    several.partial_fit(X[:9], np.c_[y, y][:9])
    expected = model.partial_fit(X[:9], y[:9]).predict(X)
    assert_array_equal(mapped.predict(X), expected)
    assert_allclose(several.predict(X)[:, 1], expected, atol=1e-6, rtol=0)


def test_set_params_takes_effect_at_partial_fit():
    X, y = problem(2100)
    model = SpeedRegressor(1.0, 0.1, max_centers=10).fit(X[:100], y[:100])
    model.set_params(noise=0.5, max_centers=20).partial_fit(X[100:110], y[100:110])
    fresh = clone(model).fit(X[:100], y[:100]).partial_fit(X[100:110], y[100:110])
    assert_array_equal(model.predict(X), fresh.predict(X))
    model.fit(X, y).set_params(forgetting=0.99)
    with pytest.warns(AccuracyWarning, match="last 2048 rows of 2100"):
        model.partial_fit(X[:1], y[:1])
    assert model.settings_["forgetting"] == 0.99


def test_a_refused_call_changes_nothing():
    X, y = problem(40)
    model = SpeedRegressor([1, 1, 1]).fit(X, y)
    before = pickle.dumps(model)
    overflowing = np.r_[X, X, [[1e99, 0, 0]]]  # only once it is standardised, after a review
    for call, message in [
        (lambda: model.fit(X[:, :2], y), "sigma has 3 widths"),
        (lambda: model.partial_fit(X, np.c_[y, y]), "y has 2 columns"),
        (lambda: model.fit(X, y, np.zeros(40)), "every sample_weight is zero"),
        (lambda: model.partial_fit(X, y, -np.ones(40)), "sample_weight must be zero or positive"),
        (lambda: model.partial_fit(X, y, np.full(40, np.nan)), "sample_weight has NaN"),
        (lambda: model.partial_fit(X, y, np.ones(39)), "40 rows but sample_weight has 39"),
        (lambda: model.partial_fit(X, y * 1e200), "rescale"),
        (lambda: model.partial_fit(overflowing, np.resize(y, 81)), "rescale"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
        assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("kind", "name"),
    [(SpeedRegressor, name) for name in SpeedRegressor().get_params()]
    + [(SpeedFeatures, name) for name in SpeedFeatures().get_params()],
)
def test_a_bad_setting_is_named(kind, name):
    with pytest.raises(TypeError if name == "supervised" else ValueError, match=name):
        kind(**{name: -1}).fit(*problem(10))


def test_features_reproduce_their_kernel():
    X, _ = problem(30)
    Z = StandardScaler().fit_transform(X)
    phi = SpeedFeatures(linear=0.6).fit_transform(X)
    assert_allclose(phi @ phi.T, np.exp(-cdist(Z, Z, "sqeuclidean") / 6) + 0.2 * Z @ Z.T, atol=1e-8)


def test_a_linear_model_on_the_features_reaches_the_noise():
    """With more rows than centres, so that both the centres and the features are a selection."""
    X, y = problem(1500, noise=0.05)
    model = make_pipeline(SpeedFeatures(), RidgeCV(np.logspace(-4, 4, 17)))
    assert rmse(model.fit(X[:1000], y[:1000]), X[1000:], y[1000:]) < 0.06  # a plane leaves 0.66


def test_frames_come_out_with_a_name_for_each_feature():
    frame = pd.DataFrame({"a": [1, 2, 3] * 5, "b": [5, 0, 9] * 5}, index=range(100, 115))
    out = SpeedFeatures().set_output(transform="pandas").fit_transform(frame)
    assert list(out.columns) == ["speedfeatures0", "speedfeatures1", "speedfeatures2"]  # the rank
    assert out.index.equals(frame.index)
    assert SpeedFeatures(2).set_output(transform="polars").fit_transform(frame).shape == (15, 2)


def test_pipelines_and_grid_search():
    X, labels = datasets.make_circles(200, noise=0.05, factor=0.5, random_state=0)
    pipeline = make_pipeline(SpeedFeatures(), LogisticRegression())
    search = GridSearchCV(pipeline, {"speedfeatures__n_components": [2, 10]}, cv=3)
    assert search.fit(X * [1, 1e6], labels).best_score_ > 0.98
    assert search.best_params_ == {"speedfeatures__n_components": 10}
    search = GridSearchCV(SpeedRegressor(noise=1e-3), {"sigma": [0.01, 1.5, 100]}, cv=3)
    assert search.fit(*problem(150)).best_params_ == {"sigma": 1.5}


def first_column_from_the_rest(load):
    table = load().data
    return table[:, 1:], table[:, 0]


BUNDLED = {
    "diabetes": lambda: datasets.load_diabetes(return_X_y=True, scaled=False),
    "linnerud": lambda: datasets.load_linnerud(return_X_y=True),
    "iris": lambda: first_column_from_the_rest(datasets.load_iris),
    "wine": lambda: first_column_from_the_rest(datasets.load_wine),
    "breast_cancer": lambda: first_column_from_the_rest(datasets.load_breast_cancer),
    "digits": lambda: datasets.load_digits(return_X_y=True),
    "friedman1": lambda: datasets.make_friedman1(500, noise=1, random_state=0),
    "friedman2": lambda: datasets.make_friedman2(500, noise=125, random_state=0),
    "friedman3": lambda: datasets.make_friedman3(500, noise=0.1, random_state=0),
}


QUICK = ["linnerud", "iris", "wine"]


@pytest.mark.parametrize("name", BUNDLED if os.environ.get("SPEEDKAF_TABLES") else QUICK)
def test_defaults_against_a_linear_model(name):
    """With -s and SPEEDKAF_TABLES=1, this prints the scores that docs/integrations.md sums up."""
    X, y = BUNDLED[name]()
    ridge = RidgeCV(np.logspace(-4, 4, 17))
    ours, features, linear = (
        np.sqrt(
            np.mean(
                (cross_val_predict(m, X, y, cv=KFold(3, shuffle=True, random_state=0)) - y) ** 2
            )
        )
        for m in (
            SpeedRegressor(),
            make_pipeline(SpeedFeatures(), clone(ridge)),
            make_pipeline(StandardScaler(), ridge),
        )
    )
    print(f"\n| {name} | {len(X)} × {X.shape[1]} | {ours:.3g} | {features:.3g} | {linear:.3g} |")
    assert ours < 1.15 * linear
    # Without y, 100 features cannot span 29 columns well. The manual states this loss.
    assert features < (4 if name == "breast_cancer" else 1.15) * linear


def test_intervals_follow_the_noise():
    random = np.random.default_rng(4)
    X = random.uniform(-1, 1, (6000, 3))
    noise = 0.03 + 0.4 * X[:, 1] ** 2
    y = np.cos(3 * X[:, 0]) + noise * random.normal(size=6000)
    mean, std = SpeedRegressor().fit(X[:2000], y[:2000]).predict(X[2000:], return_std=True)
    inside, quiet = np.abs(mean - y[2000:]) < 1.96 * std, noise[2000:] < 0.13
    assert_allclose([inside[quiet].mean(), inside[~quiet].mean()], 0.95, atol=0.04)
    assert std[quiet].mean() < std[~quiet].mean() / 2.5


def moving_arm(seed):
    """Joint angles, speeds and accelerations along a smooth path, and the torque at one joint."""
    random, t = np.random.default_rng(seed), np.arange(4000)[:, None] / 25
    q = sum(np.sin(t * random.uniform(0.3, 3, 6) + random.uniform(0, 6, 6)) for _ in range(3)) / 2
    v = np.gradient(q, axis=0) * 25
    a = np.gradient(v, axis=0) * 25
    inertia = a[:, 0] * (2 + np.cos(q[:, 1])) + a[:, 1] * np.cos(q[:, 1] + q[:, 2])
    torque = inertia + v[:, 0] * v[:, 1] * np.sin(q[:, 1]) + 5 * np.sin(q[:, 0] + q[:, 3])
    # Friction drifts, so neighbouring rows share an error that later rows do not.
    friction = lfilter([0.1], [1, -0.98], random.normal(size=len(t)))
    return np.c_[q, v, a], torque + friction + 0.05 * random.normal(size=len(t))


def test_intervals_hold_on_the_later_rows_of_a_recording():
    covered = []
    for X, y in map(moving_arm, range(12)):
        mean, std = SpeedRegressor().fit(X[:3000], y[:3000]).predict(X[3000:], return_std=True)
        covered.append(np.abs(mean - y[3000:]) < 1.96 * std)
    assert 0.88 < np.mean(covered) < 0.98  # a level from shuffled rows covers 0.76


@pytest.mark.parametrize("rows", [300, 1000])
def test_a_fault_code_in_one_cell_does_not_flatten_its_column(rows):
    X, y = problem(rows)
    X[50, 0] = -9999
    assert rmse(SpeedRegressor().fit(X, y), *problem(500, 0, 1)) < 0.04


def test_few_features_are_kept_where_they_are_as_good():
    X, y = datasets.make_friedman1(3000, noise=1, random_state=1)
    few = SpeedRegressor().fit(X[:2500], y[:2500])
    every = SpeedRegressor(n_components=400).fit(X[:2500], y[:2500])
    assert few.settings_["features"] <= every.settings_["features"] / 4
    assert rmse(few, X[2500:], y[2500:]) < 1.02 * rmse(every, X[2500:], y[2500:])


def diagonal_wave(rows, seed):
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, 10))
    return X, np.sin(X.sum(axis=1) * 0.8) + 0.05 * random.normal(size=rows)


def test_a_projection_is_learned_where_it_pays():
    model = SpeedRegressor().fit(*diagonal_wave(3000, 0))
    assert model.settings_["projected"]
    assert model.settings_["features"] <= 64
    assert rmse(model, *diagonal_wave(1000, 1)) < 0.08


def test_supervised_features_beat_plain_ones():
    X, y = datasets.make_friedman1(2000, noise=0.1, random_state=0)
    plain, learned = (
        rmse(
            make_pipeline(SpeedFeatures(32, supervised=supervised), RidgeCV([1e-6, 1e-3, 1])).fit(
                X[:1500], y[:1500]
            ),
            X[1500:],
            y[1500:],
        )
        for supervised in (False, True)
    )
    assert learned < plain / 4
