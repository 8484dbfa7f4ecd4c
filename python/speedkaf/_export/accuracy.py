"""Whether a header is accurate enough. For float, the device code is run in double too."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._errors import warn

from .filters import DeviceFilter
from .hammerstein import DeviceHammerstein
from .part import DOUBLE, FLOAT, Part, rms
from .running import features_of, run_filter, run_series
from .sizes import table_bytes

_MOST_PROBES, _FEWEST_PROBES = 1000, 100
_PROBE_BYTES = 1e9  # read over all probes; it bounds the time that a large model takes

# All of these are relative to the spread of the predictions.
_USUAL_TOLERANCE = 1e-3  # where the model's own error is not known
_TOLERANCE_RANGE = (1e-5, 1e-2)
_USELESS = 0.1

_FIXED_POINT_LOSS = 10 ** (1 / 20)  # 1 dB on the RMSE; a larger one gets a warning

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


def fixed_point_loss(
    before: float | None, after: float | None, added: float, spread: float
) -> tuple[str, ...]:
    """A warning if fixed point loses too much.

    It takes the RMSE without and with that, if known, and the RMS change and spread of predictions.
    """
    remedy = (
        "float32 is more exact, and it helps to give typical data=(X, y), a narrower kernel, or "
        "inputs of one size"
    )
    if before and after:
        if after > _FIXED_POINT_LOSS * before and added > _USUAL_TOLERANCE * spread:
            return (f"int16 raises the RMSE from {before:.3g} to {after:.3g}; {remedy}",)
    elif added > _USUAL_TOLERANCE / _SHARE_OF_OWN_ERROR * spread:
        return (f"int16 moves the predictions by {added:.3g} RMS; {remedy}",)
    return ()


def filter_accuracy(model: DeviceFilter | DeviceHammerstein, own_error: Floats | None) -> Accuracy:
    """On rows like the model's data, whose targets are its own predictions plus noise."""
    model = model.on_rows() if isinstance(model, DeviceFilter) else model
    random, exact = np.random.default_rng(0), model.part(DOUBLE)
    rows = model.probes(random, affordable(exact))
    clean, weights = run_filter(exact, rows), np.ones(len(rows))
    if isinstance(model, DeviceFilter):
        features = features_of(exact, rows)
        if not clean.any():  # it has yet to learn
            clean = features @ random.normal(size=(features.shape[1], clean.shape[1]))
        if exact.setting("rule.is_lms"):  # a probe that it is unstable on is not like its data
            weights *= exact.setting("rule.rate") * np.sum(features**2, axis=1) < 2
    spread = np.maximum(clean.std(axis=0), 1e-3 * rms(clean))
    if own_error is None:
        own_error = spread * _USUAL_TOLERANCE / _SHARE_OF_OWN_ERROR
    own_error = np.repeat(own_error, len(spread) // len(own_error))
    spread = np.maximum(np.maximum(spread, own_error), 1e-300)
    targets = clean + own_error * random.normal(size=clean.shape)
    single, double = (run_filter(one, rows, targets, weights) for one in (model.part(FLOAT), exact))
    return Accuracy.worst(rms(single - double) / spread, own_error / spread)


def series_probes(part: Part, samples: Floats) -> Floats:
    """The latest samples. A model that has kept too few gets its window, with noise."""
    series, outputs = part.model["series"], part.outputs
    count = affordable(part) + series["length"]
    # Through a gap the model runs free, and chaos would magnify any difference.
    samples = samples[np.isfinite(samples[:, :outputs]).all(axis=1)]
    if len(samples) > series["length"]:
        return samples[-count:]
    levels, units = part.state["guards"][:, :2].T
    ring = part.state["window" if part.kind == "ar" else "run"]["ring"]
    values = np.resize(ring, (int(count), len(units)))
    noise = np.random.default_rng(0).normal(size=(count, outputs))
    values[:, :outputs] += series["first_errors"] * noise
    probes: Floats = levels + units * values
    return probes


def series_accuracy(single: Part, double: Part, samples: Floats) -> Accuracy:
    samples, units = series_probes(double, samples), double.state["guards"][: double.outputs, 1]
    made = run_series(single, samples)[0]
    sizes = np.abs(made - run_series(double, samples)[0]) / units
    # Round-off may tip the verdict on a surprise, which says nothing of the arithmetic.
    usual = np.sort(sizes, axis=0)[: math.ceil(0.95 * len(sizes))]
    accuracy = Accuracy.worst(rms(usual), np.array(double.setting("series.first_errors")))
    return accuracy if np.isfinite(made).all() else replace(accuracy, error=math.inf)


def affordable(part: Part) -> int:
    """How many probes. A step reads all of the model, and a ridge in factors does so m times."""
    rules = (part.setting(path) or {} for path in ("rule", "ensemble.kernel", "fir.rule"))
    ridges = sum(one["size"] ** 3 for one in rules if one.get("factored") and one.get("ridge"))
    return int(np.clip(_PROBE_BYTES / (table_bytes(part) + ridges), _FEWEST_PROBES, _MOST_PROBES))
