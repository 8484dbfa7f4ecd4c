"""Whether float is accurate enough: the device code is run in float and in double."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._errors import warn

from .filters import DeviceFilter
from .part import DOUBLE, FLOAT, Part, rms, run_filter, run_series

_MOST_PROBES, _FEWEST_PROBES = 1000, 100
_PROBE_OPERATIONS = 3e8  # bounds the time that a large covariance takes

# All of these are relative to the spread of the predictions.
_USUAL_TOLERANCE = 1e-3  # where the model's own error is not known
_TOLERANCE_RANGE = (1e-5, 1e-2)
_USELESS = 0.1

# Independent errors add in squares, so a tenth of the model's own error raises that by 0.5%. Real
# rows stray further than probes, and can triple the round-off.
_SHARE_OF_OWN_ERROR = 0.1 / 3


@dataclass(frozen=True)
class Accuracy:
    """Root mean squares over the probes, relative to the spread of the predictions."""

    error: float
    tolerance: float

    @staticmethod
    def worst(errors: Floats, own_errors: Floats) -> Accuracy:
        """Of the output that is furthest over its tolerance."""
        errors = np.where(np.isfinite(errors), errors, math.inf)
        tolerances = np.clip(_SHARE_OF_OWN_ERROR * own_errors, *_TOLERANCE_RANGE)
        worst = np.argmax(errors / tolerances)
        return Accuracy(float(errors[worst]), float(tolerances[worst]))

    @property
    def harmless(self) -> bool:
        return self.error <= self.tolerance

    def judge(self) -> None:
        remedy = (
            "export with dtype='float64', or centre and scale the data, or regularise the model "
            "more"
        )
        if self.error > _USELESS:
            raise ValueError(
                f"float32 cannot run this model: its error is {self.error:.1e} of the "
                f"predictions' spread; {remedy}"
            )
        if not self.harmless:
            warn(
                f"float32 adds an error of {self.error:.1e} of the predictions' spread, where "
                f"{self.tolerance:.1e} would be harmless; {remedy}"
            )


def filter_accuracy(model: DeviceFilter, own_error: Floats | None) -> Accuracy:
    """On rows like the model's data, whose targets are its own predictions plus noise."""
    random, exact = np.random.default_rng(0), model.part(DOUBLE)
    rows = model.map.probes(random, _affordable(exact))
    clean, features = run_filter(exact, rows)
    if not clean.any():  # it has yet to learn
        clean = features @ random.normal(size=(features.shape[1], clean.shape[1]))
    spread = np.maximum(clean.std(axis=0), 1e-3 * rms(clean))
    if own_error is None:
        own_error = spread * _USUAL_TOLERANCE / _SHARE_OF_OWN_ERROR
    spread = np.maximum(np.maximum(spread, own_error), 1e-300)
    targets = clean + own_error * random.normal(size=clean.shape)
    # A probe that LMS is unstable on is not like the model's data.
    weights = 1.0 * (exact.values.get("lms_rate", 0) * np.sum(features**2, axis=1) < 2)
    single, double = (
        run_filter(part, rows, targets, weights)[0] for part in (model.part(FLOAT), exact)
    )
    return Accuracy.worst(rms(single - double) / spread, own_error / spread)


def series_accuracy(single: Part, double: Part, samples: Floats) -> Accuracy:
    """On the latest samples. A model that has kept too few gets its window, with noise."""
    values, count = double.values, _affordable(double) + double.values["length"]
    outputs, units, own_errors = (
        values["outputs"],
        values["units"],
        np.array(values["first_errors"]),
    )
    # Through a gap the model runs free, and chaos would magnify any difference.
    samples = samples[np.isfinite(samples[:, :outputs]).all(axis=1)]
    if len(samples) <= values["length"]:
        samples = values["levels"] + units * np.resize(values["ring"], (count, len(units)))
        noise = np.random.default_rng(0).normal(size=(count, outputs))
        samples[:, :outputs] += units[:outputs] * own_errors * noise
    made = run_series(single, FLOAT, samples[-count:])[0]
    sizes = np.abs(made - run_series(double, DOUBLE, samples[-count:])[0]) / units[:outputs]
    # Round-off may tip the verdict on a surprise, which says nothing of the arithmetic.
    usual = np.sort(sizes, axis=0)[: math.ceil(0.95 * len(sizes))]
    accuracy = Accuracy.worst(rms(usual), own_errors)
    return accuracy if np.isfinite(made).all() else replace(accuracy, error=math.inf)


def _affordable(part: Part) -> int:
    return int(np.clip(_PROBE_OPERATIONS / part.operations, _FEWEST_PROBES, _MOST_PROBES))
