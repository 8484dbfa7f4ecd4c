"""Exports that are fitted into so many bytes."""

import copy
import re

import numpy as np
import pytest
from export_harness import needs_compiler, rms, stream
from plants import leader_and_follower, spring

import speedkaf as sk
from speedkaf._cli import main

pytestmark = needs_compiler

SERIES = sk.mackey_glass(4007, noise=0.02, seed=0)
ROWS = np.lib.stride_tricks.sliding_window_view(SERIES, 8)
PAST, FUTURE = ROWS[:2000], ROWS[2000:]
FILTER_STEP = "out[0] = model_step(in, in[7]);"
SERIES_STEP = "out[0] = model_step(in[0], in + 1);"


def trained(rule, features=None, rows=2000, **options):
    features = features or sk.Eigenmap(sk.Gaussian(1.0), 64, max_centers=128).fit(PAST[:, :7])
    model = sk.Filter(features, rule, **options)
    model.run(PAST[:rows, :7], PAST[:rows, 7])
    return model


def within(model, folder, learn=True, **options):
    report = sk.export_c(model, folder / "model.h", learn=learn, **options)
    assert report.ram_bytes + report.frame_bytes <= options.get("ram", np.inf)
    assert report.flash_bytes + report.code_bytes <= options.get("flash", np.inf)
    return report


@pytest.fixture(scope="module")
def forecaster():
    return sk.Forecaster().fit(SERIES[:2000])


@pytest.mark.parametrize(
    ("rule", "cheaper"),
    [
        (sk.RLS(0.999), "diagonal RLS"),
        (sk.ExRLS(1.0, 1e-6), "diagonal ExRLS"),
        (sk.Tracker(1e-3, 0.9999), "DiagonalTracker"),
        (sk.DiagonalTracker(1e-3), "DiagonalTracker"),
        (sk.AffineProjection(0.1, 3), "NLMS"),
        (sk.LMS(0.2), "LMS"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("budget", [{"ram": 750}, {"ram": 900, "flash": 16000}], ids=str)
def test_a_smaller_filter_learns_nearly_as_well(rule, cheaper, budget, tmp_path):
    model = trained(rule)
    report = within(model, tmp_path, **budget)
    assert (report.reduced, report.rule) == (True, cheaper)
    error = rms(stream(tmp_path, FILTER_STEP, FUTURE, "float32") - FUTURE[:, 7])
    whole = rms(model.run(FUTURE[:, :7], FUTURE[:, 7]) - FUTURE[:, 7])
    assert error < 1.1 * whole
    if "LMS" not in cheaper:
        assert (report.error_before, report.error_after) == pytest.approx((whole, error), rel=0.1)
        assert re.search(r"RMSE 0\.0\d+ before, 0\.0\d+ after", str(report))


def test_what_is_dropped_goes_on_predicting(tmp_path):
    model = trained(sk.RLS())
    assert within(model, tmp_path, ram=1200, dtype="float64").features < 16
    made = stream(tmp_path, "out[0] = model_predict(in);", FUTURE, "float64")
    assert np.abs(made - model.predict(FUTURE[:, :7])).max() < 1e-8


def test_a_smaller_filter_follows_a_change_and_resists_outliers(tmp_path):
    within(trained(sk.RLS(0.99), clip_above=3), tmp_path, ram=800)
    rows = FUTURE.copy()
    rows[:, 7] = clean = 0.5 + 0.7 * FUTURE[:, 7]
    rows[::50, 7] += 20
    assert rms((stream(tmp_path, FILTER_STEP, rows, "float32") - clean)[1000:]) < 0.04


def test_an_untrained_filter_keeps_its_leading_eigenfunctions(tmp_path):
    features = sk.Eigenmap(sk.Gaussian(1.0), 64, max_centers=128).fit(PAST[:, :7])
    report = within(sk.Filter(features, sk.Tracker(1e-3)), tmp_path, ram=900, flash=16000)
    assert report.error_before is None
    assert rms((stream(tmp_path, FILTER_STEP, FUTURE, "float32") - FUTURE[:, 7])[1000:]) < 0.055


@pytest.mark.parametrize("kind", ["KLMS", "two outputs"])
def test_given_rows_measure_the_error(kind, tmp_path):
    X, Y = PAST[:, :7], PAST[:, 7:] if kind == "KLMS" else np.c_[PAST[:, 7], PAST[:, 0] ** 2]
    features = sk.Eigenmap(sk.Matern(2.0, 2.5), 64, max_centers=128).fit(X)
    model = sk.KLMS(sk.Gaussian(1.0), 0.3) if kind == "KLMS" else sk.Filter(features, sk.RLS())
    model.run(X[:600], Y[:600])
    report = within(model, tmp_path, learn=False, flash=5500, data=(X, Y))
    X, Y = X[1000:], Y[1000:]
    statement = "out[0] = model_predict(in);" if kind == "KLMS" else "model_predict(in, out);"
    made = stream(tmp_path, statement, X, "float32", outputs=Y.shape[1]).reshape(Y.shape)
    assert report.reduced
    assert report.error_before == pytest.approx(rms(model.predict(X).reshape(Y.shape) - Y))
    assert report.error_after == pytest.approx(rms(made - Y), rel=1e-3)
    assert report.error_after < 1.3 * report.error_before


@pytest.mark.parametrize("rows", [1, 20, 60])
def test_a_few_given_rows_do_no_harm(rows, tmp_path):
    model, errors = trained(sk.RLS()), []
    for data in (None, (PAST[:rows, :7], PAST[:rows, 7])):
        assert within(model, tmp_path, learn=False, flash=4000, data=data).estimated == (not data)
        made = stream(tmp_path, "out[0] = model_predict(in);", FUTURE, "float32")
        errors.append(rms(made - FUTURE[:, 7]))
    assert errors[1] < 1.15 * errors[0]


def test_slower_learning_is_measured_or_said_to_be_left_out(tmp_path):
    model = trained(sk.RLS(0.99), sk.Identity())
    assert "slower learning is not counted" in str(within(model, tmp_path, ram=500))
    report = within(model, tmp_path, ram=500, data=(FUTURE[:200, :7], FUTURE[:200, 3]))
    assert report.error_after > 1.2 * report.error_before


def test_a_gap_at_the_end_is_not_what_a_small_model_is_judged_on(tmp_path):
    model = sk.Forecaster().fit(np.r_[SERIES[:1000], np.full(400, np.nan)])
    report = within(model, tmp_path, ram=1100)
    assert report.centers > 0
    assert 0.02 < report.error_after < 0.04


def test_float_that_is_harmless_is_kept_where_double_is_shunned(tmp_path):
    # So wide a kernel loses about half of what float may lose.
    settings = {"sigma": 8, "noise": 1e-5, "forgetting": 1, "max_centers": 60, "retune": False}
    model = sk.Forecaster(7, **settings).fit(sk.mackey_glass(800, noise=0.02, seed=0))
    assert within(model, tmp_path, learn=False).kernel_in_double
    report = within(model, tmp_path, learn=False, ram=8000)
    assert not report.kernel_in_double
    assert not report.reduced


def test_a_model_that_fits_is_left_as_it_is(tmp_path):
    model = trained(sk.RLS())
    sk.export_c(model, tmp_path / "plain.h", learn=True)
    report = within(model, tmp_path, ram=10**6, flash=10**6)
    assert (report.reduced, report.rule, report.error_after) == (False, "RLS", report.error_before)
    assert (tmp_path / "model.h").read_text() == (tmp_path / "plain.h").read_text()


def test_a_small_processor_is_spared_a_kernel_in_double(tmp_path):
    X = np.random.default_rng(0).uniform(-1, 1, (600, 3))
    y = np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2] + np.random.default_rng(1).normal(0, 0.01, 600)
    model = sk.Filter(sk.Eigenmap(sk.Gaussian(4.0), 60).fit(X[:80]), sk.Tracker(1e-10))
    model.run(X, y)
    assert within(model, tmp_path, learn=False).kernel_in_double
    report = within(model, tmp_path, learn=False, ram=2000)
    assert not report.kernel_in_double
    error = rms(stream(tmp_path, "out[0] = model_predict(in);", X, "float32") - y)
    assert error == pytest.approx(report.error_after, rel=0.5)


@pytest.mark.parametrize("learn", [False, True])
@pytest.mark.parametrize("kind", ["kernel", "linear", "forecaster", "joint"])
def test_a_refusal_gives_the_least_that_would_do(kind, learn, forecaster, tmp_path):
    model = {
        "kernel": lambda: trained(sk.RLS()),
        "linear": lambda: trained(sk.RLS(), sk.Identity()),
        "forecaster": lambda: forecaster,
        "joint": lambda: sk.Forecaster(2, joint=True).fit(leader_and_follower(400, 0)),
    }[kind]()
    with pytest.raises(ValueError, match="does not fit in ram=10 and flash=10") as caught:
        within(model, tmp_path, learn, ram=10, flash=10)
    assert not list(tmp_path.iterdir())
    ram, flash = map(int, re.search(r"is ram=(\d+) and flash=(\d+)", str(caught.value)).groups())
    within(model, tmp_path, learn, ram=ram, flash=flash)
    for short, budget in (("ram", (ram - 1, flash)), ("flash", (ram, flash - 1))):
        with pytest.raises(ValueError, match=rf"does not fit in {short}=\d+;"):
            within(model, tmp_path, learn, ram=budget[0], flash=budget[1])


@pytest.mark.parametrize("learn", [False, True])
def test_a_forecaster_in_a_kilobyte(forecaster, learn, tmp_path):
    report, y = within(forecaster, tmp_path, learn, ram=1024, flash=16000), SERIES[2000:]
    statement = f"float v[12], s[12]; model_forecast_std(12, 0, v, s); {SERIES_STEP}"
    statement += "out[1] = s[0]; out[2] = v[11]; out[3] = s[11];"
    made, std, later, later_std = stream(tmp_path, statement, y, "float32", outputs=4).T
    whole = rms(copy.deepcopy(forecaster).run(y) - y)
    assert rms(made - y) < 1.1 * whole
    assert (report.error_before, report.error_after) == pytest.approx(
        (whole, rms(made - y)), rel=0.15
    )
    assert 0.93 < np.mean(np.abs(made - y) < 1.96 * std) < 0.97
    assert 0.9 < np.mean(np.abs(later[:-11] - y[11:]) < 1.96 * later_std[:-11]) < 0.995
    assert rms(later[:-11] - y[11:]) < 0.25 * y.std()


def test_a_small_forecaster_learns_a_change_and_outlasts_a_standstill(forecaster, tmp_path):
    changed, errors = 0.1 + 0.85 * SERIES[2000:], {}
    for learn in (False, True):
        within(forecaster, tmp_path, learn, ram=1200, flash=16000)
        errors[learn] = rms((stream(tmp_path, SERIES_STEP, changed, "float32") - changed)[1000:])
    assert errors[True] < 0.7 * errors[False]
    y = np.r_[np.full(200_000, 0.9), SERIES]
    assert rms((stream(tmp_path, SERIES_STEP, y, "float32", level="-O2") - y)[-2000:]) < 0.035


def test_a_plant_with_gaps_and_spikes_in_its_record(tmp_path):
    y, u = spring(1500, 0)
    past = y[:1000].copy()
    past[::37], past[[300, 620, 900]] = np.nan, 100
    errors = []
    for record in (past, y[:1000]):
        model = sk.Forecaster(2, 2, retune=False).fit(record, u[:1000])
        report = within(model, tmp_path, ram=900, flash=18000)
        errors.append(rms(stream(tmp_path, SERIES_STEP, np.c_[y, u][1000:], "float32") - y[1000:]))
        assert errors[-1] == pytest.approx(report.error_after, rel=0.15)
    assert errors[0] < 1.1 * errors[1]


def test_lags_that_do_not_fit_are_dropped(tmp_path):
    model = sk.Forecaster([1, 2, 3, 400], sigma=2, noise=0.01, forgetting=1).fit(SERIES[:1500])
    within(model, tmp_path, ram=900)
    y = SERIES[1500:]
    assert rms(stream(tmp_path, SERIES_STEP, y, "float32") - y) < 0.8 * rms(np.diff(y))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"ram": 0}, ValueError, "ram"),
        ({"flash": "16k"}, TypeError, "flash"),
        ({"ram": 1200.5}, TypeError, "ram"),
        ({"data": (PAST[:, :7], PAST[:, 7])}, ValueError, "into ram or flash"),
        ({"ram": 900, "data": PAST}, TypeError, "a pair"),
        ({"ram": 900, "data": (PAST[:, :6], PAST[:, 7])}, ValueError, "rows of 7"),
        ({"ram": 900, "data": (PAST[:, :7], np.nan * PAST[:, 7])}, ValueError, "NaN"),
    ],
)
def test_bad_arguments(options, error, message, tmp_path):
    with pytest.raises(error, match=message):
        within(trained(sk.RLS(), rows=20), tmp_path, **options)


def test_the_command_takes_a_budget(tmp_path, capsys):
    trained(sk.RLS()).save(tmp_path / "model.skaf")
    command = ["export", str(tmp_path / "model.skaf"), str(tmp_path / "model.h"), "--learn"]
    assert main([*command, "--ram", "700", "--flash", "12000"]) == 0
    assert "made smaller" in capsys.readouterr().out
    assert main([*command, "--ram", "70"]) == 2
    assert "the least that would do" in capsys.readouterr().err
