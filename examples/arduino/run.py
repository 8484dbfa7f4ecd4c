"""Fits a Forecaster into an Arduino Uno, and lets it go on learning on an emulated one.

Needs Debian's gcc-avr, avr-libc, libsimavr-dev and arduino-core-avr, and a C compiler. The exit
status is 1 if the model is over its budget, or is much less accurate than in Python.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import speedkaf

HERE = Path(__file__).resolve().parent
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
TRAINING_ROWS = 3000
FOR_UNO = "-mmcu=atmega328p -Os -ffunction-sections -fdata-sections -Wl,--gc-sections -I."
STRICT = "-pedantic -Wall -Wextra -Werror"

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Run:
    """The flash and the RAM are those of the whole program, with its stack at the deepest."""

    predictions: Floats
    deviations: Floats
    flash: int
    ram: int
    cycles: float


def call(folder: Path, command: str, *arguments: str | Path, text: str = "") -> str:
    words = [*command.split(), *map(str, arguments)]
    try:
        done = subprocess.run(words, cwd=folder, input=text, capture_output=True, text=True)
    except FileNotFoundError:
        sys.exit(f"{words[0]} is not installed; see --help")
    if done.returncode != 0:
        sys.exit(f"{words[0]} failed:\n{done.stdout[-2000:]}{done.stderr}")
    return done.stdout


def build_bare(folder: Path) -> None:
    call(folder, f"avr-gcc -std=c99 {FOR_UNO} {STRICT} -o firmware.elf", HERE / "bare.c", "-lm")


def build_sketch(
    folder: Path, sketch: Path = HERE / "forecast/forecast.ino", library: Path = Path()
) -> None:
    """As the Arduino IDE would, from the parts of its library that the sketch uses."""
    core = ARDUINO / "cores/arduino"
    parts = "main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp Stream.cpp abi.cpp wiring.c"
    call(
        folder,
        f"avr-gcc {FOR_UNO} -flto -DF_CPU=16000000L -DARDUINO=10807 -DDECIMAL_DIG=9 -w",
        *("-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics", "-o", "firmware.elf"),
        *(f"-I{core}", f"-I{ARDUINO / 'variants/standard'}", "-include", "Arduino.h"),
        *(core / part for part in [*parts.split(), "hooks.c"]),
        *(f"-I{library}", "-xc++", sketch, "-lm"),
    )


def emulate(folder: Path, samples: Floats, *, sketch: bool) -> Run:
    """Builds the `model.h` in the folder, and predicts each sample."""
    (build_sketch if sketch else build_bare)(folder)
    call(folder, "cc -O2 -o uno", HERE / "uno.c", "-lsimavr")
    numbers = samples.astype(">f4")
    lines = [str(one) if sketch else np.array(one, ">f4").tobytes().hex() for one in numbers]
    printed = call(folder, "./uno firmware.elf", text="".join(f"{line}\n" for line in lines))
    *answers, _, last = printed.splitlines()[-len(samples) - 2 :]
    words = " ".join(answers)
    table = np.array(words.split(), float) if sketch else np.frombuffer(bytes.fromhex(words), ">f4")
    stack, cycles = map(int, re.findall(r"\d+", last))
    text, data, bss = map(int, call(folder, "avr-size firmware.elf").split()[6:9])
    predictions, deviations = table.astype(np.float64).reshape(-1, 2).T
    return Run(predictions, deviations, text + data, data + bss + stack, cycles / len(samples))


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def trial(folder: Path, arguments: argparse.Namespace) -> bool:
    series = speedkaf.mackey_glass(TRAINING_ROWS + arguments.steps, noise=0.02, seed=arguments.seed)
    past, future = np.split(series, [TRAINING_ROWS])
    model = speedkaf.Forecaster().fit(past)
    ram, flash = arguments.ram, arguments.flash
    print(
        speedkaf.export_c(
            model, folder / "model.h", dtype=arguments.dtype, learn=True, ram=ram, flash=flash
        )
    )

    sketch, bare = (emulate(folder, future, sketch=one) for one in (True, False))
    errors, in_python = bare.predictions - future, rms(model.run(future) - future)
    covered = np.mean(np.abs(errors) <= 1.96 * bare.deviations)
    print("ATmega328P at 16 MHz")
    print(f"  flash     {bare.flash} bytes of {flash}; the whole sketch takes {sketch.flash}")
    print(f"  RAM       {bare.ram} bytes of {ram}; the whole sketch takes {sketch.ram}")
    print(f"  a step    {bare.cycles:.0f} cycles, or {bare.cycles / 16e3:.1f} ms")
    print(f"  RMSE      {rms(errors):.5f} over {len(future)} steps; {in_python:.5f} in Python")
    print(f"  interval  {covered:.1%} of the samples were within 1.96 standard deviations")
    checks = {
        "flash": bare.flash <= flash,
        "RAM": bare.ram <= ram,
        "RMSE": rms(errors) <= 1.25 * in_python,
        "sketch": np.abs(sketch.predictions - bare.predictions).max() < 1e-4,
    }
    failed = [name for name, passed in checks.items() if not passed]
    print(f"FAILED: {', '.join(failed)}" if failed else "OK")
    return not failed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dtype", choices=("int16", "float32"), default="int16")
    parser.add_argument("--ram", type=int, default=1200)
    parser.add_argument("--flash", type=int, default=16000)
    parser.add_argument("--steps", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0, help="of the noise")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="build here, and keep it all")
    arguments = parser.parse_args()
    if arguments.steps < 1:
        parser.error("--steps must be at least 1")
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.keep or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        return 0 if trial(folder, arguments) else 1


if __name__ == "__main__":
    sys.exit(main())
