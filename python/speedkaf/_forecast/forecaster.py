"""Predicts a raw series, with no settings needed."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._errors import AccuracyWarning, NotFittedError
from speedkaf._forecast import arguments, labels
from speedkaf._forecast.choice import Choice, Request
from speedkaf._forecast.stream import Stream
from speedkaf._forecast.trial import DEVIATION, LINEAR, MEAN
from speedkaf._models.kernels import Gaussian, KernelFunction
from speedkaf._models.rules import Tracker
from speedkaf._models.saving import Notes, Saved
from speedkaf._threads import Locking

_NO_INPUTS = np.empty(0)
_FEWEST_SAMPLES = 5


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
        retune: if False, the settings are chosen once, so no later step pauses to revise them.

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
    ) -> None:
        delay = _arrays.whole("input_delay", input_delay, 0)
        rule = Tracker(1.0 if noise is None else noise, 1.0 if forgetting is None else forgetting)
        if sigma is not None:
            Gaussian(sigma := _arrays.real("sigma", sigma))
        self._request = Request(
            lags=arguments.lag_list("lags", lags, 1),
            input_lags=arguments.lag_list("input_lags", input_lags, 0, delay),
            input_delay=delay,
            warmup=_arrays.whole("warmup", warmup, _FEWEST_SAMPLES),
            sigma=sigma,
            noise=None if noise is None else rule.noise,
            forgetting=None if forgetting is None else rule.forgetting,
            max_centers=None
            if max_centers is None
            else _arrays.whole("max_centers", max_centers, 1),
            retune=_arrays.flag("retune", retune),
        )
        if self._request.lags == self._request.input_lags == ():
            raise ValueError("lags and input_lags are both 0, so there is nothing to predict from")
        self._make_lock()
        self.reset()

    def __repr__(self) -> str:
        given = {name: value for name, value in self._arguments().items() if value is not None}
        return f"Forecaster({', '.join(f'{name}={value!r}' for name, value in given.items())})"

    def reset(self) -> None:
        """Forget everything that it has seen and chosen."""
        with self._lock:
            self._streams: list[Stream] = []
            self._flat = True
            self._input_names: list[str] | None = None
            self._names: list[str] | None = None
            self._index: Notes | None = None

    def step(self, y: Any, u: Any = None, return_std: bool = False) -> Any:
        """Predict this sample from `u` and the past, then learn from it. NaN during the warm-up."""
        with self._lock:
            labels.require_names("u", u, self._input_names, row=True)
            if isinstance(y, float | int) and len(self._streams) == 1 and not return_std:
                stream = self._streams[0]
                row = _NO_INPUTS if u is None else arguments.row("u", u).ravel()
                if len(row) == stream.inputs and (made := stream.step(float(y), row)) is not None:
                    return made
            labels.require_names("y", y, self._names, row=True)
            target = arguments.row("y", y)
            inputs = None if u is None else arguments.row("u", u).reshape(1, -1)
            results = self._advance(target[None], inputs)[0]
        mean, deviation = (
            results[:, c] if target.ndim else float(results[0, c]) for c in (MEAN, DEVIATION)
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
        persistence[np.isnan(results[..., MEAN])] = np.nan
        columns = (results[..., MEAN], results[..., DEVIATION], persistence, results[..., LINEAR])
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
        skipped = self._request.memory
        usable = np.isfinite(np.concatenate([t[skipped:] for t in targets])).sum(axis=0).min()
        if usable < _FEWEST_SAMPLES:
            raise ValueError(
                f"y is too short: it has {usable} samples after the first {skipped} of each "
                f"recording, which the lags take; give at least {_FEWEST_SAMPLES}"
            )
        streams = self._new_streams(first.shape[1], count)
        for i, stream in enumerate(streams):
            stream.fit([arguments.recording(t, i, v) for t, v in zip(targets, inputs, strict=True)])
        with self._lock:
            self._streams, self._flat = streams, flat
            self._names, self._input_names = names, input_names
            self._index = labels.index_pattern(ys[-1], self.seen)
        return self

    def forecast(self, horizon: int, u: Any = None, return_std: bool = False) -> Any:
        """The next `horizon` values, each fed back to predict the next. Changes nothing.

        A model with inputs needs their future values in `u`, one row per step.
        """
        horizon = _arrays.whole("horizon", horizon, 1)
        _core.require_memory("a forecast", horizon, 8 + self.n_inputs, "lower the horizon")
        with self._lock:
            models = self._models()
            if u is None and self.n_inputs and horizon <= self._request.input_delay:
                u = np.full((horizon, self.n_inputs), np.nan)  # they cannot matter yet
            if horizon == 1 and u is not None and np.ndim(u) < 2:  # a row, as `step` takes it
                labels.require_names("u", u, self._input_names, row=True)
                u = arguments.row("u", u).reshape(1, -1)
            future = self._inputs(u, horizon, "the horizon")
            made = [model.forecast(future, bool(return_std)) for model in models]
            mean, deviation = (self._joined(columns) for columns in zip(*made, strict=True))
            mean = labels.continued(self._index, self.seen, mean)
        return (mean, labels.labelled_like(mean, deviation)) if return_std else mean

    def simulate(self, u: Any, y0: Any) -> Any:
        """A free run on a new recording: as long as `u`, starting with `y0`. Changes nothing."""
        with self._lock:
            models = self._models()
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
        return self._streams[0].seen if self._streams else 0

    @property
    def ready(self) -> bool:
        """Whether the warm-up is over."""
        return bool(self._streams) and all(stream.model for stream in self._streams)

    @property
    def warmup(self) -> int:
        return self._request.warmup

    @property
    def n_inputs(self) -> int:
        return self._streams[0].inputs if self._streams else 0

    @property
    def memory(self) -> int:
        """The longest lag in use."""
        return max((choice.memory for choice in self._choices()), default=self._request.memory)

    @property
    def settings(self) -> Any:
        """What is in use now: a dict, empty during the warm-up, or one per column of y."""
        with self._lock:
            shown = [stream.settings() for stream in self._streams]
        return {} if not shown else shown[0] if len(shown) == 1 else shown

    @property
    def _model(self) -> _core.SeriesModel | None:
        if len(self._streams) > 1:
            raise ValueError("this needs a Forecaster of one series; use one for each column of y")
        return self._streams[0].model if self._streams else None

    def _checkpoint(self) -> Callable[[], None]:
        """A function that puts the model back as it is now."""
        with self._lock:
            attributes = {**vars(self), "_streams": [stream.backup() for stream in self._streams]}
        return lambda: vars(self).update(attributes)

    def _choices(self) -> list[Choice]:
        return [stream.choice for stream in self._streams if stream.choice]

    def _models(self) -> list[_core.SeriesModel]:
        if not self.ready and self.seen >= self.warmup:
            raise NotFittedError("a column of y has been all but empty so far; give it some values")
        if not self.ready:
            raise NotFittedError(
                f"the Forecaster has seen {self.seen} samples, too few for its warm-up of "
                f"{self.warmup}; give it more, lower warmup, or call fit"
            )
        return [stream.model for stream in self._streams if stream.model]

    def _new_streams(self, count: int, inputs: int) -> list[Stream]:
        if not inputs and (self._request.input_lags or self._request.lags == ()):
            raise ValueError("lags=0 or input_lags is set, which needs inputs, but u is missing")
        return [Stream(self._request, inputs) for _ in range(count)]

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
        needed = max(max(choice.lags, default=0) for choice in self._choices())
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
        streams = self._streams
        if not streams:
            if self._request.memory + 2 > self.warmup:
                raise ValueError(
                    f"warmup={self.warmup} is too short for a lag of {self._request.memory}; "
                    f"give at least {2 * self._request.memory + _FEWEST_SAMPLES}"
                )
            streams = self._new_streams(values.shape[1], inputs.shape[1])
        elif len(streams) > 1 or streams[0].reviews_within(len(values)):
            streams = [stream.backup() for stream in streams]
        results = [s.run(arguments.recording(values, i, inputs)) for i, s in enumerate(streams)]
        if not self._streams:
            self._flat, self._input_names = flat, labels.column_names(u)
        self._streams = streams
        return np.stack(results, axis=1)

    def _arguments(self) -> dict[str, Any]:
        given = asdict(self._request)
        if self._request.input_lags is not None:
            given["input_lags"] = [lag - given["input_delay"] for lag in given["input_lags"]]
        return given

    def _write(self, archive: _core.Archive) -> Notes:
        with self._lock:
            return {
                "arguments": self._arguments(),
                "streams": [s.write(archive, _section(i)) for i, s in enumerate(self._streams)],
                "flat": self._flat,
                "names": self._names,
                "input_names": self._input_names,
                "index": self._index,
            }

    def _read(
        self, archive: _core.Archive, notes: Notes, functions: Sequence[KernelFunction]
    ) -> None:
        Forecaster.__init__(self, **notes["arguments"])
        self._streams = [
            Stream.read(self._request, archive, _section(i), saved)
            for i, saved in enumerate(notes["streams"])
        ]
        self._flat, self._input_names = notes["flat"], notes["input_names"]
        self._names, self._index = notes["names"], notes["index"]


def _section(column: int) -> str:
    return f"series{column + 1}" if column else "series"
