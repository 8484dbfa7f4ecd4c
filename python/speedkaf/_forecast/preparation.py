"""Scales, and the glitches that would distort them."""

import numpy as np
from numpy.typing import NDArray

from speedkaf._arrays import Floats


def without_glitches(recordings: list[Floats]) -> list[Floats]:
    """Marks as missing each lone y far outside the range of the others, and any absurd value.

    The model catches later spikes by their errors, but these would set its scale.
    """
    joined = np.concatenate(recordings)
    for i, channel in enumerate(joined.T):
        far = _outside(channel, trimmed_share=0.005, ranges=1.5)
        lone = far & ~np.r_[False, far[:-1]] & ~np.r_[far[1:], False]
        gaps = np.diff(np.flatnonzero(lone))
        if len(gaps) >= 2 and np.mean(gaps == np.median(gaps)) > 0.6:
            continue  # regular pulses are signal
        channel[(lone & (i == 0)) | _outside(channel, trimmed_share=0.01, ranges=100)] = np.nan
    return np.split(joined, np.cumsum([len(recording) for recording in recordings[:-1]], dtype=int))


def _outside(channel: Floats, *, trimmed_share: float, ranges: float) -> NDArray[np.bool_]:
    """The values that are so many ranges from the middle, the range leaving out the extremes."""
    values = np.sort(channel[~np.isnan(channel)])
    trimmed = 1 + int(trimmed_share * len(values))
    if len(values) < 10 or values[trimmed] == values[-1 - trimmed]:
        return np.zeros(len(channel), dtype=bool)
    low, high = values[trimmed], values[-1 - trimmed]
    return np.asarray(np.abs(channel - (low + high) / 2) > ranges * (high - low))


def means_and_scales(recordings: list[Floats]) -> tuple[Floats, Floats]:
    """One of each per channel. A constant channel is scaled by its own size."""
    means, scales = [], []
    for channel in np.concatenate(recordings).T:
        known = channel[~np.isnan(channel)]
        mean, deviation = (known.mean(), known.std()) if len(known) else (0.0, 0.0)
        means.append(mean)
        constant = deviation <= max(1e-14 * abs(mean), 1e-100)
        scales.append(deviation if not constant else abs(mean) if abs(mean) > 1e-100 else 1.0)
    return np.array(means), np.array(scales)


def standardized(recording: Floats, means: Floats, scales: Floats) -> Floats:
    """Standardised, with gaps bridged by straight lines: for the linear analysis only."""
    values: Floats = (recording - means) / scales
    times = np.arange(len(values))
    for channel in values.T:
        known = ~np.isnan(channel)
        channel[:] = np.interp(times, times[known], channel[known]) if known.any() else 0
    return values


def last_rows(recordings: list[Floats], count: int) -> list[Floats]:
    """The recordings, cut at the front so that `count` rows remain in all."""
    kept: list[Floats] = []
    for recording in reversed(recordings):
        if count <= 0:
            break
        kept.insert(0, recording[-count:])
        count -= len(recording)
    return kept
