"""The picture behind --plot: the whole series, a close-up, and the error over time."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from speedkaf._replacing import replacing

from .results import Z_95, Array, Result, root_mean_square

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = ("png", "svg", "pdf")
_CLOSE_UP = 150  # samples
_MAX_POINTS = 20_000
_ERROR_BLOCKS = 60
# These stay apart under the common kinds of colour blindness.
_ACTUAL, _MODEL, _BASELINES = "#444444", "#0072b2", ("#e69f00", "#cc79a7")


def plot_format(path: str) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".") or "png"
    if suffix not in _FORMATS:
        raise ValueError(f"--plot cannot write .{suffix}; end the name in .png, .svg or .pdf")
    return suffix


def draw(results: Sequence[Result], title: str, path: str) -> None:
    """Several targets stand side by side."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4 + 7 * min(len(results), 8), 8.5), dpi=110, layout="constrained")
    figure.suptitle(title, parse_math=False, fontweight="bold")
    grid = figure.subplots(3, len(results), squeeze=False)
    for result, (whole, close, errors) in zip(results, grid.T, strict=True):
        _draw_signal(
            whole, result, 0, result.series.name if len(results) > 1 else "The whole series"
        )
        start = max(0, result.series.y.size - result.horizon - max(_CLOSE_UP, result.horizon))
        _draw_signal(close, result, start, "The last samples")
        _draw_errors(errors, result)
        errors.set_xlim(whole.get_xlim())
        errors.set_xlabel("sample")
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=4, frameon=False)
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure.savefig(file, format=plot_format(path))


def _draw_signal(axes: "Axes", result: Result, start: int, title: str) -> None:
    y, size = result.series.y, result.series.y.size
    rows = _thinned(y, start)
    prediction = result.prediction[rows]
    is_dense = rows.size > 4 * _CLOSE_UP
    width = 0.6 if is_dense else 1.3
    axes.plot(
        rows,
        y[rows],
        color=_ACTUAL,
        linewidth=width,
        marker="" if is_dense else ".",
        label="actual",
    )
    axes.plot(rows, prediction, color=_MODEL, linewidth=width, alpha=0.85, label="speedkaf")
    if result.std is not None and not is_dense:
        margin = Z_95 * result.std[rows]
        low, high = prediction - margin, prediction + margin
        axes.fill_between(
            rows, low, high, color=_MODEL, alpha=0.2, linewidth=0, label="95% interval"
        )
    if result.horizon:
        axes.axvline(
            size - result.horizon - 0.5, color=_ACTUAL, linestyle=":", label="forecast starts"
        )
    axes.margins(x=0.005)
    axes.set_title(title, loc="left", parse_math=False)


def _thinned(y: Array, start: int) -> NDArray[np.intp]:
    """The rows to draw: all, or of a long series the extremes of each block, so spikes stay."""
    rows = np.arange(start, y.size)
    if rows.size <= _MAX_POINTS:
        return rows
    filled = np.where(np.isnan(y), np.nanmean(y), y)
    blocks = np.array_split(rows, _MAX_POINTS // 2)
    return np.unique([b[pick(filled[b])] for b in blocks for pick in (np.argmin, np.argmax)])


def _draw_errors(axes: "Axes", result: Result) -> None:
    rows = np.flatnonzero(result.scored)
    count = max(1, min(_ERROR_BLOCKS, rows.size // 10))
    middles = [block.mean() for block in np.array_split(rows, count) if block.size]
    lines = {"speedkaf": result.prediction, **result.baselines}
    lowest = np.inf
    for (name, prediction), color in zip(lines.items(), (_MODEL, *_BASELINES), strict=False):
        blocks = np.array_split(result.errors(prediction), count)
        rmse = [root_mean_square(block) for block in blocks if block.size]
        axes.plot(middles, rmse, color=color, marker=".", label=name)
        lowest = min([lowest, *rmse])
    if 0 < lowest < np.inf:
        axes.set_yscale("log")
    axes.grid(axis="y", alpha=0.3)
    axes.set_title(f"RMSE in blocks of {rows.size // count:,} samples", loc="left")
