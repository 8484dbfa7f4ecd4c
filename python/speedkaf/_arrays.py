"""Turns what users pass into the numbers and arrays that the core takes. The core checks values."""

import numbers
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Signals: TypeAlias = NDArray[Any]  # float64 or complex128
Convert: TypeAlias = Callable[[str, ArrayLike], Signals]

_IN_PLACE_TYPES = "fd?" + np.typecodes["AllInteger"]


def is_table_of(library: str, values: object) -> bool:
    """Whether it is a series or a frame of "pandas" or "polars", without importing either."""
    module = sys.modules.get(library)
    return isinstance(values, (getattr(module, "Series", ()), getattr(module, "DataFrame", ())))


def as_array(name: str, values: Any) -> NDArray[Any]:
    if isinstance(values, np.ndarray):
        return values
    if is_table_of("polars", values):  # NumPy would read its dates as numbers
        for kind in values.dtypes if len(values.shape) == 2 else [values.dtype]:
            if kind.is_temporal():
                raise ValueError(f"{name} must hold real numbers, not {kind}; drop that column")
    try:
        array: NDArray[Any] = np.asanyarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be an array with rows of equal length") from error
    return array


def floats(name: str, values: ArrayLike) -> Floats:
    """An aligned, C-ordered array of doubles. A masked entry becomes NaN."""
    array = as_array(name, values)
    if array.dtype.kind == "O" and not any(isinstance(item, str | bytes) for item in array.flat):
        try:
            array = array.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{name} must hold only real numbers ({error})") from error
    if array.dtype.kind not in "fiub":
        found = {"c": "complex numbers", "M": "dates", "m": "durations"}.get(
            array.dtype.kind, "text"
        )
        raise ValueError(f"{name} must hold real numbers, not {found}; convert it first")
    if type(array) is not np.ndarray:
        array = np.asarray(np.ma.filled(array.astype(np.float64), np.nan))
    array = np.asarray(array, dtype=np.float64, order="C")
    return array if array.flags.aligned else array.copy()


def signals(name: str, values: ArrayLike) -> Signals:
    """Like `floats`, but complex values stay complex."""
    array = as_array(name, values)
    if array.dtype.kind != "c":
        return floats(name, array)
    return np.require(np.ma.filled(array, np.nan), np.complex128, ["C", "A", "E"])


def in_place(convert: Convert) -> Convert:
    """Like `convert`, but it leaves alone any array that the core can read where it lies.

    That is one of ordinary numbers in any layout, such as a strided view, which may be far larger
    as a copy.
    """

    def lenient(name: str, values: ArrayLike) -> Signals:
        array = as_array(name, values)
        kinds = _IN_PLACE_TYPES + ("FD" if convert is signals else "")
        if isinstance(array, np.ma.MaskedArray) or not array.dtype.isnative:
            return convert(name, array)
        return np.asarray(array) if array.dtype.char in kinds else convert(name, array)

    return lenient


def paired(array: Signals) -> Floats:
    """Each complex number as two real ones, side by side on the last axis."""
    return np.atleast_1d(array).view(np.float64)


def table(name: str, values: ArrayLike, convert: Convert = floats) -> Floats:
    """(rows, columns)."""
    array = convert(name, values)
    if array.ndim == 2:
        return array
    if array.size == 0:
        raise ValueError(f"{name} has no rows; give at least one")
    fix = f"; for a single input column, pass {name}.reshape(-1, 1)" if array.ndim == 1 else ""
    raise ValueError(f"{name} must have shape (rows, columns), not {array.shape}{fix}")


def row_or_table(name: str, values: ArrayLike, convert: Convert = floats) -> tuple[Floats, bool]:
    """(rows, columns), and whether it was given as a single row."""
    array = convert(name, values)
    return (array.reshape(1, -1), True) if array.ndim < 2 else (table(name, array, convert), False)


def row(name: str, values: ArrayLike, convert: Convert = floats) -> Floats:
    array = convert(name, values)
    if array.ndim > 1:
        raise ValueError(f"{name} must be one row, not of shape {array.shape}; use run for many")
    return array


def columns(name: str, values: ArrayLike, convert: Convert = floats) -> tuple[Floats, bool]:
    """(rows, columns), and whether it was given as a flat array: one column."""
    array = convert(name, values)
    return as_columns(name, array), array.ndim == 1


def as_columns(name: str, array: Signals) -> Signals:
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have shape (rows,) or (rows, columns), not {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def weights(name: str, values: ArrayLike | None, rows: int, convert: Convert = floats) -> Floats:
    """One for each row, from as many, from one for all, or from None for 1. It may be read-only."""
    array = convert(name, 1.0 if values is None else values)
    if array.ndim > 1:
        raise ValueError(f"{name} must have one number per row, not shape {array.shape}")
    return array if array.ndim else np.broadcast_to(array, rows)


def real(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def whole(name: str, value: Any, least: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    if least is not None and number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    if abs(number) >= 2**63:
        raise ValueError(f"{name} is too large: {number}")
    return number


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def precision(value: Any) -> str:
    """The name of a dtype that is given by name or as a NumPy type."""
    name = np.dtype(value).name if isinstance(value, type | np.dtype) else value
    return choice("dtype", name, ("float64", "float32"))


def widths(sigma: ArrayLike) -> float | tuple[float, ...]:
    """One width, or one per column."""
    array = floats("sigma", sigma)
    if array.ndim > 1:
        raise ValueError(f"sigma must be a number or one per column, not of shape {array.shape}")
    return float(array) if array.ndim == 0 else tuple(array.tolist())
