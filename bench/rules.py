"""The accuracy of DiagonalTracker, `skip_below` and `clip_above`, against the plain Tracker."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from harness import lagged, mackey_glass_task, markdown
from signals import Floats

from speedkaf import NLMS, DiagonalTracker, Eigenmap, Filter, Gaussian, Tracker

_FITTED_ROWS = 2000
_FORGETTING = (1, 0.99999, 0.9999, 0.9997, 0.999, 0.997, 0.99)


class Task(NamedTuple):
    name: str
    X: Floats
    y: Floats
    sigma: float
    noise: float
    size: int

    def error(
        self,
        rule: Any,
        *,
        grow: bool,
        targets: Floats | None = None,
        first: int = _FITTED_ROWS,
        **options: float,
    ) -> float:
        """In dB from row `first` on, against the clean y even if it learns from other `targets`."""
        residual = 1e-3 if grow else 0
        features = Eigenmap(
            Gaussian(self.sigma), self.size, residual=residual, max_centers=self.size
        )
        if not grow:
            features.fit(self.X[:_FITTED_ROWS])
        model = Filter(features, rule, grow=grow, **options)
        made = model.run(self.X, self.y if targets is None else targets)
        return float(10 * np.log10(np.mean((made - self.y)[first:] ** 2)))


def standardised(values: Floats) -> Floats:
    return (values - values.mean()) / values.std()


def stationary(data: Path) -> Iterator[Task]:
    yield Task("Santa Fe", *lagged(np.loadtxt(data / "santafe.dat"), 10), 200, 1e-5, 192)
    yield Task("Mackey-Glass", *lagged(np.loadtxt(data / "mg30.dat"), 11), 0.6, 1e-6, 192)
    plant = np.load(data / "plants" / "boucwen.npz")
    u, y = (standardised(plant[name].ravel()[:20000]) for name in ("u_train", "y_train"))
    past, targets = lagged(y, 6)
    yield Task("Bouc-Wen", np.c_[past, lagged(np.r_[u[1:], 0], 6)[0]], targets, 8, 1e-6, 128)
    bikes = np.genfromtxt(data / "series" / "bikes.csv", delimiter=",", names=True)["y"]
    yield Task("Bikes", *lagged(standardised(bikes), 26), 5, 1e-2, 128)


def drifting(data: Path) -> Iterator[Task]:
    random, t = np.random.default_rng(0), np.arange(20000)
    X, noise = random.normal(0, 0.7, (len(t), 2)), 0.05 * random.normal(size=len(t))
    yield Task(
        "The function turns slowly",
        X,
        np.sin(X[:, 0] + t / 1000) * np.cos(X[:, 1]) + noise,
        1,
        0.01,
        60,
    )
    X = X + 5e-4 * t[:, None] * [0.8, 0.6]
    yield Task("The inputs travel", X, np.sin(X[:, 0]) * np.cos(X[:, 1]) + noise, 1, 0.01, 60)
    sweep = np.linspace(0, 120, 6000)
    yield Task(
        "One smooth sweep, always into new ground", sweep[:, None], np.sin(sweep), 1.5, 1e-3, 100
    )
    X, y = mackey_glass_task(8000)
    yield Task(
        "The target's sign flips once", X, y * np.where(t[:8000] < 4000, 1, -1), 1, 1e-3, 100
    )
    sent, received = np.loadtxt(data / "mimotestbed8K.dat", delimiter=",").T
    yield Task("Radio channel", lagged(np.r_[sent, 0], 4)[0], received, 3.1, 0.015, 100)


def diagonal_row(task: Task) -> list[float]:
    rules = (Tracker(task.noise), DiagonalTracker(task.noise))
    nlms = min(task.error(NLMS(rate), grow=False) for rate in (0.03, 0.1, 0.3, 0.6, 1))
    errors = [task.error(rule, grow=grow) for grow in (False, True) for rule in rules]
    return [nlms, *errors, *(task.error(rule, grow=True, skip_below=1) for rule in rules)]


def drift_row(task: Task) -> list[float]:
    """Each rule has its best forgetting, by this very score."""
    return [
        min(task.error(kind(task.noise, forgetting), grow=grow) for forgetting in _FORGETTING)
        for grow in (False, True)
        for kind in (Tracker, DiagonalTracker)
    ]


def impulse_rows(task: Task) -> Iterator[list[str]]:
    """Over the last third. 5% of the targets get noise of ten deviations, on nine seeds."""
    spoiled = []
    for random in map(np.random.default_rng, range(100, 109)):
        impulses = (random.random(len(task.y)) < 0.05) * random.normal(size=len(task.y))
        spoiled.append(task.y + 10 * task.y.std() * impulses)
    for rule in (NLMS(0.5), Tracker(task.noise), DiagonalTracker(task.noise)):
        settings = {"rule": rule, "grow": False, "first": 2 * len(task.y) // 3}
        clean = task.error(**settings)
        plain = [task.error(targets=y, **settings) - clean for y in spoiled]
        clipped = [task.error(targets=y, clip_above=3, **settings) - clean for y in spoiled]
        cost = task.error(clip_above=3, **settings) - clean
        figures = (np.median(plain), np.median(clipped), max(clipped), cost)
        yield [task.name, f"`{type(rule).__name__}`", *(f"{figure:.1f}" for figure in figures)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data")
    data = parser.parse_args().data
    both = ["Fitted: full", "diagonal", "Growing: full", "diagonal"]
    for header, tasks, row in (
        (["Best `NLMS`", *both, "Skipping too: full", "diagonal"], stationary(data), diagonal_row),
        (both, drifting(data), drift_row),
    ):
        rows = ([task.name, *(f"{error:.2f}" for error in row(task))] for task in tasks)
        print(markdown(["Task", *header], rows), end="\n\n")
    header = [
        "Task",
        "Rule",
        "Not clipped",
        "Clipped",
        "Clipped, worst seed",
        "Clipped, no impulses",
    ]
    print(markdown(header, (row for task in stationary(data) for row in impulse_rows(task))))


if __name__ == "__main__":
    main()
