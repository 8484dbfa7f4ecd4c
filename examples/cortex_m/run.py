"""Trains a filter, exports it, and lets it go on learning on an emulated Cortex-M.

A Cortex-M4F computes in float, and a Cortex-M0 in fixed point.

Needs gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm. The exit status is 1 if the
program is too large, or disagrees with Python.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import speedkaf

HERE = Path(__file__).resolve().parent
CENTERS, FEATURES, LAGS, TRAINING_ROWS = 64, 32, 7, 200
FLASH_LIMIT, RAM_LIMIT = 32 * 1024, 8 * 1024
RULES = {
    "lms": speedkaf.LMS(0.2),
    "nlms": speedkaf.NLMS(0.2),
    "rls": speedkaf.RLS(0.999),
    "tracker": speedkaf.Tracker(0.01, 0.9999),
    "diagonal": speedkaf.DiagonalTracker(0.01),
}
# For each processor: the header's type, the compiler's flags, and the emulated board.
PROCESSORS = {
    "cortex-m4f": ("float32", "-mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16", "mps2-an386"),
    "cortex-m0": ("int16", "-mcpu=cortex-m0", "microbit"),
}
COMPILE = (
    "arm-none-eabi-gcc -mthumb -std=c99 -pedantic -Wall -Wextra -Wdouble-promotion -Werror "
    "-ffp-contract=fast -ffunction-sections -fdata-sections -Wl,--gc-sections -nostartfiles "
    "--specs=nano.specs"
)
# With -icount, every instruction takes the same emulated time. A tick of the board's clock is 5
# or 8 of them, so its 24 bits last for 80 million.
EMULATE = (
    "qemu-system-arm -display none -monitor none -serial none -icount shift=3 "
    "-semihosting-config enable=on,target=native,chardev=out -chardev stdio,id=out"
)

Floats = NDArray[np.float64]


def call(folder: Path, command: str, *arguments: str | Path) -> str:
    words = [*command.split(), *map(str, arguments)]
    try:
        done = subprocess.run(
            words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300
        )
    except FileNotFoundError:
        sys.exit(f"{words[0]} is not installed; see --help")
    if done.returncode != 0:
        sys.exit(f"{words[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def noisy_mackey_glass(rows: int) -> Floats:
    """Each row is the lagged values and then the target, rounded to float as a sensor's are."""
    series = speedkaf.mackey_glass(rows + LAGS)
    series = series + np.random.default_rng(0).normal(0, 0.02, len(series))
    rounded = series.astype(np.float32).astype(np.float64)
    return np.lib.stride_tricks.sliding_window_view(rounded, LAGS + 1)


def build(folder: Path, processor: str) -> tuple[int, int]:
    """Returns the program's bytes of flash, and of RAM before the stack."""
    memory = f"-Wl,--defsym=flash_bytes={FLASH_LIMIT},--defsym=ram_bytes={RAM_LIMIT}"
    command = f"{COMPILE} {PROCESSORS[processor][1]} -O2 -I. {memory} -o firmware.elf"
    call(folder, command, "-T", HERE / "memory.ld", *sorted(HERE.glob("*.c")), "-lm")
    sizes = call(folder, "arm-none-eabi-size firmware.elf").splitlines()[1]
    text, data, bss = map(int, sizes.split()[:3])
    return text + data, data + bss


def emulate(folder: Path, processor: str, report: Any, rows: Floats) -> tuple[Floats, Floats, int]:
    """Returns each step's prediction and instructions, and the bytes of stack used."""
    units, offsets = np.ones(LAGS + 1), np.zeros(LAGS + 1)
    if report.dtype == "int16":  # the firmware takes counts, as it would from a converter
        units = np.r_[report.input_units, report.output_units]
        offsets = np.r_[report.input_offsets, report.output_offsets]
        rows = np.clip(np.round((rows - offsets) / units), -32767, 32767)
    rows.astype(report.dtype).tofile(folder / "stream.bin")
    lines = call(
        folder, f"{EMULATE} -M {PROCESSORS[processor][2]} -kernel firmware.elf"
    ).splitlines()
    printed = {name: int(value) for name, value in map(str.split, lines)}
    results = np.fromfile(folder / "results.bin", [("prediction", report.dtype), ("ticks", "<u4")])
    predictions = offsets[-1] + units[-1] * results["prediction"].astype(np.float64)
    return predictions, results["ticks"] * (printed["calibration"] / 2**16), printed["stack_bytes"]


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def trial(folder: Path, processor: str, rule: str, steps: int, ram: int | None) -> bool:
    training, stream = np.split(noisy_mackey_glass(TRAINING_ROWS + steps), [TRAINING_ROWS])
    features = speedkaf.Eigenmap(speedkaf.Gaussian(1.0), FEATURES).fit(training[:CENTERS, :-1])
    model = speedkaf.Filter(features, RULES[rule])
    model.run(training[:, :-1], training[:, -1])
    dtype = PROCESSORS[processor][0]
    report = speedkaf.export_c(
        model, folder / "model.h", dtype=dtype, learn=True, ram=ram, processor=processor
    )
    print(report)

    flash, static_ram = build(folder, processor)
    ram_limit = min(ram or RAM_LIMIT, RAM_LIMIT)
    on_target, instructions, stack = emulate(folder, processor, report, stream)
    X, y = stream[:, :-1], stream[:, -1]
    unlearned = model.predict(X)
    on_host = model.run(X, y)
    difference = np.abs(on_target - on_host).max()

    print(f"{processor}: {len(features.centers)} centres, {len(model.weights)} features, {rule}")
    print(f"  flash         {flash} bytes of {FLASH_LIMIT}")
    print(f"  RAM           {static_ram + stack} bytes of {ram_limit}, {stack} of them stack")
    print(f"  instructions  {instructions.mean():.0f} a step, at most {instructions.max():.0f}")
    print(f"  RMSE          {rms(on_target - y):.6f} over {steps} steps")
    print(f"  in Python     {rms(on_host - y):.6f}, and {rms(unlearned - y):.6f} without learning")
    print(f"  difference    {difference:.1e} at most")
    decibels = 20 * np.log10(rms(on_target - y) / rms(on_host - y))
    print(f"  error         {decibels:+.2f} dB against Python's")
    is_exact = dtype == "float32" and not report.reduced  # any other learns in its own way
    checks = {
        "flash": flash <= FLASH_LIMIT,
        "RAM": static_ram + stack < ram_limit,  # a stack that overflowed shows as exactly full
        "RMSE": abs(decibels) <= 0.08 if is_exact else decibels <= 1,
        "difference": not is_exact or difference <= 1e-3,
    }
    failed = [name for name, passed in checks.items() if not passed]
    print(f"FAILED: {', '.join(failed)}" if failed else "OK")
    return not failed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--processor", choices=PROCESSORS, default="cortex-m4f")
    parser.add_argument("--rule", choices=RULES, default="rls")
    parser.add_argument("--ram", type=int, help="let the export choose what fits in these bytes")
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="build here, and keep the files"
    )
    arguments = parser.parse_args()
    if arguments.steps < 1:
        parser.error("--steps must be at least 1")
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.keep or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        return (
            0
            if trial(folder, arguments.processor, arguments.rule, arguments.steps, arguments.ram)
            else 1
        )


if __name__ == "__main__":
    sys.exit(main())
