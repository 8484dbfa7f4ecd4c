"""Builds an exported `model.h` into firmware, and measures that on an emulated processor.

Needs Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi, qemu-system-arm, gcc-avr, avr-libc and
libsimavr-dev.
"""

import re
import runpy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

FIRMWARE, CORTEX_M = (
    Path(__file__).with_name("firmware"),
    Path(__file__).parents[1] / "examples/cortex_m",
)
EXAMPLE = runpy.run_path(str(CORTEX_M / "run.py"))
call = EXAMPLE["call"]

MEGA_RAM = 8192
_FOR_MEGA = (
    "avr-gcc -mmcu=atmega2560 -std=c99 -pedantic -Wall -Wextra -Werror -ffunction-sections "
    "-fdata-sections -Wl,--gc-sections"
)
# A micro:bit's Cortex-M0 is given more memory than it has, so that any model can be measured.
_BYTES = 2**22
_LARGER = f"-global nrf51-soc.sram-size={_BYTES} -global nrf51-soc.flash-size={_BYTES}"

# The arguments of each function, in main.c. One that has a result is listed with its end.
_FILTER_CALLS = {
    "predict": "own.x, RESULT",
    "predict_std": "own.x, RESULT",
    "jacobian": "own.x, own.made",
    "step": "own.x, Y, RESULT",
    "step_weighted": "own.x, Y, own.y[0], RESULT",
    "skip": "own.x, RESULT",
    "run": "1, own.x, own.y, own.made",
}
_SERIES_CALLS = {
    "predict": "own.x, RESULT",
    "forecast": "kHorizon, own.x, own.made",
    "forecast_std": "kHorizon, own.x, own.made, own.made + kHorizon * model_OUTPUTS",
    "step": "Y, own.x, RESULT",
    "detect": "Y, own.x",
    "skip": "own.x, RESULT",
    "run": "1, own.y, own.x, own.made",
    "restart": "",
}


@dataclass(frozen=True)
class Run:
    """Flash and RAM are the whole firmware's, but for its port and what `main` itself holds."""

    predictions: Floats
    work: Floats  # of each step: instructions, or an AVR's cycles
    flash: int
    ram: int
    symbols: str


def emulate(
    folder: Path,
    report: Any,
    processor: str,
    x: Floats,
    y: Floats,
    *,
    level: str = "-Os",
    all_calls: bool = False,
) -> Run:
    """Steps the `model.h` in the folder through inputs and targets in the user's units."""
    header = (folder / "model.h").read_text()
    (folder / "calls.h").write_text(_calls(header, y.shape[1], all_calls))
    samples, units, offsets = np.hstack([y, x]), np.ones(1), np.zeros(1)
    if report.dtype == "int16":
        units = np.r_[report.output_units, report.input_units]
        offsets = np.r_[report.output_offsets, report.input_offsets]
        samples = np.nan_to_num(
            np.clip(np.round((samples - offsets) / units), -32767, 32767), nan=-32768
        )
    samples.astype(report.dtype).tofile(folder / "samples.bin")
    has_memory = "model_save(" in header
    flags = [
        level,
        "-I.",
        f"-I{FIRMWARE}",
        "-o",
        "firmware.elf",
    ]
    flags += ["-DHAS_MEMORY", *["-DSAVES"] * all_calls] * has_memory
    tools, printed = (_on_avr if processor == "avr" else _on_cortex_m)(folder, processor, flags)
    figures = {name: int(value) for name, value in re.findall(r"^(\w+) (\d+)$", printed, re.M)}
    results = np.fromfile(
        folder / "results.bin", [("ticks", "<u4"), ("made", report.dtype, y.shape[1:])]
    )
    text, data, bss = map(int, call(folder, f"{tools}-size firmware.elf").split()[6:9])
    symbols = call(folder, f"{tools}-nm --print-size firmware.elf")
    own, port = _symbol_bytes(symbols, "own"), _symbol_bytes(symbols, r"(?:port|host|board)_\w+")
    made = offsets[: y.shape[1]] + units[: y.shape[1]] * results["made"].astype(np.float64)
    work = results["ticks"] * (figures["calibration"] / 2**16)
    return Run(made, work, text + data - port, data + bss - own + figures["stack_bytes"], symbols)


def _symbol_bytes(symbols: str, pattern: str) -> int:
    """Of all whose names match, in what nm has listed."""
    return sum(int(size, 16) for size in re.findall(rf"^\w+ (\w+) \w {pattern}$", symbols, re.M))


def _on_avr(folder: Path, _: str, flags: list[str]) -> tuple[str, str]:
    call(folder, _FOR_MEGA, *flags, FIRMWARE / "main.c", FIRMWARE / "avr.c", "-lm")
    if not (folder / "mega").exists():
        call(folder, "cc -O2 -o mega", FIRMWARE / "mega.c", "-lsimavr")
    return "avr", call(folder, "./mega")


def _on_cortex_m(folder: Path, processor: str, flags: list[str]) -> tuple[str, str]:
    _, target, board = EXAMPLE["PROCESSORS"][processor]
    memory = f"-Wl,--defsym=flash_bytes={_BYTES},--defsym=ram_bytes={_BYTES}"
    sources = [
        FIRMWARE / "main.c",
        FIRMWARE / "cortex_m.c",
        CORTEX_M / "startup.c",
        CORTEX_M / "semihosting.c",
    ]
    command = f"{EXAMPLE['COMPILE']} {target} {memory}"
    call(folder, command, *flags, f"-I{CORTEX_M}", "-T", CORTEX_M / "memory.ld", *sources, "-lm")
    larger = _LARGER * (board == "microbit")
    return "arm-none-eabi", call(
        folder, f"{EXAMPLE['EMULATE']} -M {board} {larger} -kernel firmware.elf"
    )


def _calls(header: str, outputs: int, all_calls: bool) -> str:
    """The text of calls.h. The other calls change the state, so it is saved and restored."""
    table = _SERIES_CALLS if "model_forecast(" in header else _FILTER_CALLS
    statements = {}
    for name, arguments in table.items():
        if f" model_{name}(" not in header:
            continue
        returns = outputs == 1 and "RESULT" in arguments
        arguments = arguments.replace("Y", "own.y[0]" if outputs == 1 else "own.y")
        arguments = arguments.replace(", RESULT", "" if returns else ", own.made")
        statements[name] = f"{'own.made[0] = ' * returns}model_{name}({arguments});"
    step = next(statements[name] for name in ("step", "skip", "predict") if name in statements)
    others = list(statements.values()) * all_calls
    if all_calls and "model_save(" in header:
        restore = "model_restore(&own.saved, sizeof own.saved);"
        others = ["model_save(&own.saved);", *others, "model_reset();", restore]
    lines = "\n".join(others)
    return (
        f"static void call_step(void) {{ {step} }}\nstatic void call_others(void) {{\n{lines}\n}}\n"
    )
