"""Between a user's y and u, which may be complex, and the real columns that the core takes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._forecast.encoding import Encoding
from speedkaf._forecast.frames import Argument, require_names
from speedkaf._forecast.inputs import Inputs
from speedkaf._models.saving import Notes


@dataclass(frozen=True)
class Signals:
    """The user's columns. A complex one is two in the core: real, and then imaginary."""

    outputs: int
    encoding: Encoding = field(default_factory=Encoding)  # of the inputs
    complex_outputs: bool = False
    complex_inputs: bool = False
    names: list[str] | None = None

    @classmethod
    def of(cls, ys: Sequence[Argument], us: Sequence[Inputs | None]) -> Signals:
        """The first recording sets the counts and names. A signal is complex if it is in any."""
        y, u, inputs = ys[0], us[0], list(filter(None, us))
        for one in ys[1:]:
            require_names(one.name, None if one.flat else one.names, y.names)
        return cls(
            y.table.shape[1],
            Encoding.of(inputs) if u else Encoding(),
            any(np.iscomplexobj(one.values) for one in ys),
            any(np.iscomplexobj(one.values) for one in inputs),
            y.names,
        )

    @classmethod
    def of_model(cls, model: _core.Forecaster) -> Signals:
        complex_outputs, complex_inputs = model.complex()
        outputs, inputs = model.outputs() >> complex_outputs, model.inputs() >> complex_inputs
        return cls(outputs, Encoding((None,) * inputs), complex_outputs, complex_inputs)

    def as_notes(self) -> Notes:
        """What the core does not know."""
        encoding = self.encoding
        notes: Notes = {"names": self.names, "input_names": encoding.names}
        if encoding.has_categories:
            notes["categories"] = encoding.categories
        if encoding.names and not encoding.checks_names:
            notes["checks_input_names"] = False
        return notes

    def with_notes(self, notes: Notes) -> Signals:
        saved = notes.get("categories", self.encoding.categories)
        categories = tuple(tuple(map(str, labels)) if labels else None for labels in saved)
        encoding = Encoding(categories, notes["input_names"], notes.get("checks_input_names", True))
        if len(encoding.owners) != self.inputs or len(encoding.names or saved) != len(saved):
            raise ValueError("the saved model is corrupt: its inputs do not match their names")
        return replace(self, names=notes["names"], encoding=encoding)

    @property
    def inputs(self) -> int:
        """The columns of u, once its categories are encoded."""
        return len(self.encoding.owners)

    def output_names(self) -> list[str]:
        """For a heading. A single column needs no name."""
        unnamed = [""] if self.outputs == 1 else [f"column {i}" for i in range(self.outputs)]
        return self.names or unnamed

    def owners(self, real_inputs: Iterable[int]) -> list[int]:
        """The user's inputs that these inputs of the core belong to."""
        return sorted({self.encoding.owners[i >> self.complex_inputs] for i in real_inputs})

    def core_inputs(self, positions: Iterable[int]) -> list[int]:
        """The reverse: the core's inputs that these inputs of the user become."""
        wanted, count = set(positions), self.inputs << self.complex_inputs
        return [i for i in range(count) if self.encoding.owners[i >> self.complex_inputs] in wanted]

    @property
    def real_outputs(self) -> int:
        return self.outputs << self.complex_outputs

    @property
    def is_one_real(self) -> bool:
        return self.real_outputs == 1 and not self.complex_inputs

    def new_model(self, request: _core.ForecasterSettings, past: list[int]) -> _core.Forecaster:
        """It sets the past inputs of the `request`, from their positions among the user's."""
        request.past_inputs = self.core_inputs(past)
        inputs = self.inputs << self.complex_inputs
        return _core.Forecaster(
            request, self.real_outputs, inputs, self.complex_outputs, self.complex_inputs
        )

    def output_columns(self, y: Argument) -> Floats:
        return _real_columns(y.name, y.table, self.outputs, self.complex_outputs)

    def input_columns(self, u: Inputs | None, rows: int | None = None, whose: str = "") -> Floats:
        """If `rows` is given, u must have that many. `whose` names what it must match."""
        if u is None:
            if self.inputs:
                raise ValueError(
                    f"u is missing: the model has {self.encoding.count} input(s); pass their values"
                )
            return np.empty((rows or 0, 0))
        if not self.inputs:
            _core.require_samples("u", _arrays.paired(u.table), 0, True)
            raise ValueError(
                "u was given, but the model began without inputs; use a new Forecaster"
            )
        array = _real_columns("u", self.encoding.encode(u), self.inputs, self.complex_inputs)
        if rows is not None and len(array) != rows:
            raise ValueError(f"u has {len(array)} rows, but {whose} has {rows}; give one for each")
        return array

    def require_input_name(self, u: Inputs | None) -> None:
        """Checks a single input's name. Only forecasts do: a new recording may rename it."""
        if not (u and u.source == "frame" and self.encoding.checks_names):
            return
        found, expected = u.names or [], self.encoding.names or []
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


def _real_columns(name: str, table: _arrays.Signals, width: int, is_complex: bool) -> Floats:
    """The core's columns, each value finite or NaN. A complex one is NaN if either part is."""
    if np.iscomplexobj(table) and not is_complex:
        raise ValueError(f"{name} must hold real numbers, not complex numbers; convert it first")
    _core.require_samples(name, np.ascontiguousarray(table.real), width, True)
    if not is_complex:
        return table
    _core.require_samples(name, np.ascontiguousarray(table.imag), width, True)
    return _arrays.paired(np.where(np.isnan(table), complex(np.nan, np.nan), table))
