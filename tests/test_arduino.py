"""Exports on an emulated ATmega328P, and under other compilers than the host's."""

import importlib
import re
import runpy
import subprocess

import numpy as np
import pytest
import test_export_fixed_point as fixed
from export_harness import (
    EXAMPLES,
    STRICT,
    build,
    columns,
    has_library,
    require,
    require_tools,
    rms,
    run_example,
    stream,
)
from test_export import MODELS, SUM, data, eigenmap, trained
from test_export_forecaster import fitted, seasonal

import speedkaf as sk

EXAMPLE = runpy.run_path(EXAMPLES / "arduino/run.py")
AVR = ["avr-gcc", "-std=c99", "-mmcu=atmega2560", "-Os", "-ffunction-sections", "-Wl,--gc-sections"]
CORTEX_M4 = [
    *("arm-none-eabi-gcc", "-std=c99", "-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
    *(
        "-O2",
        "-ffunction-sections",
        "-nostartfiles",
        "--specs=nano.specs",
        "-Wl,--gc-sections,--entry=main",
    ),
]

# Each calls all that its kind of header has.
SERIES = """v = model_step(v, x) + model_skip(x) + model_predict(x);
    model_forecast_std(n, x, x + 2, x + 4); if (n) model_restart();"""
PREDICTOR = "v = model_predict(x);"
GRADIENT = PREDICTOR + "v = model_step(x, v) + model_step_weighted(x, v, v);"
KALMAN = GRADIENT + "v = model_predict_std(x);"


def require_avr():
    require_tools("avr-gcc", "avr-size")
    require({"avr-libc": has_library("avr-gcc", "avr/pgmspace.h", "-mmcu=atmega328p")})


def require_uno(*, sketch):
    require_avr()
    require_tools("cc")
    present = {"simavr (libsimavr-dev)": has_library("cc", "simavr/sim_elf.h", "-lsimavr")}
    if sketch:
        present["the Arduino core (arduino-core-avr)"] = (EXAMPLE["ARDUINO"] / "cores").is_dir()
    require(present)


def firmware(folder, calls, compiler):
    (folder / "main.c").write_text(
        '#include "model.h"\nvolatile model_real v; volatile int n; model_real x[8];\n'
        f"int main(void) {{ for (;;) {{ x[0] = v; {calls} }} }}\n"
    )
    command = [*compiler, *STRICT[:4], "main.c", "-o", "firmware", "-lm"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("in_ci", [False, True])
def test_a_missing_emulator_and_core_are_named(in_ci, tmp_path, monkeypatch):
    require_avr()
    require_tools("cc")
    assert not has_library("cc", "stdio.h", "-lno-such-library")
    monkeypatch.setenv("CI", str(in_ci).lower())
    monkeypatch.setitem(globals(), "has_library", lambda compiler, *_: compiler != "cc")
    monkeypatch.setitem(EXAMPLE, "ARDUINO", tmp_path)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception)) as caught:
        require_uno(sketch=True)
    assert caught.type is (pytest.fail if in_ci else pytest.skip).Exception
    assert caught.match("needs simavr .* the Arduino core")


@pytest.mark.parametrize(("dtype", "milliseconds"), [("int16", 3), ("float32", 14)])
def test_the_example_and_its_sketch(dtype, milliseconds):
    require_uno(sketch=True)
    figure = run_example("arduino", (), "--dtype", dtype, "--steps", 300)
    assert figure(r"or (\S+) ms") <= milliseconds
    assert figure(r"RAM +(\d+) bytes of 1200") < figure(r"RAM .* sketch takes (\d+)") < 1200


def test_an_uno_learns_as_the_host_does(tmp_path):
    require_uno(sketch=False)
    y = sk.mackey_glass(3600, noise=0.02, seed=1)
    model = sk.Forecaster().fit(y[:3000])
    report = sk.export_c(model, tmp_path / "model.h", learn=True, ram=1200, flash=16000)
    # Spikes take the deepest path, and the change shows whether it learns.
    clean = np.r_[y[3000:3200], 0.1 + 0.85 * y[3200:]]
    given = clean + 3 * (np.arange(600) % 150 == 70)
    given[100:103] = np.nan
    uno = EXAMPLE["emulate"](tmp_path, given, sketch=False)
    statement = "model_forecast_std(1, 0, out, out + 1); model_step(in[0], 0);"
    host = stream(tmp_path, statement, given, "float32", outputs=2)
    assert np.abs(np.c_[uno.predictions, uno.deviations] - host).max() < 1e-4
    assert report.ram_bytes < uno.ram <= report.ram_bytes + report.frame_bytes <= 1200
    assert uno.flash <= 16000
    errors = uno.predictions - clean
    assert rms(errors[:200]) < 1.25 * rms(model.run(given[:200]) - clean[:200])
    assert rms(errors[500:]) < 0.8 * rms(errors[220:320])


def seasons(kind):
    return sk.Forecaster(seasons=[12], retune=False).fit(*seasonal(700, kind))


CASES = {
    **{
        kind: (lambda kind=kind: trained(MODELS[kind]()), PREDICTOR) for kind in ("sum", "identity")
    },
    "fourier": (lambda: trained(MODELS["fourier"]()), KALMAN),
    "taylor": (lambda: trained(MODELS["taylor"]()), KALMAN),
    "affine": (lambda: trained(MODELS["affine, clipped"]()), GRADIENT),
    "rls": (lambda: trained(sk.Filter(eigenmap(SUM), sk.RLS(0.99), clip_above=3)), KALMAN),
    "diagonal": (lambda: trained(sk.Filter(eigenmap(), sk.DiagonalTracker(0.01, 0.99))), KALMAN),
    "plant": (fitted, SERIES),
    "growing": (lambda: seasons("growing"), SERIES),
    "driven": (lambda: seasons("driven"), SERIES),
}


@pytest.mark.parametrize("kind", CASES)
def test_tables_stay_in_flash_and_the_report_covers_the_code(kind, tmp_path):
    require_avr()
    make, calls = CASES[kind]
    model = make()
    for learn in (False, True) if calls == SERIES else (calls != PREDICTOR,):
        report = sk.export_c(model, tmp_path / "model.h", learn=learn, ram=4000)
        done = firmware(tmp_path, calls, AVR)
        assert done.returncode == 0, done.stderr
        sizes = subprocess.check_output(["avr-size", tmp_path / "firmware"]).split()
        flash, initialised, zeroed = map(int, sizes[6:9])
        assert initialised == 0
        assert zeroed - 38 <= report.ram_bytes  # less v, n and x
        assert flash <= report.costs[0].flash <= report.flash_bytes + report.code_bytes


def code_size(folder, calls, compiler, report):
    done = firmware(folder, calls, compiler)
    assert done.returncode == 0, done.stderr
    sizes = subprocess.check_output([compiler[0].replace("gcc", "size"), folder / "firmware"])
    return int(sizes.split()[6]) - report.flash_bytes


def pinned(kind, lags, **settings):
    """Nothing is searched for, so every processor exports the same code."""
    fixed = {"sigma": 3, "noise": 0.01, "forgetting": 0.99, "retune": False}
    return sk.Forecaster(lags, **fixed, **settings).fit(*seasonal(700, kind))


def wide(features, rule, inputs, outputs):
    random = np.random.default_rng(0)
    X = random.uniform(-1, 1, (150, inputs))
    model = sk.Filter(features.fit(X[:40]), rule)
    model.run(X, np.sin(X @ random.normal(size=(inputs, outputs))))
    return model


SEVERAL = "model_predict(x, x + 1);"
SEVERAL_KALMAN = f"""{SEVERAL} model_predict_std(x, x + 1); model_step(x, x + 2, x + 1);
    model_step_weighted(x, x + 2, v, x + 1);"""
LARGE = {
    "seasons": (lambda: pinned("growing", 4, seasons=[12, 60], max_centers=20), SERIES, True),
    "a floor": (lambda: pinned("resting", 14, seasons=[12, 60], max_centers=30), SERIES, True),
    "no seasons": (lambda: pinned("resting", 20, seasons=[], max_centers=16), SERIES, True),
    "long lags": (lambda: pinned("resting", [1, 2, 70], seasons=[], max_centers=40), SERIES, False),
    "five outputs": (
        lambda: wide(sk.RandomFourier(1.0, 50, seed=0), sk.ExRLS(0.999, 1e-4, 0.99), 20, 5),
        SEVERAL_KALMAN,
        True,
    ),
    "predictor": (lambda: wide(sk.Eigenmap(sk.Matern(2.0), 33), sk.RLS(), 17, 19), SEVERAL, False),
}


@pytest.mark.parametrize("kind", LARGE)
def test_the_report_covers_the_code_for_large_arrays(kind, tmp_path):
    require_avr()
    make, calls, learn = LARGE[kind]
    report = sk.export_c(make(), tmp_path / "model.h", learn=learn, ram=8000)
    assert not report.reduced
    assert code_size(tmp_path, calls, AVR, report) <= report.code_bytes


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("kind", ["fourier", "sum"])
def test_the_report_covers_the_libm_of_a_cortex_m4(kind, dtype, tmp_path):
    require_tools(CORTEX_M4[0])
    require({"newlib": has_library(CORTEX_M4[0], "math.h", *CORTEX_M4[1:])})
    report = sk.export_c(trained(MODELS[kind]()), tmp_path / "model.h", dtype=dtype)
    assert code_size(tmp_path, PREDICTOR, CORTEX_M4, report) <= report.code_bytes


@pytest.mark.parametrize("kind", ["kernel", "float64"])
def test_what_needs_a_double_does_not_compile_for_an_avr(kind, tmp_path):
    require_avr()
    model = sk.Filter(sk.Eigenmap(sk.Gaussian(4.0), 60).fit(data(80)[0]), sk.Tracker(1e-10))
    model.run(*data(600, noise=0))
    dtype = "float64" if kind == "float64" else "float32"
    assert sk.export_c(model, tmp_path / "model.h", dtype=dtype).kernel_in_double or dtype == kind
    assert "needs a 64-bit double" in firmware(tmp_path, PREDICTOR, AVR).stderr
    with pytest.raises(ValueError, match="no 64-bit double"):
        sk.export_c(model, tmp_path / "model.h", dtype=dtype, processor="avr")


def test_tables_that_an_avr_cannot_reach_do_not_compile(tmp_path):
    require_avr()
    X = np.random.default_rng(0).uniform(-1, 1, (408, 20))
    model = sk.Filter(sk.Eigenmap(sk.Gaussian(3.0), 20).fit(X), sk.RLS())
    report = sk.export_c(model, tmp_path / "model.h", learn=True)
    assert [cost.processor for cost in report.costs] == ["cortex-m0", "cortex-m4f"]
    assert "first 64 KB" in firmware(tmp_path, PREDICTOR, AVR).stderr


def test_fixed_point_on_an_avr_is_the_hosts_to_the_bit(tmp_path, monkeypatch):
    """There an int has 16 bits."""
    require_uno(sketch=False)
    monkeypatch.syspath_prepend(EXAMPLES.with_name("bench"))
    emulate = importlib.import_module("boards").emulate
    y = sk.mackey_glass(900, noise=0.02, seed=0)
    cases = [
        (sk.Forecaster().fit(y[:600]), np.zeros((300, 0)), y[600:], "model_run(1, in, 0, out);")
    ]
    for kind in ("gate", "matern", "fourier", "long", "complex"):
        model, X, y = fixed.FILTERS[kind]()
        cases.append((model, X[:300], y[:300], "model_run(1, in, in + model_INPUTS, out);"))
    for model, X, y, statement in cases:
        options = {"data": (X, y)} if X.size else {}
        report = sk.export_c(model, tmp_path / "model.h", dtype="int16", learn=True, **options)
        X, y = columns(X).copy(), columns(y).copy()
        X[100:130] *= 1e4
        y[120:150] *= -1e4
        y[200:205] = np.nan
        on_avr = emulate(tmp_path, report, "avr", X, y)
        assert np.array_equal(
            on_avr.predictions, fixed.run(tmp_path, report, X if X.size else None, y, statement)
        )
        assert not re.search(r"sf[23]|__fp_", on_avr.symbols)


@pytest.mark.parametrize(
    ("board", "section"), [("ESP8266", ".irom.text"), ("__IMXRT1062__", ".progmem")]
)
def test_boards_that_copy_constants_to_ram_get_the_tables_in_flash(board, section, tmp_path):
    """Their own compilers are not at hand, so the ESP8266's header is a stand-in."""
    require_tools(CORTEX_M4[0])
    reads = {"float": "float", "word": "uint16_t", "dword": "uint32_t"}
    (tmp_path / "pgmspace.h").write_text(
        '#define PROGMEM __attribute__((section(".irom.text")))\n#define memcpy_P memcpy\n'
        + "".join(
            f"#define pgm_read_{name}(at) (*(const {kind}*)(const void*)(at))\n"
            for name, kind in reads.items()
        )
    )
    report = sk.export_c(trained(MODELS["sum"]()), tmp_path / "model.h", learn=True)
    done = firmware(tmp_path, KALMAN, [*CORTEX_M4, "-I.", f"-D{board}"])
    assert done.returncode == 0, done.stderr
    sizes = subprocess.check_output(["arm-none-eabi-size", "-A", tmp_path / "firmware"], text=True)
    assert int(re.search(rf"{section} +(\d+)", sizes)[1]) == report.flash_bytes


@pytest.mark.parametrize("language", [("-xc", "-std=c99"), ("-xc++", "-std=c++11")], ids=str)
def test_mingw_has_no_warning(language, tmp_path):
    require_tools("x86_64-w64-mingw32-g++")
    sk.export_c(fitted(), tmp_path / "model.h", learn=True)
    done = firmware(tmp_path, SERIES, ["x86_64-w64-mingw32-g++", *language])
    assert done.returncode == 0, done.stderr


RELEASED = """
#include <string.h>
#include "load.h"
#include "pair.h"
#include "sensor.h"

/* Names of its own, which a header must not take. */
int load_init, load_size, load_read, load_inputs, load_window, sensor_filter, sensor_update, real;

int main(void) {
  sensor_real (*predict)(const sensor_real*) = sensor_predict;
  float (*step)(const float*, float) = sensor_step;
  void (*both)(const float*, const float*, float*) = pair_step;
  void (*forecast)(int, const load_real*, load_real*) = load_forecast;
  float x[sensor_INPUTS] = {0}, y[pair_OUTPUTS] = {0}, u[2 * load_INPUTS] = {0}, made[2];
  sensor_memory kept;
  load_memory* all = load_state();
  memcpy(&kept, sensor_state(), sizeof kept);
  const float before = predict(x);
  step(x, 9);
  if (predict(x) <= before) return 1;
  memcpy(sensor_state(), &kept, sizeof kept);
  if (predict(x) > before) return 2;
  sensor_reset();
  pair_predict(x, made);
  both(x, y, made);
  load_restart();
  made[0] = load_step(1000, u) + load_skip(0) + load_predict(u);
  forecast(2, u, made);
  load_reset();

  /* The second release added these. */
  static load_memory channels[2];
  sensor_memory own;
  float stds[2];
  sensor_reset_at(&own);
  made[0] = sensor_step_weighted(x, 1, 2) + sensor_predict_std(x) + sensor_step_at(&own, x, 1);
  made[1] = sensor_step_weighted_at(&own, x, 1, 2) + sensor_predict_std_at(&own, x);
  if (sensor_predict_at(&own, x) <= before) return 3;
  pair_step_weighted(x, y, 2, made);
  load_forecast_std(2, u, made, stds);
  load_restart_at(channels);
  made[0] = load_step_at(channels, 1000, u) + load_skip_at(channels, u);
  made[1] = load_predict_at(channels + 1, u);
  load_forecast_at(channels, 2, u, made);
  load_forecast_std_at(channels, 2, u, made, stds);
  return all != load_state() || sensor_OUTPUTS != 1;
}
"""


def test_firmware_for_both_releases_compiles_and_runs(tmp_path):
    require_tools("cc")
    pair, (X, y) = sk.Filter(eigenmap(), sk.NLMS(0.3)), data(50)
    pair.run(X, np.c_[y, -y])
    models = {"sensor": trained(sk.Filter(eigenmap(), sk.RLS())), "pair": pair, "load": fitted()}
    for name, model in models.items():
        sk.export_c(model, tmp_path / f"{name}.h", name=name, learn=True)
        assert not re.search(
            r"^#define (?!SPEEDKAF_|\w+_sk_)", (tmp_path / f"{name}.h").read_text(), re.M
        )
    (tmp_path / "main.c").write_text(RELEASED)
    assert subprocess.run([build(tmp_path, "-O2", "main.c")]).returncode == 0
