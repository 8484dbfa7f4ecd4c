"""Between a user's y and u, which may be complex, and the real columns that the core takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._forecast.frames import column_names, require_names, unlabelled


@dataclass(frozen=True)
class Signals:
    """The user's columns. A complex one is two in the core: real, and then imaginary."""

    outputs: int
    inputs: int
    complex_outputs: bool = False
    complex_inputs: bool = False
    names: list[str] | None = None
    input_names: list[str] | None = None

    @classmethod
    def of(cls, ys: Sequence[Any], us: Sequence[Any]) -> Signals:
        """The first recording sets the counts and names. A signal is complex if it is in any."""
        outputs = [_table("y", y, True) for y in ys]
        inputs = [_table("u", u, True) for u in us if u is not None]
        return cls(
            outputs[0].shape[1],
            0 if us[0] is None else inputs[0].shape[1],
            any(map(np.iscomplexobj, outputs)),
            any(map(np.iscomplexobj, inputs)),
            column_names(ys[0]),
            column_names(us[0]),
        )

    @classmethod
    def of_model(cls, model: _core.Forecaster) -> Signals:
        complex_outputs, complex_inputs = model.complex()
        outputs, inputs = model.outputs() >> complex_outputs, model.inputs() >> complex_inputs
        return cls(outputs, inputs, complex_outputs, complex_inputs)

    @property
    def real_outputs(self) -> int:
        return self.outputs << self.complex_outputs

    @property
    def is_one_real(self) -> bool:
        return self.real_outputs == 1 and not self.complex_inputs

    def new_model(self, request: _core.ForecasterSettings) -> _core.Forecaster:
        inputs = self.inputs << self.complex_inputs
        return _core.Forecaster(
            request, self.real_outputs, inputs, self.complex_outputs, self.complex_inputs
        )

    def output_columns(self, name: str, y: Any) -> Floats:
        require_names(name, y, self.names)
        return _real_columns(name, y, self.outputs, self.complex_outputs)

    def input_columns(self, u: Any, rows: int | None, whose: str) -> Floats:
        if u is None:
            if self.inputs:
                raise ValueError(
                    f"u is missing: the model has {self.inputs} input(s); pass their values"
                )
            return np.empty((rows or 0, 0))
        if not self.inputs:
            _core.require_samples("u", _arrays.paired(_table("u", u, True)), 0, True)
            raise ValueError(
                "u was given, but the model began without inputs; use a new Forecaster"
            )
        require_names("u", u, self.input_names)
        array = _real_columns("u", u, self.inputs, self.complex_inputs)
        if rows is not None and len(array) != rows:
            raise ValueError(f"u has {len(array)} rows, but {whose} has {rows}; give one for each")
        return array

    def require_input_name(self, u: Any) -> None:
        """Of future inputs. Another recording may well have another name for its one input."""
        found, expected = column_names(u), self.input_names
        is_lone = found and expected and len(found) == len(expected) == 1
        # pandas calls a column without a name 0.
        if found and expected and is_lone and found != expected and "0" not in found + expected:
            raise ValueError(
                f"u is named {found[0]!r}, but the model's input is {expected[0]!r}; rename it"
            )

    def values(self, columns: Floats) -> _arrays.Signals:
        """The core's columns as the user's, in an array of their own."""
        own = np.array(columns, order="C")
        return own.view(complex) if self.complex_outputs else own

    def spreads(self, columns: Floats) -> Floats:
        """That of a complex value is the root mean square of its error's modulus."""
        return np.abs(self.values(columns))


def _table(name: str, values: Any, may_be_complex: bool) -> _arrays.Signals:
    convert = _arrays.signals if may_be_complex else _arrays.floats
    return _arrays.columns(name, unlabelled(values), convert)[0]


def _real_columns(name: str, values: Any, width: int, is_complex: bool) -> Floats:
    """Finite or NaN. A complex value is missing if either part is."""
    table = _table(name, values, is_complex)
    _core.require_samples(name, np.ascontiguousarray(table.real), width, True)
    if not is_complex:
        return table
    _core.require_samples(name, np.ascontiguousarray(table.imag), width, True)
    return _arrays.paired(np.where(np.isnan(table), complex(np.nan, np.nan), table))
