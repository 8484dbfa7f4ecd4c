"""The Forecaster's speed, and its forecasts beside those of statsforecast and a direct ridge.

python bench/forecaster.py speed --data FOLDER
python bench/forecaster.py inputs --data FOLDER
python bench/forecaster.py peers --data FOLDER     # needs `pip install statsforecast`
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from harness import decibels, lagged, markdown, race
from numpy.lib.stride_tricks import sliding_window_view
from santa_fe import dlib_predictions
from signals import Floats

import speedkaf
from speedkaf import Forecaster

# name: (periods, horizon). The peers are told the periods, and the Forecaster is not.
_SERIES = {
    "vic_elec": ((48, 336), 48),
    "rte_load": ((24, 168), 24),
    "ercot_price": ((24, 168), 24),
    "bikes": ((24, 168), 24),
    "beijing_temp": ((24,), 24),
    "solar": ((24,), 24),
    "machine_temp": ((288,), 24),
    "tweets": ((288,), 24),
    "us_births": ((7, 364), 14),
    "gasoline": ((52,), 13),
    "airline": ((12,), 12),
    "h2o": ((12,), 12),
}
_PAUSE = 5e-3

Periods = tuple[int, ...]


def paced(step: Callable[[float], object], y: Floats) -> Floats:
    """The time of each step, when a sample comes every millisecond."""
    times = np.empty(len(y))
    due = time.perf_counter()
    for t, value in enumerate(y.tolist()):
        time.sleep(max(0.0, due - time.perf_counter()))
        start = time.perf_counter()
        step(value)
        times[t] = time.perf_counter() - start
        due += 1e-3
    return times


def speed(data: Path) -> Iterator[list[str]]:
    y = np.loadtxt(data / "santafe.dat")
    X, targets = lagged(y, 10)
    speedkaf.set_threads(1)
    taken = race(
        {
            "ours": lambda: Forecaster().run(y),
            "dlib": lambda: dlib_predictions(X, targets, 200.0, 1e-4),
        },
        5,
    )
    errors = (
        decibels(Forecaster().run(y), y),
        decibels(dlib_predictions(X, targets, 200.0, 1e-4), targets),
    )
    yield [
        "Santa Fe, tuning included, one thread",
        f"{taken['ours']:.2f} s at {errors[0]:.2f} dB; {taken['dlib'] / taken['ours']:.1f}× the "
        f"speed of dlib at {errors[1]:.2f} dB",
    ]
    load = np.loadtxt(data / "series" / "vic_elec.csv", skiprows=1)
    for name, series in (("Santa Fe", y), ("Electric load", load)):
        model = Forecaster()
        times = paced(model.step, series[:5000])
        idle = paced(lambda _: sum(range(1000)), series[:5000])
        yield [
            f"{name}, 5,000 steps at 1 kHz",
            f"median {1e6 * np.median(times):.0f} µs, longest {1e3 * times.max():.1f} ms; "
            f"{(times > _PAUSE).sum()} over 5 ms, and {(idle > _PAUSE).sum()} for an empty loop",
        ]
    taken = race(
        {"mean": lambda: model.forecast(48), "std": lambda: model.forecast(48, return_std=True)},
        501,
    )
    yield [
        "`forecast(48)`",
        f"{1e6 * taken['mean']:.0f} µs; {taken['std'] / taken['mean']:.2f}× that with `return_std`",
    ]


def ours(y: Floats, origins: list[int], _: Periods, horizon: int) -> Floats:
    model = Forecaster()
    model.fit(y[: origins[0]]) if origins[0] < 500 else model.run(y[: origins[0]])
    made = []
    for origin in origins:
        if origin > model.seen:
            model.run(y[model.seen : origin])
        made.append(model.forecast(horizon))
    return np.array(made)


def direct_ridge(y: Floats, origins: list[int], periods: Periods, horizon: int) -> Floats:
    """On a whole cycle of lags. It is fitted at each origin, with the penalty that GCV picks."""
    lags = max(2 * periods[0] if periods[0] < 100 else 0, periods[-1] + 1)
    windows = sliding_window_view((y - y[: origins[0]].mean()), lags + horizon)
    made = []
    for origin in origins:
        rows = windows[: origin - lags - horizon + 1]
        middle = rows.mean(axis=0)
        X, Y = np.split(rows - middle, [lags], axis=1)
        values, vectors = np.linalg.eigh(X.T @ X)
        along = vectors.T @ (X.T @ Y)
        shrunk = 1 / (values + values.mean() * np.logspace(-5, 1, 13)[:, None])
        left = (Y**2).sum() - (2 * shrunk - values * shrunk**2) @ (along**2).sum(axis=1)
        best = shrunk[np.argmin(left / (len(X) - shrunk @ values) ** 2)]
        latest = y[origin - lags : origin] - y[: origins[0]].mean() - middle[:lags]
        made.append((latest @ vectors * best) @ along + middle[lags:] + y[: origins[0]].mean())
    return np.array(made)


def statsforecast(y: Floats, origins: list[int], periods: Periods, horizon: int) -> Floats:
    """AutoETS for one short season, and MSTL otherwise. Each is fitted at each origin."""
    from statsforecast.models import MSTL, AutoETS

    short = len(periods) == 1 and periods[0] <= 12
    model = AutoETS(season_length=periods[0]) if short else MSTL(season_length=list(periods))
    return np.array([model.forecast(y=y[:origin], h=horizon)["mean"] for origin in origins])


def peers(data: Path, count: int) -> Iterator[list[str]]:
    """MASE from about `count` origins in the last quarter, or in the last 48 of a short series."""
    speedkaf.set_threads(1)
    logs, seconds = np.zeros(3), np.zeros(3)
    for name, (periods, horizon) in _SERIES.items():
        y = np.loadtxt(data / "series" / f"{name}.csv", skiprows=1)
        start = len(y) - (48 if len(y) < 400 else len(y) // 4)
        stride = max(1, (len(y) - start - horizon) // count)
        while any(math.gcd(stride, period) > 1 for period in periods):
            stride -= 1
        origins = list(range(start, len(y) - horizon + 1, stride))
        actual = sliding_window_view(y, horizon)[origins]
        scale = np.abs(y[periods[0] : start] - y[: start - periods[0]]).mean()
        errors = np.empty(3)
        for i, method in enumerate((ours, statsforecast, direct_ridge)):
            began = time.process_time()
            errors[i] = np.abs(method(y, origins, periods, horizon) - actual).mean() / scale
            seconds[i] += time.process_time() - began
        logs += np.log(errors) / len(_SERIES)
        yield [name, *(f"{error:.3f}" for error in errors)]
    yield ["Geometric mean", *(f"{error:.3f}" for error in np.exp(logs))]
    yield ["Seconds in all", *(f"{taken:.1f}" for taken in seconds)]


def inputs(data: Path) -> Iterator[list[str]]:
    """The MAE of 24 hours forecast from each of the last 180 midnights, given the true weather."""
    for name in ("victoria", "bikes"):
        table = pd.read_csv(data / "inputs" / f"{name}.csv.gz", index_col=0, parse_dates=True)
        y, start = table.pop("y"), len(table) - 24 * 180
        errors = []
        for u in (table, None):
            model, misses = Forecaster().fit(y[:start], None if u is None else u[:start]), []
            for day in (slice(first, first + 24) for first in range(start, len(y), 24)):
                today = None if u is None else u[day]
                misses.append(model.forecast(24, today) - y[day])
                model.run(y[day], today)
            errors.append(np.abs(misses).mean())
        errors.append(y.diff(168)[start:].abs().mean())
        yield [name, *(f"{error:.1f}" for error in errors)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "inputs", "peers"])
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data")
    parser.add_argument("--origins", type=int, default=20, help="for each series")
    arguments = parser.parse_args()
    if arguments.part == "speed":
        print(markdown(["Work", "Result"], speed(arguments.data)))
    elif arguments.part == "inputs":
        print(markdown(["Series", "With inputs", "Without", "Last week"], inputs(arguments.data)))
    else:
        print(
            markdown(
                ["Series", "Ours", "statsforecast", "Direct ridge"],
                peers(arguments.data, arguments.origins),
            )
        )


if __name__ == "__main__":
    main()
