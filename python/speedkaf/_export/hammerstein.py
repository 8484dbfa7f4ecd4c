"""A Hammerstein model, whose curve becomes a table."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .filters import DeviceFilter, read_filter
from .levels import least_power
from .part import Part, Type, Values, Work, packed

# The steps of the table from 0 to the range, for a real and for a complex curve, which is smoother.
# Learning takes time for each, and these leave an error over 40 dB below the curve's bend.
_LEARNING_STEPS = {1: 32, 2: 16}
_FIXED_STEPS = 128
# The table of a map that sees x as it is reaches so many times the peak so far, and stays there.
_UNSCALED_REACH = 2

# As in the library's Hammerstein. That measures every sample of a filter of up to 128 taps, and
# every fourth of a long one. The device takes every fourth, whose errors are less alike.
_NOISE, _TAPS_PER_SPACING, _SPACING, _LEAST_LINE_SAMPLES = 30, 128, 4, 256


@dataclass(frozen=True)
class DeviceHammerstein:
    fir: DeviceFilter
    curve: Values  # as the core gives it
    held: Floats  # the latest samples of x

    @staticmethod
    def read(state: _core.HammersteinState, learn: bool) -> DeviceHammerstein:
        fir, curve = read_filter(state.fir(), learn), state.curve()
        if curve["map"].inputs() == 2 and not curve["symmetric"]:
            raise ValueError(
                "a Hammerstein model whose features see both parts of a complex sample cannot be "
                "exported; give it a map that is not fitted, or one with symmetry='phase'"
            )
        return DeviceHammerstein(fir, curve, state.held_samples()[: fir.front.taps - 1])

    def without_learning(self) -> DeviceHammerstein:
        return replace(self, fir=self.fir.without_learning())

    def with_double_inside(self) -> DeviceHammerstein:
        """Its sums do not cancel, so that would not help."""
        return self

    def probes(self, random: np.random.Generator, count: int) -> Floats:
        """Samples all over the range."""
        peak = (self.curve["range"] or 1.0) / np.sqrt(self.fir.parts)
        return random.uniform(-peak, peak, (count, self.fir.parts))

    def part(self, sample: Type, *, has_jacobian: bool = False) -> Part:
        fir, parts, taps = self.fir.part(sample), self.fir.parts, self.fir.front.taps
        table, theta = self._table(), np.array(self.curve["weights"])
        if parts == 2:
            theta[-2:] /= self._reach  # the weight of the range itself
        if not fir.learns:  # the features collapse into the real and the imaginary part of one
            own = slice(parts, parts * (1 + table.shape[1]))
            table = table @ theta[own].reshape(-1, parts)
            theta = np.r_[theta[:parts], np.eye(parts).ravel(), theta[own.stop :]]
        (points, features), size = table.shape, len(theta)
        curve = {"parts": parts, "size": size, "points": points, "features": features}
        model: Values = {"curve": curve | {"table": table}, "fir": fir.model}
        progress = {name: self.curve[name] for name in ("recent_error", "recent_target")}
        progress |= {"range": self._reach * self.curve["range"], "error": [0, 0]}
        state = {"fir": fir.state, "progress": [progress], "theta": theta, "work": Work(size)}
        if fir.learns:
            spacing = min(1 + (taps - 1) // _TAPS_PER_SPACING, _SPACING)
            moves = self.curve["widening"][: parts * features : parts, : parts * features : parts]
            model |= {
                "noise": _NOISE * spacing / _SPACING,
                "line_rate": _SPACING / max(taps, _LEAST_LINE_SAMPLES),
                "least_power": least_power(sample),
                "widening": moves if self.curve["scaled"] else None,
            }
            state |= {
                "samples": replace(self.fir.front, held=self.held).line_values()[1],
                "covariance": packed(self.curve["covariance"]),
                "correlations": self.curve["correlations"],
                "measured": np.zeros(size),
                "work": Work(max(points * parts, 3 * size)),
            }
        return replace(fir, kind="hammerstein", model=model, state=state, has_jacobian=has_jacobian)

    @property
    def _reach(self) -> float:
        """The device's range over Python's."""
        return 1 if self.curve["scaled"] else _UNSCALED_REACH

    def _table(self) -> Floats:
        """The features at each point, less those at 0."""
        steps = _LEARNING_STEPS[self.fir.parts] if self.fir.learner else _FIXED_STEPS
        grid = np.arange(-steps if self.fir.parts == 1 else 0, steps + 1) / steps
        seen = grid if self.curve["scaled"] else grid * self._reach * self.curve["range"]
        features = self.curve["map"]
        values = features.transform(np.pad(seen[:, None], ((0, 0), (0, features.inputs() - 1))))
        table: Floats = (values - values[grid == 0]) / self._reach
        return table
