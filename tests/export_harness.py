"""Compiles an exported header into a small program, and streams arrays through it."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
STRICT = ["-pedantic", "-Wall", "-Wextra", "-Werror", "-Wshadow", "-Wconversion"]
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")

# A program, not a shared library: loading one built with -Ofast changes Python's own arithmetic.
_PROGRAM = """
#include <stdio.h>
#include "model.h"
int main(void) {
  model_real in[%d], out[%d];
  while (fread(in, sizeof in, 1, stdin) == 1) {
    %s
    fwrite(out, sizeof out, 1, stdout);
  }
  return 0;
}
"""


def require(present):
    """Skips unless each named thing is present. CI installs them all, so there it fails."""
    if missing := ", ".join(name for name, found in present.items() if not found):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {missing}")


def require_tools(*tools):
    require({tool: shutil.which(tool) for tool in tools})


@cache
def has_library(compiler, header, *flags):
    """Whether a program that only includes the header compiles and links."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "main.c").write_text(f"#include <{header}>\nint main(void) {{ return 0; }}\n")
        done = subprocess.run([compiler, "main.c", *flags], cwd=folder, capture_output=True)
    return done.returncode == 0


def run_example(board, tools, *arguments):
    """Returns a function that finds a number in what the example printed."""
    require_tools(*tools)
    command = [sys.executable, EXAMPLES / board / "run.py", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return lambda pattern: float(re.search(pattern, done.stdout)[1].replace(",", ""))


def build(folder, *arguments, compiler=("cc", "-std=c99")):
    command = [*compiler, *STRICT, *arguments, "-o", "program", "-lm"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "program"


def stream(folder, statement, rows, dtype, *, outputs=1, level="-O0"):
    """Runs a C statement on each row, as `in`, and returns what it leaves in `out`."""
    rows = np.asarray(rows, dtype=dtype).reshape(len(rows), -1)
    (folder / "main.c").write_text(_PROGRAM % (rows.shape[1], outputs, statement))
    program = build(folder, level, "-Wdouble-promotion", "main.c")
    done = subprocess.run([program], input=rows.tobytes(), capture_output=True, check=True)
    values = np.frombuffer(done.stdout, dtype).astype(float).reshape(len(rows), outputs)
    return values[:, 0] if outputs == 1 else values


def columns(*signals):
    """Side by side as real columns, with a pair for each complex one."""
    tables = [np.asarray(values) for values in signals if values is not None]
    tables = [table[:, None] if table.ndim == 1 else table for table in tables]
    return np.hstack([np.ascontiguousarray(table).view(float) for table in tables])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
