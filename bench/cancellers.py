"""Echo cancellers against speexdsp, and equalisers against `run`.

`speed.py` runs the races. `python bench/cancellers.py FOLDER` prints what each model removes from
the public recordings in FOLDER.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harness import Ratio, call, check, markdown, native, race, speex
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import fftconvolve, lfilter
from signals import Floats

from speedkaf import LMS, NLMS, RLS, Eigenmap, Filter, Gaussian, Hammerstein, Identity

_TAPS, _RATE = 1024, 16_000
# speexdsp cancels best with the first, and is quickest with the last.
_FRAMES = (128, 160, 256, 1024)
_FULL_SCALE = 32768


def _removed(y: Floats, made: Floats, start: int = 0) -> float:
    return float(20 * np.log10(np.linalg.norm(y[start:]) / np.linalg.norm((y - made)[start:])))


def _pcm(signal: Floats) -> Floats:
    return np.round(_FULL_SCALE * signal).clip(-_FULL_SCALE, _FULL_SCALE - 1).astype(np.int16)


def _room() -> Floats:
    """A response of unit energy that fades by 60 dB over the taps."""
    response = np.random.default_rng(1).normal(size=_TAPS) * np.geomspace(1, 1e-3, _TAPS)
    return np.asarray(response / np.linalg.norm(response))


def against_speex() -> Iterator[Ratio]:
    """Both are called from C++, on the same frames of coloured noise that swells like speech."""
    random, samples = np.random.default_rng(0), 16 * 10_240
    swell = 1e-3 + np.sin(np.arange(samples) / 1500).clip(0) ** 2
    x = 0.05 * swell * lfilter([1], [1, -0.8], random.normal(size=samples))
    y = fftconvolve(x, _room())[:samples] + 1e-4 * random.normal(size=samples)
    floats = x.astype(np.float32), y.astype(np.float32)
    echo, left = np.empty(samples, np.float32), np.empty(samples, np.int16)
    for frame in _FRAMES:
        ours = partial(call, native().cancel_frames, *floats, samples, _TAPS, frame)
        theirs = partial(call, speex().speex_cancel, _pcm(x), _pcm(y), samples, _TAPS, frame, _RATE)
        work = {"whole": partial(ours, 1, echo), "NLMS": partial(ours, 0, echo)}
        times = race({**work, "speex": partial(theirs, left)}, 11)
        for made in (echo.astype(float), y - left / _FULL_SCALE):
            check(_removed(y, made, samples // 2) > 10, "both remove the echo")
        nlms, what = times["NLMS"] / samples, f"{_TAPS:,} taps, frames of {frame:,}"
        yield Ratio(f"NLMS, {what}", "speexdsp", nlms, times["speex"] / samples)
        yield Ratio(f"`Hammerstein`, {what}", "our NLMS", times["whole"] / samples, nlms)


def equalize_against_run() -> Iterator[Ratio]:
    """QPSK through a channel of three taps. `run` is given the symbols that were sent."""
    random, symbols = np.random.default_rng(0), np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    sent = random.choice(symbols, 50_000)
    x = lfilter([1, 0.4j, 0.2], 1, sent) + 0.05 * random.normal(size=2 * len(sent)).view(complex)
    for rule in (NLMS(0.1), LMS(0.005), RLS(0.999)):
        model = Filter(Identity(), rule, taps=16)
        model.run(x, sent)
        work = {"ours": partial(model.equalize, x, symbols), "run": partial(model.run, x, sent)}
        times = race(work, 15)
        check(np.mean(work["ours"]() != sent) < 1e-3, "the decisions are right")
        name = f"`equalize`, QPSK, 16 taps, {type(rule).__name__}"
        yield Ratio(name, "our `run`", times["ours"] / len(x), times["run"] / len(x))


def _by_speex(x: Floats, y: Floats) -> Floats:
    frame = _FRAMES[0]
    padded = [_pcm(np.r_[signal, np.zeros(-len(x) % frame)]) for signal in (x, y)]
    left = np.empty_like(padded[1])
    call(speex().speex_cancel, *padded, len(left), _TAPS, frame, _RATE, left)
    return y - left[: len(y)] / _FULL_SCALE


def _calls(folder: Path) -> Iterator[tuple[str, Floats, Floats, int]]:
    """Each one's name, its two signals, and the first sample that is scored."""
    clips = np.load(folder / "signals" / "echo.npz")
    for name in ("single", "double1", "double2", "double3"):
        x, y = (clips[f"{name}_{side}"] / _FULL_SCALE for side in ("reference", "microphone"))
        yield name, x, y, len(y) // 2 * (name == "single")
    x = clips["single_reference"] / _FULL_SCALE
    curves: dict[str, Callable[[Floats], Floats]] = {
        "linear": lambda v: v,
        "clipping": lambda v: v.clip(-0.3, 0.3),
        "saturating": lambda v: np.tanh(3 * v) + 0.3 * v**2,
    }
    for name, curve in curves.items():
        y = fftconvolve(curve(x / np.abs(x).max()), _room())[: len(x)]
        noise = 0.01 * np.random.default_rng(0).normal(size=len(y))
        yield name, x, 0.05 * (y / y.std() + noise), len(y) // 2


def _radios(folder: Path) -> Iterator[list[str]]:
    duplex = np.load(folder / "signals" / "fullduplex.npz")
    x, y = duplex["x"], duplex["y"]
    for model in (Filter(Identity(), RLS(), taps=13), Hammerstein(13)):
        yield ["Full duplex", repr(model), f"{_removed(y, model.run(x, y), len(y) * 9 // 10):.1f}"]
    amplifier = np.load(folder / "plants" / "dpa200.npz")
    x, y = amplifier["u_train"], amplifier["y_train"]
    rows = sliding_window_view(np.r_[np.zeros(31), x], 32)[:, ::-1]
    for symmetry in (None, "phase"):
        features = Eigenmap(Gaussian(5.0), 64, symmetry=symmetry).fit(rows, y, progress=False)
        model = Filter(features, RLS(delta=1e6), taps=32)
        model.run(x, y)
        removed = _removed(amplifier["y_test"], model.predict(amplifier["u_test"]), 50)
        yield ["Amplifier", f"symmetry={symmetry}", f"{removed:.1f}"]


def main(folder: Path) -> None:
    models: dict[str, Callable[[Floats, Floats], Floats]] = {
        "speexdsp": _by_speex,
        "NLMS": lambda x, y: Filter(Identity(), NLMS(0.5), taps=_TAPS).run(x, y),
        "Hammerstein": lambda x, y: Hammerstein(_TAPS).run(x, y),
    }
    rows = (
        [name, *(f"{_removed(y, model(x, y), start):.1f}" for model in models.values())]
        for name, x, y, start in _calls(folder)
    )
    print(markdown(["Removed, dB", *models], rows), end="\n\n")
    print(markdown(["Radio", "Model", "Removed, dB"], _radios(folder)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
