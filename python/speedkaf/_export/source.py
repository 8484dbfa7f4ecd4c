"""A C header under construction, with a tally of what it will cost."""

from __future__ import annotations

import textwrap
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from string import Template
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Type: TypeAlias = np.dtype[Any]

_TEMPLATES = Path(__file__).with_name("templates")
_C_TYPES = {"float32": "float", "float64": "double", "int32": "int32_t", "uint8": "uint8_t"}
_FINGERPRINT = "<fingerprint>"


def literal(value: float, dtype: Type) -> str:
    """The shortest C constant that reads back as `value` rounded to `dtype`."""
    if dtype.kind != "f":
        return str(int(value))
    limits = np.finfo(dtype)
    if not abs(float(value)) <= float(limits.max):
        raise ValueError(
            f"the model holds the number {value:g}, which a C {_C_TYPES[dtype.name]} cannot; "
            "scale the data, or export with dtype='float64'"
        )
    # Compilers warn of a constant that underflows.
    rounded = dtype.type(value if abs(float(value)) >= float(limits.tiny) else 0)
    digits = np.format_float_scientific(rounded, trim="0", exp_digits=1).removesuffix("e+0")
    return digits + libm_suffix(dtype)


def packed(square: NDArray[np.float64]) -> NDArray[np.float64]:
    """The upper triangle, column by column."""
    return square.T[np.tril_indices(len(square))]


def libm_suffix(dtype: Type) -> str:
    return "f" if dtype == np.float32 else ""


def c_type(dtype: Type) -> str:
    return _C_TYPES[dtype.name]


class Source:
    """Templates name fields as `$field`, and keep lines by `@if flag`, `@else` and `@end`."""

    def __init__(self, name: str, dtype: str) -> None:
        self.name = name
        self.dtype = np.dtype(dtype)
        self.flash_bytes = 0
        self.ram_bytes = 0
        self.operations = 0
        self.libm_calls = 0
        self._parts: list[str] = []
        self._state: dict[str, str] = {}
        single = dtype == "float32"
        self.add(
            "prologue",
            ctype=c_type(self.dtype),
            bits=8 * self.dtype.itemsize,
            exponent="UINT32_C(0x7f800000)" if single else "UINT64_C(0x7ff0000000000000)",
        )

    def add(self, template: str, **fields: object) -> None:
        """Appends a template. A Python float among the fields becomes a real constant."""
        values: dict[str, object] = {
            "name": self.name,
            "real": f"{self.name}_real",
            "suffix": libm_suffix(self.dtype),
            "fingerprint": _FINGERPRINT,
        }
        for key, value in fields.items():
            values[key] = literal(value, self.dtype) if isinstance(value, float) else value
        lines = (_TEMPLATES / f"{template}.h.in").read_text("ascii").splitlines()
        self._parts.append(Template("\n".join(_chosen(lines, fields))).substitute(values))

    def table(self, symbol: str, values: ArrayLike, dtype: Type | None = None) -> None:
        """Appends a constant array, flattened by rows. Floats are of the real type by default."""
        array = np.ravel(values)
        kind = self._stored(array) if dtype is None else dtype
        self.flash_bytes += array.size * kind.itemsize
        self._parts.append(
            f"static const {c_type(kind)} {symbol}[{array.size}] = {_braced(array, kind, '')};"
        )

    def variable(
        self, member: str, type_name: str, fields: Mapping[str, Any], real: Type | None = None
    ) -> int:
        """Appends a struct and its exported value as a member of the state. Returns its size."""
        declarations, values, size, alignment = [], [], 0, 1
        for field, value in fields.items():
            array = np.asarray(value)
            kind = real if real is not None and array.dtype.kind == "f" else self._stored(array)
            extent = f"[{array.size}]" if array.ndim else ""
            declarations.append(f"  {c_type(kind)} {field}{extent};\n")
            text = _braced(array.ravel(), kind, "  ") if extent else literal(array.item(), kind)
            values.append(f"  {text},\n")
            size = _round_up(size, kind.itemsize) + array.size * kind.itemsize
            alignment = max(alignment, kind.itemsize)
        self._parts.append(f"typedef struct {{\n{''.join(declarations)}}} {type_name};")
        self._parts.append(f"static const {type_name} {type_name}0 = {{\n{''.join(values)}}};")
        self._state[member] = type_name
        size = _round_up(size, alignment)
        self.flash_bytes += size
        self.ram_bytes += size
        return size

    def add_state(self) -> None:
        """Appends the one variable, which holds every member declared so far."""
        members = self._state.items()
        self.add(
            "state",
            members="\n".join(f"  {type_name} {member};" for member, type_name in members),
            restore="\n".join(f"  self->{member} = {type_name}0;" for member, type_name in members),
        )
        self.use_ram(1)

    def use_ram(self, count: int, dtype: Type | None = None) -> None:
        self.ram_bytes += count * (self.dtype if dtype is None else dtype).itemsize

    def text(self) -> str:
        # With a checksum in the guard and in the state's symbol, two models that were given one
        # name can neither hide each other nor share memory.
        text = "\n\n".join([*self._parts, "#endif\n"])
        return text.replace(_FINGERPRINT, f"x{zlib.crc32(text.encode()):08x}")

    def _stored(self, array: NDArray[Any]) -> Type:
        return np.dtype({"f": self.dtype.name, "i": "int32", "b": "uint8"}[array.dtype.kind])


def _chosen(lines: list[str], flags: Mapping[str, object]) -> Iterator[str]:
    conditions: list[bool] = []
    for line in lines:
        if line.startswith("@if "):
            conditions.append(bool(flags[line.removeprefix("@if ")]))
        elif line == "@else":
            conditions[-1] = not conditions[-1]
        elif line == "@end":
            conditions.pop()
        elif all(conditions):
            yield line


def _braced(values: NDArray[Any], dtype: Type, indent: str) -> str:
    numbers = [f"{literal(value, dtype)}," for value in values.tolist()]
    per_line = 96 // (max(map(len, numbers)) + 1)
    rows = (" ".join(numbers[i : i + per_line]) for i in range(0, len(numbers), per_line))
    return "{\n" + textwrap.indent("\n".join(rows), f"{indent}  ") + f"\n{indent}}}"


def _round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple
