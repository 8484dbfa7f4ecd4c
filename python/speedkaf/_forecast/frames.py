"""Converts a user's signals to arrays, once, and labels results. Imports no pandas or polars."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from speedkaf import _arrays
from speedkaf._arrays import Floats, is_table_of
from speedkaf._forecast.indexes import Dates, dates_of


@dataclass
class Argument:
    """The y, u, past or y0 of one call. Only this, never the user's object, is passed inward."""

    name: str  # for messages
    values: _arrays.Signals  # in the shape that was given
    library: str | None = None  # "pandas" or "polars"
    names: list[str] | None = None  # of a frame's columns, or of a series that has one
    index: Any = None  # pandas' labels of the rows
    columns: Any = None  # pandas' labels of the columns, or a list of a series' name

    @classmethod
    def of(cls, name: str, given: Any, expected: list[str] | None = None) -> Argument:
        """A frame must have the `expected` columns."""
        if not is_table_of("pandas", given) and not is_table_of("polars", given):
            return cls(name, to_array(name, given))
        require_names(name, given.columns if len(given.shape) == 2 else None, expected)
        return cls.with_labels(name, given, to_array(name, given))

    @classmethod
    def with_labels(cls, name: str, given: Any, values: _arrays.Signals) -> Argument:
        """`values`, which were read from a pandas or polars object."""
        is_frame = len(given.shape) == 2
        columns = given.columns if is_frame else [given.name]
        is_named = is_frame or (given.name is not None and str(given.name) != "")
        names = list(map(str, columns)) if is_named else None
        if is_table_of("pandas", given):
            return cls(name, values, "pandas", names, given.index, columns)
        return cls(name, values, "polars", names, None, columns)

    @property
    def flat(self) -> bool:
        return self.values.ndim == 1

    @property
    def dates(self) -> Dates | None:
        """Read on first use, so that an index which plays no part cannot warn or fail."""
        if "_dates" not in vars(self):  # cached_property has one lock for all threads before 3.12
            self._dates = None if self.index is None else dates_of(self.name, self.index)
        return self._dates

    @property
    def table(self) -> _arrays.Signals:
        """The values as (rows, columns)."""
        return _arrays.as_columns(self.name, self.values)

    def labelled(self, values: Floats, *, named: bool = True) -> Any:
        """`values`, which have a row for each of ours, in our library and with our labels."""
        names = self.names if named else None
        if self.library == "pandas":
            pandas = sys.modules["pandas"]
            if values.ndim == 1:
                return pandas.Series(values, self.index, name=self.columns[0] if named else None)
            return pandas.DataFrame(values, self.index, self.columns if names else None)
        if self.library == "polars" and not np.iscomplexobj(values):  # it has no complex type
            polars = sys.modules["polars"]
            if values.ndim == 1:
                return polars.Series(names[0] if names else "", values)
            return polars.DataFrame(values, schema=names, orient="row")
        return values


def first_recording(name: str, given: object, expected: list[str] | None = None) -> Argument | None:
    """The first item of a list or tuple of arrays. None for anything else, such as numbers."""
    first = isinstance(given, list | tuple) and given and Argument.of(name, given[0], expected)
    return first if first and first.values.ndim else None


def row(name: str, given: Any, expected: list[str] | None) -> _arrays.Signals:
    """One sample of `step`. A pandas row has the names of its columns in its index."""
    if expected and len(expected) > 1:
        labels = getattr(given, "columns", None) if is_table_of("polars", given) else None
        require_names(name, given.index if is_table_of("pandas", given) else labels, expected)
    return _arrays.row(name, given, to_array)


def require_names(name: str, labels: Iterable[object] | None, expected: list[str] | None) -> None:
    """The columns of y are taken by position, so named ones must keep their first order."""
    is_checked = expected and len(expected) > 1
    if is_checked and labels is not None and (found := list(map(str, labels))) != expected:
        raise ValueError(f"{name} has the columns {found}, but the model has {expected}")


def to_array(name: str, given: Any) -> _arrays.Signals:
    """pandas' own missing value becomes NaN."""
    if is_table_of("pandas", given):
        kinds = {kind.kind for kind in (given.dtypes if given.ndim == 2 else [given.dtype])}
        if not kinds & set("mM"):  # dates and durations are left for `signals` to refuse
            dtype = float if kinds <= set("fiub") else complex if kinds <= set("fiubc") else object
            given = given.to_numpy(dtype, na_value=np.nan)
    elif (pandas := sys.modules.get("pandas")) and given is pandas.NA:
        given = np.nan
    return _arrays.signals(name, given)
