"""The choice of code path at import, and the same numbers on every path."""

import os
import pickle
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from cases import MODELS, assert_close, stream

import speedkaf as sk
from speedkaf import _core

TESTS = Path(__file__).parent
other_paths = pytest.mark.parametrize("path", [p for p in _core.AVAILABLE if p != sk.simd()])

CONTINUE = """if True:
    import pickle, sys, speedkaf
    models, X, y = pickle.load(sys.stdin.buffer)
    features = speedkaf.Eigenmap(speedkaf.Gaussian(1), 5).fit(X).transform(X)
    predictions = [model.run(X, y) for model in models]
    pickle.dump((speedkaf.simd(), features, predictions, models), sys.stdout.buffer)
"""


def python(*arguments, prefix=(), given=None, **variables):
    # OPENBLAS_CORETYPE would make NumPy use instructions that an emulated processor lacks.
    dropped = ("SPEEDKAF_SIMD", "SPEEDKAF_THREADS", "OPENBLAS_CORETYPE")
    environment = {k: v for k, v in os.environ.items() if k not in dropped}
    command = [*prefix, sys.executable, *arguments]
    return subprocess.run(command, env=environment | variables, input=given, capture_output=True)


def output(result):
    assert result.returncode == 0, (result.stdout + result.stderr).decode(errors="replace")[-5000:]
    return result.stdout


def assert_models_cross_to(path, names, **options):
    """There and back again, in mid-stream."""
    X, y = stream(60)
    models = [MODELS[name]() for name in names]
    for model in models:
        model.run(X[:20], y[:20])
    given = pickle.dumps((models, X[20:40], y[20:40]))
    assert b"speedkaf._core" not in given
    used, features, *results = pickle.loads(output(python("-c", CONTINUE, given=given, **options)))
    assert used == path
    assert_close(features, sk.Eigenmap(sk.Gaussian(1), 5).fit(X[20:40]).transform(X[20:40]), 1e-10)
    for name, model, predictions, returned in zip(names, models, *results, strict=True):
        tolerance = 1e-4 if "float32" in name else 1e-8
        assert_close(predictions, model.run(X[20:40], y[20:40]), tolerance)
        assert_close(returned.run(X[40:], y[40:]), model.run(X[40:], y[40:]), tolerance)


@other_paths
def test_numerical_tests_pass_on_the_other_paths(path):
    files = [
        file for file in TESTS.glob("test_*.py") if "mark." + "numerics" in file.read_text("utf-8")
    ]
    options = ["-q", "-x", "-m", "numerics", "-p", "no:cacheprovider"]
    assert b" passed" in output(
        python("-m", "pytest", *options, *sorted(files), SPEEDKAF_SIMD=path)
    )


@pytest.mark.parametrize("path", _core.AVAILABLE)
def test_pickles_cross_paths(path):
    names = [name for name in MODELS if name != "grow-python"]
    assert_models_cross_to(path, names, SPEEDKAF_SIMD=path)


@pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="needs x86-64 Linux"
)
@pytest.mark.parametrize(("cpu", "path"), [("Nehalem", "baseline"), ("Haswell", "avx2")])
def test_an_older_cpu_picks_its_path_and_predicts(cpu, path):
    qemu = shutil.which("qemu-x86_64")
    if not qemu or path not in _core.AVAILABLE:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"needs qemu-x86_64 (Debian's qemu-user), and a build with the {path} path")
    names = ["fourier", "frozen-float32", "grow-budget", "krls-sparse"]
    assert_models_cross_to(path, names, prefix=[qemu, "-cpu", cpu], OPENBLAS_NUM_THREADS="1")


def test_import_picks_the_fastest_path_and_loads_only_numpy():
    script = """if True:
        import sys, numpy, numpy.typing
        before = set(sys.modules)
        import speedkaf
        loaded = {name.partition(".")[0] for name in set(sys.modules) - before}
        print(speedkaf.simd(), speedkaf.get_threads(), *sorted(loaded - sys.stdlib_module_names))
    """
    path, threads, *loaded = output(python("-c", script, SPEEDKAF_THREADS="3")).decode().split()
    assert path == min(_core.AVAILABLE, key=["avx512", "avx2", "neon", "baseline"].index)
    assert threads == "3"
    assert set(loaded) - {"numpy"} == {"speedkaf"}


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("SPEEDKAF_SIMD", "mmx", _core.AVAILABLE[0]), ("SPEEDKAF_THREADS", "0", "1 to 1024")],
)
def test_a_bad_environment_variable_is_named(name, value, message):
    last_line = python("-c", "import speedkaf", **{name: value}).stderr.decode().splitlines()[-1]
    assert last_line.startswith(f"ImportError: {name}")
    assert message in last_line
