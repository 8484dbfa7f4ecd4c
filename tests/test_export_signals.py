"""Exports of complex filters, delay lines and Hammerstein models; blocks and slopes."""

import copy

import numpy as np
import pytest
from export_harness import columns, needs_compiler, rms, stream
from test_export import MODELS, RULES, data, eigenmap, exported, trained
from test_export_forecaster import fitted, plant
from test_export_regressor import table

import speedkaf as sk
from speedkaf.sklearn import SpeedRegressor

pytestmark = needs_compiler


def radio(rows, inputs=2, seed=0):
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, inputs, 2)).view(complex)[..., 0] / 2
    y = X[:, 0] * (1 - 0.2 * abs(X[:, 0]) ** 2) + 0.3j * np.roll(X[:, -1], 1)
    return X, y + 0.01 * random.normal(size=(rows, 2)).view(complex)[:, 0]


def through(folder, function, X, y=None, dtype="float64", outputs=None, level="-O0"):
    """What a function of the header gives for each row, with complex values as pairs."""
    outputs = outputs or columns(y).shape[1]
    given = (
        "in" if y is None else f"in, in{'[model_INPUTS]' if outputs == 1 else ' + model_INPUTS'}"
    )
    call = (
        f"out[0] = model_{function}({given});"
        if outputs == 1
        else f"model_{function}({given}, out);"
    )
    return columns(stream(folder, call, columns(X, y), dtype, outputs=outputs, level=level))


@pytest.mark.parametrize(
    "rule", [*RULES, sk.NLMS(0.3, 1e-3), sk.AffineProjection(0.2, 2, 1e-3)], ids=repr
)
@pytest.mark.parametrize("options", [{}, {"taps": 3, "clip_above": 3, "skip_below": 0.3}], ids=str)
def test_a_complex_linear_filter_learns_as_in_python(rule, options, tmp_path):
    (X, y), model = radio(1500), sk.Filter(sk.Identity(), rule, **options)
    y = np.c_[y, X[:, 1].conj()] if options else y
    y[800:] *= 1j
    model.run(X[:100], y[:100])
    expected = columns(copy.deepcopy(model).run(X[100:], y[100:]))
    exported(model, tmp_path, dtype="float64", learn=True)
    assert np.abs(through(tmp_path, "step", X[100:], y[100:]) - expected).max() < 1e-8
    if not options:  # round-off can tip a gate
        exported(model, tmp_path, learn=True)
        assert (
            rms(through(tmp_path, "step", X[100:], y[100:], "float32", level="-O2") - expected)
            < 2e-3
        )


def test_complex_rls_takes_pythons_branches_on_idle_and_quiet_input(tmp_path):
    (X, y), model = radio(3000), sk.Filter(sk.Identity(), sk.RLS(0.97))
    X[500:1500], X[2000:2500] = X[500], 1e-3 * X[2000:2500]
    model.run(X[:100], y[:100])
    exported(model, tmp_path, dtype="float64", learn=True)
    made = through(tmp_path, "step", X[100:], y[100:])
    assert np.abs(made - columns(model.run(X[100:], y[100:]))).max() < 1e-7


def kernel_filter(kind):
    X, y = radio(700)
    if kind == "complex targets":
        X = X.real
    taps = 2 if "taps" in kind else None
    rows = np.c_[X, np.roll(X, 1, axis=0)] if taps else X
    symmetry = {"symmetry": "phase"} if "phase" in kind else {}
    features = sk.Eigenmap(sk.Gaussian(1.5), 20, **symmetry).fit(rows[:40])
    model = sk.Filter(features, sk.Tracker(0.01), taps=taps)
    model.run(X[:300], y[:300])
    return model, X[300:], y[300:]


KERNEL_KINDS = ["complex", "complex targets", "taps", "phase", "phase and taps"]


@pytest.mark.parametrize("kind", KERNEL_KINDS)
def test_complex_kernel_filters(kind, tmp_path):
    model, X, y = kernel_filter(kind)
    X[50:53], X[80, 0] = 0, 0  # rows with no phase, and one with none in its reference
    exported(model, tmp_path, dtype="float64")
    made = through(tmp_path, "skip" if "taps" in kind else "predict", X, outputs=2)
    assert np.abs(made - columns(model.predict(X))).max() < 1e-9
    exported(model, tmp_path, dtype="float64", learn=True)
    deviations = through(tmp_path, "predict_std", X[:1], outputs=2)
    assert np.hypot(*deviations[0]) == pytest.approx(model.predict(X[:1], return_std=True)[1][0])
    assert np.abs(through(tmp_path, "step", X, y) - columns(model.run(X, y))).max() < 1e-9


def echo(rows, taps=40):
    random = np.random.default_rng(0)
    x = random.uniform(-1, 1, rows)
    path = random.normal(size=taps) * np.exp(-4 * np.arange(taps) / taps)
    return x, np.convolve(x, path)[:rows] + 0.01 * random.normal(size=rows)


@pytest.mark.parametrize("taps", [1, 2, 40, 300])
def test_a_delay_line_goes_on_where_python_stopped(taps, tmp_path):
    (x, y), model = echo(1500), sk.Filter(sk.Identity(), sk.NLMS(0.5), taps=taps)
    model.run(x[:77], y[:77])
    exported(model, tmp_path, dtype="float64", learn=True)
    statement = "out[1] = model_predict(in); out[0] = model_step(in, in[1]);"
    made = stream(tmp_path, statement, np.c_[x, y][77:], "float64", outputs=2, level="-O2")
    assert np.abs(made[:, 0] - model.run(x[77:], y[77:])).max() < 1e-9
    assert np.array_equal(made[400:, 0], made[400:, 1])


def test_a_delay_line_takes_a_nan_as_zero_and_does_not_learn_from_it(tmp_path):
    (x, y), model = echo(300), sk.Filter(sk.Identity(), sk.RLS(), taps=8)
    model.run(x[:100], y[:100])
    exported(model, tmp_path, dtype="float64", learn=True)
    x[150] = np.nan
    made = through(tmp_path, "step", x[100:], y[100:])[:, 0]
    expected = model.run(np.nan_to_num(x[100:]), y[100:], weight=np.isfinite(x[100:]) * 1.0)
    assert np.abs(made - expected).max() < 1e-9


def test_a_filter_with_taps_fits_a_budget(tmp_path):
    series = sk.mackey_glass(3001, noise=0.02, seed=0)
    x, y = series[:-1], series[1:]
    rows = np.lib.stride_tricks.sliding_window_view(x, 7)[:, ::-1]
    model = sk.Filter(
        sk.Eigenmap(sk.Gaussian(1.0), 64, max_centers=128).fit(rows), sk.RLS(), taps=7
    )
    model.run(x[:2000], y[:2000])
    report = exported(model, tmp_path, learn=True, ram=1000, flash=16000, data=(x[:2000], y[:2000]))
    error = rms(through(tmp_path, "step", x[2000:], y[2000:], "float32")[:, 0] - y[2000:])
    assert report.reduced
    assert error < 1.15 * rms(model.run(x[2000:], y[2000:]) - y[2000:])


def distorted(rows, is_complex, seed=0):
    random = np.random.default_rng(seed)
    x = radio(rows, 1, seed)[0][:, 0] if is_complex else random.uniform(-1, 1, rows)
    bent = x * (1 - 0.08 * abs(x) ** 2) + 0.03 * x.conj() + 0.02 if is_complex else np.tanh(2 * x)
    return x, np.convolve(bent, [0.3, 1, -0.4, 0.1])[:rows] + 0.003 * random.normal(size=rows)


def decibels(y, made):
    return 20 * np.log10(rms(columns(y)) / rms(columns(y) - columns(made)))


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("fitted_map", [False, True])
def test_a_fixed_hammerstein_model_predicts_as_in_python(is_complex, fitted_map, tmp_path):
    x, y = distorted(5000, is_complex)
    grid = np.linspace(0 if is_complex else -1, 2 if is_complex else 1, 20)[:, None]
    model = sk.Hammerstein(5, sk.Eigenmap(sk.Gaussian(0.4), 10).fit(grid) if fitted_map else None)
    model.run(x[:4000], y[:4000])
    x[4500] *= 1.5 / abs(x[4500])
    exported(model, tmp_path)
    made = through(tmp_path, "skip", x[4000:], dtype="float32", outputs=1 + is_complex)
    assert decibels(model.predict(x[4000:]), made) > 70


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("taps", [5, 200])
def test_a_hammerstein_model_learns_its_curve_and_follows_a_louder_signal(
    is_complex, taps, tmp_path
):
    (x, y), model = distorted(40_000, is_complex), sk.Hammerstein(taps)
    model.run(0.3 * x[:100], 0.3 * y[:100])
    exported(model, tmp_path, learn=True)
    given = np.where(np.arange(len(x)) == 3000, np.nan, x)
    made = through(tmp_path, "step", given, y, "float32", level="-O2")[-4000:]
    linear = sk.Filter(sk.Identity(), model.rule, taps=taps).run(x, y)[-4000:]
    assert decibels(y[-4000:], made) > decibels(y[-4000:], model.run(x, y)[-4000:]) - 2
    assert decibels(y[-4000:], made) > decibels(y[-4000:], linear) + 10


def test_hammerstein_models_that_are_refused(tmp_path):
    x, y = distorted(200, True)
    with pytest.raises(sk.NotFittedError, match="learned nothing"):
        exported(sk.Hammerstein(5), tmp_path, learn=True)
    model = sk.Hammerstein(5, sk.Eigenmap(sk.Gaussian(1.0), 5).fit(x[:20, None]))
    model.run(x, y)
    with pytest.raises(ValueError, match="both parts"):
        exported(model, tmp_path)
    model = sk.Hammerstein(5)
    model.run(x, y)
    with pytest.raises(ValueError, match="does not export in int16"):
        exported(model, tmp_path, dtype="int16")
    with pytest.raises(ValueError, match="fewer taps"):
        exported(model, tmp_path, ram=100)


def slopes(folder, X, outputs, dtype="float64"):
    X = columns(X)
    made = stream(folder, "model_jacobian(in, out);", X, dtype, outputs=outputs * X.shape[1])
    return made.reshape(len(X), outputs, X.shape[1])


@pytest.mark.parametrize("kind", MODELS)
def test_slopes_are_pythons(kind, tmp_path):
    model, X = trained(MODELS[kind]()), data(20, seed=1)[0]
    learns = isinstance(model, sk.Filter) and kind != "identity"
    for learn in {False, learns}:
        exported(model, tmp_path, dtype="float64", learn=learn)
        assert np.abs(slopes(tmp_path, X, 1)[:, 0] - model.jacobian(X)).max() < 1e-8


@pytest.mark.parametrize("kind", [*KERNEL_KINDS, "linear"])
def test_complex_slopes_are_pythons(kind, tmp_path):
    model, X, y = kernel_filter(kind)
    if kind == "linear":
        model = sk.Filter(sk.Identity(), sk.RLS(), taps=3)
        model.run(X, y)
    for learn in (False, True):
        exported(model, tmp_path, dtype="float64", learn=learn)
        for x, made in zip(X[:3], slopes(tmp_path, X[:3], 2), strict=True):
            assert np.abs(made[0] + 1j * made[1] - model.jacobian(x)).max() < 1e-8


@pytest.mark.parametrize("kind", ["regressor", "real curve", "complex curve"])
def test_other_slopes_are_those_of_the_prediction(kind, tmp_path):
    if kind == "regressor":
        X, y = table(300, 0)
        model = SpeedRegressor().fit(X, y)
    else:
        (X, y), model = distorted(3000, kind == "complex curve"), sk.Hammerstein(4)
        model.run(X, y)
    exported(model, tmp_path, dtype="float64", learn=True)
    X, outputs = columns(X)[:10], columns(y).shape[1]
    steps = np.diag(1e-6 * X.std(axis=0))
    for j, step in enumerate(steps):
        above, below = (
            through(tmp_path, "predict", X + one, outputs=outputs) for one in (step, -step)
        )
        expected = (above - below) / (2 * step[j])
        assert np.abs(slopes(tmp_path, X, outputs)[:, :, j] - expected).max() < 1e-5 * rms(expected)


def test_a_tight_flash_leaves_the_slopes_out(tmp_path):
    for flash, has_slopes in ((8000, False), (20_000, True)):
        exported(trained(MODELS["klms"](), 20), tmp_path, flash=flash)
        assert ("model_jacobian(" in (tmp_path / "model.h").read_text()) == has_slopes


@pytest.mark.parametrize("kind", ["fixed", "learning", "no targets", "forecaster"])
def test_a_block_is_its_steps(kind, tmp_path):
    model, (X, y) = trained(sk.Filter(eigenmap(), sk.RLS())), data(50, seed=1)
    statement = f"model_run(50, in, {'0' if kind == 'no targets' else 'in + 150'}, out);"
    if kind == "forecaster":
        model, (y, X) = fitted(), plant(50, seed=1)
        statement = "model_run(50, in + 100, in, out);"
    exported(model, tmp_path, learn=kind != "fixed")
    made = stream(tmp_path, statement, [np.r_[X.ravel(), y]], "float32", outputs=50)[0]
    single = {"learning": "step(in, in[3])", "forecaster": "step(in[2], in)"}.get(
        kind, "predict(in)"
    )
    assert np.array_equal(
        made, stream(tmp_path, f"out[0] = model_{single};", np.c_[X, y], "float32")
    )
