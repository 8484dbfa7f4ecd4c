"""The usual model of one series: its guards, its window, its two filters and its seasons."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .detector import Monitor
from .direct import direct_values
from .filters import DeviceFilter, read_filter
from .learners import Gradient
from .levels import read
from .part import Part, Type, Values, Work
from .series import LONGEST_GAP, STEPS, entry_values, guard_values, series_values


@dataclass(frozen=True)
class Errors:
    """What is known of a model's standardised errors, and the blend that follows from that."""

    blend: Values  # of sk_blend
    allowed: Floats  # whether each expert may have a share
    first_gain: float  # the error of the first step over the ensemble's
    spreads: Floats  # the deviation at each of STEPS

    @staticmethod
    def read(state: _core.SeriesState) -> Errors:
        blend = state.ensemble().blend()
        errors = np.array([state.typical_error(step) for step in STEPS])
        spreads = state.widening() * errors / state.guards()[0].unit()
        values = read(blend, "shares", "losses", "widening", "samples")
        return Errors(values, blend.allowed(), state.first_gain(), spreads)

    @property
    def typical(self) -> float:
        """Of the ensemble. It is never 0, since it is divided by."""
        return float(np.sqrt(self.blend["shares"] @ self.blend["losses"])) + 1e-15


@dataclass(frozen=True)
class DeviceAr:
    state: _core.SeriesState
    kernel: DeviceFilter
    linear: DeviceFilter | None
    longest_lag: int
    has_direct: bool
    errors: Errors
    whole_guard: bool = True
    has_volatility: bool = True  # with the direct forecast
    monitor: Monitor | None = None

    @staticmethod
    def read(state: _core.SeriesState, learn: bool) -> DeviceAr:
        parts = (state.ensemble().kernel(), state.ensemble().linear())
        kernel, linear = (read_filter(part, learn) for part in parts)
        if not learn:
            kernel, linear = kernel.without_learning(), linear.without_learning()
        longest = state.window().ring().shape[1] - 1
        return DeviceAr(
            state, kernel, linear, longest, state.direct() is not None, Errors.read(state)
        )

    def with_double_inside(self) -> DeviceAr:
        return replace(self, kernel=self.kernel.with_double_inside())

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

    def window(self) -> tuple[Floats, Floats]:
        """The ring, and which of its values are doubtful, with a column for each time.

        The present time comes first, and the last sample at the end.
        """
        window = self.state.window()
        times = (window.now() + np.r_[0, -self.longest_lag : 0]) % window.ring().shape[1]
        return window.ring()[:, times], window.unreliable()[:, times]

    def part(self, sample: Type) -> Part:
        state, kernel = self.state, self.kernel.part(sample)
        (ring, doubtful), (low, high) = self.window(), state.bounds()
        guards = guard_values(state.guards(), 1, sample)
        input_lags = [lag for channel, lag in self.entries if channel]
        series = {
            **series_values(ring, [(-np.inf if state.has_own_floor() else low, high)], sample),
            **entry_values(self.entries),
            "learns": kernel.learns,
            "guarding": {"whole": self.whole_guard},
            "margin": state.ensemble().margin(),
            "spreads": self.errors.spreads,
            "first_errors": [self.errors.typical],
        }
        model: Values = {
            "series": series,
            "uses_inputs": bool(input_lags),
            "has_own_floor": state.has_own_floor(),
            "newest": min(input_lags, default=0),
            "first_gain": self.errors.first_gain,
        }
        own: Values = {
            "guards": guards,
            "progress": [{"gap": min(state.gap(), LONGEST_GAP), "floored": True}],
            "window": {"ring": ring.T, "doubtful": doubtful.T != 0, "now": [0]},
            "ahead": {"ring": Work(ring.size), "doubtful": Work(ring.size), "now": Work(1)},
        }
        model["ensemble"], own["ensemble"] = self._ensemble(kernel)
        if self.has_direct:
            model["direct"], own["direct"] = direct_values(
                state, self.has_volatility, guards[0, -1]
            )
        part = replace(
            kernel,
            kind="ar",
            model=model,
            state=own,
            shape=kernel.shape._replace(inputs=len(ring) - 1),
        )
        return self.monitor.added_to(part) if self.monitor else part

    def _ensemble(self, kernel: Part) -> tuple[Values, Values]:
        model = {
            **{name: kernel.model[name] for name in ("has_fixed_part", "counts_outside", "map")},
            "increments": self.increments,
            "kernel": kernel.model["rule"],
            "allowed": self.errors.allowed > 0,
        }
        state = {
            "kernel": kernel.state["rule"],
            "blend": [self.errors.blend],
            "row": Work(len(self.entries) + 1),
            "phi": kernel.state["phi"],
        }
        if isinstance(rule := self.kernel.learner, Gradient):  # of a small model
            size = len(self.kernel.weights)
            model["kernel"] = {"size": size, "learns": True, "noise": rule.epsilon}
            state["kernel"] = {name: state["kernel"][name] for name in ("weights", "work")}
        if self.linear:
            linear = self.linear.part(kernel.real)
            model |= {
                "linear": linear.model["rule"],
                "fixed_weights": linear.model["fixed_weights"],
            }
            state["linear"] = linear.state["rule"] if linear.learns else None
        return model, state
