"""Takes values out of pandas and polars, and puts results back in. Imports neither."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from speedkaf._arrays import Floats, is_table_of


def unlabelled(values: Any) -> Any:
    """pandas' own missing value becomes NaN."""
    if not is_table_of("pandas", values):
        is_missing = "pandas" in sys.modules and values is sys.modules["pandas"].NA
        return np.nan if is_missing else values
    types = values.dtypes if values.ndim == 2 else [values.dtype]
    if all(kind.kind in "fiub" for kind in types):
        return values.to_numpy(dtype=np.float64, na_value=np.nan)
    if all(kind.kind in "fiubc" for kind in types):
        return values.to_numpy(dtype=np.complex128, na_value=np.nan)
    return (
        values
        if any(kind.kind in "mM" for kind in types)
        else values.to_numpy(object, na_value=np.nan)
    )


def column_names(values: Any) -> list[str] | None:
    """Of a frame, or of a series that has a name."""
    if not (is_table_of("pandas", values) or is_table_of("polars", values)):
        return None
    if len(values.shape) == 2:
        return [str(name) for name in values.columns]
    return None if values.name is None or str(values.name) == "" else [str(values.name)]


def require_names(name: str, values: Any, expected: list[str] | None, *, row: bool = False) -> None:
    """Columns are taken by position, so labelled ones must keep their first order."""
    if expected is None or len(expected) < 2:
        return
    is_row = row and is_table_of("pandas", values)
    found = list(map(str, values.index)) if is_row else column_names(values)
    if found is not None and found != expected and (is_row or len(values.shape) == 2):
        raise ValueError(f"{name} has the columns {found}, but the model has {expected}")


def labelled_like(template: Any, values: Floats, *, named: bool = True) -> Any:
    """`values`, which have a row for each of the template's, in the template's library."""
    names = column_names(template) if named else None
    if is_table_of("pandas", template):
        pandas = sys.modules["pandas"]
        if values.ndim == 1:
            return pandas.Series(values, template.index, name=template.name if named else None)
        return pandas.DataFrame(values, template.index, template.columns if names else None)
    if is_table_of("polars", template) and not np.iscomplexobj(values):  # it has no complex type
        polars = sys.modules["polars"]
        if values.ndim == 1:
            return polars.Series(names[0] if names else "", values)
        return polars.DataFrame(values, schema=names, orient="row")
    return values
