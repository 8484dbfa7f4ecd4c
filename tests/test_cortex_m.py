"""Exports on an emulated Cortex-M0 and Cortex-M4F. Counts of instructions do not vary."""

import re
import subprocess
import sys

import pytest
from export_harness import EXAMPLES, require_tools, run_example
from test_arduino import require_uno

TOOLS = ("arm-none-eabi-gcc", "qemu-system-arm")


def run(*arguments):
    figure = run_example("cortex_m", TOOLS, *arguments)
    assert figure(r"cortex-\w+: (\d+) centres") == figure(r"model +(\d+) centres") == 64
    assert figure(r"(\d+) features learn") == 32
    assert figure(r"RMSE +(\S+) over") < figure(r"(\S+) without learning")
    return figure


@pytest.mark.parametrize(
    ("rule", "steps"), [("rls", 10_000), ("tracker", 1000), ("diagonal", 1000)]
)
def test_it_fits_learns_and_agrees_with_python(rule, steps):
    assert run("--rule", rule, "--steps", steps)(r"difference +(\S+)") < 1e-4


def test_rls_in_a_kilobyte():
    figure = run("--rule", "rls", "--ram", 1024)
    assert figure(r"RAM +(\d+) bytes of") <= 1024
    assert figure(r"at most (\d+)") <= 10_000
    assert figure(r"(\S+) dB") < 0.2


def test_a_cortex_m0_learns_in_fixed_point_and_links_no_floating_point(tmp_path):
    figure = run("--processor", "cortex-m0", "--keep", tmp_path)
    assert figure(r"at most (\d+)") <= 30_000
    assert figure(r"(\S+) dB") < 0.3
    symbols = subprocess.check_output(["arm-none-eabi-nm", tmp_path / "firmware.elf"], text=True)
    assert "__aeabi_idiv" in symbols
    assert not re.search(r"__aeabi_(c?[fd]|u?[il]2[fd])|[sd]f[23]$", symbols, re.M)


def bench(script, *arguments):
    require_tools(*TOOLS)
    require_uno(sketch=False)
    command = [sys.executable, EXAMPLES.with_name("bench") / script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return [line.strip("| ").split(" | ") for line in done.stdout.splitlines() if "|" in line][2:]


def test_the_work_of_a_step():
    rows = {(work, dtype): rest for work, dtype, _, *rest in bench("devices.py")}
    most = {
        ("Cortex-M0: predict on 64 centres of 8 inputs", "int16"): 7000,
        ("Cortex-M0: predict and learn 64 features", "int16"): 60_000,
        ("AVR: the tutorial's model, learning", "int16"): 48_000,
        ("Cortex-M4F: NLMS of 256 taps", "float32"): 3300,
    }
    for (work, dtype), limit in most.items():
        longest, result = rows[work, dtype]
        assert int(longest.replace(",", "")) <= limit
        if dtype == "int16":
            errors = [
                float(re.search(r"[\d.]+", one)[0]) for one in (result, rows[work, "float32"][1])
            ]
            assert errors[0] < 1.02 * errors[1]


def test_reports_cover_random_models_and_predict_their_work():
    rows = bench("device_costs.py", "--models", 16)
    assert len(rows) == 3
    for _, _, flash, ram, work in rows:
        assert max(float(one.split(", ")[1]) for one in (flash, ram)) < 1.3
        assert all(0.5 < float(ratio) < 2 for ratio in work.split(", "))
