"""How long after its reference an echo arrives."""

import numpy as np

from speedkaf._arrays import Signals
from speedkaf._files.recordings import Recording

# A peak counts if it stands so many standard deviations above the other lags. Among 100,000 lags,
# chance reaches about 5, and two unrelated voices somewhat more. A sure one ends the search.
_LIKELY, _SURE = 8, 30
_PIECES_BETWEEN_LOOKS = 16
# Bands this far below the mean of the spectrum hold round-off or noise, and are not raised further.
_WHITENING_FLOOR = 1e-3
# A periodic signal, such as mains hum, has many peaks alike. The one nearest to no delay is taken.
_ALIKE_SHARE = 0.8
# The median size of a normal variable, in standard deviations.
_MEDIAN_DEVIATION = 0.6745


def find_delay(reference: Recording, signal: Recording, longest: int) -> int | None:
    """The lag of the strongest echo, in samples up to ±`longest`, or None if none stands out.

    It is the peak of the cross-correlation with the smoothed coherence transform (Knapp and Carter
    1976), which sharpens the peak by giving every band the same weight. The spectra are summed over
    pieces, for each pair of channels.
    """
    size = 1 << (4 * longest).bit_length()
    window = np.hanning(size)[:, None]
    cross = np.zeros((size, len(reference.names), len(signal.names)), complex)
    powers = [np.zeros((size, len(one.names))) for one in (reference, signal)]
    starts = range(-size // 2, min(reference.length, signal.length), size // 2)
    for count, start in enumerate(starts, 1):
        x, y = (_spectrum(one.read(start, start + size) * window) for one in (reference, signal))
        cross += x.conj()[:, :, None] * y[:, None, :]
        for power, spectrum in zip(powers, (x, y), strict=True):
            power += np.abs(spectrum) ** 2
        if count % _PIECES_BETWEEN_LOOKS == 0 and _peak(cross, powers, longest)[1] > _SURE:
            break
    lag, height = _peak(cross, powers, longest)
    return lag if height > _LIKELY else None


def _spectrum(samples: Signals) -> Signals:
    return np.fft.fft(np.nan_to_num(samples), axis=0)


def _peak(cross: Signals, powers: list[Signals], longest: int) -> tuple[int, float]:
    """The lag of the highest peak, and its height over the usual size of the others."""
    x, y = (np.sqrt(power + _WHITENING_FLOOR * power.mean(axis=0)) for power in powers)
    scale = x[:, :, None] * y[:, None, :]
    coherence = np.divide(cross, scale, out=np.zeros_like(cross), where=scale > 0)
    lags = np.arange(-longest, longest + 1)
    sizes = np.abs(np.fft.ifft(coherence, axis=0)[lags]).reshape(len(lags), -1)
    usual = np.median(sizes, axis=0) / _MEDIAN_DEVIATION
    heights = np.divide(sizes, usual, out=np.zeros_like(sizes), where=usual > 0).max(axis=1)
    alike = lags[heights >= _ALIKE_SHARE * heights.max()]
    return int(alike[np.abs(alike).argmin()]), float(heights.max())
