"""The Forecaster with no settings: on synthetic series of many kinds, and on the public data."""

import argparse
import pickle
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import decibels, markdown
from signals import SERIES, Floats

from speedkaf import Forecaster

_SEEDS = range(100, 105)  # the defaults were developed on seed 0


def rmse(predicted: Floats, y: Floats, skip: int) -> float:
    return float(np.sqrt(np.mean((predicted - y)[skip:] ** 2)))


def synthetic() -> Iterator[list[str]]:
    for name, generate in SERIES.items():
        ratios, covered = [], []
        for seed in _SEEDS:
            y = generate(np.random.default_rng(seed), 3000)
            made = Forecaster().compare(y)
            baseline = min(rmse(made.persistence, y, 500), rmse(made.linear, y, 500))
            ratios.append(rmse(made.prediction, y, 500) / baseline)
            covered.append(np.mean(np.abs(made.prediction - y)[500:] < 1.96 * made.std[500:]))
        yield [name, f"{np.mean(ratios):.3f}", f"{max(ratios):.3f}", f"{np.mean(covered):.1%}"]


def public(data: Path) -> Iterator[list[str]]:
    def table(name: str, columns: int) -> Floats:
        return np.genfromtxt(data / name, delimiter=",", skip_header=1, usecols=range(columns))

    def free_run(model: Forecaster, u: Floats, y: Floats) -> float:
        return rmse(model.simulate(u, y[:50]), y, 50)

    y = np.loadtxt(data / "santafe.dat")
    yield ["Santa Fe laser, online", f"{decibels(Forecaster().run(y), y):.2f} dB"]
    y = table("SanFrancisco_Hospital.csv", 1)
    yield ["Hospital load, one step", f"MSE {rmse(Forecaster().run(y), y, 7008) ** 2:.0f}"]
    u, y = np.loadtxt(data / "mimotestbed8K.dat", delimiter=",").T
    yield ["Channel, `lags=0, input_lags=4`", f"{decibels(Forecaster(0, 4).run(y, u), y):.2f} dB"]
    u, test_u, y, test_y = table("dataBenchmark.csv", 4).T
    yield ["Cascaded tanks, free run", f"{free_run(Forecaster().fit(y, u), test_u, test_y):.3f} V"]
    silverbox = table("SNLS80mV.csv", 2)
    training, multisine = np.split(silverbox[40650:127400], [65062])
    for copies in (1, 10):
        start = time.perf_counter()
        model = Forecaster().fit([training[:, 1]] * copies, [training[:, 0]] * copies)
        cost = f"{time.perf_counter() - start:.1f} s, {len(pickle.dumps(model)) / 1e6:.2f} MB"
        errors = [1e3 * free_run(model, *part.T) for part in (multisine, silverbox[100:40575])]
        figures = f"{errors[0]:.3f} mV multisine, {errors[1]:.3f} mV arrow; {cost}"
        yield [f"Silverbox, free run, {copies * len(training):,} rows", figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="score the public data in this folder instead")
    data = parser.parse_args().data
    if data:
        print(markdown(["Task", "Result"], public(data)))
    else:
        print(
            markdown(
                ["Series", "RMSE over the better baseline's", "Worst seed", "95% intervals cover"],
                synthetic(),
            )
        )


if __name__ == "__main__":
    main()
