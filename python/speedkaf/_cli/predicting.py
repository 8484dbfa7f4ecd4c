"""Predicts one series sample by sample, and forecasts beyond its end."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import speedkaf
from speedkaf._errors import plural, quote
from speedkaf._files.series import Series
from speedkaf._forecast import rolling
from speedkaf._forecast.arguments import FEWEST_SAMPLES

from .ahead import rolling_scores
from .models import Models
from .results import Z_95, Array, Result

_CHUNK = 250  # samples between updates of the progress bar
# An origin costs about as much as predicting so many samples, and two more for each of its steps.
# The origins may cost as much as the predictions, whose tuning takes longer than both.
_ORIGIN_COST = 50


class Run(NamedTuple):
    model: speedkaf.Forecaster
    result: Result
    details: dict[str, Any]  # for the JSON summary


def predict(
    models: Models,
    model: speedkaf.Forecaster,
    series: Series,
    horizon: int,
    advance: Callable[[float], None] = lambda _: None,
    *,
    in_long_file: bool = False,
) -> Run:
    """A series that is too short for the model's warm-up gets a new one, unless that was given.

    Such a series, and one in a long file, is then fitted as a whole, as by `forecast_many`: the
    model that was scored had to choose its settings on the first rows.
    """
    past, series = _with_future(series, horizon)
    known = past.y.size
    present = np.flatnonzero(~np.isnan(past.y))
    is_short = not model.ready and present.max(initial=-1) < model.warmup - model.seen
    refits = is_short or (in_long_file and models.picks_warmup and not model.seen)
    if is_short:
        model = models.new(warmup=_shorter_warmup(present, model, models.picks_warmup))
    warmup = 0 if model.ready else model.warmup - model.seen
    if past.timeline and past.source and past.source.has_days:
        model._expect(past.timeline, past.times)
    started = time.perf_counter()
    columns, seconds, forecasts = _compare(model, past, horizon, warmup, advance)
    if not model.ready:
        raise ValueError("too many samples are missing to end the warm-up; lower --warmup")
    # Reviews of the settings take far longer than steps, and are too rare to move the median.
    microseconds = 1e6 * float(np.median(seconds[warmup:])) if known > warmup else np.nan
    # A step's interval is kept to what the series allows, as a forecast's is.
    [bounds] = model._ready_model().bounds()
    ends = np.clip(columns[0] + Z_95 * np.outer([-1, 1], columns[1]), *bounds)
    if refits:
        model._fit_placed(past.y, past.inputs, model._timeline, past.times)

    prediction, std, persistence, linear, lower, upper = np.pad(
        [*columns, *ends], ((0, 0), (0, horizon)), constant_values=np.nan
    )
    if horizon:
        outlook = model._outlook(horizon, series[known:].inputs).part(..., 0)
        prediction[known:], std[known:], lower[known:], upper[known:] = outlook
    baselines = {"persistence": persistence, "linear": linear}
    result = Result(series, prediction, baselines, std, horizon, (lower, upper))
    details: dict[str, Any] = {
        "warmup": warmup,
        "coverage": result.coverage(),
        "microseconds_per_sample": microseconds,
        "seconds": time.perf_counter() - started,
        "forecast": prediction[known:].tolist(),
        "forecast_std": std[known:].tolist(),
        "forecast_lower": lower[known:].tolist(),
        "forecast_upper": upper[known:].tolist(),
        "backtest": rolling_scores(forecasts) if forecasts else None,
    }
    if series.axis is not None and series.axis.dated and series.source:
        details["forecast_times"] = series.source.iso(series.axis[known:])
    return Run(model, result, details)


def _compare(
    model: speedkaf.Forecaster,
    series: Series,
    horizon: int,
    warmup: int,
    advance: Callable[[float], None],
) -> tuple[Array, Array, rolling.Forecasts | None]:
    """The four results of `compare` as rows, and each sample's share of its chunk's seconds.

    On the way, it forecasts from rolling origins. Those come third, if any could be scored.
    """
    size, y, u, done = series.y.size, series.y, series.inputs, 0
    columns, seconds = np.empty((4, size)), np.empty(size)

    def advance_to(end: int) -> None:
        nonlocal done
        while done < end:
            rows = slice(done, min(done + _CHUNK, end))
            started = time.perf_counter()
            columns[:, rows] = model.compare(y[rows], u and u.take(rows))
            seconds[rows] = (time.perf_counter() - started) / (rows.stop - done)
            advance(rows.stop - done)
            done = rows.stop

    forecasts = None
    if 0 < horizon < size:
        first = max(warmup, rolling.first_origin(y[:, None], horizon))
        count = size // (_ORIGIN_COST + 2 * horizon)
        origins = rolling.spread_origins(first, size - horizon, count)
        forecasts = rolling.roll(model, y[:, None], u, origins, horizon, advance_to)
    advance_to(size)
    return columns, seconds, forecasts if forecasts and forecasts.is_scored.any() else None


def _with_future(series: Series, horizon: int) -> tuple[Series, Series]:
    """The samples to learn, and those followed by `horizon` rows for the future."""
    size = series.y.size
    if not horizon:
        return series, series
    if series.u is None:
        longer = replace(series, y=np.append(series.y, np.full(horizon, np.nan)))
        if series.times is None or series.rows is None:
            return series, longer
        later = (
            series.future(horizon).ticks if series.timeline else series.times.ticks[[-1] * horizon]
        )
        ticks = np.append(series.times.ticks, later)
        rows = np.append(series.rows, np.full(horizon, -1))
        return series, replace(longer, times=replace(series.times, ticks=ticks), rows=rows)
    known = int(np.flatnonzero(~np.isnan(series.y)).max(initial=-1)) + 1
    if size - known < horizon:
        raise ValueError(
            f"--horizon {horizon} needs future inputs: end the file with {plural(horizon, 'row')} "
            f"with inputs and an empty {quote(series.name)} (it has {size - known})"
        )
    # The model has not had those rows, so a later file may bring them again.
    timeline = series.timeline and series.timeline.rewound(size - known, series[:known].times)
    return replace(series[:known], timeline=timeline), series[: known + horizon]


def _shorter_warmup(present: Array, model: speedkaf.Forecaster, picks: bool) -> int:
    """Half of the samples that are `present`."""
    length = int(present.max(initial=-1)) + 1
    problem = f"the series has {plural(length, 'sample')}"
    waiting = f"{problem}, and the warm-up takes {model.warmup - model.seen:,}"
    if model.seen:
        raise ValueError(f"{waiting} more; add samples, or start anew with a shorter --warmup")
    shortest = FEWEST_SAMPLES + 2 * model.memory
    if len(present) <= shortest:
        raise ValueError(f"{problem}; give it {shortest + 1} values or more, or use fewer lags")
    warmup = int(present[max(len(present) // 2, shortest)])
    if not picks:
        raise ValueError(f"{waiting}; try --warmup {warmup}")
    return warmup
