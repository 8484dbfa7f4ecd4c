"""Which lags matter to a linear model: the starting point of the search."""

from collections.abc import Sequence

import numpy as np

from speedkaf._arrays import Floats

Lags = tuple[int, ...]

ORDERS = (0, 1, 2, 3, 4, 6, 8, 10, 13, 16, 24, 32)
_LONGEST_SEASON = 2500
_LONGEST_DEAD_TIME = 200
_GROUPS = 4
_PEAKS_TRIED = 3


class LinearAnalysis:
    """Least-squares fits on standardised recordings without gaps, compared by BIC."""

    def __init__(self, recordings: list[Floats]) -> None:
        self._recordings = recordings
        self._inputs = recordings[0].shape[1] - 1
        # The length of the recording that a typical row is in.
        lengths = [len(recording) for recording in recordings]
        self._length = int(np.median(np.repeat(lengths, lengths)))
        rows = sum(lengths)
        self.orders = tuple(p for p in ORDERS if p <= max(1, min(rows // 8, self._length // 2)))
        self.input_orders = tuple(p for p in self.orders[1:] if p == 1 or p * self._inputs <= 64)

    def prefers_increments(self) -> bool:
        """Whether persistence is a much better first guess than the mean."""
        steps = np.concatenate([np.diff(recording[:, 0]) for recording in self._recordings])
        return len(steps) > 0 and bool(np.mean(steps**2) < 0.5)

    def best(self, candidates: Sequence[tuple[Lags, Lags]], searched: int = 1) -> int:
        """The index of the best (lags, input lags), all judged on the same rows.

        If all but the first were picked from `searched` possibilities, they pay for that luck.
        """
        if len(candidates) == 1:
            return 0
        start = max(max((0, *lags, *input_lags)) for lags, input_lags in candidates)
        scores = []
        for lags, input_lags in candidates:
            errors = np.concatenate(self._errors(lags, input_lags, start))
            count = max(len(errors), 2)
            size = len(lags) + self._inputs * len(input_lags)
            # The floor stops round-off from deciding on a signal without noise.
            scores.append(count * np.log(errors @ errors / count + 1e-14) + size * np.log(count))
        scores[0] -= 2 * np.log(searched)
        return int(np.argmin(scores))

    def seasons(self, lags: Lags, input_lags: Lags) -> Lags:
        """Long lags of y that pay for themselves, each with its neighbours."""
        found: Lags = ()
        reach = min(self._length // 3, _LONGEST_SEASON)
        first_peaks: list[int] = []
        for _ in range(_GROUPS):
            used = (*lags, *found)
            errors = self._padded_errors(used, input_lags)
            # A season shows as a peak in the autocorrelation of what the other lags leave.
            peaks = self._peaks(errors, errors, reach, used, shortest=2)
            first_peaks = first_peaks or peaks
            multiples = [2 * found[0], 3 * found[0]] if found else []
            groups = [
                tuple(lag for lag in group if lag > 0 and lag not in used)
                for s in dict.fromkeys((*peaks, *first_peaks, *multiples))
                if s < reach and s not in used
                for group in ((s,), (s, s + 1), (s, s + 1, s + 2, s - 1))
            ]
            best = self.best([((*used, *group), input_lags) for group in ((), *groups)], reach + 1)
            if best == 0:
                break
            found += groups[best - 1]
        return found

    def dead_time(self, lags: Lags, input_lags: Lags, delay: int) -> Lags:
        """Long lags of the inputs that pay for themselves."""
        errors = self._padded_errors(lags, input_lags)
        reach = min(self._length // 3, delay + _LONGEST_DEAD_TIME)
        groups = []
        for channel in range(1, min(self._inputs, 8) + 1):
            changes = [np.diff(r[:, channel], prepend=r[0, channel]) for r in self._recordings]
            for s in self._peaks(errors, changes, reach, input_lags, shortest=delay):
                around = range(max(s - 1, delay), s + 3)
                groups.append(tuple(lag for lag in around if lag not in input_lags))
        best = self.best([(lags, (*input_lags, *group)) for group in ((), *groups)], reach + 1)
        return groups[best - 1] if best else ()

    def _errors(self, lags: Lags, input_lags: Lags, start: int) -> list[Floats]:
        """The residuals of each recording from row `start` on."""
        designs, targets = [], []
        for recording in self._recordings:
            times = np.arange(start, len(recording))[:, None]
            past = recording[times - np.array(lags, dtype=int), 0]
            inputs = recording[times - np.array(input_lags, dtype=int), 1:]
            inputs = inputs.reshape(len(times), len(input_lags) * self._inputs)
            designs.append(np.hstack([np.ones((len(times), 1)), past, inputs]))
            targets.append(recording[start:, 0])
        design, target = np.concatenate(designs), np.concatenate(targets)
        gram = design.T @ design + 1e-12 * (len(design) + 1) * np.eye(design.shape[1])
        weights = np.linalg.solve(gram, design.T @ target)
        return [y - x @ weights for x, y in zip(designs, targets, strict=True)]

    def _padded_errors(self, lags: Lags, input_lags: Lags) -> list[Floats]:
        errors = self._errors(lags, input_lags, max((0, *lags, *input_lags)))
        pairs = zip(self._recordings, errors, strict=True)
        return [np.r_[np.zeros(len(recording) - len(e)), e] for recording, e in pairs]

    @staticmethod
    def _peaks(
        late: list[Floats], early: list[Floats], reach: int, used: Lags, *, shortest: int
    ) -> list[int]:
        """The unused lags below `reach` at which Σ late[t]·early[t − lag] is largest in size."""
        strength = np.zeros(reach)
        for a, b in zip(late, early, strict=True):
            size = 1 << (len(a) + reach).bit_length()
            strength += np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b, size).conj())[:reach]
        ranked = np.argsort(-np.abs(strength), kind="stable").tolist()
        return [lag for lag in ranked if lag >= shortest and lag not in used][:_PEAKS_TRIED]
