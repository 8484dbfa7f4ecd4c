"""Many small filters that take their steps together."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _arrays, _core
from speedkaf._arrays import Signals
from speedkaf._models.eigenmap import Eigenmap
from speedkaf._models.feature_map import FeatureMap
from speedkaf._models.filter import Filter
from speedkaf._models.fixed_maps import FixedMap
from speedkaf._models.kernels import KernelFunction, checked
from speedkaf._models.rules import Rule
from speedkaf._models.saving import Notes, Saved
from speedkaf._threads import Locking

_convert = _arrays.in_place(_arrays.signals)


class _Started(NamedTuple):
    """An array whose shapes are fixed, and the untrained `Filter` that its filters started as."""

    core: _core.FilterArray
    prototype: Filter


class FilterArray(Saved, Locking):
    """`count` independent filters with the same fixed map and rule, which step together.

    Use it for a fleet of sensors, or for the subbands of a signal. Each filter learns what a
    `Filter(features, rule)` of its own would, to round-off, in a small share of the time: each lane
    of the processor's vectors takes one filter, and threads share a large array.

    Args:
        features: a fitted `Eigenmap`, or a fixed map such as `Identity()`.
        rule: any rule. `AffineProjection`, `DiagonalTracker` and an `ExRLS` with a matrix update
            their filters one by one, and so gain less.
        count: the number of filters.

    Each filter has one output, and rows have no weights. A target that is NaN is predicted but not
    learned, so a filter may sit out a step; its row must still be finite. X may be complex if it is
    in the first call that learns, and y if either is. A call that fails, or is interrupted, changes
    no filter.

    >>> fleet = FilterArray(Identity(), RLS(), 3)
    >>> X = np.random.default_rng(0).normal(size=(100, 3, 2))  # times, filters, columns
    >>> predictions = fleet.run(X, X[:, :, 0] * [1, 2, 3])
    >>> fleet.weights[:, 0].round(2).tolist()
    [1.0, 2.0, 3.0]
    """

    def __init__(self, features: FeatureMap, rule: Rule, count: int) -> None:
        self._count = _arrays.whole("count", count, 1)
        if isinstance(features, Eigenmap):
            features._fitted()  # a Filter's own error would advise growing it
            if features.symmetry is not None:
                raise ValueError("the filters of an array have no symmetry; use a Filter for each")
        self._blank = Filter(features, rule)
        self._started: _Started | None = None
        self._make_lock()  # for what the first rows fix

    def __repr__(self) -> str:
        return f"FilterArray({self.features!r}, {self.rule!r}, {self._count})"

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, i: int) -> Filter:
        """A copy of filter i, which learns apart from the array and can be saved or exported."""
        i = self._index(i)
        if self._started is None:
            return copy.deepcopy(self._blank)
        core, prototype = self._started
        return Filter._of_core(core.filter(i), prototype._notes(), self._functions())

    @property
    def features(self) -> Eigenmap | FixedMap:
        """The map that all filters share, as `Filter.features` gives it."""
        return self._prototype().features

    @property
    def rule(self) -> Rule:
        return self._blank.rule

    @property
    def weights(self) -> Signals:
        """A copy of the weights: a row for each filter, and a column for each feature."""
        if self._started is None:
            return np.tile(self._blank.weights, (self._count, 1))
        weights = self._started.core.weights()
        return np.ascontiguousarray(self._started.prototype._as_signals(weights).T)

    def step(self, X: ArrayLike, y: ArrayLike) -> Signals:
        """Predict y, and then learn. X is (count, columns), and y and the result are (count,)."""
        return self._learn(X, y, 2)

    def run(self, X: ArrayLike, y: ArrayLike) -> Signals:
        """Many steps. X is (times, count, columns), and y and the result are (times, count)."""
        return self._learn(X, y, 3)

    @overload
    def predict(self, X: ArrayLike, return_std: Literal[False] = False) -> Signals: ...
    @overload
    def predict(self, X: ArrayLike, return_std: Literal[True]) -> tuple[Signals, Signals]: ...
    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predict without learning, from an X as in `step` or as in `run`. See `Filter.predict`."""
        rows = _convert("X", X)
        self._check_rows(rows, 3 if rows.ndim > 2 else 2)
        core, prototype = self._started or self._start(rows, rows.dtype)
        signal = prototype._signal
        means, deviations = core.predict(
            signal.check_inputs("X", rows, prototype._core), _arrays.flag("return_std", return_std)
        )
        means = signal.unpack(means).reshape(rows.shape[:-1])
        if not return_std:
            return means
        return means, np.abs(signal.unpack(deviations)).reshape(means.shape)

    def reset(self, i: int | None = None) -> None:
        """Make every filter forget what it has learned, or only filter i.

        The shapes stay as they are, and so does whether the signals are complex.
        """
        i = None if i is None else self._index(i)
        if self._started is None:
            return
        if i is None:
            self._started.core.reset()
        else:
            self._started.core.reset_filter(i)

    def _index(self, i: int) -> int:
        i = _arrays.whole("the index", i)
        if not -self._count <= i < self._count:
            raise IndexError(f"there is no filter {i}; the array has {self._count}")
        return i % self._count

    def _prototype(self) -> Filter:
        return self._blank if self._started is None else self._started.prototype

    def _check_rows(self, rows: Signals, dimensions: int) -> None:
        if rows.ndim != dimensions or rows.shape[-2] != self._count:
            wanted = f"({'times, ' * (dimensions - 2)}{self._count}, columns)"
            raise ValueError(
                f"X must have shape {wanted}, with a row for each filter, not {rows.shape}"
            )
        if not rows.size:
            raise ValueError(f"X is empty: its shape is {rows.shape}")

    def _learn(self, X: ArrayLike, y: ArrayLike, dimensions: int) -> Signals:
        rows, targets = _convert("X", X), _convert("y", y)
        self._check_rows(rows, dimensions)
        if targets.shape != rows.shape[:-1]:
            raise ValueError(
                f"y must have shape {rows.shape[:-1]}, with a target for each row of X, not "
                f"{targets.shape}"
            )
        if self._started is not None:
            return _learn_in(self._started, rows, targets)
        with self._lock:
            started = self._started or self._start(rows, targets.dtype)
            predictions = _learn_in(started, rows, targets)
            self._started = started
            return predictions

    def _start(self, rows: Signals, target_type: np.dtype[Any]) -> _Started:
        """An array for such rows and targets. A step of weight 0 fixes a `Filter`'s shapes."""
        prototype = Filter(self._blank.features, self.rule)
        prototype.run(np.zeros((1, rows.shape[-1]), rows.dtype), np.zeros(1, target_type), 0)
        return _Started(_core.FilterArray.of(prototype._core, self._count), prototype)

    def _functions(self) -> list[KernelFunction]:
        return self._blank._functions()

    def _write(self, archive: _core.Archive) -> Notes:
        if self._started is None:
            return {**self._blank._write(archive), "count": self._count}
        self._started.core.save(archive, "array")
        return self._started.prototype._notes()

    def _read(
        self, archive: _core.Archive, notes: Notes, functions: Sequence[KernelFunction]
    ) -> None:
        self._make_lock()
        if "count" in notes:
            self._count, self._started = _arrays.whole("count", notes["count"], 1), None
            self._blank = Filter.__new__(Filter)
            self._blank._read(archive, notes, functions)
            return
        core = _core.FilterArray.load(archive, "array", [checked(f) for f in functions])
        self._count, self._blank = core.size(), Filter._of_core(core.prototype(), notes, functions)
        self._started = _Started(core, self._blank)


def _learn_in(started: _Started, rows: Signals, targets: Signals) -> Signals:
    core, prototype = started
    signal, learn = prototype._signal, core.step if rows.ndim == 2 else core.run
    tables = (
        signal.check_inputs("X", rows, prototype._core),
        signal.check_targets(targets)[..., None],
    )
    return signal.unpack(learn(*tables)).reshape(targets.shape)
