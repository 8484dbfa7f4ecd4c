"""A run's predictions beside its baselines, scored on the same rows."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speedkaf._files.series import Series
from speedkaf._files.writing import write_csv

Array = NDArray[np.float64]

Z_95 = 1.959963984540054  # a normal variable is this close to its mean 95% of the time


@dataclass(frozen=True)
class Result:
    """Every array has a value or NaN for each row of the series, future rows included."""

    series: Series
    prediction: Array
    baselines: dict[str, Array]
    std: Array | None = None
    horizon: int = 0  # rows at the end that lie in the future

    @cached_property
    def scored(self) -> NDArray[np.bool_]:
        columns = [self.series.y, self.prediction, *self.baselines.values()]
        scored: NDArray[np.bool_] = np.all([~np.isnan(column) for column in columns], axis=0)
        return scored

    def errors(self, prediction: Array) -> Array:
        return (self.series.y - prediction)[self.scored]

    def scores(self) -> dict[str, Any]:
        """The figures of the JSON summary. With no scored row, the errors are NaN."""
        rmse = root_mean_square(self.errors(self.prediction))
        baselines = {name: root_mean_square(self.errors(b)) for name, b in self.baselines.items()}
        return {
            "target": self.series.name,
            "samples": self.series.y.size - self.horizon,
            "missing": int(np.isnan(self.series.y).sum()) - self.horizon,
            "scored": int(self.scored.sum()),
            "rmse": rmse,
            "baselines": baselines,
            "gain_db": {
                name: decibels(other) - decibels(rmse) for name, other in baselines.items()
            },
        }

    def coverage(self) -> float:
        """The share of scored samples inside their 95% interval."""
        if self.std is None or not self.scored.any():
            return math.nan
        return float(np.mean(np.abs(self.errors(self.prediction)) <= Z_95 * self.std[self.scored]))

    def write(self, path: str) -> None:
        series = self.series
        columns: list[tuple[str, NDArray[Any]]] = [("sample", np.arange(series.y.size))]
        if series.time_labels is not None:
            columns.append(("time", series.time_labels))
        columns += [("actual", series.y), ("prediction", self.prediction)]
        if self.std is not None:
            margin = Z_95 * self.std
            columns += [("std", self.std)]
            columns += [("lower", self.prediction - margin), ("upper", self.prediction + margin)]
        write_csv(path, [*columns, *self.baselines.items()])


def root_mean_square(errors: Array) -> float:
    if not errors.size:
        return math.nan
    scale = float(np.abs(errors).max())  # squares of 1e200 or 1e-200 would leave the range
    return scale and scale * math.sqrt(np.mean(np.square(errors / scale)))


def decibels(rmse: float) -> float:
    """10·log₁₀ of the mean squared error."""
    return 20 * math.log10(rmse) if rmse else -math.inf


def score_rows(scores: dict[str, Any]) -> list[tuple[str, ...]]:
    """The table of errors in the readable summary."""
    if not scores["scored"]:
        return []
    rows: list[tuple[str, ...]] = [("", "RMSE", "MSE in dB", "speedkaf is")]
    for name, rmse in {"speedkaf": scores["rmse"], **scores["baselines"]}.items():
        verdict = _verdict(scores["gain_db"][name]) if name in scores["gain_db"] else ""
        rows.append((name, f"{rmse:.4g}", f"{decibels(rmse):.2f}", verdict))
    return rows


def _verdict(gain: float) -> str:
    if not abs(gain) >= 0.005:  # NaN when both errors are zero
        return "the same"
    return f"{abs(gain):.2f} dB {'better' if gain > 0 else 'worse'}"
