"""The usual model of one series: its guards, its window, its two filters and its seasons."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from speedkaf import _core

from .detector import with_monitor
from .direct import direct_values
from .filters import DeviceFilter, read_filter
from .part import Part, Type, Values
from .series import LONGEST_GAP, STEPS, entry_values, series_values

_OPERATIONS, _OPERATIONS_PER_SEASONAL_FEATURE = 120, 5


@dataclass(frozen=True)
class DeviceAr:
    """`changes` take the place of what is read from the `state`."""

    state: _core.SeriesState
    kernel: DeviceFilter
    linear: DeviceFilter | None
    longest_lag: int
    has_direct: bool
    changes: Values
    whole_guard: bool = True
    has_volatility: bool = True  # with the direct forecast
    monitor: Values = field(default_factory=dict)  # of a Detector

    @staticmethod
    def read(state: _core.SeriesState, learn: bool) -> DeviceAr:
        parts = (state.ensemble().kernel(), state.ensemble().linear())
        kernel, linear = (read_filter(part, learn) for part in parts)
        if not learn:
            kernel, linear = kernel.without_learning(), linear.without_learning()
        longest = state.window().ring().shape[1] - 1
        return DeviceAr(state, kernel, linear, longest, state.direct() is not None, {})

    def with_kernel_in_double(self) -> DeviceAr:
        return replace(self, kernel=self.kernel.with_kernel_in_double())

    @property
    def entries(self) -> list[tuple[int, int]]:
        """The channel and the lag of each entry of a row. Channel 0 is y."""
        window = self.state.window()
        return [
            (channel, lag)
            for channel in (0, *(1 + i for i in window.used_inputs()))
            for lag in (window.input_lags() if channel else window.lags())
            if lag <= self.longest_lag
        ]

    @property
    def increments(self) -> bool:
        return self.state.ensemble().increments()

    def part(self, real: Type) -> Part:
        filters = {"kernel": self.kernel, "linear": self.linear}
        parts = {member: one.part(real) for member, one in filters.items() if one}
        values = self._window(real) | self._ensemble()
        values |= {"values": parts["kernel"].values["values"]}
        operations = _OPERATIONS + sum(part.operations for part in parts.values())
        if self.has_direct:
            values |= direct_values(self.state, self.has_volatility)
            operations += _OPERATIONS_PER_SEASONAL_FEATURE * values["direct_size"]
            operations += values.get("effect_centers", 0) * (3 * values.get("effect_size", 0) + 1)
        libm_calls = parts["kernel"].libm_calls + 3 + 2 * values.get("curved", 0)
        libm_calls += values.get("effect_centers", 0) + 4 * values.get("has_volatility", 0)
        libm_calls += values.get("has_smoother", 0)
        part = Part("ar_predictor", real, values | self.changes, parts, operations, libm_calls)
        return with_monitor(part, self.monitor)

    def _window(self, real: Type) -> Values:
        state, window = self.state, self.state.window()
        # The present time comes first in the ring, and the last sample at its end.
        times = (window.now() + np.r_[0, -self.longest_lag : 0]) % window.ring().shape[1]
        low, high = state.bounds()
        bounds = [(-np.inf if state.has_own_floor() else low, high)]
        input_lags = [lag for channel, lag in self.entries if channel]
        return {
            **series_values(state.guards(), window.ring()[:, times], bounds, real),
            **entry_values(self.entries),
            "doubtful": window.unreliable()[:, times].T != 0,
            "now": 0,
            "mean_count": 1,
            "is_whole": self.whole_guard,
            "gap": min(state.gap(), LONGEST_GAP),
            "uses_inputs": bool(input_lags),
            "newest": min(input_lags, default=0),
            **({"has_own_floor": True, "floored": True} if state.has_own_floor() else {}),
        }

    def _ensemble(self) -> Values:
        state, ensemble, blend = self.state, self.state.ensemble(), self.state.ensemble().blend()
        errors = np.array([state.typical_error(step) for step in STEPS])
        return {
            "learns": self.kernel.learner is not None,
            "has_linear": self.linear is not None,
            "sees_novelty": bool(self.linear and self.linear.learner and state.guards()[1:]),
            "increments": self.increments,
            "margin": ensemble.margin(),
            "allowed": blend.allowed() > 0,
            "shares": blend.shares(),
            "losses": blend.losses(),
            "widening": blend.widening(),
            "samples": blend.samples(),
            "first_gain": state.first_gain(),
            "first_errors": [np.sqrt(blend.shares() @ blend.losses()) + 1e-15],
            "spreads": state.widening() * errors / state.guards()[0].unit(),
        }
