"""Exported Forecasters against Python."""

import copy

import numpy as np
import pytest
from export_harness import needs_compiler, rms, stream

import speedkaf as sk

pytestmark = needs_compiler

STEP = "out[0] = model_step(in[0], in + 1);"


def plant(rows, seed=0, offset=1000.0, period=None):
    """A nonlinear system with two inputs, all far from zero. Its noise is bounded: no spikes."""
    random = np.random.default_rng(seed)
    u, y = random.uniform(-1, 1, (rows, 2)), random.uniform(-0.05, 0.05, rows)
    u, y = np.resize(u[:period], u.shape), np.resize(y[:period], rows)
    for t in range(2, rows):
        y[t] += 0.6 * y[t - 1] - 0.2 * y[t - 2] + np.sin(2 * u[t - 1, 0]) + 0.3 * u[t, 1]
    return offset + 3 * y, offset + u


def fitted(rows=600, offset=1000.0, **options):
    settings = {"sigma": 5.0, "noise": 0.01, "forgetting": 1.0, "retune": False, **options}
    return sk.Forecaster([1, 2], [0, 1], **settings).fit(*plant(rows, offset=offset))


def forecast(folder, horizon, u, dtype):
    row = np.zeros((1, 1)) if u is None else u.reshape(1, -1)
    statement = f"model_forecast({horizon}, {'0' if u is None else 'in'}, out);"
    return stream(folder, statement, row, dtype, outputs=horizon)[0]


@pytest.mark.parametrize("learn", [False, True])
def test_a_forecast_from_the_saved_state(learn, tmp_path):
    model, u = fitted(input_delay=1), plant(50, seed=1)[1]
    u[7, 0] = np.nan
    with pytest.warns(sk.AccuracyWarning, match="missing values"):
        expected = model.forecast(50, u)
    for dtype, tolerance in (("float64", 1e-9), ("float32", 5e-3)):
        sk.export_c(model, tmp_path / "model.h", dtype=dtype, learn=learn)
        assert np.abs(forecast(tmp_path, 50, u, dtype) - expected).max() < tolerance


def test_a_tuned_model_without_inputs(tmp_path):
    y = 1000 + 50 * sk.mackey_glass(700) + np.random.default_rng(0).normal(size=700)
    model = sk.Forecaster().fit(y)
    for dtype, tolerance in (("float64", 1e-9), ("float32", 0.02)):
        sk.export_c(model, tmp_path / "model.h", dtype=dtype)
        assert np.abs(forecast(tmp_path, 30, None, dtype) - model.forecast(30)).max() < tolerance


def seasonal(rows, kind):
    random, t = np.random.default_rng(0), np.arange(rows)
    u = random.normal(size=(rows, 1)) if kind == "driven" else None
    day = 1 + 0.5 * np.sin(t * np.pi / 6) * np.where(t // 12 % 5 == 0, 0.5, 1)
    y = day * (1 + 0.02 * random.normal(size=rows))
    if kind == "resting":
        return np.maximum(y - 1, 0), u
    return (y + u[:, 0] if kind == "driven" else y * (20 + t / 5)), u


@pytest.mark.parametrize("kind", ["growing", "driven", "resting"])
def test_seasons_trends_and_bounds_go_along(kind, tmp_path):
    y, u = seasonal(1200, kind)
    past, future = (None, None) if u is None else (u[:700], u[700:])
    model = sk.Forecaster(seasons=[12, 60], retune=False).fit(y[:700], past)
    assert model.settings["shares"]["direct"] > 0.1
    mean, std = model.forecast(500, future, return_std=True)
    # A tenth of the forecast's own error adds 0.5% to it.
    for dtype, tolerance in (("float64", 1e-7 * y.std()), ("float32", 0.1 * std)):
        sk.export_c(model, tmp_path / "model.h", dtype=dtype)
        assert (np.abs(forecast(tmp_path, 500, future, dtype) - mean) < tolerance).all()
    sk.export_c(model, tmp_path / "model.h", learn=True)
    rows = np.c_[y[700:], np.zeros(500) if u is None else future]
    made = stream(tmp_path, STEP, rows, "float32")
    # The direct forecast learns no more on a device, which shows most while a season grows.
    limit = 1.25 if kind == "growing" else 1.1
    assert rms(made - y[700:]) < limit * rms(model.run(y[700:], future) - y[700:])


@pytest.mark.parametrize("level", ["-O0", "-Ofast"])
def test_missing_samples_are_a_free_run(level, tmp_path):
    model, u = fitted(), plant(40, seed=1)[1]
    u[5, 1] = np.nan
    sk.export_c(model, tmp_path / "model.h", dtype="float64", learn=True)
    statement = f"out[1] = model_predict(in + 1); {STEP}"
    with pytest.warns(sk.AccuracyWarning, match="missing values"):
        rows, expected = np.c_[np.full(40, np.nan), u], model.forecast(40, u)
    made = stream(tmp_path, statement, rows, "float64", outputs=2, level=level)
    assert np.abs(made - expected[:, None]).max() < 1e-9
    skipped = stream(tmp_path, "out[0] = model_skip(in + 1);", rows, "float64", level=level)
    assert np.abs(skipped - expected).max() < 1e-9


def test_frozen_weights_on_a_new_recording(tmp_path):
    model, (y, u) = fitted(), plant(40, seed=1)
    sk.export_c(model, tmp_path / "model.h", dtype="float64")
    statement = f"if (in[3] > 0) {{ model_restart(); }} {STEP}"
    made = stream(tmp_path, statement, np.c_[y, u, np.arange(40) == 0], "float64")
    expected = [model.simulate(u[: t + 1], y[:t])[-1] for t in range(2, 40)]
    assert np.abs(made[2:] - expected).max() < 1e-9


@pytest.mark.parametrize("forgetting", [1.0, 0.999])
def test_both_filters_and_the_blend_go_on_learning(forgetting, tmp_path):
    # The series repeats, so after a few rounds Python finds no row that would be a new centre.
    y, u = plant(13_000, period=500)
    model = sk.Forecaster([1, 2], 2, sigma=5, noise=0.01, forgetting=forgetting, retune=False)
    model.fit(y[:3000], u[:3000])
    y, u = y[3000:], u[3000:]
    y[[100, 200, 201, 202]], u[300, 0] = np.nan, np.nan
    after = copy.deepcopy(model)
    expected, rows, known = after.run(y, u), np.c_[y, u], ~np.isnan(y)
    assert after.settings["centers"] == model.settings["centers"]
    sk.export_c(model, tmp_path / "model.h", dtype="float64", learn=True)
    assert np.abs(stream(tmp_path, STEP, rows, "float64") - expected).max() < 1e-9
    assert not sk.export_c(model, tmp_path / "model.h", learn=True).kernel_in_double
    for level in ("-O0", "-Ofast"):
        made = stream(tmp_path, STEP, rows, "float32", level=level)
        assert rms((made - y)[known]) == pytest.approx(rms((expected - y)[known]), rel=0.01)


def test_the_blend_moves_to_the_better_predictor(tmp_path):
    # With this much noise assumed, the kernel filter is slow, and the shares are contested.
    u = np.tile(np.linspace(-1, 1, 7), 300)
    y = u + np.random.default_rng(0).uniform(-0.5, 0.5, len(u))
    y[300:] += 0.4 * np.cos(3 * u[300:])
    model = sk.Forecaster(0, 1, sigma=1, noise=1, forgetting=1, retune=False).fit(y[:300], u[:300])
    sk.export_c(model, tmp_path / "model.h", dtype="float64", learn=True)
    before = model.settings["shares"]["kernel"]
    made = stream(tmp_path, STEP, np.c_[y, u][300:], "float64")
    assert np.abs(made - model.run(y[300:], u[300:])).max() < 1e-9
    assert abs(model.settings["shares"]["kernel"] - before) > 0.2


def disturbed(y):
    y = y.copy()
    y[[40, 200, 330]] += [30, -8, 3000]  # lone spikes
    y[100:102] += 20
    y[150:153] = np.nan
    y[260], y[261] = y[260] + 25, np.nan  # no next sample to judge it by
    y[400:] += 60
    y[440:460] = y[440]
    return y


@pytest.mark.parametrize("driven", [True, False])
@pytest.mark.parametrize("first", [0, 41], ids=["calm", "holding a suspect"])
def test_surprises_and_intervals_are_pythons(driven, first, tmp_path):
    y, u = plant(3500, period=500)
    # One centre, far from none of the rows, so that Python admits no other.
    settings = {"sigma": 1e4, "noise": 0.1, "forgetting": 1, "retune": False}
    model = sk.Forecaster([1, 2], 2 * driven, **settings).fit(
        y[:3000], u[:3000] if driven else None
    )
    y, u = disturbed(y[3000:]), u[3000:]
    expected, centers = [], model.settings["centers"]
    for t in range(len(y)):
        if t == first:
            sk.export_c(model, tmp_path / "model.h", dtype="float64", learn=True)
        expected.append(model.step(y[t], u[t] if driven else None, return_std=True))
    assert model.settings["centers"] == centers
    statement = f"model_forecast_std(1, in + 1, out, out + 1); {STEP}"
    made = stream(tmp_path, statement, np.c_[y, u][first:], "float64", outputs=2)
    means, stds = np.array(expected[first:]).T
    np.testing.assert_allclose(made[:, 0], means, rtol=0, atol=1e-6)
    # Across a gap or a disturbance, the device goes by the errors of forecasts at its export.
    assert np.mean(np.abs(made[:, 1] - stds) < 1e-6) > 0.9
    np.testing.assert_allclose(made[:, 1], stds, rtol=0.35)


@pytest.mark.parametrize("learn", [False, True])
@pytest.mark.parametrize("options", [{}, {"ram": 1500, "flash": 22000}])
def test_a_spike_spoils_neither_the_window_nor_the_seasons(learn, options, tmp_path):
    y = 10 * seasonal(1200, "resting")[0] + np.random.default_rng(1).normal(5, 0.2, 1200)
    model = sk.Forecaster(seasons=[12], retune=False).fit(y[:700])
    sk.export_c(model, tmp_path / "model.h", learn=learn, **options)
    y, spiked = y[700:], y[700:] + 500 * (np.arange(500) % 100 == 50)
    calm, hit = (
        stream(tmp_path, "out[0] = model_step(in[0], 0);", v, "float32") for v in (y, spiked)
    )
    assert rms(hit - y) < 1.1 * rms(calm - y)


@pytest.mark.parametrize("kind", ["growing", "resting"])
def test_later_steps_have_pythons_deviations(kind, tmp_path):
    model = sk.Forecaster(seasons=[12, 60], retune=False).fit(seasonal(700, kind)[0])
    sk.export_c(model, tmp_path / "model.h", dtype="float64")
    statement = "double values[200]; model_forecast_std(200, 0, values, out);"
    made = stream(tmp_path, statement, [0], "float64", outputs=200)[0]
    assert made[1:] == pytest.approx(model.forecast(200, return_std=True)[1][1:], rel=0.02)


def test_a_negative_sample_lifts_a_floor_that_the_model_chose(tmp_path):
    y = seasonal(700, "resting")[0]
    sk.export_c(sk.Forecaster(retune=False).fit(y), tmp_path / "model.h", learn=True)
    made = stream(tmp_path, "out[0] = model_step(in[0], 0);", np.r_[y[:99], y - 1], "float32")
    assert made[:100].min() == 0
    assert made[-100:].max() < -0.3


def test_a_sample_that_float_predicts_exactly_is_not_taken_for_an_echo(tmp_path):
    y = 1.0 * (np.arange(4000) // 10 % 2)
    sk.export_c(sk.Forecaster().fit(y[:1000]), tmp_path / "model.h", learn=True)
    made = stream(tmp_path, "out[0] = model_step(in[0], 0);", y[1000:], "float32")
    assert np.abs(made - y[1000:]).max() < 1e-3


def test_instances_follow_their_own_series(tmp_path):
    sk.export_c(fitted(), tmp_path / "model.h", learn=True)
    rows = [np.column_stack(plant(100, seed)) for seed in (1, 2)]
    statement = f"static model_memory other; {STEP} out[1] = model_step_at(&other, in[3], in + 4);"
    both = stream(tmp_path, statement, np.hstack(rows), "float32", outputs=2)
    assert np.array_equal(both.T, [stream(tmp_path, STEP, one, "float32") for one in rows])


def test_a_huge_sample_counts_as_missing(tmp_path):
    sk.export_c(fitted(), tmp_path / "model.h", learn=True)
    rows = np.column_stack(plant(50, seed=1))
    rows[[10, 20], [0, 1]] = np.nan
    expected = stream(tmp_path, STEP, rows, "float32")
    assert np.isfinite(expected).all()
    assert np.array_equal(
        stream(tmp_path, STEP, np.nan_to_num(rows, nan=1e30), "float32"), expected
    )


def test_a_level_that_float_cannot_resolve(tmp_path):
    with pytest.warns(sk.AccuracyWarning):
        sk.export_c(fitted(offset=2e6), tmp_path / "model.h")
    with pytest.raises(ValueError, match="float32 cannot run"):
        sk.export_c(fitted(offset=1e9), tmp_path / "model.h")


def test_several_series_are_refused(tmp_path):
    model = sk.Forecaster(2, sigma=2, noise=0.1, forgetting=1).fit(plant(60)[1])
    with pytest.raises(ValueError, match="one series"):
        sk.export_c(model, tmp_path / "model.h")
