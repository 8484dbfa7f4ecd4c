"""The bytes that a header may take, with its code and its call frames."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

from speedkaf import _arrays

from .costs import AVR, M0, PROCESSORS, needs, runs_on
from .part import FLOAT, Part, Type

# The most that a common 8-bit processor has, and the flash of an Uno.
_TINY_RAM, _TINY_FLASH = 16 * 1024, 32 * 1024
# A smaller budget leaves NAME_jacobian out. It would take about a tenth of these bytes, which are
# better spent on centres and weights.
_RAM_FOR_JACOBIAN, _FLASH_FOR_JACOBIAN = 2 * 1024, 16 * 1024


@dataclass(frozen=True)
class Budget:
    ram: float
    flash: float
    sample: Type
    processor: str | None

    @staticmethod
    def of(ram: int | None, flash: int | None, sample: Type, processor: str | None) -> Budget:
        limits = (
            math.inf if limit is None else _arrays.whole(name, limit, 1)
            for name, limit in (("ram", ram), ("flash", flash))
        )
        if processor is not None:
            processor = _arrays.choice("processor", processor, PROCESSORS)
        return Budget(next(limits), next(limits), sample, processor)

    @property
    def is_set(self) -> bool:
        return min(self.ram, self.flash) < math.inf

    @property
    def shuns_double(self) -> bool:
        """Whether the processor may have no double."""
        is_tiny = self.ram <= _TINY_RAM or self.flash <= _TINY_FLASH
        return self.sample == FLOAT and (self.processor == AVR if self.processor else is_tiny)

    @property
    def affords_jacobian(self) -> bool:
        return self.ram >= _RAM_FOR_JACOBIAN and self.flash >= _FLASH_FOR_JACOBIAN

    def holds(self, part: Part) -> bool:
        return all(self._fits(part, one) for one in self._promised(part))

    def covered(self, part: Part) -> list[str]:
        """The processors on which a header is within the budget."""
        named = [one for one in runs_on(part) if self.processor in (None, one)]
        return [one for one in named if self._fits(part, one)]

    def refuse(self, smallest: Part, why: str) -> NoReturn:
        ram, flash = map(
            max, zip(*(needs(smallest, one) for one in self._promised(smallest)), strict=True)
        )
        short = {"ram": (ram, self.ram), "flash": (flash, self.flash)}
        given = " and ".join(f"{name}={has}" for name, (least, has) in short.items() if least > has)
        raise ValueError(
            f"the model does not fit in {given}; the least that would do is ram={ram} and "
            f"flash={flash}, {why}"
        )

    def _promised(self, part: Part) -> list[str]:
        """Floating point on a Cortex-M0 needs 3 KB of routines, which count only if it is named."""
        if self.processor and self.processor in runs_on(part):
            return [self.processor]
        return [one for one in runs_on(part) if one != M0 or part.is_fixed_point]

    def _fits(self, part: Part, processor: str) -> bool:
        ram, flash = needs(part, processor)
        return ram <= self.ram and flash <= self.flash


def most(limit: int, fits: Callable[[int], bool]) -> int:
    """The largest count up to `limit` that fits, or 0."""
    return bisect_left(range(1, limit + 1), True, key=lambda count: not fits(count))
