"""Numbers, arrays and structs as C writes them."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .part import FLOAT, INT16, Type, Values, Wide
from .structs import Array, layout, members

_C_TYPES = {"real": "sk_real", "int": "int", "int16": "int16_t", "uint8": "uint8_t"}
_LINE = 92  # the room for numbers, after the deepest indentation


def c_type(dtype: Type) -> str:
    return {FLOAT: "float", INT16: "int16_t"}.get(dtype, "double")


def literal(value: float, dtype: Type) -> str:
    """The shortest C constant that reads back as `value` rounded to `dtype`."""
    if dtype.kind != "f":
        return str(int(value))
    limits = np.finfo(dtype)
    if not abs(float(value)) <= float(limits.max):
        raise ValueError(
            f"the model holds the number {value:g}, which a C {c_type(dtype)} cannot; "
            "scale the data, or export with dtype='float64'"
        )
    # Compilers warn of a constant that underflows.
    if abs(float(value)) < float(limits.tiny):
        return "0"
    digits = np.format_float_scientific(dtype.type(value), trim="0", exp_digits=1)
    return digits.removesuffix("e+0") + ("f" if dtype == FLOAT else "")


def braced(values: ArrayLike, dtype: Type) -> str:
    numbers = [f"{literal(value, dtype)}," for value in np.ravel(values).tolist()]
    per_line = _LINE // (max(map(len, numbers)) + 1)
    if len(numbers) <= per_line:
        return "{" + " ".join(numbers)[:-1] + "}"
    return block([" ".join(numbers[i : i + per_line]) for i in range(0, len(numbers), per_line)])


def block(lines: list[str]) -> str:
    return "{\n" + textwrap.indent("\n".join(lines), "  ") + "\n}"


def declaration(array: Array, prefix: str = "") -> str:
    kind = array.member.type
    entry = "int32_t" if isinstance(array.given, Wide) else _C_TYPES.get(kind, kind)
    return f"{entry} {prefix}{array.name}[{array.count}]"


def array_value(array: Array) -> str:
    if not array.member.is_struct:
        return braced(array.entries(), array.dtype)
    return block(
        [f"{struct_value(array.member.type, one, array.real)}," for one in array.entries()]
    )


def struct_value(
    struct: str,
    values: Values,
    real: Type,
    pointers: Mapping[tuple[str, ...], str] | None = None,
    path: tuple[str, ...] = (),
) -> str:
    """Every member in order, since C++11 cannot name them. `pointers` has a name for each path."""
    written = {}
    for member in members(struct, real):
        place = (*path, member.name)
        value: Any = values.get(member.name)
        if member.points:
            text = (pointers or {}).get(place, "0")
        elif member.is_struct:
            text = struct_value(member.type, value or {}, real, pointers, place)
        elif member.length:
            text = braced(value, real)
        else:
            text = literal(value or 0, layout(member.type, real))
        written[member.name] = text
    if not values:
        return "{" + ", ".join(written.values()) + "}"
    return block([f"/* {name} */ {text}," for name, text in written.items()])
