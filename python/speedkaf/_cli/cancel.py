"""The `cancel` command: removes from a signal what a reference explains."""

import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from speedkaf import RLS, Filter, Hammerstein, Identity
from speedkaf._arrays import Floats, Signals
from speedkaf._console import progress
from speedkaf._errors import plural
from speedkaf._files.formats import display_name
from speedkaf._files.recordings import (
    AUDIO_SUFFIXES,
    Recording,
    open_recording,
    write_audio,
    write_columns,
)

from .bulk_delay import find_delay
from .plot import draw_levels
from .settings import check_results, read_options
from .terminal import print_summary, tell, to_json

_PIECE = 2**16  # samples
# The filter spans most of a small room's echo. A table has no rate, and usually a short channel.
_AUDIO_SECONDS, _TABLE_TAPS = 0.064, 16
# The bulk delay is sought this far to either side.
_LONGEST_DELAY_SECONDS, _LONGEST_TABLE_DELAY = 1, 4000
# This share of the taps lies before the strongest echo, for what arrives sooner.
_LEAD_SHARE = 1 / 8
# In a table, such as of ECG leads, the wanted signal is always there. Least squares suits that,
# for as many weights as it can afford, with a memory of so many rows for each.
_MOST_RLS_WEIGHTS, _ROWS_PER_WEIGHT = 256, 200
# Learning starts once the reference reaches this share of its RMS. A filter cannot know that a
# quiet start is one, and would distort whoever talks during it.
_STARTING_SHARE = 0.3
_LEVEL_BLOCKS = 800  # about one for each pixel of the picture
_TEXT_SUFFIXES = (".csv", ".txt", "")


class _Levels:
    """The energy of the signal and of what is left of it, in blocks along the recording."""

    def __init__(self, length: int) -> None:
        self.size = -(-length // _LEVEL_BLOCKS)
        self.sums = np.zeros((3, -(-length // self.size)))  # before, after, and the count

    def add(self, start: int, before: Signals, after: Signals) -> None:
        blocks = np.arange(start, start + len(before)) // self.size
        each = (np.abs(before) ** 2, np.abs(after) ** 2, ~np.isnan(before))
        for sums, values in zip(self.sums, each, strict=True):
            sums += np.bincount(blocks, np.nansum(values, axis=1), len(sums))

    def removed(self, first_share: float = 0) -> float:
        """In dB, from this share of the recording on. NaN for a silent signal."""
        before, after, _ = self.sums[:, int(first_share * self.sums.shape[1]) :].sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(10 * np.log10(before / after))

    def decibels(self) -> Floats:
        """(2, blocks): the power before and after. A silent block is NaN."""
        with np.errstate(divide="ignore", invalid="ignore"):
            levels = 10 * np.log10(self.sums[:2] / self.sums[2])
        return np.where(np.isfinite(levels), levels, np.nan)


def run(arguments: Namespace) -> int:
    check_results(arguments, arguments.reference, arguments.signal)
    options = read_options(arguments)
    with (
        open_recording(arguments.reference, arguments.inputs, "--inputs", options) as reference,
        open_recording(arguments.signal, arguments.target, "--target", options) as signal,
    ):
        _check_choices(arguments, reference, signal)
        paths = ((arguments.reference, reference), (arguments.signal, signal))
        notes = [f"{display_name(path)}: {note}" for path, one in paths for note in one.notes]
        _cancel(arguments, _matched(reference, signal, notes), signal, notes)
    return 0


def _check_choices(arguments: Namespace, reference: Recording, signal: Recording) -> None:
    one_file = Path(arguments.reference).resolve() == Path(arguments.signal).resolve()
    if one_file and set(reference.names) & set(signal.names):
        raise ValueError(
            "the signal would be its own reference; choose their columns with --inputs and --target"
        )
    suffix = Path(arguments.output).suffix.lower()
    if suffix not in AUDIO_SUFFIXES + _TEXT_SUFFIXES:
        raise ValueError(f"--output cannot write {suffix}; end the name in .wav, .flac or .csv")
    if suffix in AUDIO_SUFFIXES and (signal.rate is None or reference.is_complex):
        raise ValueError(f"--output can be {suffix} only for audio files; end the name in .csv")


def _matched(reference: Recording, signal: Recording, notes: list[str]) -> Recording:
    """The reference at the signal's rate, with notes on what else differs."""
    if reference.rate and signal.rate and reference.rate != signal.rate:
        notes.append(f"resampled the reference from {reference.rate:,} Hz to {signal.rate:,} Hz")
        reference = reference.at_rate(signal.rate)
    elif reference.rate != signal.rate:
        notes.append("only one file is audio, so the other is taken to have the same rate")
    if reference.length != signal.length:
        rest = "is taken as silent after that" if reference.length < signal.length else "is cut"
        notes.append(
            f"the signal has {plural(signal.length, 'sample')}; the reference has "
            f"{reference.length:,}, and {rest}"
        )
    return reference


def _cancel(
    arguments: Namespace, reference: Recording, signal: Recording, notes: list[str]
) -> None:
    started, rate = time.perf_counter(), signal.rate
    taps = arguments.taps or (max(1, round(_AUDIO_SECONDS * rate)) if rate else _TABLE_TAPS)
    delay = arguments.delay
    if delay is None:
        longest = _LONGEST_DELAY_SECONDS * rate if rate else _LONGEST_TABLE_DELAY
        with progress("Finding the delay"):
            delay = find_delay(reference, signal, min(longest, signal.length // 4 + 1))
        if delay is None:
            notes.append("found no clear delay, and took it as 0; if you know it, give --delay")
    shift = (delay or 0) - int(_LEAD_SHARE * taps)
    models = [_model(arguments, taps, len(reference.names), rate) for _ in signal.names]
    levels = _Levels(signal.length)
    with progress("Cancelling", signal.length) as advance:
        pieces = _cleaned(models, reference, signal, shift, levels, advance, notes)
        if Path(arguments.output).suffix.lower() not in AUDIO_SUFFIXES:
            write_columns(arguments.output, signal, pieces)
        elif clipped := write_audio(arguments.output, signal, pieces):
            notes.append(f"clipped {plural(clipped, 'sample')} to the range of the output's format")
    summary = {
        "samples": signal.length,
        "rate": rate,
        "delay": delay or 0,
        "taps": taps,
        "model": repr(models[0]),
        "removed_db": levels.removed(),
        "removed_db_second_half": levels.removed(0.5),
        "seconds": time.perf_counter() - started,
    }
    _publish(arguments, summary, levels, list(dict.fromkeys(notes)))


def _model(
    arguments: Namespace, taps: int, channels: int, rate: int | None
) -> Filter | Hammerstein:
    """For a reference whose channels have an RMS of 1."""
    usual: Any = Hammerstein(taps).rule
    rule = None
    if arguments.step is not None:
        rule = replace(usual, rate=arguments.step)
    elif rate is None and taps * channels <= _MOST_RLS_WEIGHTS:
        rule = RLS(round(1 - 1 / (_ROWS_PER_WEIGHT * taps * channels), 6), delta=1)
    if arguments.linear or channels > 1:
        return Filter(Identity(), rule or usual, taps=taps)
    return Hammerstein(taps, rule=rule)


def _root_mean_squares(reference: Recording) -> Floats:
    """Of each channel, or 1 for one that is silent."""
    pieces = (reference.read(at, at + _PIECE) for at in range(0, reference.length, _PIECE))
    squares = sum(np.nansum(np.abs(piece) ** 2, axis=0) for piece in pieces)
    return np.where(squares > 0, np.sqrt(squares / max(reference.length, 1)), 1)


def _cleaned(
    models: list[Filter | Hammerstein],
    reference: Recording,
    signal: Recording,
    shift: int,
    levels: _Levels,
    advance: Callable[[float], None],
    notes: list[str],
) -> Iterator[Signals]:
    """Each piece of the signal, less what the reference of `shift` samples earlier explains."""
    sizes, has_started = _root_mean_squares(reference), False
    for start in range(0, signal.length, _PIECE):
        stop = min(start + _PIECE, signal.length)
        x, y = reference.read(start - shift, stop - shift) / sizes, signal.read(start, stop)
        if np.isnan(x).any():
            notes.append("the reference has missing samples, which are taken as 0")
        if np.isnan(y).any():
            notes.append("the signal has missing samples, which are not learned from")
        started = has_started | np.logical_or.accumulate((np.abs(x) > _STARTING_SHARE).any(axis=1))
        has_started = started[-1]
        echoes = [
            model.run(np.nan_to_num(x), np.nan_to_num(own), started & ~np.isnan(own))
            for model, own in zip(models, y.T, strict=True)
        ]
        left = y - np.column_stack(echoes)
        levels.add(start, y, left)
        advance(stop - start)
        yield left


def _publish(
    arguments: Namespace, summary: dict[str, Any], levels: _Levels, notes: list[str]
) -> None:
    rate, delay, removed = summary["rate"], summary["delay"], summary["removed_db"]
    title = f"{display_name(arguments.signal)}: {plural(summary['samples'], 'sample')}"
    if arguments.plot is not None:
        middles = (np.arange(levels.sums.shape[1]) + 0.5) * levels.size / (rate or 1)
        axis = "seconds" if rate else "sample"
        draw_levels(middles, levels.decibels(), axis, title, arguments.plot)
    if removed < 0:
        notes.append("the output is louder than the signal; check that the reference belongs to it")
    for note in notes:
        tell("note", note)
    if arguments.json:
        print(to_json({**summary, "notes": notes}))
        return
    late = summary["removed_db_second_half"]
    amount = f"{removed:.1f} dB"
    if not np.isnan(late):
        amount += f", and {late:.1f} dB in the second half"
    lag = "-" * (delay < 0) + plural(abs(delay), "sample")
    facts = [
        ("removed", "nothing; the signal is silent" if np.isnan(removed) else amount),
        ("delay", f"{lag} ({1000 * delay / rate:.1f} ms)" if rate else lag),
        ("model", summary["model"]),
        ("took", f"{summary['seconds']:.2f} s"),
        ("wrote", ", ".join(filter(None, (arguments.output, arguments.plot)))),
    ]
    print_summary(title + (f" at {rate:,} Hz" if rate else ""), (), facts)
