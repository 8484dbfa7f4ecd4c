"""The samples that a Forecaster has kept, as a small model is trained and judged on them."""

from __future__ import annotations

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .ar_predictor import DeviceAr
from .part import Part, rms
from .projection import Projection
from .running import run_series
from .series import STEPS, frames

_MOST_TRAINING, _MOST_HELD_OUT = 4000, 1000
_MOST_ORIGINS, _LONGEST_HORIZON = 100, 64
_FEWEST_EXAMPLES = 4
_FAULTY_SHARE, _FAULT_MARGIN = 0.01, 64  # the second is in widths of the range, as in guard.h
_SURPRISE = 8  # root mean square errors, as in the core


class TrainingSet:
    """The latest quarter is held out, and the rest is for training."""

    def __init__(self, history: Floats, state: _core.SeriesState) -> None:
        """A row of the history is y, the inputs, and what the whole model predicted, or NaN."""
        known = np.flatnonzero(np.isfinite(history[:, 0]))
        history = history[: known[-1] + 1 if len(known) else 0]  # a gap at the end shows nothing
        history = history[-(_MOST_TRAINING + _MOST_HELD_OUT + state.window().ring().shape[1]) :]
        samples = _core.ordinary_samples(history[:, :-1]) if len(history) else history[:, :-1]
        samples = np.column_stack([samples[:, 0], *map(_without_fault_codes, samples.T[1:])])
        self.size, self._samples = len(samples), samples
        known = np.r_[np.flatnonzero(np.isfinite(samples[:, 0])), self.size]
        self._first = int(known[-1 - min(len(known) // 4, _MOST_HELD_OUT)])
        self.training, self._held_out = slice(self._first), slice(self._first, None)
        levels, units = frames(state.guards())
        self._mean, self.unit = float(levels[0]), float(units[0])
        self._values = (samples - levels) / units
        self._y = y = self._values[:, 0].copy()
        self._values[1:, 0] = np.where(np.isnan(y[1:]), y[:-1], y[1:])  # bridges a lone gap
        self._errors = np.where(np.isnan(y), np.nan, history[:, -1] - history[:, 0]) / self.unit

    def examples(self, layout: DeviceAr, times: slice) -> tuple[Floats, Floats]:
        """Rows of lagged values that have no gap, and what the kernel filter should predict."""
        rows, last, y = self._rows(layout, times)
        if len(rows) < _FEWEST_EXAMPLES:
            raise ValueError(
                "the model must be made smaller to fit, but it has kept too few samples in a row "
                "to train a smaller one on (of several recordings, only the last is kept); let it "
                "run on more, or raise the budget"
            )
        return rows, y - layout.increments * last

    def losses(self, layout: DeviceAr, network: Projection) -> Floats:
        """The mean square errors of a network and of persistence, on the held-out samples."""
        rows, last, y = self._rows(layout, self._held_out)
        if not len(rows):
            rows, last, y = self._rows(layout, self.training)
        made = network.columns(rows) @ network.mix[:, 0] + layout.increments * last
        return np.array([_capped_rms(y - made) ** 2, _capped_rms(y - last) ** 2])

    def errors(self, part: Part) -> Floats:
        """Of the device's forecasts at the first few of STEPS, on the held-out samples."""
        horizon = int(np.clip((self.size - self._first) // 4, 1, _LONGEST_HORIZON))
        origins = np.unique(
            np.linspace(self._first, self.size - horizon, _MOST_ORIGINS).astype(int)
        )
        runs = run_series(part, self._samples, origins.tolist(), horizon)
        made, forecasts = ((one[..., 0] - self._mean) / self.unit for one in runs)
        later = [
            _capped_rms(forecasts[:, step - 1] - self._y[origins + step - 1])
            for step in STEPS[1:]
            if step <= horizon
        ]
        return np.array([_capped_rms((made - self._y)[self._held_out]), *later])

    def difference(self, one: Part, other: Part) -> float:
        """The RMS difference of their standardised predictions, on the held-out samples."""
        made, twin = (
            run_series(part, self._samples)[0][self._held_out, 0] for part in (one, other)
        )
        return _capped_rms((made - twin) / self.unit)

    def error_of_whole(self, narx: Part | None) -> float | None:
        """On the held-out samples, if any. A NARX model is run, since its errors are not kept."""
        if narx and self._first < self.size:
            return float(self.errors(narx)[0])
        errors = self._errors[self._held_out]
        return _capped_rms(errors) if np.isfinite(errors).any() else None

    def _rows(self, layout: DeviceAr, times: slice) -> tuple[Floats, Floats, Floats]:
        t = np.arange(self.size)[times]
        t = t[t >= layout.longest_lag]
        rows = _core.lag_rows(self._values, layout.entries, t.tolist())
        last, y = self._values[t - 1, 0], self._y[t]
        whole = np.isfinite(rows.sum(axis=1) + last + y)
        return rows[whole], last[whole], y[whole]


def _without_fault_codes(values: Floats) -> Floats:
    """An input, in which a few values that are very far from all the others are missing."""
    if not len(known := values[np.isfinite(values)]):
        return values
    low, high = np.quantile(known, [_FAULTY_SHARE, 1 - _FAULTY_SHARE])
    is_far = np.abs(values - np.clip(values, low, high)) > _FAULT_MARGIN * (high - low)
    return np.where(is_far & (low < high), np.nan, values)


def _capped_rms(errors: Floats) -> float:
    """Of those that are known, with surprises cut down. Without any, that of a blind guess."""
    sizes = np.abs(errors[np.isfinite(errors)])
    if not len(sizes):
        return 1.0
    return float(rms(np.minimum(sizes, _SURPRISE * rms(sizes)))) + 1e-9
