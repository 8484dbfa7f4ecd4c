"""Gives results the shape, index and name of what came in. Imports neither pandas nor polars."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._saving import Notes


def _library(values: object) -> str:
    return type(values).__module__.partition(".")[0]


def unlabelled(values: Any) -> Any:
    """pandas' own missing value becomes NaN."""
    if _library(values) != "pandas":
        return values
    if not hasattr(values, "to_numpy"):
        return np.nan if values is sys.modules["pandas"].NA else values
    types = values.dtypes if values.ndim == 2 else [values.dtype]
    if all(kind.kind in "fiub" for kind in types):
        return values.to_numpy(dtype=np.float64, na_value=np.nan)
    return values


def column_names(values: Any) -> list[str] | None:
    if _library(values) in ("pandas", "polars") and hasattr(values, "columns"):
        return [str(name) for name in values.columns]
    return None


def labelled_like(template: Any, values: Floats, *, named: bool = True) -> Any:
    """`values`, which have a row for each of the template's, in the template's library."""
    library = _library(template)
    names = column_names(template) if named else None
    name = getattr(template, "name", None) if named else None
    if library == "pandas" and hasattr(template, "iloc"):
        pandas = sys.modules["pandas"]
        if values.ndim == 1:
            return pandas.Series(values, index=template.index, name=name)
        return pandas.DataFrame(values, template.index, template.columns if names else None)
    if library == "polars":
        polars = sys.modules["polars"]
        if values.ndim == 1:
            return polars.Series(name or "", values)
        return polars.DataFrame(values, schema=names, orient="row")
    return values


def index_pattern(template: Any, seen: int) -> Notes | None:
    """How a regular pandas index goes on after its last row, which is sample number `seen`."""
    if _library(template) != "pandas" or not hasattr(template, "iloc") or len(template) < 3:
        return None
    pandas, index = sys.modules["pandas"], template.index[-50:]
    names: list[Any] = column_names(template) or [template.name and str(template.name)]
    pattern: Notes = {"seen": seen, "names": names}
    if isinstance(index, pandas.PeriodIndex):
        return {**pattern, "period": str(index[-1]), "step": index.freqstr}
    if isinstance(index, pandas.DatetimeIndex) and (step := index.freqstr or index.inferred_freq):
        zone = None if index.tz is None else str(index.tz)
        return {**pattern, "time": index[-1].isoformat(), "step": step, "zone": zone}
    if index.dtype.kind == "i" and len(steps := np.unique(np.diff(index))) == 1:
        return {**pattern, "number": int(index[-1]), "step": int(steps[0])}
    return None


def continued(pattern: Notes | None, seen: int, values: Floats) -> Any:
    """Future `values` on the index that follows sample number `seen`, if there is a pattern."""
    if pattern is None:
        return values
    try:
        import pandas
    except ImportError:  # the model was saved where pandas was installed
        return values
    count = seen - pattern["seen"] + len(values) + 1
    if "period" in pattern:
        index = pandas.period_range(pattern["period"], periods=count, freq=pattern["step"])
    elif "time" in pattern:
        last = pandas.Timestamp(pattern["time"])
        last = last.tz_convert(pattern["zone"]) if pattern["zone"] else last
        index = pandas.date_range(last, periods=count, freq=pattern["step"])
    else:
        last, step = pattern["number"], pattern["step"]
        index = pandas.RangeIndex(last, last + count * step, step)
    if values.ndim == 1:
        return pandas.Series(values, index[-len(values) :], name=pattern["names"][0])
    return pandas.DataFrame(values, index[-len(values) :], pattern["names"])
