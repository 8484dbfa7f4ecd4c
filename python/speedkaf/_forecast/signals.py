"""Between a user's y and u, which may be complex, and the real columns that the core takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._forecast.frames import Argument, require_names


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
    def of(cls, ys: Sequence[Argument], us: Sequence[Argument | None]) -> Signals:
        """The first recording sets the counts and names. A signal is complex if it is in any."""
        y, u, inputs = ys[0], us[0], list(filter(None, us))
        for part in (ys, inputs if u else []):
            for one in part[1:]:
                require_names(one.name, None if one.flat else one.names, part[0].names)
        return cls(
            y.table.shape[1],
            u.table.shape[1] if u else 0,
            any(np.iscomplexobj(one.values) for one in ys),
            any(np.iscomplexobj(one.values) for one in inputs),
            y.names,
            u.names if u else None,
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

    def output_columns(self, y: Argument) -> Floats:
        return _real_columns(y, self.outputs, self.complex_outputs)

    def input_columns(self, u: Argument | None, rows: int | None = None, whose: str = "") -> Floats:
        """If `rows` is given, u must have that many. `whose` names what it must match."""
        if u is None:
            if self.inputs:
                raise ValueError(
                    f"u is missing: the model has {self.inputs} input(s); pass their values"
                )
            return np.empty((rows or 0, 0))
        if not self.inputs:
            _core.require_samples("u", _arrays.paired(u.table), 0, True)
            raise ValueError(
                "u was given, but the model began without inputs; use a new Forecaster"
            )
        array = _real_columns(u, self.inputs, self.complex_inputs)
        if rows is not None and len(array) != rows:
            raise ValueError(f"u has {len(array)} rows, but {whose} has {rows}; give one for each")
        return array

    def require_input_name(self, u: Argument | None) -> None:
        """Checks a single input's name. Only forecasts do: a new recording may rename it."""
        found, expected = (u and u.names) or [], self.input_names or []
        # pandas calls a column without a name 0.
        if len(found) == len(expected) == 1 and found != expected and "0" not in found + expected:
            raise ValueError(
                f"u is named {found[0]!r}, but the model's input is {expected[0]!r}; rename it"
            )

    def values(self, columns: Floats) -> _arrays.Signals:
        """The core's columns as the user's, in an array of their own."""
        own = np.array(columns, order="C")
        return own.view(complex) if self.complex_outputs else own

    def spreads(self, columns: Floats) -> Floats:
        """Standard deviations. For a complex value, the root mean square of |error|."""
        return np.abs(self.values(columns))


def _real_columns(given: Argument, width: int, is_complex: bool) -> Floats:
    """The core's columns, each value finite or NaN. A complex one is NaN if either part is."""
    if np.iscomplexobj(given.values) and not is_complex:
        raise ValueError(
            f"{given.name} must hold real numbers, not complex numbers; convert it first"
        )
    name, table = given.name, given.table
    _core.require_samples(name, np.ascontiguousarray(table.real), width, True)
    if not is_complex:
        return table
    _core.require_samples(name, np.ascontiguousarray(table.imag), width, True)
    return _arrays.paired(np.where(np.isnan(table), complex(np.nan, np.nan), table))
