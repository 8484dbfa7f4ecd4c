"""What an export costs, and how accurate it is."""

from __future__ import annotations

from dataclasses import dataclass, replace

from .budget import Budget
from .costs import AVR, M0, M4F, code_bytes, frame_bytes, needs, runs_on, work
from .ingredients import operations
from .part import FLOAT
from .plans import Plan
from .scales import LARGEST
from .sizes import ram_bytes, table_bytes

_TITLES = {AVR: "AVR", M0: "Cortex-M0", M4F: "Cortex-M4F"}
_SHOWN_RANGES = 3


@dataclass(frozen=True)
class Cost:
    """What a header takes on one processor, in a build for size.

    Attributes:
        processor: "avr", "cortex-m0" or "cortex-m4f".
        flash, ram: the most bytes, with its code, the routines that it calls, and its stack.
        work: about how many instructions a step takes, or on an AVR how many cycles.
    """

    processor: str
    flash: int
    ram: int
    work: int

    def __str__(self) -> str:
        rounded = round(self.work, 2 - len(str(self.work)))
        unit = "cycles" if self.processor == AVR else "instructions"
        sizes = f"{self.flash:,} bytes of flash, {self.ram:,} of RAM"
        return f"{sizes}; a step of about {rounded:,} {unit}"


@dataclass(frozen=True)
class ExportReport:
    """What `export_c` returns. A step is one prediction, with its update if `learn`.

    Attributes:
        flash_bytes: constant data.
        ram_bytes: the state, and the arrays on the stack.
        operations: about how many multiply-adds and other arithmetic operations a step takes.
        libm_calls: a step's exponentials, logarithms, roots and cosines.
        float_error: the RMS difference between float and double on probe rows, over the spread of
            the predictions. None for the other types.
        kernel_in_double: it computes in double, since its kernel's sums cancel in float.
        code_bytes, frame_bytes: the most that code and libm add to the flash, and call frames to
            the RAM, on any processor in `costs` that is within the budget.
        costs: all of its flash and RAM, and the work of a step, on each processor that can run it.
        centers, features: how many the header has, and how many weights of each output learn.
        rule: what it learns by, or None.
        reduced: whether it was made smaller to fit a budget.
        error_before, error_after: with a budget or in int16, the one-step RMSE of the model and of
            the header, in the units of y. None for a filter that keeps no estimate of its error,
            unless `data` was given.
        estimated: a filter's errors are from probes, and leave out its learning.
        error_added: likewise, the RMS difference between a filter's predictions and the header's.
            For a Forecaster in int16, that between its small model in double and the header.
        small_guard: to save flash, a Forecaster's guard does not judge a surprise by the next
            sample, and does not take a new unit.
        inputs: the names of a Forecaster's inputs in C, in which a category has one for each label.
        left_behind: what the Forecaster does and the header does not, such as the effects of dates.
        input_units, input_offsets, output_units, output_offsets: in int16, a count in each column
            stands for the value offset + unit · count.
    """

    name: str
    dtype: str
    learn: bool
    flash_bytes: int
    ram_bytes: int
    operations: int
    libm_calls: int
    float_error: float | None
    kernel_in_double: bool
    code_bytes: int = 0
    frame_bytes: int = 0
    centers: int = 0
    features: int = 0
    rule: str | None = None
    reduced: bool = False
    estimated: bool = False
    error_before: float | None = None
    error_after: float | None = None
    error_added: float | None = None
    small_guard: bool = False
    inputs: tuple[str, ...] = ()
    left_behind: tuple[str, ...] = ()
    costs: tuple[Cost, ...] = ()
    input_units: tuple[float, ...] = ()
    input_offsets: tuple[float, ...] = ()
    output_units: tuple[float, ...] = ()
    output_offsets: tuple[float, ...] = ()

    def __str__(self) -> str:
        learning = f"; {self.features} features learn by {self.rule}" if self.rule else ""
        rows = {
            "model": f"{self.centers} centres{learning}",
            "flash": f"{self.flash_bytes:,} bytes of data, plus code of up to {self.code_bytes:,}",
            "RAM": f"{self.ram_bytes:,} bytes, plus call frames of up to {self.frame_bytes:,}",
            "per step": f"about {self.operations:,} operations, {self.libm_calls:,} libm calls",
            **{_TITLES[one.processor]: str(one) for one in self.costs},
            "error": self._errors(),
            "input range": _ranges(self.input_units, self.input_offsets),
            "output range": _ranges(self.output_units, self.output_offsets),
        }
        if self.estimated:
            slower = ", and slower learning is not counted" if self.learn else ""
            rows["caveat"] = f"errors are estimated{slower}; data=(X, y) measures them"
        if self.small_guard:
            rows["guard"] = "to save flash, it takes no new unit, and judges no surprise later"
        rows |= {"inputs": ", ".join(self.inputs), "left behind": "; ".join(self.left_behind)}
        if self.float_error is not None:
            rows["float error"] = f"{self.float_error:.1e} of the predictions' spread"
        if self.kernel_in_double:
            rows["note"] = (
                "it computes in double, since float has too few digits for its kernel;\n"
                "               that is slow on a small processor, and an AVR cannot do it"
            )
        head = f"{self.name}: predicts{' and learns' if self.learn else ''} in {self.dtype}"
        return "\n".join([head, *(f"  {label:<12} {text}" for label, text in rows.items() if text)])

    def _errors(self) -> str:
        if self.error_before is not None and self.error_after is not None:
            how = "it was made smaller" if self.reduced else "it fits as it is"
            if self.dtype == "int16":
                how = f"{how}; " * self.reduced + f"predictions move by {self.error_added:.2g} RMS"
            return f"RMSE {self.error_before:.3g} before, {self.error_after:.3g} after; {how}"
        if self.error_added:
            return f"its predictions move by {self.error_added:.3g} RMS"
        return ""


def _ranges(units: tuple[float, ...], offsets: tuple[float, ...]) -> str:
    """Beyond which fixed point saturates, for the first few columns."""
    ends = [
        f"{offset - LARGEST * unit:.4g} to {offset + LARGEST * unit:.4g}"
        for unit, offset in zip(units, offsets, strict=True)
    ]
    if len(set(ends)) == 1:
        return ends[0]
    return ", ".join(ends[:_SHOWN_RANGES]) + ", ..." * (len(ends) > _SHOWN_RANGES)


def report_on(
    plan: Plan, budget: Budget, name: str, inputs: tuple[str, ...], left_behind: tuple[str, ...]
) -> ExportReport:
    part, covered = plan.part, budget.covered(plan.part)
    counts = operations(part, plan.probes)
    calls = sum(counts.get(kind, 0) for kind in ("root", "decay", "call"))
    # A multiplication and an addition count as one.
    fused = min(counts.get("add", 0), counts.get("multiply", 0))
    report = ExportReport(
        name=name,
        dtype=part.sample.name,
        learn=part.learns,
        flash_bytes=table_bytes(part),
        ram_bytes=ram_bytes(part),
        operations=round(sum(counts.values()) - fused),
        libm_calls=round(calls),
        float_error=plan.accuracy.error if plan.accuracy else None,
        kernel_in_double=part.sample == FLOAT and part.uses_double,
        code_bytes=max(code_bytes(part, one) for one in covered),
        frame_bytes=max(frame_bytes(part, one) for one in covered),
        centers=part.shape.centers,
        features=part.shape.features,
        rule=plan.rule,
        reduced=plan.reduced,
        estimated=plan.estimated,
        error_before=plan.error_before,
        error_after=plan.error_after,
        error_added=plan.error_added,
        small_guard=part.kind == "ar" and not part.setting("series.guarding.whole"),
        inputs=inputs,
        left_behind=left_behind,
        costs=tuple(
            Cost(one, *needs(part, one)[::-1], work(part, one, counts)) for one in runs_on(part)
        ),
    )
    if part.scales is None:
        return report
    of_inputs, of_outputs = part.scales
    return replace(
        report,
        input_units=tuple(of_inputs.units.tolist()),
        input_offsets=tuple(of_inputs.offsets.tolist()),
        output_units=tuple(of_outputs.units.tolist()),
        output_offsets=tuple(of_outputs.offsets.tolist()),
    )
