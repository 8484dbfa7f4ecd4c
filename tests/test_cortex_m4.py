"""The Cortex-M4F example, built and run on an emulated board."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "examples" / "cortex_m4" / "run.py"


@pytest.mark.parametrize(("rule", "steps"), [("rls", 10_000), ("tracker", 1000)])
def test_it_fits_learns_and_agrees_with_python(rule, steps):
    missing = [tool for tool in ("arm-none-eabi-gcc", "qemu-system-arm") if not shutil.which(tool)]
    if missing:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {missing}")
    command = [sys.executable, SCRIPT, "--rule", rule, "--steps", str(steps)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "64 centres, 32 features" in done.stdout

    def figure(pattern):
        return float(re.search(pattern, done.stdout)[1].replace(",", ""))

    assert figure(r"RMSE +(\S+)") < figure(r"(\S+) without learning")
    # The export's own report must be a fair guide to the real program.
    assert 0 < figure(r"flash +(\d+) bytes of 32768") - figure(r"(\S+) bytes of data") < 4096
    assert 0 < figure(r"RAM +(\d+) bytes of 8192") - figure(r"(\S+) bytes, plus call") < 512
    assert 2 < figure(r"instructions +(\d+)") / figure(r"(\S+) operations") < 10
