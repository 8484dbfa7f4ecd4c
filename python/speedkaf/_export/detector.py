"""What a Detector adds to the header of its Forecaster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from speedkaf import _core

from .part import Part, Values

_MONITOR_NUMBERS, _CHART_NUMBERS = 8, 5  # the members of sk_monitor and of sk_chart
_ERROR_CHARTS = 3  # which come before those of the values
_OPERATIONS, _LIBM_CALLS = 200, 25  # of the tests of one column; the calls are square roots


def monitor_values(model: _core.Forecaster, guards: Sequence[_core.Guard]) -> Values:
    """In the units of the header's `guards` of y. Nothing for a plain Forecaster."""
    if (watching := model.watching()) is None:
        return {}
    rate, learns = watching
    states, muted = model.monitor_states(list(guards[: model.outputs()]))
    return {
        "threshold": _core.alarm_threshold(rate, model.outputs()),
        "is_frozen": not learns,
        "monitors": states[:, :_MONITOR_NUMBERS],
        "charts": states[:, _MONITOR_NUMBERS:].reshape(-1, _CHART_NUMBERS),
        "muted": muted,
    }


def with_monitor(part: Part, values: Values) -> Part:
    columns = len(values.get("monitors", ()))
    return replace(
        part,
        values=part.values | values,
        operations=part.operations + columns * _OPERATIONS,
        libm_calls=part.libm_calls + columns * _LIBM_CALLS,
    )


def for_another_model(values: Values) -> Values:
    """Of one column, without the history of its errors, which the device then learns anew."""
    if not values:
        return values
    charts = np.array(values["charts"])
    charts[:_ERROR_CHARTS] = 0
    return values | {"charts": charts}
