"""What an export costs, and how accurate it is."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ExportReport:
    """What `export_c` returns. A step is one prediction, with its update if `learn`.

    Attributes:
        flash_bytes: constant data. Code and libm add a few kilobytes.
        ram_bytes: the state, and the arrays on the stack. Call frames add a few hundred bytes.
        operations: about how many multiply-adds and other arithmetic operations a step takes.
        libm_calls: a step's calls to exp, sqrt, cos and rint.
        float_error: the RMS difference between float and double on probe rows, over the spread of
            the predictions. None for float64.
        kernel_in_double: the kernel's sums cancel too much in float, so they run in double.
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

    def __str__(self) -> str:
        lines = [
            f"{self.name}: predicts{' and learns' if self.learn else ''} in {self.dtype}",
            f"  flash        {self.flash_bytes:,} bytes of data, plus code",
            f"  RAM          {self.ram_bytes:,} bytes, plus call frames",
            f"  per step     about {self.operations:,} operations, {self.libm_calls:,} libm calls",
        ]
        if self.float_error is not None:
            lines.append(f"  float error  {self.float_error:.1e} of the predictions' spread")
        if self.kernel_in_double:
            lines.append(
                "  note         the kernel runs in double, because its sums cancel in float;\n"
                "               that is slow on a processor with no double-precision unit"
            )
        return "\n".join(lines)
