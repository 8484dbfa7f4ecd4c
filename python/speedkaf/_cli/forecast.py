"""The `forecast` and `demo` commands."""

import time
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

import speedkaf
from speedkaf._console import progress
from speedkaf._files.formats import display_name, load_table, naming
from speedkaf._files.options import plural, quote
from speedkaf._files.series import Series, select_series

from .publish import publish
from .results import Z_95, Array, Result
from .settings import check_results, make_model, read_options
from .terminal import Rows

_CHUNK = 250  # samples between updates of the progress bar
_DEMO_SAMPLES = 5000
_SHOWN_STEPS = 12
_SHORTEST_WARMUP = 5


def run(arguments: Namespace) -> int:
    options = read_options(arguments)
    check_results(arguments, arguments.file)
    model = make_model(arguments)
    with naming(arguments.file), progress("Reading"):
        series = select_series(
            load_table(arguments.file, options), arguments.target, arguments.inputs
        )
    title = f"{display_name(arguments.file)}, column {quote(series.name)}"
    _forecast(model, series, title, arguments)
    return 0


def run_demo(arguments: Namespace) -> int:
    check_results(arguments)
    series = Series("Mackey-Glass", speedkaf.mackey_glass(_DEMO_SAMPLES, noise=0.001, seed=0))
    _forecast(speedkaf.Forecaster(), series, "Mackey-Glass chaos with noise of 0.001", arguments)
    if not arguments.json:
        print("\nNow try your own data: speedkaf forecast FILE")
    return 0


def _forecast(model: speedkaf.Forecaster, series: Series, title: str, arguments: Namespace) -> None:
    horizon = arguments.horizon
    series, known = _with_future(series, horizon)
    past, future = series[:known], series[known:]
    warmup = 0 if model.ready else model.warmup - model.seen
    _check_length(past, warmup, model)

    columns, seconds = _predict(model, past)
    # Reviews of the settings take far longer than steps, and are too rare to move the median.
    microseconds = 1e6 * float(np.median(seconds[warmup:]))
    if not model.ready:
        raise ValueError("too many samples are missing to end the warm-up; lower --warmup")
    prediction, std, persistence, linear = np.pad(
        columns, ((0, 0), (0, horizon)), constant_values=np.nan
    )
    if horizon:
        prediction[known:], std[known:] = model.forecast(horizon, future.u, return_std=True)

    result = Result(
        series, prediction, {"persistence": persistence, "linear": linear}, std, horizon
    )
    details: dict[str, Any] = {
        "warmup": warmup,
        "coverage": result.coverage(),
        "microseconds_per_sample": microseconds,
        "seconds": float(seconds.sum()),
        "forecast": prediction[known:].tolist(),
        "forecast_std": std[known:].tolist(),
    }
    scored = plural(int(result.scored.sum()), "one-step prediction")
    facts = [
        (
            "scored",
            f"{scored}, after a warm-up of {warmup:,}",
        ),
        ("95% interval", f"holds {result.coverage():.1%} of them"),
        (
            "time",
            f"{microseconds:.1f} µs per sample (median), {seconds.sum():.2f} s in all with tuning",
        ),
    ]
    table = _forecast_rows(prediction[known:], std[known:])
    publish(model, [result], arguments, title, details, facts, table)


def _predict(model: speedkaf.Forecaster, series: Series) -> tuple[Array, Array]:
    """The four results of `compare` as rows, and each sample's share of its chunk's seconds."""
    size = series.y.size
    columns, seconds = np.empty((4, size)), np.empty(size)
    with progress("Predicting", size) as advance:
        for start in range(0, size, _CHUNK):
            rows = slice(start, start + _CHUNK)
            chunk = series[rows]
            started = time.perf_counter()
            columns[:, rows] = model.compare(chunk.y, chunk.u)
            seconds[rows] = (time.perf_counter() - started) / chunk.y.size
            advance(chunk.y.size)
    return columns, seconds


def _with_future(series: Series, horizon: int) -> tuple[Series, int]:
    """The series with `horizon` rows for the future at its end, and the number of rows before."""
    size = series.y.size
    if not horizon:
        return series, size
    if series.u is None:
        labels = series.time_labels
        if labels is not None:
            labels = np.concatenate([labels, np.full(horizon, "")])
        y = np.concatenate([series.y, np.full(horizon, np.nan)])
        return replace(series, y=y, time_labels=labels), size
    known = int(np.flatnonzero(~np.isnan(series.y))[-1]) + 1
    if size - known < horizon:
        raise ValueError(
            f"--horizon {horizon} needs future inputs: end the file with {plural(horizon, 'row')} "
            f"with inputs and an empty {quote(series.name)} (it has {size - known})"
        )
    return series[: known + horizon], known


def _check_length(series: Series, warmup: int, model: speedkaf.Forecaster) -> None:
    present = np.flatnonzero(~np.isnan(series.y))
    length = int(present[-1]) + 1
    if length > warmup:
        return
    problem = f"the series has {plural(length, 'sample')}, and the warm-up takes {warmup:,}"
    if model.seen:
        raise ValueError(f"{problem} more; add samples, or start anew with a shorter --warmup")
    shortest = _SHORTEST_WARMUP + 2 * model.memory
    if length <= shortest:
        raise ValueError(f"{problem}; even --warmup {shortest} needs more samples or fewer lags")
    raise ValueError(f"{problem}; try --warmup {max(length // 2, shortest)}")


def _forecast_rows(mean: Array, std: Array) -> Rows:
    if not mean.size:
        return []
    rows = [("step", "forecast", "95% from", "to")]
    for step in [*range(min(mean.size, _SHOWN_STEPS) - 1), mean.size - 1]:
        value, margin = mean[step], Z_95 * std[step]
        rows.append(
            (f"+{step + 1}", f"{value:.6g}", f"{value - margin:.6g}", f"{value + margin:.6g}")
        )
    if mean.size > _SHOWN_STEPS:
        rows[-2] = ("...", "", "", "")
    return rows
