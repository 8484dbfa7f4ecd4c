"""Runs the device code here, as the extension has compiled it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speedkaf import _core
from speedkaf._arrays import Floats

from .part import DOUBLE, Part
from .structs import Image


def run_filter(
    part: Part,
    samples: Floats,
    targets: Floats | None = None,
    weights: Floats | None = None,
    *,
    counted: bool = False,
) -> Floats:
    """The prediction for each sample. Without targets, nothing is learned."""
    if weights is None:
        weights = np.full(len(samples), float(targets is not None))
    if targets is None:
        targets = np.zeros((len(samples), part.outputs))
    x, y = _given(part, samples, targets, counted)
    return _made(part, _run(part, counted, x, y, weights))


def run_series(
    part: Part,
    recording: Floats,
    origins: Sequence[int] = (),
    horizon: int = 0,
    *,
    counted: bool = False,
) -> tuple[Floats, Floats]:
    """After a restart: the prediction for each row of (y, u), and a forecast at each origin."""
    u, y = _given(part, recording[:, part.outputs :], recording[:, : part.outputs], counted)
    made, forecasts = _run(part, counted, y, u, origins, horizon)
    return _made(part, made), _made(part, forecasts)


def features_of(part: Part, rows: Floats) -> Floats:
    """Those that have a weight, in a filter without a delay line."""
    image = Image(part, DOUBLE)
    return _core.device_features(image.model, image.state, np.ascontiguousarray(rows))


def _run(part: Part, counted: bool, *arguments: object) -> Any:
    """`counted` runs it in double, and counts the operations for `take_device_counts`."""
    image = Image(part, DOUBLE if counted else part.real)
    run = getattr(_core.device_runs, f"{part.kind}_{'counted' if counted else part.real.name}")
    return run(image.model, image.state, *arguments)


def _given(part: Part, inputs: Floats, outputs: Floats, counted: bool) -> list[NDArray[Any]]:
    if part.scales:
        return [part.scales[0].encode(inputs), part.scales[1].encode(outputs)]
    real = DOUBLE if counted else part.real
    with np.errstate(over="ignore"):
        return [np.ascontiguousarray(one.astype(part.sample), real) for one in (inputs, outputs)]


def _made(part: Part, values: NDArray[Any]) -> Floats:
    if part.scales:
        return part.scales[1].decode(values)
    with np.errstate(over="ignore"):
        return values.astype(part.sample).astype(float)
