"""What lies between a filter's samples and the rows of its map."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from speedkaf import _core
from speedkaf._arrays import Floats

from .part import Values


@dataclass(frozen=True)
class FrontEnd:
    taps: int = 0
    held: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # samples, newest first
    reference: int | None = None  # with phase symmetry, its place in a row of pairs
    complex_inputs: bool = False
    complex_outputs: bool = False

    @staticmethod
    def read(state: _core.FilterState) -> FrontEnd:
        taps, signal = state.settings().taps, state.settings().signal
        held = np.zeros((max(taps - 1, 0), state.inputs()))
        if taps and state.outputs():
            held = state.held_samples()
        column = state.phase_reference()
        kinds = signal == _core.Signal.COMPLEX, signal != _core.Signal.REAL
        return FrontEnd(taps, held, None if column is None else 2 * column, *kinds)

    def line_values(
        self, encode: Callable[[Floats], NDArray[Any]] = np.asarray
    ) -> tuple[Values, Values]:
        """Of sk_delay_line and its state."""
        if not self.taps:
            return {}, {}
        held = encode(self.held)
        ring = np.pad(held, ((1, 0), (0, 0)))
        line = {"taps": self.taps, "width": held.shape[1]}
        return line, {"buffer": np.vstack([ring, ring]), "next": [0]}

    def rows(self, samples: Floats) -> Floats:
        """Those that the map would see, were these samples to come next."""
        if self.taps and len(samples):
            windows = sliding_window_view(np.vstack([self.held[::-1], samples]), self.taps, axis=0)
            samples = windows[:, :, ::-1].swapaxes(1, 2).reshape(len(samples), -1)
        if self.reference is None or not len(samples):
            return samples
        pairs = np.ascontiguousarray(samples).view(complex)
        turned: Floats = (pairs * np.exp(-1j * np.angle(pairs[:, [self.reference // 2]]))).view(
            float
        )
        return turned
