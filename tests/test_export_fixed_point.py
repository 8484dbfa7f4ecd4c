"""Exports in int16."""

import copy
import subprocess
import warnings

import numpy as np
import pytest
from export_harness import build, columns, needs_compiler, rms, stream
from test_export import MODELS, data, eigenmap, exported, trained
from test_export_forecaster import fitted, plant
from test_export_regressor import table
from test_export_signals import echo, radio

import speedkaf as sk
from speedkaf.sklearn import SpeedRegressor

pytestmark = needs_compiler

SANITIZED = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
SERIES = 50 * sk.mackey_glass(4000, noise=0.02, seed=0)


def counts(values, units, offsets):
    whole = np.clip(np.round((columns(values) - offsets) / units), -32767, 32767)
    return np.nan_to_num(whole, nan=-32768)


def run(folder, report, X, y, statement="model_run(1, in, in + model_INPUTS, out);", outputs=None):
    """In the user's units."""
    scales = report.output_units, report.output_offsets
    given = counts(y, *scales)
    if X is not None:
        given = np.c_[counts(X, report.input_units, report.input_offsets), given]
    made = stream(folder, statement, given, "int16", outputs=outputs or len(scales[0]), level="-O1")
    return np.array(scales[1]) + columns(made) * scales[0]


def with_data(model, X, y, rows=1000):
    model.run(X[:rows], y[:rows])
    return model, X, y


def far_from_zero():
    X, y = data(4000)
    X = X * [1e-3, 1, 1e4] + [5, 1000, 0]
    features = sk.Eigenmap(sk.Gaussian([1e-3, 1, 1e4]), 30).fit(X[:60])
    return with_data(sk.Filter(features, sk.RLS()), X, 1e6 * y)


def two_outputs():
    X, y = data(4000)
    return with_data(
        sk.Filter(eigenmap(), sk.Tracker(0.01)), X, np.c_[y, 100 * np.roll(y, 1) + 500 * X[:, 0]]
    )


def correlated(memory=0.995):
    X = data(4000)[0] @ [[1, 1, 1], [0, 0.1, 0.1], [0, 0, 0.01]] + 3
    y = X @ [1, 20, -20] + 0.01 * np.random.default_rng(1).normal(size=4000)
    return with_data(sk.Filter(sk.Identity(), sk.RLS(memory)), X, y)


def kernel(shape=None, rule=None, **options):
    return lambda: with_data(
        sk.Filter(eigenmap(shape), rule or sk.RLS(0.999), **options), *data(4000)
    )


FILTERS = {
    "lms": kernel(rule=sk.LMS(0.2)),
    "nlms": kernel(rule=sk.NLMS(0.2)),
    "rls": kernel(),
    "exrls": kernel(rule=sk.ExRLS(1.0, 1e-5)),
    "tracker": kernel(rule=sk.Tracker(0.01, 0.9999)),
    "diagonal": kernel(rule=sk.DiagonalTracker(0.01, 0.9999)),
    "gate": kernel(clip_above=3, skip_below=0.3),
    "wide": kernel(sk.Gaussian(2.5)),
    "laplacian": kernel(2 * sk.Laplacian([1, 2, 3])),
    "matern": kernel(sk.Matern(1.0, 2.5)),
    "fourier": lambda: with_data(
        sk.Filter(sk.RandomFourier(1.0, 30, seed=0), sk.RLS()), *data(4000)
    ),
    "far from zero": far_from_zero,
    "two outputs": two_outputs,
    "correlated": correlated,
    "long": lambda: with_data(sk.Filter(sk.Identity(), sk.NLMS(0.5), taps=300), *echo(6000), 3000),
    "rls with taps": lambda: with_data(
        sk.Filter(sk.Identity(), sk.RLS(0.999), taps=16), *echo(4000, 16)
    ),
    "complex": lambda: with_data(sk.Filter(sk.Identity(), sk.NLMS(0.1), taps=2), *radio(4000)),
}


@pytest.mark.parametrize("kind", FILTERS)
def test_it_predicts_and_learns_about_as_well_as_python(kind, tmp_path):
    model, X, y = FILTERS[kind]()
    past, later = (X[:-3000], y[:-3000]), slice(-3000, None)
    X, y = X[later], y[later]
    limit = 1.04 if kind == "wide" else 1.02  # its sums cancel three of the digits
    report = exported(model, tmp_path, dtype="int16", data=past)
    made, expected = run(tmp_path, report, X, y), columns(model.predict(X))
    assert rms(made - columns(y)) < limit * rms(expected - columns(y))
    assert rms(made - expected) < 0.2 * rms(expected - columns(y))

    report = exported(model, tmp_path, dtype="int16", learn=True, data=past)
    made, expected = run(tmp_path, report, X, y), columns(model.run(X, y))
    assert rms(made - columns(y)) < 10 ** (1 / 20) * rms(expected - columns(y))


@pytest.mark.parametrize(
    "kind", ["lms", "nlms", "rls", "exrls", "tracker", "correlated", "complex"]
)
def test_it_follows_a_change_as_python_does(kind, tmp_path):
    model, X, y = FILTERS[kind]()
    report = exported(model, tmp_path, dtype="int16", learn=True, data=(X[:1000], y[:1000]))
    X, y = np.tile(X, (2, 1)), np.tile(0.7 * y, 2)
    made, expected = run(tmp_path, report, X, y), columns(model.run(X, y))
    errors = [rms((one - columns(y))[-2000:]) for one in (made, expected)]
    assert errors[0] < 10 ** (1 / 20) * errors[1]


@pytest.mark.parametrize("rule", [sk.RLS(), sk.Tracker(0.01), sk.NLMS(0.3)], ids=repr)
def test_an_untrained_filter_learns_from_scratch(rule, tmp_path):
    model, (X, y) = sk.Filter(eigenmap(), rule), data(2000, seed=1)
    with pytest.raises(ValueError, match=r"data=\(X, y\)"):
        exported(model, tmp_path, dtype="int16", learn=True)
    with warnings.catch_warnings():  # RLS learns its first hundred rows faster
        warnings.simplefilter("ignore", sk.AccuracyWarning)
        report = exported(model, tmp_path, dtype="int16", learn=True, data=data(2000))
    errors = run(tmp_path, report, X, y)[:, 0] - y, model.run(X, y) - y
    assert rms(errors[0][300:]) < 10 ** (1 / 20) * rms(errors[1][300:])


@pytest.mark.parametrize(
    "kind", ["wide", "matern", "far from zero", "correlated", "long", "klms", "regressor"]
)
def test_without_data_the_model_gives_the_scales_and_an_estimate_of_the_error(kind, tmp_path):
    if kind == "regressor":
        X, y = table(600, 0)
        X[:, 3] *= 1 + 30 * (np.arange(600) % 100 == 0)  # a tail that no centre shows
        model = SpeedRegressor().fit(X, y)
    elif kind == "correlated":
        model, X, y = correlated(1.0)
    else:
        model, X, y = (
            with_data(MODELS["klms"](), *data(600), 300) if kind == "klms" else FILTERS[kind]()
        )
    with warnings.catch_warnings():  # the counts of these two are coarse
        if kind in ("correlated", "regressor"):
            warnings.simplefilter("ignore", sk.AccuracyWarning)
        report = exported(model, tmp_path, dtype="int16")
    added = rms(run(tmp_path, report, X, y)[:, 0] - model.predict(X))
    assert added < 0.2 * rms(model.predict(X) - y) or kind in ("correlated", "regressor")
    assert report.estimated
    assert added / 3 < report.error_added < 3 * added


def test_data_measures_the_error_and_a_large_one_is_warned_of(tmp_path):
    X, y = data(2000, noise=0)
    model = sk.Filter(sk.Eigenmap(sk.Gaussian(4.0), 60).fit(X[:80]), sk.Tracker(1e-10))
    model.run(X, y)
    with pytest.warns(sk.AccuracyWarning, match="int16 raises the RMSE"):
        report = exported(model, tmp_path, dtype="int16", data=(X, y))
    made = run(tmp_path, report, X[1000:], y[1000:])[:, 0]
    assert report.error_added == pytest.approx(rms(made - model.predict(X[1000:])))
    assert report.error_after == pytest.approx(rms(made - y[1000:]))
    assert "predictions move by" in str(report)


def test_a_budget_makes_it_smaller(tmp_path):
    X, y = data(3000)
    model = sk.Filter(sk.Eigenmap(sk.Gaussian(1.0), 60, max_centers=150).fit(X), sk.RLS())
    model.run(X[:2000], y[:2000])
    report = exported(model, tmp_path, dtype="int16", learn=True, ram=600, flash=7000)
    assert report.reduced
    assert all(cost.flash <= 7000 and cost.ram <= 600 for cost in report.costs)
    assert rms(run(tmp_path, report, X[2000:], y[2000:])[:, 0] - y[2000:]) < 0.07


def test_results_saturate_and_missing_samples_are_not_learned(tmp_path):
    X = data(500)[0]
    model = sk.Filter(sk.Identity(), sk.NLMS(0.5))
    model.run(X / 4, X.sum(axis=1))
    small = X[np.abs(X.sum(axis=1)) < 0.5]
    exported(model, tmp_path, dtype="int16", learn=True, data=(small / 4, small.sum(axis=1)))
    statement = """const int16_t probe[] = {1000, 0, 0};
        out[0] = model_step(in, in[3]); out[1] = model_predict(probe);"""
    rows = [[32767] * 3 + [32767], [-32767] * 3 + [-32767], [9, -32768, 9, 5000], [9, 9, 9, -32768]]
    made = stream(tmp_path, statement, rows, "int16", outputs=2)
    assert made[:2, 0].tolist() == [32767, -32767]
    assert made[2, 0] == -32768
    assert made[1, 1] == made[2, 1] == made[3, 1] > 0


def test_a_delay_line_takes_a_missing_count_as_zero(tmp_path):
    model, x, y = FILTERS["rls with taps"]()
    report = exported(model, tmp_path, dtype="int16", learn=True, data=(x, y))
    x[100], y[100] = 0, np.nan
    expected = run(tmp_path, report, x, y)
    x[100], y[100] = np.nan, 1
    assert np.array_equal(run(tmp_path, report, x, y), expected)


@pytest.mark.parametrize("rate", [1e-3, 1e-5])
def test_a_slow_lms_is_as_slow(rate, tmp_path):
    (X, y), model = data(4000), sk.Filter(sk.Identity(), sk.LMS(rate))
    model.step(X[0], y[0])
    report = exported(model, tmp_path, dtype="int16", learn=True, data=(X, y))
    expected = model.run(X, y)
    assert rms(run(tmp_path, report, X, y)[:, 0] - expected) < 0.05 * rms(expected)


def test_conversions_round_saturate_and_mark_what_is_missing(tmp_path):
    report = exported(far_from_zero()[0], tmp_path, dtype="int16")
    assert report.input_offsets[2] == 0 != report.input_offsets[1]
    unit, offset = report.input_units[1], report.input_offsets[1]
    statement = f"""const float values[] = {{
        {offset + 2.6 * unit}f, {offset - 2.6 * unit}f, 1e9f, -1e9f}};
        const uint32_t nan = 0x7FC00000; float missing; memcpy(&missing, &nan, 4);
        for (int i = 0; i < 4; ++i) out[i] = model_encode_input(values[i], 1);
        out[4] = model_encode_output(missing, 0) == model_MISSING;
        out[5] = model_encode_output(model_decode_output(-1234, 0), 0);"""
    made = stream(tmp_path, statement, [0], "int16", outputs=6, level="-Ofast")[0]
    assert made.tolist() == [3, -3, 32767, -32767, 1, -1234]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: trained(MODELS["sum"]()), "one Gaussian"),
        (lambda: trained(MODELS["taylor"]()), r"data=\(X, y\)"),
        (lambda: trained(sk.Filter(sk.Identity(), sk.LMS(0.1))), r"data=\(X, y\)"),
        (lambda: trained(sk.Filter(sk.Identity(), sk.RLS(0.99))), r"data=\(X, y\)"),
        (lambda: trained(sk.KLMS(sk.Gaussian(1e-5), 0.5), 20), "too many kernel widths"),
        (lambda: sk.Detector(retune=False).fit(SERIES[:500]), "no Detector"),
    ],
)
def test_what_fixed_point_cannot_do_is_refused(make, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        exported(make(), tmp_path, dtype="int16")
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def forecaster():
    return sk.Forecaster().fit(SERIES[:2000])


SERIES_STEP = "out[0] = model_step(in[0], 0);"


@pytest.mark.parametrize("learn", [False, True])
def test_a_forecaster_and_its_intervals(forecaster, learn, tmp_path):
    report, y = exported(forecaster, tmp_path, dtype="int16", learn=learn, ram=700), SERIES[2000:]
    statement = f"""int16_t v[12], s[12]; model_forecast_std(12, 0, v, s);
        out[4] = model_predict(0); {SERIES_STEP} out[1] = s[0]; out[2] = v[11]; out[3] = s[11];"""
    assert report.output_offsets == (0,)
    made, std, later, later_std, predicted = run(tmp_path, report, None, y, statement, 5).T
    whole = rms(copy.deepcopy(forecaster).run(y) - y)
    assert np.array_equal(made, predicted)
    assert rms(made - y) < 1.1 * whole
    assert report.error_after == pytest.approx(rms(made - y), rel=0.1)
    assert report.error_added < 0.1 * whole
    assert 0.93 < np.mean(np.abs(made - y) < 1.96 * std) < 0.98
    assert 0.9 < np.mean(np.abs(later[:-11] - y[11:]) < 1.96 * later_std[:-11]) < 0.995


@pytest.mark.parametrize("fault", ["spike", "fault code", "gap", "stuck", "shift", "change"])
def test_a_forecaster_recovers(forecaster, fault, tmp_path):
    report = exported(forecaster, tmp_path, dtype="int16", learn=True, ram=700)
    clean = SERIES[2000:].copy()
    clean[500:] = {"shift": clean + 150, "change": 5 + 0.85 * clean}.get(fault, clean)[500:]
    y = clean.copy()
    if fault == "spike":
        y[500] += 200
    elif fault not in ("shift", "change"):
        y[400:500] = {"fault code": 65535, "gap": np.nan, "stuck": y[400]}[fault]
    errors = run(tmp_path, report, None, y, SERIES_STEP)[:, 0] - clean
    settled = {"spike": slice(501, 530), "change": slice(1500, None)}.get(fault, slice(600, 900))
    assert rms(errors[settled]) < 1.4 * rms(errors[:400])
    assert np.abs(errors[520:]).max() < np.ptp(SERIES)


@pytest.mark.parametrize("kind", ["constant", "counts", "square wave"])
def test_a_series_of_few_values(kind, tmp_path):
    values = {
        "counts": np.random.default_rng(0).poisson(0.2, 1400),
        "square wave": np.arange(1400) // 10 % 2,
    }
    y = 1.0 * values.get(kind, np.full(1400, 7))
    model = sk.Forecaster().fit(y[:1000])
    report = exported(model, tmp_path, dtype="int16", learn=True)
    errors = run(tmp_path, report, None, y[1000:], SERIES_STEP)[:, 0] - y[1000:]
    assert rms(errors) < 1.1 * rms(model.run(y[1000:]) - y[1000:]) + 0.01


def test_a_trend_that_will_saturate_is_warned_of(tmp_path):
    y = np.arange(2000) + np.random.default_rng(0).normal(size=2000)
    with pytest.warns(sk.AccuracyWarning, match=r"saturates at 1024, .* about 82\d samples"):
        exported(sk.Forecaster().fit(y[:200]), tmp_path, dtype="int16")


def test_a_forecaster_with_inputs_far_from_zero(tmp_path):
    y, u = plant(600)
    u[300, 1] = -9999
    model, (y, u) = sk.Forecaster([1, 2], [0, 1], retune=False).fit(y, u), plant(1000, seed=1)
    report = exported(model, tmp_path, dtype="int16", learn=True)
    assert min(report.input_offsets + report.output_offsets) > 990
    u[500, 0] = np.nan
    statement = "static int t; if (t++ == 0) model_restart(); out[0] = model_step(in[2], in);"
    errors = run(tmp_path, report, u, y, statement)[:, 0] - y, model.run(y, u) - y
    assert rms(errors[0][10:500]) < 1.1 * rms(errors[1][10:500])
    assert rms(errors[0][510:]) < 1.1 * rms(errors[1][510:])


# Spells of extreme, constant, faint and random counts, with every function of the header.
EXTREMES = """
#include "model.h"
static uint32_t seed = 1;
static uint32_t draw(void) { return (seed = seed * 1664525u + 1013904223u) >> 8; }
static int16_t count(uint32_t spell) {
  static const int16_t ends[] = {-32768, -32767, 32767, 0, 1, -1};
  if (spell < 6) return ends[spell];
  if (spell < 8) return ends[draw() %% (spell == 6 ? 3 : 6)];
  return (int16_t)((int32_t)(draw() & 0xFFFF) - 32768);
}
int main(void) {
  int16_t x[8 * model_INPUTS + 1], y[model_OUTPUTS], made[8 * model_OUTPUTS], stds[8];
  for (int round = 0; round < 300; ++round) {
    const uint32_t of_x = draw() %% 9, of_y = draw() %% 9;
    for (int t = 0; t < 150; ++t) {
      for (int j = 0; j < 8 * model_INPUTS; ++j) x[j] = count(of_x);
      for (int k = 0; k < model_OUTPUTS; ++k) y[k] = count(of_y);
      %s
      if (made[0] == model_MISSING && of_x != 0 && of_x < 6) return 1;
    }
  }
  (void)stds;
  return 0;
}
"""


@pytest.mark.parametrize("kind", [*FILTERS, "forecaster", "inputs"])
def test_no_input_causes_undefined_behaviour(kind, forecaster, tmp_path):
    if kind in FILTERS:
        model, X, y = FILTERS[kind]()
        exported(model, tmp_path, dtype="int16", learn=True, data=(X, y))
        calls = "model_run(1, x, y, made);"
    else:
        exported(
            forecaster if kind == "forecaster" else fitted(),
            tmp_path,
            dtype="int16",
            learn=True,
            ram=700,
        )
        calls = """model_run(1, y, x, made); if (t == 0) model_forecast_std(8, x, made, stds);
            if (t == 0 && stds[7] <= 0) return 2;
            if (t == 9 && round % 50 == 0) model_restart();"""
    (tmp_path / "main.c").write_text(EXTREMES % calls)
    done = subprocess.run([build(tmp_path, *SANITIZED, "main.c")], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


# It goes round the samples ten million times, with a standstill of two million steps on the way.
LONG_RUN = """
#include <stdio.h>
#include "model.h"
enum { kRows = 2000, kWidth = model_INPUTS + 1 };
static int16_t rows[kRows][kWidth];
int main(void) {
  int64_t squares = 0;
  if (fread(rows, sizeof rows, 1, stdin) != 1) return 1;
  for (int32_t t = 0; t < 10000000; ++t) {
    const int16_t* row = rows[t >= 3000000 && t < 5000000 ? 0 : t %% kRows];
    const int32_t error = row[model_INPUTS] - %s;
    if (t %% kRows >= 400) squares += error * error; /* after the seam */
    if (t %% 1000000 == 999999) printf("%%lld\\n", (long long)squares);
    if (t %% 1000000 == 999999) squares = 0;
  }
  return 0;
}
"""


@pytest.mark.parametrize("kind", ["rls", "nlms", "correlated", "long", "forecaster"])
def test_it_is_stable_for_ten_million_steps(kind, forecaster, tmp_path):
    if kind == "forecaster":
        report = exported(forecaster, tmp_path, dtype="int16", learn=True, ram=700)
        rows, call = counts(SERIES[2000:], report.output_units, 0), "model_step(row[0], 0)"
    else:
        model, X, y = FILTERS[kind]()
        report = exported(model, tmp_path, dtype="int16", learn=True, data=(X, y))
        units, offsets = (
            report.input_units + report.output_units,
            report.input_offsets + report.output_offsets,
        )
        rows, call = (
            counts(np.c_[X, y][-2000:], units, offsets),
            "model_step(row, row[model_INPUTS])",
        )
    (tmp_path / "main.c").write_text(LONG_RUN % call)
    program = build(tmp_path, "-O3", "main.c")
    done = subprocess.run(
        [program], input=rows.astype("int16").tobytes(), capture_output=True, check=True
    )
    squares = np.array(done.stdout.split(), float)
    assert len(squares) == 10
    assert squares.max() < 1.05 * squares[0]
