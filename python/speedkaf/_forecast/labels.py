"""Gives results the shape, index and name of what came in. Needs neither pandas nor polars."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._models.saving import Notes


def _library(values: object) -> str:
    return type(values).__module__.partition(".")[0]


def unlabelled(name: str, values: Any) -> Any:
    """pandas' own missing value becomes NaN. NumPy would read polars' dates as numbers."""
    if _library(values) == "polars":
        for kind in values.dtypes if hasattr(values, "dtypes") else [values.dtype]:
            if kind.is_temporal():
                raise ValueError(f"{name} must hold real numbers, not {kind}; drop that column")
    if _library(values) != "pandas":
        return values
    if not hasattr(values, "to_numpy"):
        return np.nan if values is sys.modules["pandas"].NA else values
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


def _is_pandas_table(values: object) -> bool:
    return _library(values) == "pandas" and hasattr(values, "iloc")


def column_names(values: Any) -> list[str] | None:
    if _library(values) in ("pandas", "polars") and hasattr(values, "columns"):
        return [str(name) for name in values.columns]
    return None


def require_names(name: str, values: Any, expected: list[str] | None, *, row: bool = False) -> None:
    """Columns are taken by position, so labelled ones must keep their first order."""
    if expected is None or len(expected) < 2:
        return
    found = (
        list(map(str, values.index)) if row and _is_pandas_table(values) else column_names(values)
    )
    if found is not None and found != expected:
        raise ValueError(f"{name} has the columns {found}, but the model has {expected}")


def require_same_order(y: Any, u: Any) -> None:
    if not (_is_pandas_table(y) and _is_pandas_table(u)) or y.index.equals(u.index):
        return
    if len(y) == len(u) and y.index.isin(u.index).all():
        raise ValueError("y and u have the same index in different orders; sort both by it")


def labelled_like(template: Any, values: Floats, *, named: bool = True) -> Any:
    """`values`, which have a row for each of the template's, in the template's library."""
    library = _library(template)
    names = column_names(template) if named else None
    name = getattr(template, "name", None) if named else None
    if _is_pandas_table(template):
        pandas = sys.modules["pandas"]
        if values.ndim == 1:
            return pandas.Series(values, index=template.index, name=name)
        return pandas.DataFrame(values, template.index, template.columns if names else None)
    if library == "polars" and not np.iscomplexobj(values):  # it has no complex type
        polars = sys.modules["polars"]
        if values.ndim == 1:
            return polars.Series(name or "", values)
        return polars.DataFrame(values, schema=names, orient="row")
    return values


def index_pattern(template: Any, seen: int, before: Notes | None = None) -> Notes | None:
    """How a regular pandas index goes on after its last row, which is sample number `seen`.

    `before` stands for rows without labels, and for those that it predicts.
    """
    if not _is_pandas_table(template):
        return before
    index = template.index[-50:]
    columns = template.columns.tolist() if template.ndim == 2 else [template.name]
    names = [n if n is None or type(n) in (str, int) else str(n) for n in columns]
    for pattern in (_described(index, {"seen": seen, "names": names}), before):
        try:
            if pattern and _labels(pattern, seen - len(index) + 1, len(index)).equals(index):
                return pattern
        except (ValueError, LookupError, OSError):  # a step or a zone that has no name
            continue
    return None


def _described(index: Any, pattern: Notes) -> Notes | None:
    pandas = sys.modules["pandas"]
    if len(index) < 3:
        return None
    if isinstance(index, pandas.PeriodIndex):
        return {**pattern, "period": str(index[-1]), "step": index.freqstr}
    if isinstance(index, pandas.DatetimeIndex) and (step := index.freqstr or index.inferred_freq):
        zone = None if index.tz is None else str(index.tz)
        return {**pattern, "time": index[-1].isoformat(), "step": step, "zone": zone}
    if index.dtype.kind == "i":
        return {**pattern, "number": int(index[-1]), "step": int(index[-1] - index[-2])}
    return None


def _labels(pattern: Notes, first: int, count: int) -> Any:
    """The labels of `count` samples from number `first` on."""
    import pandas

    ahead, step = first - pattern["seen"], pattern["step"]
    if "period" in pattern:
        return pandas.period_range(pandas.Period(pattern["period"], step) + ahead, periods=count)
    if "time" in pattern:
        last = pandas.Timestamp(pattern["time"])
        last = last.tz_convert(pattern["zone"]) if pattern["zone"] else last
        if ahead < 0:
            last, ahead = pandas.date_range(end=last, periods=1 - ahead, freq=step)[0], 0
        return pandas.date_range(last, periods=ahead + count, freq=step)[ahead:]
    start = pattern["number"] + ahead * step
    return pandas.RangeIndex(start, start + count * step, step)


def continued(pattern: Notes | None, seen: int, values: Floats) -> Any:
    """Future `values` on the index that follows sample number `seen`, if there is a pattern."""
    if pattern is None:
        return values
    try:
        import pandas
    except ImportError:  # the model was saved where pandas was installed
        return values
    index = _labels(pattern, seen + 1, len(values))
    if values.ndim == 1:
        return pandas.Series(values, index, name=pattern["names"][0])
    return pandas.DataFrame(values, index, pattern["names"])
