"""The files of `cpp/device` that each kind of model needs, in order."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from speedkaf import _core

from .part import Part

# The build installs them beside the extension, which is compiled from the same files.
_FOLDER = Path(_core.__file__).with_name("_device")


def _in(folder: str, names: str) -> list[str]:
    return [f"{folder}/{name}" for name in names.split()]


_MAPS = _in("filter", "kernel projection fourier taylor features")
_KALMAN = _in("rules", "rule levels error_scale covariance windup kalman")
_OTHER_RULES = _in(
    "rules", "regularization normalization lms affine_projection diagonal gate learn"
)
_FILTER = ["delay_line", *_KALMAN, *_OTHER_RULES, *_MAPS, *_in("filter", "filter jacobian")]
_SERIES = ["rungs", "guard", "monitor", *_in("series", "series detector")]
_AR = _in("series", "window blend ensemble smoother seasons effect volatility direct ar_predictor")
_NARX = _in("series", "narx_model recursive_pem narx_predictor")
_FIXED_FILTER = ["delay_line", *_in("fixed", "layer columns nlms filter")]
_FILES = {
    "filter": _FILTER,
    "hammerstein": [*_FILTER, *_in("filter", "curve hammerstein")],
    "ar": [*_KALMAN, *_MAPS, *_SERIES, *_AR],
    "narx": ["rules/covariance", *_SERIES, *_NARX],
    "fixed_filter": _FIXED_FILTER,
    "fixed_ar": [*_FIXED_FILTER, "rungs", *_in("fixed", "guard predictor")],
}


@cache
def text_of(file: str) -> str:
    return (_FOLDER / f"{file}.h").read_text("ascii")


def code_of(part: Part) -> list[str]:
    numbers = ["fixed/arithmetic"] if part.is_fixed_point else [part.real.name, "vectors"]
    return [text_of(file) for file in ("tables", "saving", *numbers, *_FILES[part.kind])]
