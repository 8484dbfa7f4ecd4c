"""A model as the device code sees it, and a way to run that code here."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

Type: TypeAlias = np.dtype[Any]
Values: TypeAlias = dict[str, Any]

FLOAT, DOUBLE = np.dtype(np.float32), np.dtype(np.float64)


@dataclass(frozen=True)
class Part:
    """The values that one file of `c/` asks for. Arrays are flattened by rows."""

    file: str
    real: Type
    values: Values
    parts: Mapping[str, Part] = field(default_factory=dict)
    operations: int = 0  # of a step, with those of its parts
    libm_calls: int = 0

    @property
    def uses_double(self) -> bool:
        return self.real == DOUBLE or any(part.uses_double for part in self.parts.values())

    def has(self, flag: str) -> bool:
        """Whether it, or any of its parts, sets the flag."""
        return bool(self.values.get(flag)) or any(part.has(flag) for part in self.parts.values())

    def flattened(self) -> dict[str, list[float]]:
        own = self.values | precision_flags(self.real)
        flat = {name: np.ravel(value).astype(float).tolist() for name, value in own.items()}
        for member, part in self.parts.items():
            flat |= {f"{member}.{name}": value for name, value in part.flattened().items()}
        return flat


def precision_flags(real: Type) -> Values:
    return {"float": real == FLOAT, "double": real == DOUBLE}


def run_filter(
    part: Part, rows: Floats, targets: Floats | None = None, weights: Floats | None = None
) -> tuple[Floats, Floats]:
    """The predictions and the features of each row. Without targets, nothing is learned."""
    if weights is None:
        weights = np.full(len(rows), float(targets is not None))
    if targets is None:
        targets = np.zeros((len(rows), part.values["outputs"]))
    tables = [_as(table, part.real) for table in (rows, targets, weights[:, None])]
    made, features = _core.run_filter(part.flattened(), *tables)
    return made.astype(float), features.astype(float)


def run_series(
    part: Part, sample: Type, recording: Floats, origins: Sequence[int] = (), horizon: int = 0
) -> tuple[Floats, Floats]:
    """After a restart: the prediction for each row of (y, u), and a forecast at each origin."""
    y, u = (_as(table, sample) for table in np.hsplit(recording, [part.values["outputs"]]))
    run = _core.run_ar if part.file == "ar_predictor" else _core.run_narx
    made, forecasts = run(part.flattened(), y, u, origins, horizon)
    return made.astype(float), forecasts.astype(float)


def _as(table: Floats, real: Type) -> Floats:
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(table, real)


def packed(square: Floats) -> Floats:
    """The upper triangle, column by column."""
    return square.T[np.tril_indices(len(square))]


def rms(values: Floats) -> Floats:
    """Of each column."""
    squares: Floats = np.mean(values**2, axis=0)
    return np.sqrt(squares)
