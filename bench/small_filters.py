"""Races of small filters: NLMS against liquid-dsp, and a FilterArray against a loop of Filters."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from harness import SHAPES, Ratio, call, check, decibels, fitted_task, liquid, race
from signals import Floats

from speedkaf import NLMS, Filter, FilterArray, Identity, Tracker

_RATE, _SAMPLES, _FILTERS, _TICKS = 0.5, 30000, 4096, 10


def nlms_against_liquid() -> Iterator[Ratio]:
    """Both identify an FIR system from white noise. Each keeps its own delay line."""
    random = np.random.default_rng(0)
    for kind, taps in itertools.product(("real", "complex"), (32, 512)):
        parts = np.array([1.0] if kind == "real" else [1, 1j])
        x, system, noise = (
            random.normal(size=(size, len(parts))) @ parts for size in (_SAMPLES, taps, _SAMPLES)
        )
        y = np.convolve(x, system / np.sqrt(taps))[:_SAMPLES] + 0.01 * noise
        single = np.float32 if kind == "real" else np.complex64
        theirs = np.empty(_SAMPLES, single)
        peer = getattr(liquid(), f"liquid_{kind}")
        work = {
            "ours": partial(_learn_nlms, taps, x, y),
            "theirs": partial(
                call, peer, x.astype(single), y.astype(single), _SAMPLES, taps, _RATE, theirs
            ),
        }
        times = race(work, 11)
        late = slice(_SAMPLES // 2, None)
        errors = [
            decibels(np.abs(made - y)[late], 0 * y[late].real) for made in (work["ours"](), theirs)
        ]
        check(abs(errors[0] - errors[1]) < 0.1, f"the two NLMS filters agree: {errors} dB")
        yield Ratio(
            f"NLMS, {kind}, {taps} taps, in double",
            "liquid-dsp, in float",
            times["ours"] / _SAMPLES,
            times["theirs"] / _SAMPLES,
        )


def _learn_nlms(taps: int, x: Floats, y: Floats) -> Floats:
    return Filter(Identity(), NLMS(_RATE), taps=taps).run(x, y)


def array_against_loop() -> Iterator[Ratio]:
    """One tick of a fleet from Python. The loop's rows and targets are made ready beforehand.

    Each side takes several ticks in its turn, as a fleet that is alone in its process would.
    """
    kernel_map, rows, targets = fitted_task(SHAPES[0])
    linear = np.random.default_rng(0).normal(size=(_FILTERS, 8))
    y, rule = targets[:_FILTERS], Tracker(1e-3)
    for name, features, X in (
        ("8 linear features", Identity(), linear),
        (str(SHAPES[0]), kernel_map, rows[:_FILTERS]),
    ):
        array = FilterArray(features, rule, _FILTERS)
        calls = [(Filter(features, rule).step, *pair) for pair in zip(X, y.tolist(), strict=True)]
        work = {"ours": partial(array.step, X, y), "theirs": partial(_step_each, calls)}
        times = race({side: partial(_repeat, tick) for side, tick in work.items()}, 11)
        check(np.allclose(work["ours"](), work["theirs"]()), "the array and the loop agree")
        yield Ratio(
            f"A tick of {_FILTERS:,} Trackers, {name}",
            "a Python loop over Filters",
            times["ours"] / _TICKS,
            times["theirs"] / _TICKS,
        )


def _repeat(tick: Callable[[], object]) -> None:
    for _ in range(_TICKS):
        tick()


def _step_each(calls: list[tuple[Callable[[Floats, float], float], Floats, float]]) -> list[float]:
    return [step(x, target) for step, x, target in calls]
