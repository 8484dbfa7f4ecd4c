"""What a Detector adds to the header of its Forecaster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .part import DOUBLE, Part
from .structs import members

_ERROR_CHARTS = 3  # which come before those of the values


@dataclass(frozen=True)
class Monitor:
    threshold: float
    is_frozen: bool
    monitors: Floats  # a row for each column of y
    charts: Floats
    muted: float

    @staticmethod
    def read(model: _core.Forecaster, guards: Sequence[_core.Guard]) -> Monitor | None:
        """In the units of the header's `guards` of y. A plain Forecaster has none."""
        if (watching := model.watching()) is None:
            return None
        rate, learns = watching
        states, muted = model.monitor_states(list(guards[: model.outputs()]))
        own, of_chart = (len(members(struct, DOUBLE)) for struct in ("sk_monitor", "sk_chart"))
        threshold = _core.alarm_threshold(rate, model.outputs())
        charts = states[:, own:].reshape(-1, of_chart)
        return Monitor(threshold, not learns, states[:, :own], charts, muted)

    def for_another_model(self) -> Monitor:
        """Of one column, without the history of its errors, which the device then learns anew."""
        charts = np.array(self.charts)
        charts[:_ERROR_CHARTS] = 0
        return replace(self, charts=charts)

    def added_to(self, part: Part) -> Part:
        series = part.model["series"] | {"threshold": self.threshold, "is_frozen": self.is_frozen}
        state = {"monitors": self.monitors, "charts": self.charts, "muted": [self.muted]}
        return replace(
            part, model=part.model | {"series": series}, state=part.state | {"detector": state}
        )
