"""Signals that are read and written a piece at a time, so that a long one takes no more memory."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from speedkaf._arrays import Signals
from speedkaf._errors import import_extra, listing, quote
from speedkaf._replacing import replacing

from .arrays import reading
from .formats import is_audio, load_table, naming
from .options import ReadOptions
from .table import Table, find_column
from .time_column import arrange, find_times
from .writing import csv_lines, write_lines

AUDIO_SUFFIXES = (".wav", ".flac")

# SciPy's resampling filter reaches 10 samples of the slower rate to each side.
_RESAMPLING_REACH = 11
# Its length grows with the terms of the ratio of the rates, which for usual ones are below 1,300.
_LARGEST_RATIO_TERM = 20_000
# Resampling by more than this would take a piece far beyond its usual memory.
_LARGEST_RATIO = 64


@dataclass(frozen=True)
class Recording:
    """Some channels of an audio file, or columns of a table."""

    names: Sequence[str]
    length: int
    fetch: Callable[[int, int], Signals]  # (start, stop) within the length, to (samples, channels)
    is_complex: bool = False
    rate: int | None = None  # of audio, in Hz
    encoding: tuple[str, str] | None = None  # of audio: its container and its sample format
    times: Sequence[tuple[str, Signals]] = ()  # a table's time columns, with their names
    notes: Sequence[str] = field(default_factory=list)

    def read(self, start: int, stop: int) -> Signals:
        """(samples, channels), with zeros before the beginning and after the end."""
        samples = np.zeros((stop - start, len(self.names)), complex if self.is_complex else float)
        first, last = max(start, 0), min(stop, self.length)
        if first < last:
            samples[first - start : last - start] = self.fetch(first, last)
        return samples

    def at_rate(self, rate: int) -> "Recording":
        """The same audio, resampled. A missing sample counts as zero."""
        assert self.rate is not None
        common = math.gcd(rate, self.rate)
        up, down = rate // common, self.rate // common
        if max(up, down) > min(_LARGEST_RATIO_TERM, _LARGEST_RATIO * min(up, down)):
            raise ValueError(
                f"cannot resample from {self.rate:,} Hz to {rate:,} Hz; give both files one rate"
            )
        signal = import_extra("scipy.signal", "files", "resampling")
        margin = math.ceil(_RESAMPLING_REACH / min(up, down))

        def fetch(start: int, stop: int) -> Signals:
            # Both rates have a sample at the start of each period of `up` new samples.
            first, last = start // up - margin, -(-stop // up) + margin
            given = np.nan_to_num(self.read(first * down, last * down))
            made: Signals = signal.resample_poly(given, up, down)
            return made[start - first * up : stop - first * up]

        return replace(self, length=self.length * up // down, fetch=fetch, rate=rate)


@contextmanager
def open_recording(
    path: str, keys: Sequence[str], flag: str, options: ReadOptions
) -> Iterator[Recording]:
    """The channels `keys`, which `flag` gave: by default all of audio, or a table's only one."""
    if not _is_audio_file(path):
        with naming(path):
            recording = _from_table(load_table(path, options), keys, flag)
        yield recording
        return
    soundfile = import_extra("soundfile", "files", "reading audio")
    with open(path, "rb") as stream:
        with naming(path), reading("audio file"):
            file = soundfile.SoundFile(stream.fileno(), closefd=False)
        with file:
            with naming(path):
                recording = _from_audio(file, path, keys)
            yield recording


def write_audio(path: str, like: Recording, pieces: Iterable[Signals]) -> int:
    """Writes at the rate, and if it can in the format, of `like`. Returns the samples clipped."""
    assert like.encoding is not None
    soundfile = import_extra("soundfile", "files", "writing audio")
    container, samples = like.encoding
    if Path(path).suffix.lower() == ".flac":
        container = "FLAC"
    elif container == "FLAC":
        container = "WAV"
    # A compressed format would change the length, and lose more.
    is_plain = samples.startswith(("PCM", "FLOAT", "DOUBLE"))
    if not (is_plain and soundfile.check_format(container, samples)):
        samples = "PCM_24" if is_plain else "PCM_16"
    limit, clipped = 1 if samples.startswith("PCM") else np.inf, 0
    with replacing(path) as stream:
        try:
            with soundfile.SoundFile(
                stream.fileno(), "w", like.rate, len(like.names), samples, None, container, False
            ) as file:
                for piece in pieces:
                    clipped += int(np.sum(np.abs(piece) > limit))
                    file.write(np.clip(np.nan_to_num(piece), -limit, limit))
        except soundfile.SoundFileError as error:
            cause = getattr(error, "error_string", error)
            raise ValueError(f"cannot write {path} as {container}: {cause}") from None
    return clipped


def write_columns(path: str, like: Recording, pieces: Iterable[Signals]) -> None:
    """Writes CSV with the columns of `like`, after any time columns."""

    def lines() -> Iterator[bytes]:
        start = 0
        for piece in pieces:
            times = [cells[start : start + len(piece)] for _, cells in like.times]
            yield from csv_lines([*times, *piece.T])
            start += len(piece)

    write_lines(path, [*(name for name, _ in like.times), *like.names], lines())


def _is_audio_file(path: str) -> bool:
    """A pipe cannot be read twice, so it is left to the reader of tables."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return is_audio(file.read(12))


def _from_audio(file: Any, path: str, keys: Sequence[str]) -> Recording:
    names = [str(channel + 1) for channel in range(file.channels)]
    chosen = [find_column(names, key) for key in keys] or list(range(file.channels))
    if not file.frames:
        raise ValueError("no data; it has no samples")

    def fetch(start: int, stop: int) -> Signals:
        with naming(path):
            with reading("audio file"):
                file.seek(start)
                samples: Signals = file.read(stop - start, always_2d=True)[:, chosen]
            if len(samples) < stop - start:
                raise ValueError(f"it is cut short at sample {start + len(samples):,}")
            if np.isinf(samples).any():
                where = start + np.argwhere(np.isinf(samples))[0, 0]
                raise ValueError(f"sample {where:,} is infinite; save it again")
        return samples

    chosen_names = [names[index] for index in chosen]
    encoding = file.format, file.subtype
    return Recording(chosen_names, file.frames, fetch, rate=file.samplerate, encoding=encoding)


def _from_table(table: Table, keys: Sequence[str], flag: str) -> Recording:
    time, rows = find_times(table), np.arange(len(table.lines))
    if time:
        rows, _ = arrange(table, time.of_rows(table), rows, table.notes)
    chosen = [table.find(key) for key in keys]
    if not chosen:
        free = [i for i in range(len(table.columns)) if not (time and i in time.columns)]
        chosen = [i for i in free if table.is_numeric(i) or table.is_complex(i)]
        if len(chosen) != 1:
            raise ValueError(f"choose among the columns {listing(table.names)} with {flag}")
    columns = [
        table.complex_numbers(i) if table.is_complex(i) else table.numbers(i) for i in chosen
    ]
    for index, column in zip(chosen, columns, strict=True):
        if np.isnan(column).all():
            raise ValueError(
                f"column {quote(table.names[index])} has no values; choose with {flag}"
            )
    values = np.where(rows[:, None] < 0, np.nan, np.column_stack(columns)[rows])
    times = []
    for index in time.columns if time else ():
        labels, which = table.labels(index)
        cells = np.where(rows < 0, "", np.array(labels, object)[which[rows]])
        times.append((table.names[index], cells))
    return Recording(
        [table.names[index] for index in chosen],
        len(values),
        lambda start, stop: values[start:stop],
        is_complex=np.iscomplexobj(values),
        times=times,
        notes=table.notes,
    )
