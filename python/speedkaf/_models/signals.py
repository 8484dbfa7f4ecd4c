"""Complex signals. The core takes each complex number as a pair of real ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats, Signals


@dataclass(frozen=True)
class Signal:
    """Whether a model's inputs and outputs are complex. Complex inputs make the outputs so."""

    inputs: bool = False
    outputs: bool = False

    @staticmethod
    def of_rows(X: Signals, y: Signals) -> Signal:
        return Signal(np.iscomplexobj(X), np.iscomplexobj(X) or np.iscomplexobj(y))

    @staticmethod
    def of_core(signal: _core.Signal) -> Signal:
        return Signal(signal == _core.Signal.COMPLEX, signal != _core.Signal.REAL)

    def compile(self) -> _core.Signal:
        if not self.outputs:
            return _core.Signal.REAL
        return _core.Signal.COMPLEX if self.inputs else _core.Signal.COMPLEX_TARGETS

    def check_inputs(self, name: str, X: Signals, core: _core.Model) -> Signals:
        """Returns X, if it is of a kind that the model takes. The core checks the rest."""
        if not self.inputs:
            return _real(name, X)
        return _complex(name, X, core.inputs(), not core.outputs() and np.iscomplexobj(X))

    def check_targets(self, y: Signals) -> Signals:
        return y if self.outputs else _real("y", y)

    def pack_inputs(self, name: str, X: Signals, core: _core.Model) -> Floats:
        """X as doubles, for a call that takes nothing else."""
        X = self.check_inputs(name, X, core)
        return _packed(name, X, core.inputs()) if self.inputs else _arrays.floats(name, X)

    def pack_targets(self, y: Signals, core: _core.Model) -> Floats:
        return _packed("y", y, core.outputs()) if self.outputs else _real("y", y)

    def unpack(self, values: Floats) -> Signals:
        return values.view(np.complex128) if self.outputs else values


def complex_rows(pairs: Floats) -> Signals:
    """One complex row from each two rows, which hold its real and its imaginary parts."""
    return np.asarray(pairs[0::2] + 1j * pairs[1::2])


def _real(name: str, values: Signals) -> Floats:
    if values.dtype.kind == "c":
        raise ValueError(
            f"{name} must hold real numbers, not complex numbers, as in the model's first rows; "
            "for complex signals, give a new model complex arrays from the start"
        )
    return values


def _complex(name: str, values: Signals, real_columns: int, fitted_elsewhere: bool) -> Signals:
    if real_columns % 2 or (fitted_elsewhere and real_columns == values.shape[-1]):
        raise ValueError(
            f"{name} has {values.shape[-1]} complex columns, which count twice, but the model "
            f"takes {real_columns} real ones; fit its map on complex rows, and give a sigma per "
            "column twice, for the real part and the imaginary"
        )
    return values


def _packed(name: str, values: Signals, real_columns: int) -> Floats:
    """Checks the values here, where an error can count the columns as the user does."""
    numbers = np.ascontiguousarray(values, np.complex128)
    _core.require_samples(name, np.abs(numbers), real_columns // 2, False)
    return _arrays.paired(numbers)
