"""Many new sensors in one process, each with a model of its own. Linux only.

python bench/fleet.py ticks      # 500 at 10 Hz for 1,000 ticks, and again from their files
python bench/fleet.py memory     # the peak for each of 2,000
python bench/fleet.py scaling    # the time of 2,000 over that of 200
"""

import argparse
import os
import pickle
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from harness import markdown
from scale import megabytes
from signals import Floats

import speedkaf

_PERIOD = 0.1  # seconds between ticks
_LAST_WARM_UP_TICK = 499  # every model's first review is due at the next

Step = Callable[[float], object]


def readings(signal: str, ticks: int, sensors: int) -> Floats:
    """A row for each tick. A cycle gives the largest model of the three ordinary signals."""
    random, t = np.random.default_rng(0), np.arange(ticks)[:, None]
    noise = random.standard_normal((ticks, sensors))
    if signal == "chaos":
        series = speedkaf.mackey_glass(ticks + 10 * sensors)
        return series[t + 10 * np.arange(sensors)] + 0.01 * noise
    angle = 2 * np.pi * t / 24 + random.uniform(0, 2 * np.pi, sensors)
    cycle = np.sin(angle) + 0.5 * np.sin(2 * angle + 1) + 0.1 * noise
    return {"cycle": cycle, "noise": noise, "drift": noise.cumsum(axis=0)}[signal]


def feed(models: Sequence[Any], rows: Floats, pause: Callable[[float], None]) -> Floats:
    """The seconds of each tick. `pause` is told after each how long it took."""
    steps: list[Step] = [model.step for model in models]
    taken = np.empty(len(rows))
    for tick, row in enumerate(rows):
        start = time.perf_counter()
        for step, value in zip(steps, row.tolist(), strict=True):
            step(value)
        taken[tick] = time.perf_counter() - start
        pause(taken[tick])
    return taken


def at_10_hz(taken: float) -> None:
    time.sleep(max(0.0, _PERIOD - taken))


def threads() -> int:
    return len(os.listdir("/proc/self/task"))


def ticks(kind: Callable[[], Any], signal: str, count: int) -> list[list[str]]:
    rows, models = readings(signal, count, 500), [kind() for _ in range(500)]
    before = feed(models, rows[:_LAST_WARM_UP_TICK], at_10_hz)
    files = [pickle.dumps(model) for model in models]
    later = rows[_LAST_WARM_UP_TICK:]
    taken = np.r_[before, feed(models, later, at_10_hz)]
    loaded = feed([pickle.loads(file) for file in files], later[:10], at_10_hz)
    return [
        ["Median tick", f"{1e3 * np.median(taken):.1f} ms"],
        ["Longest tick", f"{1e3 * taken.max():.0f} ms, at tick {taken.argmax() + 1}"],
        ["Ticks over 0.1 s", f"{np.sum(taken > _PERIOD)} of {count:,}"],
        ["Longest of ten after loading, with all reviews due", f"{1e3 * loaded.max():.0f} ms"],
    ]


def memory(kind: Callable[[], Any], signal: str, count: int) -> list[list[str]]:
    """Each tick waits for the pool, so that all models hold a review's result at once."""
    rows = readings(signal, count, 2000)
    before, idle = megabytes("VmRSS"), threads()
    earlier_peak = megabytes("VmHWM")

    def until_idle(_: float) -> None:
        while threads() > idle:
            time.sleep(0.01)

    feed([kind() for _ in range(2000)], rows, until_idle)
    peak = max(megabytes("VmHWM"), earlier_peak)
    return [
        [f"Peak memory of a model in {count:,} ticks", f"{(peak - before) * 2**20 / 2e6:.0f} KB"]
    ]


def scaling(kind: Callable[[], Any], signal: str, count: int) -> list[list[str]]:
    def seconds(sensors: int) -> float:
        models = [kind() for _ in range(sensors)]
        return float(feed(models, readings(signal, count, sensors), lambda _: None).sum())

    few, many, few_again = seconds(200), seconds(2000), seconds(200)
    few = (few + few_again) / 2
    return [["2,000 sensors over 200, flat out", f"{many / few:.1f}× ({many:.1f} s; {few:.1f} s)"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    tasks = {task.__name__: task for task in (ticks, memory, scaling)}
    parser.add_argument("task", choices=tasks)
    parser.add_argument("--signal", choices=("cycle", "noise", "drift", "chaos"), default="cycle")
    parser.add_argument("--model", choices=("Forecaster", "Detector"), default="Forecaster")
    parser.add_argument("--ticks", type=int, default=1000)
    given = parser.parse_args()
    rows = tasks[given.task](getattr(speedkaf, given.model), given.signal, given.ticks)
    print(markdown([f"{given.model}, {given.signal}", "Result"], rows))


if __name__ == "__main__":
    main()
