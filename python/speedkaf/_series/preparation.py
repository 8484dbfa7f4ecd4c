"""Scales, and the glitches that would distort them."""

import numpy as np

from speedkaf._arrays import Floats


def without_glitches(recordings: list[Floats]) -> list[Floats]:
    """Marks as missing each lone y that is far outside the range of all the others.

    The model catches later spikes by their errors, but these would set its scale.
    """
    values = np.concatenate([recording[:, 0] for recording in recordings])
    values = np.sort(values[~np.isnan(values)])
    if len(values) < 10:
        return recordings
    trimmed = 1 + len(values) // 200
    low, high = values[trimmed], values[-1 - trimmed]
    cleaned = [recording.copy() for recording in recordings]
    for recording in cleaned if high > low else []:
        far = np.abs(recording[:, 0] - (low + high) / 2) > 1.5 * (high - low)
        lone = far & ~np.r_[False, far[:-1]] & ~np.r_[far[1:], False]
        recording[lone, 0] = np.nan
    return cleaned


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
