"""`speedkaf export --library`."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from export_harness import EXAMPLES, require_tools, rms
from test_arduino import EXAMPLE, require_uno
from test_export import data, eigenmap, trained
from test_export_forecaster import fitted, plant

import speedkaf as sk
from speedkaf._cli import main


def library(model, folder, *flags):
    model.save(folder / "model.skaf")
    command = ["export", str(folder / "model.skaf"), "--library", str(folder / "pump")]
    assert main([*command, "--name", "pump", *flags]) == 0
    return folder / "pump"


@pytest.mark.parametrize("dtype", ["float32", "int16"])
@pytest.mark.parametrize("kind", ["filter", "forecaster", "series"])
def test_its_example_runs_on_an_uno(kind, dtype, tmp_path):
    require_uno(sketch=True)
    if kind == "filter":
        model, (X, y) = trained(sk.Filter(eigenmap(), sk.NLMS(0.3))), data(20, seed=1)
        rows = np.c_[X, y]
    elif kind == "forecaster":
        model, (y, u) = fitted(offset=0), plant(620, offset=0)
        rows = np.c_[y, u][600:]
    else:
        y = sk.mackey_glass(620, noise=0.02, seed=0)
        model, rows = sk.Forecaster().fit(y[:600]), y[600:, None]
    folder = library(
        model, tmp_path, "--learn", "--dtype", dtype, "--ram", "1200", "--flash", "22000"
    )
    EXAMPLE["build_sketch"](tmp_path, folder / "examples/Predict/Predict.ino", folder / "src")
    EXAMPLE["call"](tmp_path, "cc -O2 -o uno", EXAMPLES / "arduino/uno.c", "-lsimavr")
    text = "".join(", ".join(f"{value:.4f}" for value in row) + "\r\n" for row in rows)
    printed = EXAMPLE["call"](tmp_path, "./uno firmware.elf", text=text).splitlines()
    answers = printed[printed.index("pump is ready") + 1 : -1]
    expected = (
        model.run(X, y)
        if kind == "filter"
        else model.run(*np.hsplit(rows, [1])[: 1 + (kind != "series")])
    )
    errors = [rms(np.ravel(one) - y[-20:]) for one in (np.array(answers, float), expected)]
    assert errors[0] < 1.5 * errors[1]


def test_the_manifests_name_the_header_and_other_files_stay(tmp_path):
    (tmp_path / "pump").mkdir()
    (tmp_path / "pump/notes.txt").write_text("mine")
    folder = library(trained(sk.Filter(eigenmap(), sk.RLS())), tmp_path)
    lines = (folder / "library.properties").read_text().splitlines()
    properties, manifest = (
        dict(one.split("=") for one in lines),
        json.loads((folder / "library.json").read_text()),
    )
    assert properties["includes"] == manifest["headers"] == "pump.h"
    assert (folder / "src/pump.h").exists()
    assert "Cortex-M0" in (folder / "README.md").read_text()
    assert (folder / "notes.txt").read_text() == "mine"


def test_cmake_fetches_it(tmp_path):
    require_tools("cc", "make")
    cmake = shutil.which("cmake", path=Path(sys.executable).parent) or shutil.which("cmake")
    if not cmake:
        pytest.skip("needs cmake")
    model = trained(sk.Filter(eigenmap(sk.Matern(1.0)), sk.RLS()))
    library(model, tmp_path)
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.14)\nproject(firmware C)\ninclude(FetchContent)\n"
        "FetchContent_Declare(pump SOURCE_DIR ${CMAKE_SOURCE_DIR}/pump)\n"
        "FetchContent_MakeAvailable(pump)\nadd_executable(firmware main.c)\n"
        "target_link_libraries(firmware PRIVATE pump::pump)\n"
    )
    (tmp_path / "main.c").write_text(
        "#include <stdio.h>\n#include <pump.h>\n"
        'int main(void) { const float x[3] = {0}; return printf("%f", pump_predict(x)) < 0; }\n'
    )
    for arguments in (["-S.", "-Bbuild"], ["--build", "build"]):
        subprocess.run([cmake, *arguments], cwd=tmp_path, check=True, capture_output=True)
    printed = subprocess.check_output([tmp_path / "build/firmware"])
    assert float(printed) == pytest.approx(model.predict([0, 0, 0]), abs=1e-4)


def test_the_command_takes_a_header_or_a_library(tmp_path, capsys):
    trained(sk.Filter(eigenmap(), sk.RLS())).save(saved := tmp_path / "model.skaf")
    header, command = str(tmp_path / "model.h"), ["export", str(saved)]
    assert main([*command, "--learn", header]) == 0
    for flags in ([], [header, "--library", str(tmp_path)]):
        assert main([*command, *flags]) == 2
        assert "either a HEADER or --library" in capsys.readouterr().err
    assert main([*command, "--library", header]) == 2
    assert "model.h" in capsys.readouterr().err
