"""What every online model does."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._models.kernels import KernelFunction, checked
from speedkaf._models.saving import Notes, Saved
from speedkaf._threads import Locking


class Model(Saved, Locking):
    """The base of `Filter`, `KLMS`, `QKLMS` and `KRLS`.

    The first rows that it learns from fix the number of columns of X and y. A call that fails, or
    is interrupted, changes nothing. Threads may share a model; their calls take turns.
    """

    def _attach(self, core: _core.Model, *, flat: bool = True) -> None:
        self._core = core
        self._flat = flat  # y has no axis for its columns, so neither do predictions
        self._fast_step = core.fast_step()
        self._fast_predict = core.fast_predict()
        self._make_lock()  # for what the first rows fix

    def step(self, x: ArrayLike, y: ArrayLike) -> Any:
        """Predict y from the row x, then learn from y. Returns the prediction, shaped like y."""
        prediction = self._fast_step(x, y)
        if prediction is not None:
            return prediction
        row, target = _arrays.row("x", x), _arrays.row("y", y)
        flat = target.ndim == 0
        predicted = self._learn(_core.Model.step, row.reshape(1, -1), target, flat)
        return float(predicted[0]) if flat else predicted

    def run(self, X: ArrayLike, y: ArrayLike) -> Floats:
        """`step` over all rows, in C++. Returns the predictions, shaped like y."""
        targets, flat = _arrays.columns("y", y)
        predicted = self._learn(_core.Model.run, _arrays.table("X", X), targets, flat)
        return predicted[:, 0] if flat else predicted

    @overload
    def predict(self, X: ArrayLike, return_std: Literal[False] = False) -> Any: ...
    @overload
    def predict(self, X: ArrayLike, return_std: Literal[True]) -> tuple[Any, Any]: ...
    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predict one row (a number comes back) or many, and change nothing.

        With `return_std`, also the standard deviation of the error to expect, in the units of y.
        """
        if self._flat and not return_std:
            prediction = self._fast_predict(X)
            if prediction is not None:
                return prediction
        rows, single = _arrays.row_or_table("X", X)
        means, deviations = self._core.predict(rows, _arrays.flag("return_std", return_std))

        def shaped(values: Floats) -> Any:
            if not self._flat:
                return values[0] if single else values
            return float(values[0, 0]) if single else values[:, 0]

        return (shaped(means), shaped(deviations)) if return_std else shaped(means)

    def reset(self) -> None:
        """Forget everything that it has learned, centres included."""
        with self._lock:
            self._core.reset()
            self._flat = True

    @property
    def weights(self) -> Floats:
        """A copy of the weights: a row per feature, and a column per output if y has columns."""
        weights = self._core.weights()
        return weights.reshape(-1) if self._flat else weights

    def _checkpoint(self) -> Callable[[], None]:
        """A function that puts the model back as it is now."""
        undo, attributes = self._core.checkpoint(), dict(vars(self))

        def restore() -> None:
            undo()
            vars(self).update(attributes)

        return restore

    def _learn(
        self,
        method: Callable[[_core.Model, Floats, Floats], Floats],
        X: Floats,
        y: Floats,
        flat: bool,
    ) -> Floats:
        if self._core.outputs():
            return method(self._core, X, y)
        with self._lock:
            first = not self._core.outputs()
            predicted = self._begin(method, X, y) if first else method(self._core, X, y)
            self._flat = flat if first else self._flat
            return predicted

    def _begin(
        self, method: Callable[[_core.Model, Floats, Floats], Floats], X: Floats, y: Floats
    ) -> Floats:
        """Learns from the first rows."""
        return method(self._core, X, y)

    def _write(self, archive: _core.Archive) -> Notes:
        self._core.save(archive, "model")
        return {"flat": self._flat}

    def _read(
        self, archive: _core.Archive, notes: Notes, functions: Sequence[KernelFunction]
    ) -> None:
        core = _core.Model.load(archive, "model", [checked(f) for f in functions])
        self._attach(core, flat=bool(notes.get("flat", True)) and core.outputs() <= 1)
