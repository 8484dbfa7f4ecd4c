"""Exported scikit-learn and river regressors against Python."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from export_harness import needs_compiler, rms, stream
from numpy.testing import assert_allclose

import speedkaf as sk
import speedkaf.river
from speedkaf.sklearn import SpeedRegressor

pytestmark = needs_compiler

PREDICT = "out[0] = model_predict(in);"
STEP = "out[0] = model_step(in, in[model_INPUTS]);"


def table(rows, seed):
    """Columns in their own units. The curve lies along a diagonal, which a projection finds."""
    random = np.random.default_rng(seed)
    Z = random.uniform(-1, 1, (rows, 4))
    y = np.sin(2 * Z[:, :3].sum(axis=1)) + Z[:, 3] + 0.05 * random.normal(size=rows)
    return Z * [0.01, 100, 1, 5] + [0, 1000, -3, 0], 20 + y


@pytest.fixture(scope="module", params=[200, 1500])
def model(request):
    return SpeedRegressor().fit(*table(request.param, 0))


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-7), ("float32", 5e-3)])
def test_it_takes_raw_rows(model, dtype, tolerance, tmp_path):
    X, _ = table(50, 1)
    sk.export_c(model, tmp_path / "model.h", dtype=dtype)
    assert_allclose(stream(tmp_path, PREDICT, X, dtype), model.predict(X), atol=tolerance, rtol=0)


def test_it_learns_as_python_does(model, tmp_path):
    (X, y), twin = table(20, 1), copy.deepcopy(model)
    y += 0.05
    sk.export_c(model, tmp_path / "model.h", dtype="float64", learn=True)
    expected = []
    for i in range(len(y)):
        expected.append(twin.predict(X[i : i + 1])[0])
        twin.partial_fit(X[i : i + 1], y[i : i + 1])
    assert_allclose(stream(tmp_path, STEP, np.c_[X, y], "float64"), expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("learn", [False, True])
def test_it_fits_a_budget(model, learn, tmp_path):
    X, y = table(300, 1)
    whole = sk.export_c(model, tmp_path / "model.h", learn=learn)
    flash = whole.flash_bytes + whole.code_bytes - whole.flash_bytes // 3
    report = sk.export_c(model, tmp_path / "model.h", learn=learn, flash=flash, data=table(800, 2))
    assert report.flash_bytes + report.code_bytes <= flash
    assert rms(stream(tmp_path, PREDICT, X, "float32") - y) < 2 * rms(model.predict(X) - y)


def test_the_reported_error_is_about_that_on_new_rows(model, tmp_path):
    (X, y), report = table(500, 1), sk.export_c(model, tmp_path / "model.h", flash=10**6)
    assert report.error_before == pytest.approx(rms(model.predict(X) - y), rel=0.4)


def test_a_river_regressor_takes_its_features_in_the_order_of_its_settings(tmp_path):
    (X, y), model = table(300, 0), speedkaf.river.SpeedRegressor()
    rows = [dict(zip("dbca", row, strict=True)) for row in X]
    for row, target in zip(rows, y, strict=True):
        model.learn_one(row, target)
    sk.export_c(model, tmp_path / "model.h", dtype="float64")
    ordered = [[row[name] for name in model.settings["sigma"]] for row in rows]
    expected = [model.predict_one(row) for row in rows]
    assert_allclose(stream(tmp_path, PREDICT, ordered, "float64"), expected, atol=1e-7, rtol=0)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_released_pickle_exports(tmp_path):
    path = Path(__file__).parent / "fixtures/format-5/models.pickle"
    model, X = pickle.loads(path.read_bytes())["sklearn-regressor"], np.eye(2)
    sk.export_c(model, tmp_path / "model.h", dtype="float64")
    assert_allclose(stream(tmp_path, PREDICT, X, "float64"), model.predict(X), atol=1e-7)


def test_an_unfitted_regressor_is_refused(tmp_path):
    with pytest.raises(sk.NotFittedError, match="fit it"):
        sk.export_c(SpeedRegressor(), tmp_path / "model.h")
