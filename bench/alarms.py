"""The Detector's false alarms on Gaussian series, and its score on labelled streams.

python bench/alarms.py gaussian
python bench/alarms.py nab --data FOLDER     # alarms.npz, with NAME.y and NAME.windows
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from harness import markdown
from numpy.typing import NDArray
from scipy.signal import lfilter
from signals import Floats

from speedkaf import Detector

Flags = NDArray[np.bool_]

_SERIES, _SAMPLES, _HEALTHY = 10, 30_000, 3000
_FALSE_ALARM_COST = 0.11  # of NAB's standard profile, in which a missed window costs 1


def gaussian_series(seed: int) -> dict[str, Floats]:
    noise, t = np.random.default_rng(seed).standard_normal((4, _SAMPLES)), np.arange(_SAMPLES)
    return {
        "white noise": noise[0],
        "AR(1) at 0.9": lfilter([1], [1, -0.9], noise[1]),
        "a noisy cycle": np.sin(2 * np.pi * t / 24) + 0.1 * noise[2],
        "a random walk": noise[3].cumsum(),
    }


def gaussian() -> Iterator[list[str]]:
    """Alarms over the stated rate. The seeds are not those on which the constants were chosen."""
    rates = (1e-2, 1e-3, 1e-4, 1e-5)
    yield ["Series", *(f"{rate:g}" for rate in rates)]
    every = [gaussian_series(1000 + seed) for seed in range(_SERIES)]
    for learn in (True, False):
        # A random walk leaves any healthy range for good.
        for name in list(every[0])[: None if learn else -1]:
            cells = []
            for rate in rates:
                alarms = scored = 0
                for y in (series[name] for series in every):
                    detector = Detector(false_alarm_rate=rate, learn=learn)
                    if not learn:
                        detector.fit(y[:_HEALTHY])
                    score, alarm = detector.run(y[detector.seen :])
                    alarms, scored = alarms + alarm.sum(), scored + np.isfinite(score).sum()
                cells.append(f"{alarms / (rate * scored):.1f} ({alarms:,})")
            yield [name + ", learn=False" * (not learn), *cells]


def nab_credit(alarms: Flags, windows: NDArray[np.int64]) -> tuple[float, int, int]:
    """What a stream earns, of 2 for each window; the windows caught; and the false alarms.

    Lavin and Ahmad, "Evaluating real-time anomaly detection algorithms", 2015. The first alarm in a
    window counts, and the more the earlier it is. Any outside costs, but less just after a window.
    """

    def weight(position: float) -> float:
        return -1.0 if position > 3 else float(-np.tanh(2.5 * position))

    credit, caught, false = 0.0, set(), 0
    probation = min(int(0.15 * len(alarms)), 750)
    for t in probation + np.flatnonzero(alarms[probation:]):
        begun = windows[windows[:, 0] <= t]
        first, last = begun[-1] if len(begun) else (None, None)
        if first is None or last is None or t > last:
            false += 1
            late = np.inf if first is None else (t - last) / (last - first)
            credit += _FALSE_ALARM_COST * weight(late)
        elif first not in caught:
            caught.add(first)
            credit += 1 + weight((t - last - 1) / (last - first + 1)) / weight(-1)
    return credit, len(caught), false


def without_model(y: Floats, *, of_changes: bool) -> Flags:
    """A value 2% outside the range so far; or a running mean, of the values or of the sizes of
    their changes, that is 4 deviations from its history. Each alarm is followed by 25 without."""
    series = pd.Series(y)
    low, high = series.cummin().shift(), series.cummax().shift()
    is_record = np.maximum(series - high, low - series) > 0.02 * (high - low)
    mean = (series.diff().abs() if of_changes else series).ewm(alpha=1 / 8).mean()
    history = mean.shift().expanding(50)
    is_high = is_record | ((mean - history.mean()).abs() > 4 * history.std())
    return np.asarray(is_high & (is_high.shift().rolling(25, min_periods=1).sum() == 0))


def nab(data: Path) -> Iterator[list[str]]:
    file = np.load(data / "alarms.npz")
    streams = [(file[key], file[f"{key[:-1]}windows"]) for key in file if key.endswith(".y")]
    count = sum(len(windows) for _, windows in streams)

    def detector(**settings: float) -> Callable[[Floats], Flags]:
        return lambda y: Detector(**settings).run(y).alarm

    rules = {
        "`Detector()`": detector(),
        **{f"`false_alarm_rate={r:g}`": detector(false_alarm_rate=r) for r in (1e-3, 1e-5)},
        **{f"`warmup={n}`": detector(warmup=n) for n in (80, 150, 250)},
        "No model: range and mean change": lambda y: without_model(y, of_changes=True),
        "No model: range and mean value": lambda y: without_model(y, of_changes=False),
    }
    yield ["Rule", "NAB score", f"Windows caught, of {count}", "False alarms"]
    for name, rule in rules.items():
        results = [nab_credit(rule(y), windows.reshape(-1, 2)) for y, windows in streams]
        credit, caught, false = np.sum(results, axis=0)
        yield [name, f"{50 * credit / count:.1f}", f"{caught:.0f}", f"{false:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=("gaussian", "nab"))
    parser.add_argument("--data", type=Path, default=Path("data"))
    given = parser.parse_args()
    header, *rows = gaussian() if given.task == "gaussian" else nab(given.data)
    print(markdown(header, rows))


if __name__ == "__main__":
    main()
