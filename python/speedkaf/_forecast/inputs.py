"""Reads a user's u: numbers, true and false, and labels, in an array, a frame or a dict."""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Number, Real
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from speedkaf import _arrays
from speedkaf._arrays import is_table_of
from speedkaf._errors import plural, quote
from speedkaf._forecast.frames import Argument, to_array
from speedkaf._forecast.indexes import dates_of
from speedkaf._time.timeline import pick

_NUMBERS = "fiubc"  # kinds of dtype


class Labels(NamedTuple):
    """Those of a column of text or categories."""

    names: list[str]
    declared: bool = False  # by a categorical type, so some may not have occurred yet


@dataclass
class Inputs(Argument):
    """The u of one call, with a column of values for each of the user's."""

    # By column. Its values are then positions among these names, or NaN where one is missing.
    labels: dict[int, Labels] = field(default_factory=dict)
    # What its names count for; see `Encoding.order`. An Arrow table counts as a file.
    source: Literal["frame", "dict", "row", "file"] = "frame"

    def take(self, rows: Any) -> Inputs:
        """These rows, without their dates. Row -1 is one of missing values."""
        table = self.table[rows] if isinstance(rows, slice) else pick(self.table, rows)
        return replace(self, values=table, library=None, index=None)

    @classmethod
    def missing(cls, rows: int, columns: int) -> Inputs:
        return cls("u", np.full((rows, columns), np.nan))


_Column = tuple[_arrays.Signals, Labels | None]


def read_inputs(u: Any) -> Inputs | None:
    """Rows of inputs. A dict of single values is one row."""
    if u is None or isinstance(u, Inputs):
        return u
    if isinstance(u, Mapping):
        return _from_dict(u)
    if is_table_of("pandas", u) or is_table_of("polars", u):
        is_frame = len(u.shape) == 2
        if not is_frame and is_table_of("polars", u) and u.dtype.is_nested():  # of whole rows
            return Inputs(**vars(Argument.of("u", u)))
        if not is_frame:
            columns = [u]
        elif is_table_of("polars", u):
            columns = u.get_columns()
        elif all(kind.kind in _NUMBERS for kind in u.dtypes):  # quicker in one piece
            return Inputs(**vars(Argument.of("u", u)))
        else:
            columns = [column for _, column in u.items()]
        values, labels = _side_by_side([_column(_named(one.name), one) for one in columns], len(u))
        described = Argument.with_labels("u", u, values if is_frame else values[:, 0])
        return Inputs(**vars(described), labels=labels)
    if _is_categorical(u) or hasattr(getattr(u, "dtype", None), "na_value"):  # an array of pandas
        return read_inputs(sys.modules["pandas"].Series(u))
    if names := getattr(u, "column_names", None):  # an Arrow table, whose names may repeat
        read = [_column(_named(name), u.column(i)) for i, name in enumerate(names)]
        values, labels = _side_by_side(read, len(u))
        return Inputs("u", values, names=list(names), labels=labels, source="file")
    array = _as_array(u)
    if array.dtype.kind not in "OUT" or array.ndim > 2:
        return Inputs("u", to_array("u", array))
    table = array if array.ndim == 2 else array.reshape(-1, 1)
    values, labels = _side_by_side([_column("u", column) for column in table.T], len(table))
    return Inputs("u", values.reshape(array.shape), labels=labels)


def read_row(u: Any) -> Inputs | None:
    """The inputs of one sample, as a table of one row."""
    if u is None or isinstance(u, Inputs):
        return u
    if isinstance(u, Mapping) or (hasattr(u, "columns") and len(u) == 1):
        given = read_inputs(u)
        assert given is not None
        if len(given.values) != 1:
            raise ValueError(f"u must be one row, not {len(given.values):,}; use run for many")
        return given.take(slice(1)) if given.library else given
    names = None
    if is_table_of("pandas", u):
        # A row has the names of its columns in its index. A lone label may as well be a time.
        is_counted = isinstance(u.index, sys.modules["pandas"].RangeIndex)
        if len(u) > 1 and not is_counted and u.index.dtype.kind not in "mM":
            names = list(map(str, u.index))
        u = u.to_numpy()
    array = _as_array(u)
    if array.ndim > 1:
        raise ValueError(f"u must be one row, not of shape {array.shape}; use run for many")
    if array.dtype.kind not in "OUT":
        return Inputs("u", _arrays.signals("u", array).reshape(1, -1), names=names, source="row")
    values, labels = _side_by_side([_column("u", cell) for cell in array.reshape(-1, 1)], 1)
    return Inputs("u", values, names=names, labels=labels, source="row")


def plain_row(u: Any) -> _arrays.Floats | None:
    """A quicker `read_row` for real numbers without names. None for anything else."""
    if type(u) is np.ndarray or type(u) is list or isinstance(u, float):
        array = _arrays.as_array("u", u)
        if array.ndim < 2 and array.dtype.kind in "fiub":
            return np.ascontiguousarray(array, float)
    return None


def read_future(u: Any, horizon: int, count: int) -> Inputs | None:
    """The `count` inputs of a forecast. For one step they may be a row, as `step` takes it."""
    if horizon > 1 or u is None or isinstance(u, Inputs | Mapping):
        return read_inputs(u)
    u = u if hasattr(u, "shape") else _as_array(u)
    shape = u.shape
    is_row = not shape or (len(shape) == 1 and (count > 1 or shape == (1,)))
    if is_row and not (is_table_of("pandas", u) and dates_of("u", u.index)):
        return read_row(u)
    return read_inputs(u)


def label_of(value: object) -> str:
    """The text that stands for a category. 3, 3.0 and "3" are the same one."""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        return str(int(value))  # type: ignore[call-overload]
    return str(value)


def _from_dict(u: Mapping[Any, Any]) -> Inputs:
    """A single value beside columns holds in every row."""
    if not u:
        raise ValueError("u is an empty dict; give each input by name, or pass None")
    columns = [_column(_named(name), values) for name, values in u.items()]
    lengths = {str(name): len(one) for name, (one, _) in zip(u, columns, strict=True) if one.ndim}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{quote(name)} has {plural(n, 'row')}" for name, n in lengths.items())
        raise ValueError(f"the columns of u must have one length, but {found}")
    indexes = [one.index for one in u.values() if is_table_of("pandas", one)]
    if not all(index.equals(indexes[0]) for index in indexes[1:]):
        raise ValueError("the columns of u have different indexes; join them in a DataFrame first")
    values, labels = _side_by_side(columns, max(lengths.values(), default=1))
    library, index = ("pandas", indexes[0]) if indexes else (None, None)
    return Inputs("u", values, library, list(map(str, u)), index, list(u), labels, "dict")


def _side_by_side(
    columns: Sequence[_Column], rows: int
) -> tuple[_arrays.Signals, dict[int, Labels]]:
    is_complex = any(values.dtype.kind == "c" for values, _ in columns)
    table = np.empty((rows, len(columns)), complex if is_complex else float)
    for position, (values, _) in enumerate(columns):
        table[:, position] = values
    return table, {i: labels for i, (_, labels) in enumerate(columns) if labels is not None}


def _named(name: object) -> str:
    return "u" if name is None or name == "" else f"input {quote(str(name))}"


def _is_categorical(column: Any) -> bool:
    return hasattr(getattr(column, "dtype", None), "categories")


def _column(name: str, column: Any) -> _Column:
    """One input: a column, or a single value."""
    if isinstance(column, float | int):
        return np.array(column, float), None
    if categorical := _cells_and_categories(column):
        cells, declared = categorical
        if not all(isinstance(one, Number | np.bool_) for one in declared):
            return _labelled(cells, declared)
        column = np.array(cells, object)  # numbers stay numbers, however they are stored
    elif is_table_of("polars", column) and len(column.shape) == 1:
        column = column if column.dtype.is_temporal() else column.to_numpy()
    elif is_table_of("pandas", column) and column.ndim == 1 and column.dtype.kind in "OU":
        column = column.to_numpy(object)
    if not is_table_of("pandas", column) and not is_table_of("polars", column):
        column = _as_array(column)
    if len(column.shape) > 1:
        raise ValueError(f"{name} must be one column, not of shape {column.shape}")
    if isinstance(column, np.ndarray) and column.dtype.kind in "OUT":
        cells = column.ravel().tolist()
        if any(isinstance(cell, str) for cell in cells):
            codes, labels = _labelled(cells)
            return codes.reshape(column.shape), labels
        known = [np.nan if _is_missing(cell) else cell for cell in cells]
        column = np.array(known).reshape(column.shape)
    return to_array(name, column), None


def _cells_and_categories(column: Any) -> tuple[list[Any], Collection[Any]] | None:
    """None unless it has a categorical type of pandas, polars or Arrow."""
    if is_table_of("polars", column):
        polars, kind = sys.modules["polars"], getattr(column, "dtype", None)
        if kind == polars.Enum:
            return column.to_list(), column.dtype.categories.to_list()
        if kind == polars.Categorical:  # whose categories are shared with other columns
            return column.to_list(), column.drop_nulls().unique().to_list()
    elif _is_categorical(column):
        return np.asarray(column, object).tolist(), column.dtype.categories
    elif hasattr(getattr(column, "type", None), "index_type"):
        chunks = getattr(column, "chunks", [column])
        declared = {one for chunk in chunks for one in chunk.dictionary.to_pylist()}
        return column.to_pylist(), declared - {None}
    return None


def _labelled(cells: Iterable[Any], declared: Iterable[Any] | None = None) -> _Column:
    positions: dict[str, int] = {}

    def position(cell: Any) -> float:
        if _is_missing(cell):
            return np.nan
        return positions.setdefault(label_of(cell), len(positions))

    known = {} if declared is None else {one: position(one) for one in declared}
    codes = [known[c] if c in known else known.setdefault(c, position(c)) for c in cells]
    return np.array(codes, float), Labels(list(positions), declared is not None)


def _is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    pandas = sys.modules.get("pandas")
    if cell is None or (pandas and (cell is pandas.NA or cell is pandas.NaT)):
        return True
    return isinstance(cell, float | np.floating) and bool(np.isnan(cell))


def _as_array(values: Any) -> NDArray[Any]:
    """Numbers that stand beside text stay numbers."""
    array = _arrays.as_array("u", values)
    is_coerced = array.dtype.kind == "U" and not isinstance(values, np.ndarray)
    return np.array(values, object) if is_coerced else array
