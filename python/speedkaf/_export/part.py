"""A model as the device code sees it: the values of two structs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from speedkaf._arrays import Floats

from .scales import Scales

Type: TypeAlias = np.dtype[Any]
Values: TypeAlias = dict[str, Any]

FLOAT, DOUBLE, INT16 = np.dtype(np.float32), np.dtype(np.float64), np.dtype(np.int16)


@dataclass(frozen=True)
class Work:
    """Work space of so many entries, which lies on the stack during a call."""

    count: int


@dataclass(frozen=True)
class Wide:
    """An array of `int32_t`, which on this computer cannot be told from one of `int`."""

    values: ArrayLike


class Shape(NamedTuple):
    inputs: int  # the values in a sample
    outputs: int
    centers: int = 0
    features: int = 0  # that learn, for each output


@dataclass(frozen=True)
class Part:
    """The values of the structs `sk_KIND` and `sk_KIND_state`, by the names of their members.

    A member that is left out is 0 or null. A struct is a dict. A pointer has an array, which is
    flattened by rows; one to structs has a dict, or a row of numbers, for each.
    """

    kind: str
    sample: Type  # of the caller's values
    real: Type  # of the arithmetic
    model: Values
    state: Values
    shape: Shape
    scales: tuple[Scales, Scales] | None = None  # of the inputs and the outputs, in fixed point
    has_jacobian: bool = False

    @property
    def inputs(self) -> int:
        return self.shape.inputs

    @property
    def outputs(self) -> int:
        return self.shape.outputs

    @property
    def learns(self) -> bool:
        return self.shape.features > 0

    @property
    def is_series(self) -> bool:
        return self.kind in ("ar", "narx", "fixed_ar")

    @property
    def is_fixed_point(self) -> bool:
        return self.real == INT16

    @property
    def uses_double(self) -> bool:
        return self.real == DOUBLE

    def setting(self, path: str) -> Any:
        """The model's value at a path such as "map.projection.count"."""
        value: Any = self.model
        for name in path.split("."):
            value = value.get(name, 0) if isinstance(value, dict) else 0
        return value


def packed(square: Floats) -> Floats:
    """The upper triangle, column by column."""
    return square.T[np.tril_indices(len(square))]


def rms(values: Floats) -> Floats:
    """Of each column."""
    squares: Floats = np.mean(values**2, axis=0)
    return np.sqrt(squares)
