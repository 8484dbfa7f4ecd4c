"""SpeedRegressor against gradient boosting on public tables, and what learning a basis gains."""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
from harness import markdown
from sklearn.ensemble import HistGradientBoostingRegressor

from speedkaf import RLS, Eigenmap, Filter, Gaussian
from speedkaf.sklearn import SpeedRegressor


def seconds_to_fit(model: Any, table: Any) -> float:
    start = time.perf_counter()
    model.fit(table["X_train"], table["y_train"])
    return time.perf_counter() - start


def against_boosting(table: Any) -> list[str]:
    ours, rival = SpeedRegressor(), HistGradientBoostingRegressor(random_state=0)
    times = np.median([[seconds_to_fit(one, table) for one in (ours, rival)] for _ in range(3)], 0)
    mean, std = ours.predict(table["X_test"], return_std=True)
    errors = mean - table["y_test"]
    rival_errors = rival.predict(table["X_test"]) - table["y_test"]
    return [
        f"{np.linalg.norm(errors) / np.linalg.norm(rival_errors):.2f}",
        f"{np.linalg.norm(std) / np.linalg.norm(errors):.2f}",
        f"{np.mean(np.abs(errors) < 1.96 * std):.1%}",
        f"{ours.settings_['centers']}; {ours.settings_['features']}",
        f"{times[0]:.1f} s, {times[0] / times[1]:.0f}×",
    ]


def normalized_error(features: Eigenmap, table: Any) -> float:
    model = Filter(features, RLS())
    model.run(table["X_train"], table["y_train"])
    errors = model.predict(table["X_test"]) - table["y_test"]
    return float(np.mean(errors**2) / table["y_test"].var())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="see docs/accuracy.md")
    paths = sorted(parser.parse_args().data.glob("tables/*.npz"))
    tables = {path.stem: dict(np.load(path)) for path in paths}
    heads = ["Table", "RMSE over boosting's", "std over RMSE", "Covers", "Centres; features", "Fit"]
    print(markdown(heads, [[name, *against_boosting(table)] for name, table in tables.items()]))
    arm = tables["kin40k"]
    for name, y in (("chosen", None), ("learned", arm["y_train"])):
        features = Eigenmap(Gaussian(2.0), 64, max_centers=64).fit(arm["X_train"], y)
        print(f"kin40k, nMSE with 64 {name} centres: {normalized_error(features, arm):.3f}")


if __name__ == "__main__":
    main()
