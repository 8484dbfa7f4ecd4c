"""Predicts a raw series, with no settings needed."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._errors import AccuracyWarning, NotFittedError
from speedkaf._forecast import arguments, labels
from speedkaf._forecast.checks import warn_of_bad_fit
from speedkaf._models.kernels import KernelFunction
from speedkaf._models.saving import Notes, Saved
from speedkaf._threads import Locking

_NO_INPUTS = np.empty(0)
_FEWEST_SAMPLES = 5
_MEAN, _DEVIATION, _LINEAR = 0, 1, 3  # of the four columns that the core's `run` returns


class Comparison(NamedTuple):
    """One-step predictions, their standard deviations, and two baselines on the same rows."""

    prediction: Any
    std: Any
    persistence: Any
    linear: Any


class Forecaster(Saved, Locking):
    """Predicts a series y from its own past and optional inputs u, in the user's units.

    Whatever is None is chosen from the past alone, and revised as data arrives. NaN is a missing
    sample. Each column of a y with several gets a model of its own.

    Args:
        lags: how many past values of y to use, or a list of lags such as [1, 2, 24].
        input_lags: how many values of each input, or a list in which 0 is the newest.
        input_delay: `u[t - input_delay]` is the newest input used to predict `y[t]`.
        warmup: the samples that `step` and `run` collect before the first prediction.
        sigma: the Gaussian kernel's width, in standard deviations of the data.
        noise: the noise's variance over the series'.
        forgetting: 1 remembers everything; below it, about 1/(1 − forgetting) samples.
        max_centers: the budget of centres, which bounds memory and the cost of a step.
        retune: if False, the settings are chosen once, so no search runs beside later steps.
        seasons: periods in samples, such as [24, 168]; [] for none.
        horizon: the number of steps ahead that matters most.
        bounds: (low, high) for every prediction, where either may be None. Without it, a series
            that counts things or rests at zero is not forecast below zero.

    >>> y = mackey_glass(700)
    >>> model = Forecaster().fit(y[:-5])
    >>> bool(np.abs(model.forecast(5) - y[-5:]).max() < 0.05)
    True
    """

    def __init__(
        self,
        lags: int | Iterable[int] | None = None,
        input_lags: int | Iterable[int] | None = None,
        *,
        input_delay: int = 0,
        warmup: int = 500,
        sigma: float | None = None,
        noise: float | None = None,
        forgetting: float | None = None,
        max_centers: int | None = None,
        retune: bool = True,
        seasons: int | Iterable[int] | None = None,
        horizon: int | None = None,
        bounds: tuple[float | None, float | None] | None = None,
    ) -> None:
        request = self._request = _core.ForecasterSettings()
        request.lags = arguments.lag_list("lags", lags, 1)
        request.input_lags = arguments.lag_list("input_lags", input_lags, 0)
        request.input_delay = _arrays.whole("input_delay", input_delay, 0)
        request.warmup = _arrays.whole("warmup", warmup, _FEWEST_SAMPLES)
        for name, number in (("sigma", sigma), ("noise", noise), ("forgetting", forgetting)):
            setattr(request, name, None if number is None else _arrays.real(name, number))
        for name, count in (("max_centers", max_centers), ("horizon", horizon)):
            setattr(request, name, None if count is None else _arrays.whole(name, count, 1))
        request.retune = _arrays.flag("retune", retune)
        request.seasons = arguments.season_list(seasons)
        request.bounds = arguments.bound_pair(bounds)
        request.check()
        self._make_lock()
        self.reset()

    def __repr__(self) -> str:
        given = {
            name: value
            for name, value in arguments.as_arguments(self._request).items()
            if value is not None
        }
        return f"Forecaster({', '.join(f'{name}={value!r}' for name, value in given.items())})"

    def reset(self) -> None:
        """Forget everything that it has seen and chosen."""
        with self._lock:
            self._adopt([])
            self._flat = True
            self._input_names: list[str] | None = None
            self._names: list[str] | None = None
            self._index: Notes | None = None

    def step(self, y: Any, u: Any = None, return_std: bool = False) -> Any:
        """Predict this sample from `u` and the past, then learn from it. NaN during the warm-up."""
        with self._lock:
            labels.require_names("u", u, self._input_names, row=True)
            if self._fast_step and isinstance(y, float | int) and not return_std:
                row = _NO_INPUTS if u is None else arguments.row("u", u).ravel()
                if (made := self._fast_step(y, row)) is not None:
                    return made
            labels.require_names("y", y, self._names, row=True)
            target = arguments.row("y", y)
            inputs = None if u is None else arguments.row("u", u).reshape(1, -1)
            results = self._advance(target[None], inputs)[0]
        mean, deviation = (
            results[:, c] if target.ndim else float(results[0, c]) for c in (_MEAN, _DEVIATION)
        )
        return (mean, deviation) if return_std else mean

    def run(self, y: Any, u: Any = None, return_std: bool = False) -> Any:
        """`step` over all rows. The result has the shape, and any index, of y."""
        made = self.compare(y, u)
        return (made.prediction, made.std) if return_std else made.prediction

    def compare(self, y: Any, u: Any = None) -> Comparison:
        """`run`, with what persistence and a linear RLS on the same lags predict for each row."""
        values, flat = arguments.channels("y", y)
        with self._lock:
            labels.require_names("y", y, self._names)
            labels.require_same_order(y, u)
            before = [stream.last_value() for stream in self._streams]
            results = self._advance(values[:, 0] if flat else values, u)
            self._names = self._names or labels.column_names(y)
            self._index = labels.index_pattern(y, self.seen, self._index)
        known = np.vstack([before or np.full(values.shape[1], np.nan), values[:-1]])
        latest = np.maximum.accumulate(np.arange(len(known))[:, None] * ~np.isnan(known))
        persistence = np.take_along_axis(known, latest, axis=0)
        persistence[np.isnan(results[..., _MEAN])] = np.nan
        columns = (
            results[..., _MEAN],
            results[..., _DEVIATION],
            persistence,
            results[..., _LINEAR],
        )
        return Comparison(
            *(labels.labelled_like(y, c[:, 0].copy() if flat else c.copy()) for c in columns)
        )

    def fit(self, y: Any, u: Any = None) -> Forecaster:
        """Start afresh: tune and train on a whole recording, or on a list of them.

        With inputs, the settings are chosen for free-run simulation as well as for one step.
        """
        several = arguments.is_list_of_recordings(y)
        ys, us = (y, [None] * len(y) if u is None else u) if several else ([y], [u])
        if not isinstance(us, list | tuple) or len(us) != len(ys):
            raise ValueError(f"y is a list of {len(ys)} recordings, so u must be a list of as many")
        names, input_names = labels.column_names(ys[0]), labels.column_names(us[0])
        for one, its_inputs in zip(ys, us, strict=True):
            labels.require_names("y", one, names)
            labels.require_names("u", its_inputs, input_names)
            labels.require_same_order(one, its_inputs)
        first, flat = arguments.channels("y", ys[0])
        count = arguments.inputs(us[0], len(first), None).shape[1]
        targets = [arguments.channels("y", one, first.shape[1])[0] for one in ys]
        inputs = [arguments.inputs(one, len(t), count) for one, t in zip(us, targets, strict=True)]
        streams = self._new_streams(first.shape[1], count)
        for i, stream in enumerate(streams):
            recordings = [
                arguments.recording(t, i, v) for t, v in zip(targets, inputs, strict=True)
            ]
            stream.fit(recordings)
            warn_of_bad_fit(stream, recordings)
        with self._lock:
            self._adopt(streams)
            self._flat = flat
            self._names, self._input_names = names, input_names
            self._index = labels.index_pattern(ys[-1], self.seen)
        return self

    def forecast(self, horizon: int, u: Any = None, return_std: bool = False) -> Any:
        """The next `horizon` values. Changes nothing.

        A model with inputs needs their future values in `u`, one row per step.
        """
        with self._lock:
            future = self._future(horizon, u)
            made = [stream.forecast(future) for stream in self._streams]
            mean, deviation = (self._joined(columns) for columns in zip(*made, strict=True))
            mean = labels.continued(self._index, self.seen, mean)
        return (mean, labels.labelled_like(mean, deviation)) if return_std else mean

    def quantiles(self, horizon: int, levels: Any, u: Any = None) -> Any:
        """Quantiles of the next values, as (horizon, levels). They never cross. Changes nothing.

        For a y of several columns, the result has a third axis for those.
        """
        wanted = np.atleast_1d(_arrays.floats("levels", levels))
        if wanted.ndim != 1:
            raise ValueError(f"levels must be a list of numbers, not of shape {wanted.shape}")
        with self._lock:
            future = self._future(horizon, u, len(wanted))
            tables = [stream.quantiles(future, wanted) for stream in self._streams]
            if not self._flat:
                return np.stack(tables, axis=-1)
            pattern = self._index and {**self._index, "names": wanted.tolist()}
            return labels.continued(pattern, self.seen, tables[0])

    def simulate(self, u: Any, y0: Any) -> Any:
        """A free run on a new recording: as long as `u`, starting with `y0`. Changes nothing."""
        with self._lock:
            models = self._ready_streams()
            if not self.n_inputs:
                raise ValueError("simulate needs a model with inputs u; without any, use forecast")
            inputs = self._inputs(u, None)
            given = self._initial_values(y0, len(inputs))
            # Before the recording, the system is taken to have rested at its first sample.
            rest = self.memory
            y = np.pad(given, ((0, len(inputs) - len(given)), (0, 0)))
            columns = []
            for i, model in enumerate(models):
                samples = np.pad(arguments.recording(y, i, inputs), ((rest, 0), (0, 0)), "edge")
                columns.append(np.r_[given[:, i], model.simulate(samples, rest + len(given))])
            return labels.labelled_like(u, self._joined(columns), named=False)

    @property
    def seen(self) -> int:
        """The samples so far, missing ones included."""
        return self._streams[0].seen() if self._streams else 0

    @property
    def ready(self) -> bool:
        """Whether the warm-up is over."""
        return bool(self._streams) and all(stream.ready() for stream in self._streams)

    @property
    def warmup(self) -> int:
        return self._request.warmup

    @property
    def n_inputs(self) -> int:
        return self._streams[0].inputs() if self._streams else 0

    @property
    def memory(self) -> int:
        """The longest lag in use."""
        in_use = [max(1, *one["lags"], *one["input_lags"]) for one in self._in_use() if one]
        return max(in_use, default=self._request.memory())

    @property
    def settings(self) -> Any:
        """What is in use now: a dict, empty during the warm-up, or one per column of y."""
        with self._lock:
            shown = self._in_use()
        for one in filter(None, shown):
            one["input_lags"] = [lag - self._request.input_delay for lag in one["input_lags"]]
        return {} if not shown else shown[0] if len(shown) == 1 else shown

    def _state(self) -> _core.SeriesState:
        """A copy of the model in use."""
        with self._lock:
            if len(self._streams) > 1:
                raise ValueError(
                    "this needs a Forecaster of one series; use one for each column of y"
                )
            return self._ready_streams()[0].state()

    def _checkpoint(self) -> Callable[[], None]:
        """A function that puts the model back as it is now."""
        with self._lock:
            attributes, copies = dict(vars(self)), [stream.copy() for stream in self._streams]

        def restore() -> None:
            vars(self).update(attributes)
            self._adopt(copies)

        return restore

    def _adopt(self, streams: list[_core.Forecaster]) -> None:
        """`streams` has a model for each column of y."""
        self._streams = streams
        self._fast_step = streams[0].fast_step() if len(streams) == 1 else None

    def _in_use(self) -> list[Notes]:
        return [stream.in_use() if stream.ready() else {} for stream in self._streams]

    def _ready_streams(self) -> list[_core.Forecaster]:
        if not self.ready and self.seen >= self.warmup:
            raise NotFittedError("a column of y has been all but empty so far; give it some values")
        if not self.ready:
            raise NotFittedError(
                f"the Forecaster has seen {self.seen} samples, too few for its warm-up of "
                f"{self.warmup}; give it more, lower warmup, or call fit"
            )
        return self._streams

    def _new_streams(self, count: int, inputs: int) -> list[_core.Forecaster]:
        return [_core.Forecaster(self._request, inputs) for _ in range(count)]

    def _future(self, horizon: int, u: Any, columns: int = 0) -> Floats:
        """The inputs of each step of a forecast."""
        horizon = _arrays.whole("horizon", horizon, 1)
        _core.require_memory(
            "a forecast", horizon, 8 + 3 * columns + self.n_inputs, "lower the horizon"
        )
        self._ready_streams()
        if u is None and self.n_inputs and horizon <= self._request.input_delay:
            u = np.full((horizon, self.n_inputs), np.nan)  # they cannot matter yet
        if horizon == 1 and u is not None and np.ndim(u) < 2:  # a row, as `step` takes it
            labels.require_names("u", u, self._input_names, row=True)
            u = arguments.row("u", u).reshape(1, -1)
        return self._inputs(u, horizon, "the horizon")

    def _inputs(self, u: Any, rows: int | None, whose: str = "y") -> Floats:
        labels.require_names("u", u, self._input_names)
        return arguments.inputs(u, rows, self.n_inputs if self._streams else None, whose)

    def _joined(self, columns: Sequence[Floats]) -> Floats:
        return columns[0] if self._flat else np.column_stack(columns)

    def _initial_values(self, y0: Any, rows: int) -> Floats:
        values = np.atleast_1d(_arrays.floats("y0", labels.unlabelled("y0", y0)))
        width = len(self._streams)
        given = arguments.channels("y0", values, width)[0] if values.size else np.empty((0, width))
        if len(given) > rows:
            raise ValueError(
                f"y0 has {len(given)} samples, but u has only {rows}, and must cover them"
            )
        needed = max(max(one["lags"], default=0) for one in self._in_use())
        if len(given) < needed:
            message = f"y0 has {len(given)} samples, but the model looks {needed} back"
            if self._request.lags is not None or not len(given):
                raise ValueError(f"{message}; give at least {needed}")
            warnings.warn(f"{message}, so y0[0] stands in before it", AccuracyWarning, stacklevel=3)
        return given

    def _advance(self, y: Floats, u: Any) -> Floats:
        """(rows, columns of y, 4). If it fails or is interrupted, nothing has changed."""
        values, flat = arguments.channels("y", y, len(self._streams))
        inputs = self._inputs(u, len(values))
        streams = self._streams or self._new_streams(values.shape[1], inputs.shape[1])
        recordings = [arguments.recording(values, i, inputs) for i in range(len(streams))]
        if len(streams) > 1:
            # One model undoes its own failure. With several, the others would have moved on.
            for stream, recording in zip(streams, recordings, strict=True):
                stream.check(recording)
        slow = len(self._streams) > 1 and (len(values) > 1 or any(s.must_wait() for s in streams))
        restore = self._checkpoint() if slow else None
        try:
            results = [s.run(recording) for s, recording in zip(streams, recordings, strict=True)]
        except BaseException:
            if restore:
                restore()
            raise
        if not self._streams:
            self._adopt(streams)
            self._flat, self._input_names = flat, labels.column_names(u)
        return np.stack(results, axis=1)

    def _write(self, archive: _core.Archive) -> Notes:
        with self._lock:
            for i, stream in enumerate(self._streams):
                stream.save(archive, _section(i))
            return {
                "arguments": arguments.as_arguments(self._request),
                "columns": len(self._streams),
                "flat": self._flat,
                "names": self._names,
                "input_names": self._input_names,
                "index": self._index,
            }

    def _read(
        self, archive: _core.Archive, notes: Notes, functions: Sequence[KernelFunction]
    ) -> None:
        Forecaster.__init__(self, **notes["arguments"])
        if "streams" in notes:  # formats 1 and 2, in which Python kept the counts
            streams = [
                _core.Forecaster.load_old(
                    archive,
                    _section(i),
                    self._request,
                    old["seen"],
                    old["tuned_at"],
                    old["usual_error"],
                )
                for i, old in enumerate(notes["streams"])
            ]
        else:
            streams = [_core.Forecaster.load(archive, _section(i)) for i in range(notes["columns"])]
        self._adopt(streams)
        self._flat, self._input_names = notes["flat"], notes["input_names"]
        self._names, self._index = notes["names"], notes["index"]


def notes_for_cpp_file(archive: _core.Archive) -> Notes:
    """What Python would have written beside a model that the C++ library saved."""
    given = arguments.as_arguments(_core.Forecaster.load(archive, _section(0)).request())
    labelled = dict.fromkeys(("names", "input_names", "index"))
    return {"class": "Forecaster", "arguments": given, "columns": 1, "flat": True, **labelled}


def _section(column: int) -> str:
    return f"series{column + 1}" if column else "series"
