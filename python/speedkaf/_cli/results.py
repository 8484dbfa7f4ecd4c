"""A run's predictions beside its baselines, scored on the same rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speedkaf._files.series import Series
from speedkaf._forecast.outlook import Outlook

from .spelling import time_labels

Array = NDArray[Any]  # of floats, or complex in a simulation

Z_95 = 1.959963984540054  # a normal variable is this close to its mean 95% of the time


@dataclass(frozen=True)
class Result:
    """Every array has a value or NaN for each row of the series, future rows included."""

    series: Series
    prediction: Array
    baselines: dict[str, Array]
    std: Array | None = None
    horizon: int = 0  # rows at the end that lie in the future
    interval: tuple[Array, Array] | None = None  # the ends of the 95% one, if there is a std

    @property
    def outlook(self) -> Outlook:
        unknown = np.full(len(self.prediction), np.nan)
        std = unknown if self.std is None else self.std
        return Outlook(self.prediction, std, *(self.interval or (unknown, unknown)))

    @cached_property
    def scored(self) -> NDArray[np.bool_]:
        columns = [self.series.y, self.prediction, *self.baselines.values()]
        scored: NDArray[np.bool_] = np.all([~np.isnan(column) for column in columns], axis=0)
        return scored

    def errors(self, prediction: Array) -> Array:
        errors: Array = (self.series.y - prediction)[self.scored]
        return errors

    def scores(self) -> dict[str, Any]:
        """The figures of the JSON summary. With no scored row, the errors are NaN."""
        rmse = root_mean_square(self.errors(self.prediction))
        baselines = {name: root_mean_square(self.errors(b)) for name, b in self.baselines.items()}
        power = root_mean_square(self.series.y[self.scored])
        relative = {"nmse_db": decibels(rmse) - decibels(power)}
        return {
            "target": self.series.name,
            "samples": self.series.y.size - self.horizon,
            "missing": int(np.isnan(self.series.y).sum()) - self.horizon,
            "scored": int(self.scored.sum()),
            "rmse": rmse,
            **(relative if np.iscomplexobj(self.prediction) else {}),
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

    def real_parts(self) -> list["Result"]:
        """Itself, or the real and the imaginary part of a complex one."""
        if not np.iscomplexobj(self.prediction):
            return [self]

        def of(values: Array, part: str) -> Array:
            return np.where(np.isnan(values), np.nan, getattr(values, part))

        return [
            Result(
                replace(self.series, name=f"{self.series.name} {part}", y=of(self.series.y, part)),
                of(self.prediction, part),
                {name: of(values, part) for name, values in self.baselines.items()},
            )
            for part in ("real", "imag")
        ]

    def columns(self) -> list[tuple[str, Array]]:
        columns = [("actual", self.series.y), ("prediction", self.prediction)]
        if self.std is not None:
            columns += zip(("std", "lower", "upper"), self.outlook[1:], strict=True)
        return [*columns, *self.baselines.items()]


def row_columns(series: Series) -> list[tuple[str, Array]]:
    """Those that say which sample a line of --output is of."""
    columns: list[tuple[str, Array]] = [("sample", np.arange(series.y.size))]
    if series.times is not None:
        columns.append(("time", np.array(time_labels(series), object)))
    return columns


def result_columns(results: Sequence[Result]) -> list[tuple[str, Array]]:
    """Of real results on the same rows. With several, each heading ends with its target's name."""
    columns = row_columns(results[0].series)
    for result in results:
        name = f" {result.series.name}" if len(results) > 1 else ""
        columns += [(heading + name, values) for heading, values in result.columns()]
    return columns


def root_mean_square(errors: Array) -> float:
    if not errors.size:
        return math.nan
    scale = float(np.abs(errors).max())  # squares of 1e200 or 1e-200 would leave the range
    return scale and scale * math.sqrt(np.mean(np.square(np.abs(errors) / scale)))


def decibels(rmse: float) -> float:
    """10·log₁₀ of the mean squared error."""
    return 20 * math.log10(rmse) if rmse else -math.inf


def score_rows(targets: Sequence[dict[str, Any]], heading: str) -> list[tuple[str, ...]]:
    """The table of errors in the readable summary."""
    rows: list[tuple[str, ...]] = []
    for scores in (one for one in targets if one["scored"]):
        of = f" on {scores['target']}" if len(targets) > 1 else ""
        for name, rmse in {"speedkaf": scores["rmse"], **scores["baselines"]}.items():
            verdict = _verdict(scores["gain_db"][name]) if name in scores["gain_db"] else ""
            rows.append((name + of, f"{rmse:.4g}", f"{decibels(rmse):.2f}", verdict))
    return rows and [(heading, "RMSE", "MSE in dB", "speedkaf is"), *rows]


def _verdict(gain: float) -> str:
    if not abs(gain) >= 0.005:  # NaN when both errors are zero
        return "the same"
    return f"{abs(gain):.2f} dB {'better' if gain > 0 else 'worse'}"
