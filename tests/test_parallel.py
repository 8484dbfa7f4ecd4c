import copy
import os
import pickle
import sys
import threading
from functools import partial

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client, LocalCluster, get_task_stream
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import speedkaf as sk
from speedkaf import fit_many, fit_partitions, run_many

GIVEN = {"lags": 3, "sigma": 2.0, "noise": 0.01, "forgetting": 1.0, "max_centers": 10}


def table(seed, rows=300):
    X = np.random.default_rng(seed).normal(size=(rows, 2))
    return X, np.sin(X[:, 0]) * X[:, 1]


def wave(seed):
    return np.sin(np.arange(80) / (2 + seed % 7)) + np.random.default_rng(seed).normal(0, 0.05, 80)


def eigenmap():
    return sk.Eigenmap(sk.Gaussian(1.0), 20, max_centers=40).fit(table(0)[0])


def growing():
    return sk.Filter(sk.Eigenmap(sk.Gaussian(1.0), 20, residual=0.05), sk.RLS(), grow=True)


@pytest.fixture
def _restore_threads():
    before = sk.get_threads()
    yield
    sk.set_threads(before)


@pytest.mark.usefixtures("_restore_threads")
@pytest.mark.parametrize("threads", [1, 3])
def test_run_many_equals_a_loop(threads):
    sk.set_threads(threads)
    Xs, ys = zip(*map(table, range(7)), strict=True)
    models = [growing() for _ in Xs]
    for model, made, X, y in zip(models, run_many(models, Xs, ys), Xs, ys, strict=True):
        alone = growing()
        assert_array_equal(made, alone.run(X, y))
        assert_array_equal(model.weights, alone.weights)


@pytest.mark.usefixtures("_restore_threads")
@pytest.mark.parametrize("threads", [1, 3])
def test_run_many_uses_as_many_threads_as_set(threads):
    sk.set_threads(threads)
    together = threading.Barrier(threads, timeout=60)

    class Spy(sk.Filter):
        def run(self, _):
            together.wait()
            return threading.get_ident()

    assert len(set(run_many([Spy(sk.Identity(), sk.RLS()) for _ in range(6)], range(6)))) == threads


def test_run_many_takes_forecasters():
    ys, us = [wave(0), wave(1)], [wave(2), None]
    new = partial(sk.Forecaster, warmup=40, **GIVEN)
    for made, y, u in zip(run_many([new(), new()], ys, us), ys, us, strict=True):
        assert_array_equal(made, new().run(y, u))


def test_a_failing_stream_is_named_and_stops_no_other():
    X, y = table(0)
    ys = [y, np.append(y[1:], np.nan), y, y[1:]]
    models = [sk.Filter(eigenmap(), sk.RLS()) for _ in ys]
    with pytest.raises(ValueError, match=r"streams \[1, 3\] failed.*stream 1: y has NaN"):
        run_many(models, [X] * 4, ys)
    assert [model.weights.any() for model in models] == [True, False, True, False]
    results = run_many(models, [X] * 4, ys, errors="return")
    assert [type(result) for result in results] == [np.ndarray, ValueError] * 2


def test_run_many_refuses_bad_calls_before_any_work():
    X, y = table(0)
    model = growing()
    with pytest.raises(ValueError, match="appears twice"):
        run_many([model] * 2, [X] * 2, [y] * 2)
    with pytest.raises(ValueError, match="1 models"):
        run_many([model], X, y)
    with pytest.raises(TypeError, match="filters or forecasters"):
        run_many([model, "other"], [X] * 2, [y] * 2)
    assert not model.weights.any()
    assert run_many([], [], []) == []


@pytest.mark.parametrize("collect", [dict, pd.DataFrame, pl.DataFrame])
def test_fit_many_keeps_names(collect):
    series = {"b": wave(0), "a": wave(1)}
    models = fit_many(collect(series), **GIVEN)
    assert list(models) == ["b", "a"]
    for name, y in series.items():
        assert_array_equal(models[name].forecast(3), sk.Forecaster(**GIVEN).fit(y).forecast(3))


def test_fit_many_matches_inputs_by_name():
    models = fit_many({"a": wave(0), "b": wave(1)}, {"b": partial(wave, 2), "a": None}, **GIVEN)
    expected = sk.Forecaster(**GIVEN).fit(wave(1), wave(2))
    assert_array_equal(models["b"].forecast(1, [0.5]), expected.forecast(1, [0.5]))
    assert models["a"].n_inputs == 0


def test_a_failing_series_is_named():
    series = {"good": wave(0), "short": [1.0], "unread": partial(b"\xff".decode)}
    with pytest.raises(ValueError, match="series 'short': y is too short"):
        fit_many(series, **GIVEN)
    good, short, unread = fit_many(series, errors="return", **GIVEN).values()
    assert good.ready
    assert isinstance(short, ValueError)
    assert isinstance(unread, UnicodeError)
    assert str(unread).startswith("series 'unread': 'utf-8'")


def test_fit_many_refuses_bad_calls(monkeypatch):
    with pytest.raises(TypeError, match=r"list\(array.T\)"):
        fit_many(np.ones((50, 50)))
    with pytest.raises(ValueError, match="only one of them has 1"):
        fit_many([wave(0), wave(1)], [wave(2)])
    with pytest.raises(ValueError, match="same name"):
        fit_many(pd.DataFrame(np.ones((50, 2)), columns=["a", "a"]))
    with pytest.raises(TypeError, match="lag"):
        fit_many([wave(0)], errors="return", lag=3)
    monkeypatch.setitem(sys.modules, "joblib", None)
    with pytest.raises(ImportError, match=r"\.\[parallel\]"):
        fit_many([wave(0)])


@given(st.lists(st.integers(0, 300), max_size=5))
def test_any_partition_gives_ridge_regression(cuts):
    X, y = table(1)
    features = eigenmap()
    parts = zip(np.split(X, sorted(cuts)), np.split(y, sorted(cuts)), strict=True)
    phi = features.transform(X)
    expected = np.linalg.solve(phi.T @ phi + np.eye(20) / 50, phi.T @ y)
    assert_allclose(fit_partitions(features, sk.RLS(delta=50), parts).weights, expected, atol=1e-9)


@pytest.mark.parametrize("rule", [sk.RLS(), sk.Tracker(0.01)])
@pytest.mark.parametrize("make", [eigenmap, sk.Identity, partial(sk.RandomFourier, 1.0, 20)])
@pytest.mark.parametrize("shape", [lambda y: y, lambda y: y[:, None], lambda y: np.c_[y, y**2]])
def test_partitions_equal_run_and_keep_learning(rule, make, shape):
    X, y = table(1)
    features, y = make(), shape(y)
    model = fit_partitions(features, rule, [(X[:70], y[:70]), lambda: (X[70:200], y[70:200])])
    whole = sk.Filter(features, rule)
    whole.run(X[:200], y[:200])
    assert model.predict(X).shape == y.shape
    assert_allclose(model.predict(X), whole.predict(X), atol=1e-8)
    model = pickle.loads(pickle.dumps(model))
    assert_allclose(model.run(X[200:], y[200:]), whole.run(X[200:], y[200:]), atol=1e-8)
    assert model.weights.shape == whole.weights.shape


def test_more_parts_than_one_batch():
    X, y = table(1, 600)
    parts = ((X[i : i + 1], y[i : i + 1]) for i in range(600))
    model = fit_partitions(sk.Identity(), sk.RLS(delta=1e12), parts)
    assert_allclose(model.weights, np.linalg.lstsq(X, y, rcond=None)[0])


# The sums do not hold what the features leave out of the kernel, so a Tracker's are wider.
@pytest.mark.parametrize(("rule", "most"), [(sk.RLS(), 0.97), (sk.Tracker(0.01), 0.995)])
@pytest.mark.parametrize("noise", [0.01, 100])
def test_intervals_from_partitions_cover(rule, most, noise):
    X, y = table(1, 6000)
    y = noise * (y + np.random.default_rng(2).normal(size=len(y)))
    model = fit_partitions(eigenmap(), rule, [(X[:1000], y[:1000]), (X[1000:3000], y[1000:3000])])
    mean, std = model.predict(X[3000:], return_std=True)
    assert 0.93 < np.mean(np.abs(mean - y[3000:]) < 1.96 * std) < most


def test_fit_partitions_refuses_bad_calls():
    X, y = table(1)
    unread = [partial(pytest.fail, "a part was loaded")]
    for rule in (sk.LMS(0.1), sk.RLS(0.99)):
        with pytest.raises(ValueError, match="forgetting=1"):
            fit_partitions(eigenmap(), rule, unread)
    with pytest.raises(sk.NotFittedError, match="call fit"):
        fit_partitions(sk.Eigenmap(sk.Gaussian(), 5), sk.RLS(), unread)
    with pytest.raises(ValueError, match="no rows"):
        fit_partitions(eigenmap(), sk.RLS(), [([], [])])
    with pytest.raises(TypeError, match="part 0: it must be a pair"):
        fit_partitions(eigenmap(), sk.RLS(), (X, y))
    for bad in [(X, y[1:]), (X, y * np.nan), (X[:, :1], np.c_[y, y])]:
        with pytest.raises(ValueError, match="part 1: "):
            fit_partitions(sk.Identity(), sk.RLS(), [(X, y), bad])


def test_the_source_of_the_features_is_untouched():
    source = growing()
    source.run(*table(0))
    before = copy.deepcopy(source)
    fit_partitions(source.features, sk.RLS(), [table(1)]).run(*table(2))
    assert_allclose(source.run(*table(3)), before.run(*table(3)), atol=1e-9)


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Even without a dashboard, the scheduler serves its health page somewhere.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as started:
        yield started


@pytest.fixture
def _on_dask(cluster):
    with Client(cluster), joblib.parallel_config(backend="dask"):
        yield


def loaded_elsewhere(value):
    """A loader that fails in this process. Being a closure, it travels by value."""
    here = os.getpid()

    def load():
        if os.getpid() == here:
            raise RuntimeError("loaded by the caller, not by a worker")
        return value

    return load


@pytest.mark.usefixtures("_on_dask")
def test_many_series_on_dask():
    series = [loaded_elsewhere(wave(i)) if i % 2 else wave(i) for i in range(100)]
    models = fit_many(series, **GIVEN)
    assert len(models) == 100
    for i in range(0, 100, 9):
        assert_array_equal(models[i].forecast(3), sk.Forecaster(**GIVEN).fit(wave(i)).forecast(3))


@pytest.mark.usefixtures("_on_dask")
def test_tuning_and_failure_on_dask():
    [model] = fit_many([wave(0)])
    assert_allclose(model.forecast(3), sk.Forecaster().fit(wave(0)).forecast(3))
    with pytest.raises(ValueError, match="series 'short': y is too short"):
        fit_many({"good": wave(0), "short": [1.0]}, **GIVEN)


def test_a_long_table_on_dask(cluster):
    days = pd.date_range("2024-01-01", periods=len(wave(0)))
    long = pd.concat(pd.DataFrame({"id": i, "ds": days, "y": wave(i)}) for i in range(6))
    names = {"id": "id", "time": "ds", "target": "y"}
    with Client(cluster) as client, joblib.parallel_config(backend="dask"):
        with get_task_stream(client) as stream:
            made = sk.forecast_many(long, 3, **names, **GIVEN)
        assert any("_forecast" in str(task["key"]) for task in stream.data)
    pd.testing.assert_frame_equal(made, sk.forecast_many(long, 3, **names, **GIVEN))


@pytest.mark.usefixtures("_on_dask")
def test_partitions_on_dask():
    parts = [table(i) for i in range(6)]
    model = fit_partitions(eigenmap(), sk.RLS(), [*parts[:2], *map(loaded_elsewhere, parts[2:])])
    whole = sk.Filter(eigenmap(), sk.RLS())
    for X, y in parts:
        whole.run(X, y)
    assert_allclose(model.run(*table(9)), whole.run(*table(9)), atol=1e-8)
