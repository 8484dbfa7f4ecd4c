"""Exported dynamics against Python."""

import copy

import numpy as np
import pytest
from export_harness import columns, needs_compiler, stream
from plants import amplifier, henon, jerk, leader_and_follower, rms, smooth_noise, spring

import speedkaf as sk

pytestmark = needs_compiler


def coupled(rows, seed):
    """Two outputs, of which the second is seen through the first."""
    (y, u), noise = spring(rows, seed), smooth_noise(rows, seed + 7, 1)
    return np.column_stack([y, np.tanh(np.roll(spring(rows, seed, 0)[0], 1)) + 0.05 * noise]), u


def delayed(rows, seed):
    """A linear plant, so that the NARX model has no kernel."""
    u = smooth_noise(rows, seed, 1)
    y = np.convolve(u, 0.9 ** np.arange(100))[:rows]
    return y + 0.3 * np.random.default_rng(seed + 1).standard_normal(rows), u


def among_others(rows, seed):
    """Of 20 inputs, only the eighth matters."""
    y, u = spring(rows, seed)
    return y, np.insert(np.random.default_rng(seed).standard_normal((rows, 19)), 7, u, axis=1)


CASES = {
    "spring": (spring, {"lags": 2, "input_lags": 2}),
    "linear": (delayed, {"lags": 1, "input_lags": 1}),
    "selected": (among_others, {"lags": 2, "input_lags": 2}),
    "coupled": (coupled, {"lags": 2, "input_lags": 2, "joint": True}),
    "amplifier": (amplifier, {"lags": 0, "input_lags": 2}),
    "chaos": (lambda rows, _: (henon(rows), None), {"lags": 1}),
}
CANCELLING = ("amplifier", "chaos")  # their kernels are so wide that they need double


@pytest.mark.parametrize("kind", CASES)
def test_a_header_forecasts_and_learns_as_python_does(kind, tmp_path):
    make, settings = CASES[kind]
    y, u = make(1100, 0)
    past, future = (None, None) if u is None else (u[:800], u[800:])
    model = sk.Forecaster(**settings, retune=False).fit(y[:800], past)
    outputs = columns(y).shape[1]

    expected = columns(model.forecast(10, None if u is None else future[:10]))
    inputs = np.zeros((1, 1)) if u is None else columns(future[:10]).reshape(1, -1)
    for dtype, tolerance in (("float64", 1e-6), ("float32", 1e-4)):
        report = sk.export_c(model, tmp_path / "model.h", dtype=dtype)
        assert report.kernel_in_double == (dtype == "float32" and kind in CANCELLING)
        made = stream(tmp_path, "model_forecast(10, in, out);", inputs, dtype, outputs=10 * outputs)
        assert np.abs(made.reshape(10, -1) - expected).max() < tolerance * np.abs(expected).max()

    stds = model.forecast(10, None if u is None else future[:10], return_std=True)[1]
    statement = f"float values[{10 * outputs}]; model_forecast_std(10, in, values, out);"
    made = stream(tmp_path, statement, inputs, "float32", outputs=10 * outputs).reshape(10, -1)
    if np.iscomplexobj(y):
        made = np.hypot(*made.T)
    assert made.ravel() == pytest.approx(stds.ravel(), rel=0.02)

    given = y[800:].copy()
    if u is not None:
        given[100] += 50
        given[150:153] *= np.nan
        given[170] += 3
        given[171] += 3  # a break, after which Python answers by its other model for a while
    if kind == "spring":
        given[200:] += 0.4 * np.random.default_rng(0).standard_normal(100)  # it begins to forget
    rows = columns(given, future)
    step = "out[0] = model_step(in[0], in + 1);"
    step = step if outputs == 1 else f"model_step(in, in + {outputs}, out);"
    twin, served, expected = copy.deepcopy(model), [], []
    for t in range(len(given)):
        served.append(all(one["dynamics"]["forecasts"] for one in np.atleast_1d(twin.settings)))
        expected.append(twin.step(given[t], None if u is None else future[t]))
    expected = columns(np.array(expected))
    assert sum(served) > 150
    differences = {}
    for learn in (True, False):
        sk.export_c(model, tmp_path / "model.h", dtype="float64", learn=learn)
        made = stream(tmp_path, step, rows, "float64", outputs=outputs).reshape(expected.shape)
        differences[learn] = rms((made - expected)[served])
    assert differences[True] < 1e-8
    assert kind == "chaos" or 1e-5 < differences[False] < 0.1
    if kind not in CANCELLING:  # float keeps up with double through all of that
        assert not sk.export_c(model, tmp_path / "model.h", learn=True).kernel_in_double
        made = stream(tmp_path, step, rows, "float32", outputs=outputs).reshape(expected.shape)
        assert rms((made - expected)[served]) < 1e-4 * rms(expected)


def test_columns_that_the_joint_model_does_not_serve_best_are_named(tmp_path):
    y = leader_and_follower(600, 0)
    with pytest.warns(sk.AccuracyWarning, match="better one for some"):
        sk.export_c(sk.Forecaster().fit(y), tmp_path / "model.h")
    with pytest.raises(ValueError, match="separate models"):
        sk.export_c(sk.Forecaster(joint=False).fit(y), tmp_path / "model.h")


def test_an_interpolant_exports(tmp_path):
    model = sk.Forecaster().fit(jerk(2000))
    assert model.settings["dynamics"]["kernel"] == "Matern"
    sk.export_c(model, tmp_path / "model.h", dtype="float64")
    made = stream(tmp_path, "model_forecast(20, in, out);", [0], "float64", outputs=20)
    assert made[0] == pytest.approx(model.forecast(20), abs=1e-4)
