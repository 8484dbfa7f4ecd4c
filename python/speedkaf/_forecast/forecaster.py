"""Predicts a raw series, with no settings needed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._console import fit_progress
from speedkaf._errors import NotFittedError
from speedkaf._forecast import (
    arguments,
    checks,
    display,
    forecast_plot,
    frames,
    in_use,
    learned,
    saved,
    simulation,
    starts,
    warm_up,
)
from speedkaf._forecast import past_inputs as past_only
from speedkaf._forecast.comparison import DEVIATION, MEAN, Comparison, compared
from speedkaf._forecast.dating import Dating, Future, Recording
from speedkaf._forecast.frames import Argument
from speedkaf._forecast.future import future_inputs
from speedkaf._forecast.importance import Importance, importance
from speedkaf._forecast.inputs import Inputs, plain_row, read_future, read_inputs, read_row
from speedkaf._forecast.outlook import Outlook
from speedkaf._forecast.signals import Signals
from speedkaf._forecast.training_set import training_set
from speedkaf._models.kernels import KernelFunction
from speedkaf._models.saving import Notes, Saved
from speedkaf._threads import Locking
from speedkaf._time import moments
from speedkaf._time.timeline import Timeline
from speedkaf._time.times import Times

_NO_INPUTS = np.empty(0)
_NUMBERS = (float, int)  # a union would be built anew at each step
# Moments are worked out for so many samples more than are needed, so that few steps have to.
_SPARE_MOMENTS = 256


class Forecaster(Saved, Locking):
    """Predicts a series y from its own past and optional inputs u, in the user's units.

    Whatever is None is chosen from the past alone, and revised as data arrives. NaN is a missing
    sample. y and u may have several columns, and may be complex. Rows with a pandas index
    of dates are sorted, their gaps are missing samples, and a forecast carries its dates.

    u may be a frame or a dict, whose columns are matched by name. They may hold numbers, true and
    false, or categories. The categories are those that the type declares, or that occur in `fit`
    or the warm-up. Any others give a warning, and count as one more.

    Args:
        lags: how many past values of y to use, or a list of lags such as [1, 2, 24].
        input_lags: how many values of each input, or a list in which 0 is the newest.
        input_delay: `u[t - input_delay]` is the newest input used to predict `y[t]`.
        warmup: the samples that `step` and `run` collect before the first prediction; at least 5.
        sigma: the Gaussian kernel's width, in standard deviations of the data.
        noise: the noise's variance over the series'.
        forgetting: 1 remembers everything; below it, about 1/(1 − forgetting) samples.
        max_centers: the budget of centres, which bounds memory and the cost of a step. Without it,
            a few centres are learned from the data wherever those predict as well as many.
        retune: if False, the settings are chosen once, so no search runs beside later steps.
        seasons: periods in samples, such as [24, 168]; [] for none.
        horizon: the number of steps ahead that matters most.
        bounds: (low, high) for every prediction, where either may be None. Without it, a series
            that counts things or keeps coming down to zero is not forecast below zero.
        joint: whether the columns of y inform each other.
        past_inputs: the inputs, by name or position, whose future is unknown. They inform later
            predictions only, and a forecast does not need them.

    >>> y = mackey_glass(700)
    >>> model = Forecaster().fit(y[:-5])
    >>> bool(np.abs(model.forecast(5) - y[-5:]).max() < 0.05)
    True
    """

    _signals: Signals
    _importance: tuple[int, list[Importance]] | None  # after so many samples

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
        joint: bool | None = None,
        past_inputs: str | int | Iterable[str | int] | None = None,
    ) -> None:
        request = self._request = _core.ForecasterSettings()
        request.lags = arguments.lag_list("lags", lags, 1)
        request.input_lags = arguments.lag_list("input_lags", input_lags, 0)
        request.input_delay = _arrays.whole("input_delay", input_delay, 0)
        request.warmup = _arrays.whole("warmup", warmup, arguments.FEWEST_SAMPLES)
        for name, number in (("sigma", sigma), ("noise", noise), ("forgetting", forgetting)):
            setattr(request, name, None if number is None else _arrays.real(name, number))
        for name, count in (("max_centers", max_centers), ("horizon", horizon)):
            setattr(request, name, None if count is None else _arrays.whole(name, count, 1))
        request.retune = _arrays.flag("retune", retune)
        request.seasons = arguments.season_list(seasons)
        request.bounds = arguments.bound_pair(bounds)
        request.joint = None if joint is None else _arrays.flag("joint", joint)
        request.check()
        self._past_inputs = arguments.input_list(past_inputs)
        self._make_lock()
        self.reset()

    def __repr__(self) -> str:
        return display.as_text(self._as_call(), self._learned())

    def _repr_html_(self) -> str:
        return display.as_html(self._as_call(), self._learned())

    def reset(self) -> None:
        """Forget everything that it has seen and chosen."""
        with self._lock:
            self._flat = True
            self._adopt(None, Signals(0), Dating())

    def step(self, y: Any, u: Any = None, return_std: bool = False) -> Any:
        """Predict this sample from `u` and the past, then learn from it. NaN during the warm-up."""
        with self._lock:
            if self._fast_step and isinstance(y, _NUMBERS) and not return_std:
                row = _NO_INPUTS if u is None else self._core_row(u)
                if row is not None and (made := self._fast_step(y, row)) is not None:
                    return made
            target = frames.row("y", y, self._signals.names)
            results = self._advance(Argument("y", target[None]), read_row(u))[1]
            mean = self._signals.values(results[..., MEAN])[0]
            deviation = self._signals.spreads(results[..., DEVIATION])[0]
        if not target.ndim:
            mean, deviation = mean.item(), deviation.item()
        return (mean, deviation) if return_std else mean

    def run(self, y: Any, u: Any = None, return_std: bool = False) -> Any:
        """`step` over all rows. The result has the shape, and any index, of y."""
        made = self.compare(y, u)
        return (made.prediction, made.std) if return_std else made.prediction

    def compare(self, y: Any, u: Any = None) -> Comparison:
        """`run`, with what persistence and a linear RLS on the same lags predict for each row.

        The result has the fields `prediction`, `std`, `persistence` and `linear`.
        """
        with self._lock:
            before = self._model.last_values() if self._model else []
            given = Argument.of("y", y, self._signals.names)
            recording, results, _ = self._take_rows(given, read_inputs(u))
            return compared(self._signals, given, recording, results, before)

    def fit(self, y: Any, u: Any = None, *, progress: bool = True) -> Forecaster:
        """Start afresh: tune and train on a whole recording, or on a list of them.

        With inputs, the model is chosen and trained for free-run simulation as well as for one
        step. A long record can take half a minute: with `progress`, a terminal then shows a bar.
        Ctrl-C stops it, and leaves the model as it was.
        """
        shown = _arrays.flag("progress", progress)
        return self._fit(*arguments.recordings(y, u), shown)

    def forecast(
        self, horizon: int, u: Any = None, return_std: bool = False, *, past: Any = None
    ) -> Any:
        """The next `horizon` values. Changes nothing.

        A model with inputs needs their future values in `u`, one row per step. With `past`, the
        forecast follows those values of y, and not the ones last seen. `u` then has the rows of
        `past` first; or give `past=(y, u)`.
        """
        with self._lock:
            model, signals = self._ready_model(), self._signals
            horizon = _arrays.whole("horizon", horizon, 1)
            dating, seen, before = self._dating, self.seen, None
            inputs, dates = read_future(u, horizon, self.n_inputs), None
            if past is not None:
                y, its_inputs = starts.read_past(signals, past)
                if signals.inputs and not its_inputs:
                    its_inputs, inputs = starts.split_inputs(model, signals, y, inputs, horizon)
                window = dating.recording(signals, y, its_inputs, None)
                dating, seen = window.dating, len(window.samples)
                before = starts.from_rest(model, window.samples, "past", self.memory)
            future = future_inputs(model, signals, dating, seen, horizon, inputs)
            if before is None:
                self._schedule(len(future.inputs))
            else:
                dates = dating.moments(seen - len(before), len(before) + len(future.inputs))
            means, deviations = model.forecast(future.inputs, before, dates)
            tables = [self._shaped(signals.values(means))]
            if return_std:
                tables.append(self._shaped(signals.spreads(deviations)))
            made = dating.labelled(tables, seen, future.shown)
        return tuple(made) if return_std else made[0]

    def quantiles(self, horizon: int, levels: Any, u: Any = None) -> Any:
        """Quantiles of the next values, as (horizon, levels). They never cross. Changes nothing.

        For a y of several columns, the result has a third axis for those.
        """
        wanted = np.atleast_1d(_arrays.floats("levels", levels))
        if wanted.ndim != 1:
            raise ValueError(f"levels must be a list of numbers, not of shape {wanted.shape}")
        with self._lock:
            if self._signals.complex_outputs:
                raise ValueError("complex values have no quantiles; use forecast with return_std")
            future = self._next_steps(horizon, u, len(wanted))
            tables = self._ready_model().quantiles(future.inputs, wanted)
            if not self._flat:
                return np.stack(tables, axis=-1)[future.shown]
            return self._dating.labelled(tables[:1], self.seen, future.shown, wanted.tolist())[0]

    def plot(self, horizon: int, u: Any = None, ax: Any = None) -> Any:
        """Draws the recent past, and the forecast with its 95% interval. Changes nothing.

        It draws on matplotlib's axes `ax`, or on a new figure, and returns the axes. Each column
        of y needs its own, and a complex one needs two. A new figure shows the first 12.
        """
        with self._lock:
            future = self._next_steps(horizon, u, 2)
            return forecast_plot.draw(self._ready_model(), self._signals, self._dating, future, ax)

    def simulate(self, u: Any, y0: Any) -> Any:
        """A free run on a new recording: as long as `u`, starting with `y0`. Changes nothing.

        It uses no seasons, and takes the system to have been at rest before `y0`. A run that
        goes far beyond the values seen, with no cause in u, is held near them. That gives an
        `AccuracyWarning`, as does a u that is far larger or faster than the model has seen.
        """
        with self._lock:
            model = self._ready_model()
            return simulation.free_run(model, self._signals, self._dating, u, y0, flat=self._flat)

    @property
    def seen(self) -> int:
        """The samples so far, missing ones included."""
        return self._model.seen() if self._model else 0

    @property
    def ready(self) -> bool:
        """Whether the warm-up is over."""
        return self._model is not None and self._model.ready()

    @property
    def warmup(self) -> int:
        return self._request.warmup

    @property
    def n_inputs(self) -> int:
        """The columns of u. A category counts as one."""
        return self._signals.encoding.count

    @property
    def memory(self) -> int:
        """The longest lag in use."""
        return in_use.memory(self._model) if self._model else self._request.memory()

    @property
    def settings(self) -> Any:
        """What is in use now: a dict, empty during the warm-up, or one per column of y."""
        shown = self._settings()
        return {} if not shown else shown[0] if len(shown) == 1 else shown

    def _arguments(self) -> dict[str, Any]:
        return arguments.as_arguments(self._request) | {"past_inputs": self._past_inputs}

    def _as_call(self) -> str:
        return arguments.as_call(self._public_class(), self._arguments())

    def _settings(self) -> list[dict[str, Any]]:
        """One for each column of y."""
        with self._lock:
            model, signals = self._model, self._signals
            shown = in_use.settings(model, signals) if model else []
            if model and signals.inputs and model.ready():
                # It takes a long forecast for each input, so it is kept until the model changes.
                if self._importance is None or self._importance[0] != self.seen:
                    self._importance = self.seen, importance(model, signals, shown)
                for one, shares in zip(shown, self._importance[1], strict=True):
                    one["importance"] = dict(shares)
            return shown

    def _learned(self) -> list[display.Section]:
        with self._lock:
            return learned.sections(self._model, self._signals, self._timeline, self._settings())

    def _outlook(self, horizon: int, u: Inputs | None) -> Outlook:
        """The forecast and its 95% interval, for a u without dates."""
        with self._lock:
            return Outlook.of(self._ready_model(), self._next_steps(horizon, u, 2).inputs)

    def _snapshot(self) -> _core.Forecaster:
        """A copy of the model in use."""
        with self._lock:
            return self._ready_model().copy()

    def _checkpoint(self) -> Callable[[], None]:
        """A function that puts the model back as it is now."""
        with self._lock:
            attributes, copy = dict(vars(self)), self._model and self._model.copy()

        def restore() -> None:
            vars(self).update(attributes)
            self._adopt(copy, self._signals, self._dating)

        return restore

    def _adopt(self, model: _core.Forecaster | None, signals: Signals, dating: Dating) -> None:
        self._model, self._signals, self._dating = model, signals, dating
        self._fast_step = self._importance = None
        if model and signals.is_one_real:
            is_dated = moments.are_known(dating.timeline)
            self._fast_step = model.fast_dated_step() if is_dated else model.fast_step()

    def _schedule(self, count: int) -> None:
        """Tells the core where at least so many samples fall, which come without dates."""
        if self._model and moments.are_known(self._timeline) and self._model.expected() < count:
            self._model.expect(self._dating.moments(self.seen, count + _SPARE_MOMENTS))

    def _new_model(self, signals: Signals, dating: Dating) -> _core.Forecaster:
        seasons = dating.timeline.seasons() if dating.timeline else []
        past = past_only.positions(self._past_inputs, signals.encoding)
        model = signals.new_model(arguments.expecting(self._request, seasons), past)
        self._equip(model)
        return model

    def _equip(self, model: _core.Forecaster) -> None:
        """A subclass may add to each new model."""

    def _fit(
        self, ys: list[Argument], us: list[Inputs | None], shown: bool, end: Dating | None = None
    ) -> Forecaster:
        signals, recordings, dates, dating = training_set(ys, us, end)
        model = self._new_model(signals, dating)
        with fit_progress(shown) as report:
            model.fit(recordings, dates, report)
        checks.warn_of_bad_fit(model, recordings)
        with self._lock:
            self._flat = ys[0].flat
            self._adopt(model, signals, dating)
        return self

    def _fit_placed(
        self, y: Floats, u: Inputs | None, timeline: Timeline | None, times: Times | None
    ) -> Forecaster:
        """`fit` on arrays with a row for each of the `times`, which end at the timeline."""
        return self._fit(*arguments.recordings(y, u), False, Dating(timeline, latest=times))

    @property
    def _timeline(self) -> Timeline | None:
        return self._dating.timeline

    @property
    def _is_warming_up(self) -> bool:
        return not self.ready and self.seen < self.warmup

    def _expect(self, timeline: Timeline, times: Times | None = None) -> None:
        """Sets the timeline that the next runs, on arrays, will end at, and their `times`."""
        self._adopt(self._model, self._signals, self._dating.moved_to(timeline, times))
        if self._model:
            self._model.expect(moments.NONE)

    def _ready_model(self) -> _core.Forecaster:
        if self._model and self._model.ready():
            return self._model
        if self.seen >= self.warmup:
            raise NotFittedError("a column of y has been all but empty so far; give it some values")
        raise NotFittedError(
            f"the Forecaster has seen {self.seen} samples, too few for its warm-up of "
            f"{self.warmup}; give it more, lower warmup, or call fit"
        )

    def _next_steps(self, horizon: int, u: Any, levels: int) -> Future:
        """Those that follow the last sample, for a forecast of so many quantiles."""
        horizon = _arrays.whole("horizon", horizon, 1)
        inputs = read_future(u, horizon, self.n_inputs)
        model, signals = self._ready_model(), self._signals
        future = future_inputs(model, signals, self._dating, self.seen, horizon, inputs, levels)
        self._schedule(len(future.inputs))
        return future

    def _core_row(self, u: Any) -> Floats | None:
        """The inputs of a step; or None in the warm-up, if they may bring a new category."""
        if not self._signals.encoding.has_categories and (row := plain_row(u)) is not None:
            return row
        return self._signals.input_columns(read_row(u))[0] if self.ready else None

    def _shaped(self, columns: _arrays.Signals) -> _arrays.Signals:
        return columns[:, 0] if self._flat else columns

    def _take_rows(self, y: Argument, u: Inputs | None) -> tuple[Recording, Floats, Floats]:
        """`_advance`, on rows that may show the names of y's columns."""
        made = self._advance(y, u)
        self._signals = replace(self._signals, names=self._signals.names or y.names)
        return made

    def _advance(self, y: Argument, u: Inputs | None) -> tuple[Recording, Floats, Floats]:
        """Predicts and learns. Failure changes nothing.

        The predictions are (samples, outputs, 4). A Detector's verdicts on the samples follow them.
        """
        model, signals = self._model, self._signals if self._model else Signals.of([y], [u])
        if model and u and u.labels and signals.inputs and self._is_warming_up:
            model, signals = warm_up.with_categories_of(
                u, model, signals, self._dating, self._equip
            )
        recording = self._dating.recording(signals, y, u, self.seen)
        if model and self._is_warming_up and warm_up.finds_step(self._dating, recording.dating):
            fresh = self._new_model(signals, recording.dating)
            model = warm_up.with_step(fresh, model, self._dating, recording.dating)
        model = model or self._new_model(signals, recording.dating)
        if model is self._model and recording.dating is self._dating:
            self._schedule(len(recording.samples))
        else:
            model.expect(recording.moments(self.seen))
        try:
            results = model.run(recording.samples)
        except BaseException:
            model.expect(moments.NONE)
            raise
        if model is not self._model or recording.dating is not self._dating:
            self._flat = self._flat if self._model else y.flat
            self._adopt(model, signals, recording.dating)
        shape = len(results), signals.real_outputs, 4
        return recording, results[:, : 4 * shape[1]].reshape(shape), results[:, 4 * shape[1] :]

    def _write(self, archive: _core.Archive) -> Notes:
        with self._lock:
            if self._model:
                self._model.save(archive, "series")
            return {
                "arguments": self._arguments(),
                "columns": self._signals.outputs,
                "flat": self._flat,
                **self._signals.as_notes(),
                **self._dating.as_notes(),
            }

    def _read(
        self, archive: _core.Archive, notes: Notes, functions: Sequence[KernelFunction]
    ) -> None:
        Forecaster.__init__(self, **notes["arguments"])
        self._read_model(archive, notes)

    def _read_model(self, archive: _core.Archive, notes: Notes) -> None:
        if model := saved.load_core(archive, notes, self._request):
            self._flat = notes["flat"]
            self._adopt(model, Signals.of_model(model).with_notes(notes), Dating.from_notes(notes))
