"""What a header will hold: the model as it is, with its arithmetic in double, or made smaller."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._errors import warn

from .accuracy import Accuracy
from .ar_predictor import DeviceAr
from .budget import Budget
from .filters import DeviceFilter
from .hammerstein import DeviceHammerstein
from .narx_predictor import DeviceNarx
from .part import FLOAT, Part, rms

_FEEDBACK = 4  # a forecast feeds its round-off back, so one step must be this much more exact
_Model = TypeVar("_Model", bound=DeviceFilter | DeviceHammerstein | DeviceAr | DeviceNarx)


@dataclass(frozen=True)
class Plan:
    """The errors are in the units of y. See `ExportReport`."""

    part: Part
    rule: str | None
    probes: Floats  # typical samples, on which the work of a step is counted
    accuracy: Accuracy | None = None
    reduced: bool = False
    estimated: bool = False
    error_before: float | None = None
    error_after: float | None = None
    error_added: float | None = None
    doubts: tuple[str, ...] = ()  # about fixed point, to warn of

    def suits(self, budget: Budget) -> bool:
        return budget.holds(self.part) and not (budget.shuns_double and self.part.uses_double)

    def judge(self) -> None:
        """Warns, or refuses, if the header's arithmetic loses too much."""
        if self.accuracy:
            self.accuracy.judge()
        for doubt in self.doubts:
            warn(doubt)


def with_enough_digits(
    plain: Plan,
    model: _Model,
    budget: Budget,
    build: Callable[[_Model], Part],
    check: Callable[[_Model], Accuracy],
) -> Plan:
    """The `plain` plan of a model, or one that computes in double if float has too few digits."""
    if budget.sample != FLOAT:
        return plain
    plain = replace(plain, accuracy=(accuracy := check(model)))
    margin = _FEEDBACK if plain.part.is_series else 1
    if plain.reduced or accuracy.error <= accuracy.tolerance / margin:
        return plain
    # Ψ and α hold large terms of mixed sign, which amplify the round-off of each kernel value.
    exact: _Model = model.with_double_inside()  # type: ignore[assignment]
    wide = replace(plain, part=build(exact), accuracy=(better := check(exact)))
    if accuracy.harmless:
        return wide if better.error < accuracy.error / 2 and wide.suits(budget) else plain
    return wide if better.error < accuracy.error / 2 or better.harmless else plain


def size_of(errors: Floats) -> float:
    return float(rms(np.ravel(errors)))
