"""What every online model does."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _arrays, _core
from speedkaf._arrays import Convert, Signals
from speedkaf._models.kernels import KernelFunction, checked
from speedkaf._models.saving import Notes, Saved
from speedkaf._models.signals import Signal
from speedkaf._threads import Locking

Learn: TypeAlias = Callable[[_core.Model, Signal], Signals]


class Model(Saved, Locking):
    """The base of `Filter`, `Hammerstein`, `KLMS`, `QKLMS` and `KRLS`.

    The first rows that it learns from fix the number of columns of X and y. A call that fails, or
    is interrupted, changes nothing. Threads may share a model; their calls take turns.
    """

    _convert = staticmethod(_arrays.floats)
    _signal = Signal()
    _taps: int | None = None  # if not None, it takes raw samples

    def _attach(self, core: _core.Model, *, flat: bool = True) -> None:
        self._core = core
        self._flat = flat  # y has no axis for its columns, so neither do predictions
        make = core.fast_calls if self._taps is None else core.fast_calls_on_samples
        calls = make(self._signal.compile())
        self._fast_step, self._fast_predict, self._fast_deviation = calls
        self._make_lock()  # for what the first rows fix

    def step(self, x: ArrayLike, y: ArrayLike, weight: float | None = 1) -> Any:
        """Predict y from the row x, then learn from y. Returns the prediction, shaped like y.

        It is fastest with a contiguous float64 row and a float, or their complex kinds.

        In a `Filter` the row counts `weight` times; at 0 it is only predicted, and nothing is
        forgotten. Under `RLS`, `ExRLS` and the trackers, the weight divides the row's noise
        variance. Under `LMS` it multiplies the rate, and under `NLMS` it does so up to a rate of 1.
        `AffineProjection` treats a weight above 1 as `NLMS` does, and fits a lighter row less.
        """
        prediction = self._fast_step(x, y, weight)
        return self._step(x, y, weight) if prediction is None else prediction

    def run(self, X: ArrayLike, y: ArrayLike, weight: ArrayLike | None = None) -> Signals:
        """`step` over all rows, in C++. Returns the predictions, shaped like y.

        Arrays are read where they lie, whatever their strides and number type.
        """
        convert = _arrays.in_place(self._convert)
        targets, flat = _arrays.columns("y", y, convert)
        rows = self._rows(X)
        weights = None
        if weight is not None:
            real = _arrays.in_place(_arrays.floats)
            weights = _arrays.weights("weight", weight, len(rows), real)[:, None]

        def learn(core: _core.Model, signal: Signal) -> Signals:
            tables = signal.check_inputs("X", rows, core), signal.check_targets(targets)
            return signal.unpack(core.run(*tables, weights, signal.compile()))

        predicted = self._learn(learn, rows, targets, flat)
        return predicted[:, 0] if flat else predicted

    @overload
    def predict(self, X: ArrayLike, return_std: Literal[False] = False) -> Any: ...
    @overload
    def predict(self, X: ArrayLike, return_std: Literal[True]) -> tuple[Any, Any]: ...
    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predict one row (a number comes back) or many, and change nothing.

        With `return_std`, also the standard deviation of the error to expect, in the units of y.
        That needs a `Filter` with `RLS`, `ExRLS` or a tracker. It includes the noise, and is scaled
        by each output's recent errors. Under a tracker on an `Eigenmap`, it grows away from the
        centres.

        With `taps`, X holds the samples that would come next, and the delay line stays as it is.

        Predictions agree with those of `step` to round-off, not bit for bit. `NLMS` and
        `AffineProjection` say when `step` withholds one.
        """
        if self._flat and (return_std is False or return_std is True):
            prediction = self._fast_deviation(X) if return_std else self._fast_predict(X)
            if prediction is not None:
                return prediction
        return self._predict(X, return_std)

    def jacobian(self, x: ArrayLike) -> Signals:
        """The slopes ∂prediction/∂x at the row x, as a controller needs them. Changes nothing.

        The result is shaped like the prediction, with a last axis for the columns of x. So x may
        also be many rows. A complex column counts as two: its real part, then its imaginary part.
        A kernel that is a Python function has no known slopes.
        """
        rows, is_one_row = self._row_or_rows("x", x, self._convert)
        if self._taps is not None and len(rows) > 1:
            raise ValueError("with taps, jacobian takes the next sample alone; give one")
        core = self._core
        learned = core.outputs() != 0
        signal = self._signal if learned else self._first_signal(rows, rows)
        slopes = core.jacobians(signal.pack_inputs("x", rows, core))
        by_output = (signal.unpack(slopes) if learned else slopes).swapaxes(1, 2)
        shaped = by_output[:, 0] if self._flat else by_output
        return shaped[0] if is_one_row else shaped

    def reset(self) -> None:
        """Forget the weights, the number of outputs, and the centres that learning added.

        A map that was fitted beforehand, or a fixed map that the first row fitted, stays fitted.
        """
        with self._lock:
            self._core.reset()
            self._flat = True

    @property
    def weights(self) -> Signals:
        """A copy of the weights: a row per feature, and a column per output if y has columns."""
        weights = self._weights()
        return weights.reshape(-1) if self._flat else weights

    def _checkpoint(self) -> Callable[[], None]:
        """A function that puts the model back as it is now."""
        core, attributes = self._core, {**vars(self), "_signal": self._signal}
        undo = core.checkpoint()

        def restore() -> None:
            undo()
            self._attach(core)
            vars(self).update(attributes)

        return restore

    def _rows(self, X: ArrayLike) -> Signals:
        """X as (rows, columns), where it lies. Raw samples of one channel may be a flat array."""
        convert = _arrays.in_place(self._convert)
        if self._taps is None:
            return _arrays.table("X", X, convert)
        return _arrays.columns("X", X, convert)[0]

    def _row_or_rows(self, name: str, X: ArrayLike, convert: Convert) -> tuple[Signals, bool]:
        """`_arrays.row_or_table`, but a flat array of one channel's raw samples is many rows."""
        array = convert(name, X)
        one_channel = self._core.inputs() <= (2 if self._signal.inputs else 1)
        if self._taps is not None and array.ndim == 1 and one_channel:
            return array[:, None], False
        return _arrays.row_or_table(name, array, convert)

    def _first_signal(self, X: Signals, y: Signals) -> Signal:
        if self._signal.inputs and self._core.inputs():  # a complex map has outlasted a reset
            return self._signal
        return Signal.of_rows(X, y)

    def _weights(self) -> Signals:
        return self._core.weights()

    def _step(self, x: ArrayLike, y: ArrayLike, weight: float | None) -> Any:
        """The general route. It stands apart because a closure slows every call of its function."""
        row, target = _arrays.row("x", x, self._convert), _arrays.row("y", y, self._convert)
        size, flat = 1.0 if weight is None else _arrays.real("weight", weight), target.ndim == 0

        def learn(core: _core.Model, signal: Signal) -> Signals:
            inputs = signal.pack_inputs("x", row.reshape(1, -1), core)
            targets = signal.pack_targets(target.reshape(1, -1), core)
            return signal.unpack(core.step(inputs, targets, size))

        predicted = self._learn(learn, row.reshape(1, -1), target, flat)
        return predicted.item() if flat else predicted

    def _predict(self, X: ArrayLike, return_std: bool) -> Any:
        """The general route, which stands apart as `_step` does."""
        rows, is_one_row = self._row_or_rows("X", X, _arrays.in_place(self._convert))
        core, signal = self._core, self._signal
        learned = core.outputs() != 0
        if not learned:
            signal = self._first_signal(rows, rows)
        means, deviations = core.predict(
            signal.check_inputs("X", rows, core),
            _arrays.flag("return_std", return_std),
            signal.compile(),
        )
        if signal.outputs and learned:
            means, deviations = signal.unpack(means), np.abs(signal.unpack(deviations))
        elif signal.outputs:
            means = means.astype(np.complex128)

        def shaped(values: Signals) -> Any:
            if not self._flat:
                return values[0] if is_one_row else values
            return values[0, 0].item() if is_one_row else values[:, 0]

        return (shaped(means), shaped(deviations)) if return_std else shaped(means)

    def _learn(self, learn: Learn, X: Signals, y: Signals, flat: bool) -> Signals:
        if self._core.outputs():
            return learn(self._core, self._signal)
        with self._lock:
            if self._core.outputs():
                return learn(self._core, self._signal)
            predicted = self._begin(learn, X, y)
            self._flat = flat
            return predicted

    def _begin(self, learn: Learn, X: Signals, y: Signals) -> Signals:
        """Learns from the first rows."""
        return learn(self._core, self._signal)

    def _write(self, archive: _core.Archive) -> Notes:
        self._core.save(archive, "model")
        return {"flat": self._flat}

    def _read(
        self, archive: _core.Archive, notes: Notes, functions: Sequence[KernelFunction]
    ) -> None:
        core = _core.Model.load(archive, "model", [checked(f) for f in functions])
        self._attach(core, flat=bool(notes.get("flat", True)) and core.outputs() <= 1)
