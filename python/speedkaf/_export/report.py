"""What an export costs, and how accurate it is."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ExportReport:
    """What `export_c` returns. A step is one prediction, with its update if `learn`.

    Attributes:
        flash_bytes: constant data.
        ram_bytes: the state, and the arrays on the stack.
        operations: about how many multiply-adds and other arithmetic operations a step takes.
        libm_calls: a step's exponentials, roots and cosines.
        float_error: the RMS difference between float and double on probe rows, over the spread of
            the predictions. None for float64.
        kernel_in_double: the kernel runs in double, since it is a NARX model's or cancels in float.
        code_bytes, frame_bytes: generous estimates of what code and libm add to the flash, and
            call frames to the RAM. A budget counts them too.
        centers, features: how many the header has, and how many weights of each output learn.
        rule: what it learns by, or None.
        reduced: whether it was made smaller to fit a budget.
        error_before, error_after: with a budget, the one-step RMSE of the model and of the header,
            in the units of y. None for a filter that keeps no estimate of its error, unless `data`
            was given.
        estimated: the errors of a smaller filter are from probes, and leave out its learning.
        error_added: with a budget, the RMS difference between a filter's predictions and the
            header's.
        small_guard: to save flash, a Forecaster's guard does not judge a surprise by the next
            sample, and does not take a new unit.
        inputs: the names of a Forecaster's inputs in C, in which a category has one for each label.
        left_behind: what the Forecaster does and the header does not, such as the effects of dates.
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

    def __str__(self) -> str:
        learning = f"; {self.features} features learn by {self.rule}" if self.rule else ""
        rows = {
            "model": f"{self.centers} centres{learning}",
            "flash": f"{self.flash_bytes:,} bytes of data, plus code of up to {self.code_bytes:,}",
            "RAM": f"{self.ram_bytes:,} bytes, plus call frames of up to {self.frame_bytes:,}",
            "per step": f"about {self.operations:,} operations, {self.libm_calls:,} libm calls",
            "error": self._errors(),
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
                "the kernel runs in double, since float has too few digits for it;\n"
                "               that is slow on a small processor, and an AVR cannot do it"
            )
        head = f"{self.name}: predicts{' and learns' if self.learn else ''} in {self.dtype}"
        return "\n".join([head, *(f"  {label:<12} {text}" for label, text in rows.items() if text)])

    def _errors(self) -> str:
        if self.error_before is not None and self.error_after is not None:
            how = "it was made smaller" if self.reduced else "it fits as it is"
            return f"RMSE {self.error_before:.3g} before, {self.error_after:.3g} after; {how}"
        if self.error_added:
            return f"its predictions move by {self.error_added:.3g} RMS"
        return ""
