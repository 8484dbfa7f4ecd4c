"""Independent streams on threads, and fits that joblib spreads over processes or a cluster."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _arrays
from speedkaf._arrays import Floats
from speedkaf._forecast.forecaster import Forecaster
from speedkaf._models.feature_map import FeatureMap
from speedkaf._models.filter import Filter
from speedkaf._models.fixed_maps import FixedMap, Identity
from speedkaf._models.model import Model
from speedkaf._models.rules import Rule
from speedkaf._threads import map_on_threads

_Pair: TypeAlias = tuple[ArrayLike, ArrayLike]
_ERRORS = ("raise", "return")
_PARTS_AT_A_TIME = 256  # each sends back a matrix


def run_many(
    models: Iterable[Model | Forecaster], *arguments: Iterable[Any], errors: str = "raise"
) -> list[Any]:
    """`[model.run(*args) for model, *args in zip(models, *arguments)]`, on `get_threads()` threads.

    Filters take `run_many(models, Xs, ys)`, and forecasters `run_many(models, ys)` or
    `run_many(models, ys, us)`. The models learn in place. If a stream fails, its model is unchanged
    and all the others still run. Then the first error is raised, naming the streams that failed;
    with `errors="return"`, each error takes the place of its stream's predictions instead.
    Ctrl-C leaves every model unchanged.

    >>> models = [Filter(Identity(), RLS()) for _ in range(2)]
    >>> X = np.arange(50.0).reshape(-1, 1)
    >>> [round(float(p[-1])) for p in run_many(models, [X, X], [2 * X[:, 0], -X[:, 0]])]
    [98, -49]
    """
    _arrays.choice("errors", errors, _ERRORS)
    models, columns = list(models), [list(argument) for argument in arguments]
    _require_streams(models, columns)

    restores: list[Callable[[], None]] = []

    def run(i: int) -> Any:
        try:
            restores.append(models[i]._checkpoint())
            return models[i].run(*(column[i] for column in columns))
        except Exception as error:
            return _named(f"stream {i}", error)

    try:
        results = map_on_threads(run, range(len(models)))
    except BaseException:
        for restore in restores:
            restore()
        raise
    failed = [i for i, result in enumerate(results) if isinstance(result, Exception)]
    if failed and errors == "raise":
        first = results[failed[0]]
        raise first if len(failed) == 1 else _named(f"streams {failed} failed, first", first)
    return results


def _require_streams(models: list[Model | Forecaster], columns: list[list[Any]]) -> None:
    for model in models:
        if not isinstance(model, Model | Forecaster):
            raise TypeError(f"models must be filters or forecasters, not {model!r}")
    if len(set(map(id, models))) < len(models):
        raise ValueError("a model appears twice; give each stream its own, by copy.deepcopy")
    if not columns or any(len(column) != len(models) for column in columns):
        raise ValueError(
            f"there are {len(models)} models, so each argument of run needs a list of as many "
            f"items, not lists of {[len(column) for column in columns]}"
        )


def fit_many(
    series: Any,
    inputs: Any = None,
    *,
    n_jobs: int | None = None,
    errors: str = "raise",
    **settings: Any,
) -> Any:
    """`Forecaster(**settings).fit(y, u)` for each of many independent series, through joblib.

    Args:
        series: a list of series, which gives a list of forecasters; or a dict of them, a pandas
            groupby, or a data frame with one in each column, which gives a dict. An item may be a
            function that loads the series on the worker.
        inputs: each series' `u`, under the same positions or names.
        n_jobs: as in joblib: -1 for all cores; None for one, or what `parallel_config` says.
        errors: "raise" stops at a failure, and names the series. "return" puts the error in the
            place of the forecaster.

    >>> models = fit_many({"up": np.arange(40.0), "down": -np.arange(40.0)}, lags=2)
    >>> round(float(models["down"].forecast(1)[0]))
    -40
    """
    joblib = import_joblib()
    series, inputs = _ungrouped("series", series), _ungrouped("inputs", inputs)
    _arrays.choice("errors", errors, _ERRORS)
    Forecaster(**settings)  # a bad setting is not the fault of any one series
    ys = _by_name("series", series)
    us = dict.fromkeys(ys) if inputs is None else _by_name("inputs", inputs)
    if unmatched := ys.keys() ^ us.keys():
        raise ValueError(
            f"series and inputs must have the same names or length, but only one of them has "
            f"{min(unmatched, key=repr)!r}; give None for a series without inputs"
        )
    fit = joblib.delayed(_fit_series)
    models = joblib.Parallel(n_jobs)(fit(name, ys[name], us[name], settings, errors) for name in ys)
    return dict(zip(ys, models, strict=True)) if _has_names(series) else models


def _ungrouped(what: str, collection: Any) -> Any:
    """A groupby as a dict. It iterates over pairs, which would pass for lists of recordings."""
    if not type(collection).__name__.endswith("GroupBy"):
        return collection
    groups = dict(iter(collection))
    keys = getattr(collection, "keys", None)
    keys = keys if isinstance(keys, list) else [keys]  # names, columns or Groupers
    keys = [
        key
        if isinstance(key, str | int)
        else getattr(key, "key", None) or getattr(key, "name", None)
        for key in keys
    ]
    for group in groups.values():
        columns = getattr(group, "columns", ())
        if not _arrays.is_table_of("pandas", group) or any(key in columns for key in keys):
            raise ValueError(
                f"the groups of {what} hold their ids too; choose the column to fit, as in "
                "frame.groupby('id')['y'], or use forecast_many"
            )
    return groups


def _has_names(collection: Any) -> bool:
    return isinstance(collection, Mapping) or hasattr(collection, "columns")


def _by_name(what: str, collection: Any) -> dict[Hashable, Any]:
    if isinstance(collection, Mapping):
        return dict(collection)
    if _has_names(collection):
        columns = {name: collection[name] for name in collection.columns}
        if len(columns) < len(collection.columns):
            raise ValueError(f"{what} has two columns of the same name; rename one")
        return columns
    if hasattr(collection, "__array__"):
        raise TypeError(
            f"{what} must be a list, a dict or a data frame; pass list(array) if each row is a "
            "series, or list(array.T) if each column is"
        )
    return dict(enumerate(collection))


def _fit_series(
    name: Hashable, y: Any, u: Any, settings: dict[str, Any], errors: str
) -> Forecaster | Exception:
    try:
        return Forecaster(**settings).fit(_loaded(y), _loaded(u))
    except Exception as error:
        named = _named(f"series {name!r}", error)
        if errors == "raise":
            raise named from error
        return named


class _Sums(NamedTuple):
    moments: Floats  # Σ [φ; y][φ; y]ᵀ
    rows: int
    columns: tuple[int, int]  # of X and of y
    flat: bool


def fit_partitions(
    features: FeatureMap,
    rule: Rule,
    parts: Iterable[_Pair | Callable[[], _Pair]],
    *,
    n_jobs: int | None = None,
) -> Filter:
    """One `Filter(features, rule)` from partitioned data, by summing each part's normal equations.

    It has the weights and covariance that `run` over all rows would give, and can keep learning.
    Only an m × m matrix comes back from a part, whatever its length.

    Args:
        features: any feature map. Fit an `Eigenmap` first, on a sample of the rows.
        rule: `RLS` or `Tracker`, without forgetting.
        parts: pairs (X, y), or functions that load such a pair on the worker.
        n_jobs: as in joblib: -1 for all cores; None for one, or what `parallel_config` says.

    >>> parts = [([[1.0], [2.0]], [3.0, 6.0]), ([[4.0]], [12.0])]
    >>> fit_partitions(Identity(), RLS(delta=1e9), parts).weights.round(6)
    array([3.])
    """
    # The core judges the rule on a toy problem, before any part is loaded.
    Filter(Identity().fit([[0.0]]), rule)._core.solve(np.eye(2), 1)
    if isinstance(features, FeatureMap) and not isinstance(features, FixedMap):
        features._fitted()
    features = Filter(features, rule).features
    total = None
    for i, sums in enumerate(_sums_of_parts(features, parts, n_jobs)):
        if sums is not None:
            total = sums if total is None else _added(total, sums, i)
    if total is None:
        raise ValueError("parts has no rows; give at least one pair (X, y) that is not empty")
    model = Filter(_ready(features, total.columns[0]), rule)
    model._core.solve(total.moments, total.rows)
    model._flat = total.flat
    return model


def _sums_of_parts(
    features: FeatureMap, parts: Iterable[Any], n_jobs: int | None
) -> Iterator[_Sums | None]:
    """In the order of the parts, so that the total's round-off does not depend on the workers."""
    joblib = import_joblib()
    waiting = enumerate(parts)
    with joblib.Parallel(n_jobs) as parallel:
        while batch := list(islice(waiting, _PARTS_AT_A_TIME)):
            yield from parallel(joblib.delayed(_sum_part)(features, i, part) for i, part in batch)


def _sum_part(features: FeatureMap, i: int, part: Any) -> _Sums | None:
    try:
        pair = _loaded(part)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError("it must be a pair (X, y), or a function that returns one")
        if len(pair[0]) == len(pair[1]) == 0:
            return None
        X, (y, flat) = _arrays.table("X", pair[0]), _arrays.columns("y", pair[1])
        moments = _ready(features, X.shape[1])._fitted().moments(X, y)
        return _Sums(moments, len(X), (X.shape[1], y.shape[1]), flat)
    except Exception as error:
        raise _named(f"part {i}", error) from error


def _added(total: _Sums, part: _Sums, i: int) -> _Sums:
    if part.columns != total.columns:
        raise ValueError(
            f"part {i}: X and y have {part.columns} columns, but those before have {total.columns}"
        )
    return total._replace(moments=total.moments + part.moments, rows=total.rows + part.rows)


def _ready(features: FeatureMap, columns: int) -> FeatureMap:
    """A fixed map needs only the number of columns, so every worker builds the same one."""
    if isinstance(features, FixedMap) and features._compiled() is None:
        return features._with(None).fit(np.zeros((1, columns)))
    return features


def _loaded(item: Any) -> Any:
    return item() if callable(item) else item


def _named(name: str, error: Exception) -> Exception:
    """The error with `name` before its message, in the nearest class that takes just a message."""
    message = f"{name}: {error}"
    named = Exception(message)
    for kind in type(error).__mro__:
        with suppress(Exception):
            if issubclass(kind, Exception) and name in str(candidate := kind(message)):
                named = candidate
                break
    named.__cause__ = error
    return named


def import_joblib() -> Any:
    try:
        import joblib
    except ImportError as error:
        raise ImportError("this needs joblib: pip install '.[parallel]'") from error
    return joblib
