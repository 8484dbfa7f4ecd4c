"""What a header takes on each processor: flash, RAM and the work of a step.

Its data is counted exactly. Code, call frames and work are sums over what the header is made of,
at prices that `bench/device_costs.py` measures under emulation and writes to `prices.json`.
"""

from __future__ import annotations

import json
import math
from functools import cache
from pathlib import Path

from .ingredients import Amounts, ingredients
from .part import Part
from .sizes import ram_bytes, round_up, table_bytes

AVR, M0, M4F = PROCESSORS = "avr", "cortex-m0", "cortex-m4f"

# An AVR's pointers have 16 bits. Before the tables come its vectors, and some of the program's own.
AVR_REACH = 60 * 1024


def runs_on(part: Part) -> list[str]:
    suits_avr = not part.uses_double and table_bytes(part) <= AVR_REACH
    return [one for one in PROCESSORS if one != AVR or suits_avr]


def build_name(part: Part, processor: str) -> str:
    """Each type of arithmetic has prices of its own."""
    return f"{processor} {part.real.name}"


def code_bytes(part: Part, processor: str) -> int:
    return round_up(math.ceil(_price("code", part, processor, ingredients(part))), 100)


def frame_bytes(part: Part, processor: str) -> int:
    return round_up(math.ceil(_price("frames", part, processor, ingredients(part))), 8)


def work(part: Part, processor: str, operations: Amounts) -> int:
    """The instructions of a step, or on an AVR its cycles."""
    return round(_price("work", part, processor, operations | {part.kind: 1}))


def needs(part: Part, processor: str) -> tuple[int, int]:
    """All of its RAM, and all of its flash."""
    ram, flash = ram_bytes(part), table_bytes(part)
    return ram + frame_bytes(part, processor), flash + code_bytes(part, processor)


def _price(what: str, part: Part, processor: str, amounts: Amounts) -> float:
    prices = _prices()[what][build_name(part, processor)]
    return sum(amount * prices.get(name, 0) for name, amount in amounts.items())


@cache
def _prices() -> dict[str, dict[str, Amounts]]:
    prices: dict[str, dict[str, Amounts]] = json.loads(
        Path(__file__).with_name("prices.json").read_text("ascii")
    )
    return prices
