"""The Cortex-M4F example, built and run on an emulated board."""

import pytest
from export_harness import run_example

TOOLS = ("arm-none-eabi-gcc", "qemu-system-arm")


def run(*arguments):
    figure = run_example("cortex_m4", TOOLS, *arguments)
    assert figure(r"M4F: (\d+) centres") == figure(r"model +(\d+) centres") == 64
    assert figure(r"(\d+) features learn") == 32
    assert figure(r"RMSE +(\S+) over") < figure(r"(\S+) without learning")
    # The export's own report must be a fair guide to the real program.
    code = figure(r"flash +(\d+) bytes of 32768") - figure(r"(\S+) bytes of data")
    assert 0 < code < figure(r"code of up to (\S+)")
    assert 0 < figure(r"RAM +(\d+) bytes of") - figure(r"(\S+) bytes, plus call") < 384
    assert 2 < figure(r"instructions +(\d+)") / figure(r"(\S+) operations") < 4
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
