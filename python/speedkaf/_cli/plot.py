"""The pictures behind --plot: a series with its errors, several series, or levels of a signal."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from speedkaf._replacing import replacing
from speedkaf._time.times import to_wall

from .fonts import legible
from .results import Z_95, Array, Result, root_mean_square

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")
_CLOSE_UP = 150  # samples
_MAX_POINTS = 20_000
_ERROR_BLOCKS = 60
_MOST_SERIES = 12
# These stay apart under the common kinds of colour blindness.
_ACTUAL, _MODEL, _FORECAST = "#444444", "#0072b2", "#d55e00"
_BASELINES = ("#e69f00", "#cc79a7")


def plot_format(path: str) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".") or "png"
    if suffix not in _FORMATS:
        raise ValueError(f"--plot cannot write .{suffix}; end the name in .png, .svg or .pdf")
    return suffix


def draw(results: Sequence[Result], title: str, path: str) -> None:
    """Several targets stand side by side."""
    start = _close_up(results[0])
    # A close-up of most of the series would only repeat it.
    has_close_up = 2 * start > results[0].series.y.size
    figure = _figure(title, 4 + 7 * min(len(results), 8), 8.5 if has_close_up else 6.5)
    heights = [3, 3, 2] if has_close_up else [5, 2]
    grid = figure.subplots(len(heights), len(results), squeeze=False, height_ratios=heights)
    for result, (whole, *close, errors) in zip(results, grid.T, strict=True):
        _draw_signal(
            whole, result, 0, result.series.name if len(results) > 1 else "The whole series"
        )
        for axes in close:
            _draw_signal(axes, result, start, "The last samples")
        _draw_errors(errors, result)
        errors.set_xlim(whole.get_xlim())
        errors.set_xlabel(_axis_name(result))
    for axes in grid.flat:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=4, frameon=False)
    _save(figure, path)


def draw_each(results: Mapping[str, Result], title: str, path: str) -> None:
    """The end of each of the first few series."""
    shown = list(results)[:_MOST_SERIES]
    if len(shown) < len(results):
        title += f": the first {len(shown)} of {len(results):,} series"
    columns = 1 + (len(shown) > 3)
    rows = -(-len(shown) // columns)
    figure = _figure(title, 8 + 3 * columns, 1.2 + 2.3 * rows)
    for number, name in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, number)
        _draw_signal(axes, results[name], _close_up(results[name]), name)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    _save(figure, path)


def draw_levels(times: Array, levels: Array, axis: str, title: str, path: str) -> None:
    """A signal's power in dB before and after cancelling, as two rows, and their difference."""
    figure = _figure(title, 11, 6.5)
    both, removed = figure.subplots(2, sharex=True, height_ratios=[5, 2])
    both.plot(times, levels[0], color=_ACTUAL, linewidth=1, label="before")
    both.plot(times, levels[1], color=_MODEL, linewidth=1, label="after")
    both.set_title("Power, in dB", loc="left")
    both.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False)
    removed.plot(times, levels[0] - levels[1], color=_MODEL, linewidth=1)
    removed.set_title("Removed, in dB", loc="left")
    removed.set_xlabel(axis)
    for axes in (both, removed):
        axes.grid(axis="y", alpha=0.3)
        axes.margins(x=0.01)
    _save(figure, path)


def _figure(title: str, width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    title, style = legible(title)
    figure.suptitle(title, fontsize="x-large", **style)
    return figure


def _save(figure: "Figure", path: str) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    with replacing(path) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of an axis that has a single value
        figure.savefig(file, format=plot_format(path))


def _close_up(result: Result) -> int:
    """The first row of the close-up."""
    return max(0, result.series.y.size - result.horizon - max(_CLOSE_UP, result.horizon))


def _axis_name(result: Result) -> str:
    times = result.series.axis
    if times is None:
        return "sample"
    return f"time ({times.zone})" if times.zone else "" if times.dated else "time"


def _along(axes: "Axes", result: Result, rows: NDArray[np.intp]) -> Array:
    """Where these rows are on the axis, which is set up for dates if there are any."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    times, source = result.series.axis, result.series.source
    if times is None or not times.dated:
        return rows if times is None else times.ticks[rows]
    locator = AutoDateLocator(minticks=4, maxticks=9)  # type: ignore[no-untyped-call]
    has_days = source is None or source.has_days
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=has_days))  # type: ignore[no-untyped-call]
    return to_wall(times.ticks[rows], times.zone).astype("M8[us]")


def _draw_signal(axes: "Axes", result: Result, start: int, title: str) -> None:
    y, known = result.series.y, result.series.y.size - result.horizon
    rows = start + _thinned(y[start:known])
    is_dense = rows.size > 4 * _CLOSE_UP
    width = 0.6 if is_dense else 1.3
    x, prediction = _along(axes, result, rows), result.prediction[rows]
    marker = "" if is_dense else "."
    axes.plot(x, y[rows], color=_ACTUAL, linewidth=width, marker=marker, label="actual")
    label = "speedkaf" if result.std is None else "one step ahead"
    axes.plot(x, prediction, color=_MODEL, linewidth=width, alpha=0.85, label=label)
    if result.std is not None and not is_dense:
        margin = Z_95 * result.std[rows]
        band = (x, prediction - margin, prediction + margin)
        axes.fill_between(*band, color=_MODEL, alpha=0.12, linewidth=0, label="95% interval")
    if result.horizon and result.std is not None:
        rows = known + _thinned(result.prediction[known:])
        x, forecast, margin = (
            _along(axes, result, rows),
            result.prediction[rows],
            Z_95 * result.std[rows],
        )
        marker = "o" if rows.size <= 24 and not is_dense else ""
        axes.plot(
            x,
            forecast,
            color=_FORECAST,
            linewidth=1.5 * width,
            marker=marker,
            markersize=4,
            label="forecast",
        )
        if known:
            last = np.array([known - 1, known])
            joined = [
                result.prediction[known - 1] if np.isnan(y[known - 1]) else y[known - 1],
                forecast[0],
            ]
            axes.plot(
                _along(axes, result, last), joined, color=_FORECAST, linewidth=width, linestyle=":"
            )
        if rows.size == 1:  # a band needs two points
            axes.vlines(
                x, forecast - margin, forecast + margin, color=_FORECAST, alpha=0.35, linewidth=6
            )
        axes.fill_between(
            x, forecast - margin, forecast + margin, color=_FORECAST, alpha=0.2, linewidth=0
        )
    axes.margins(x=0.01)
    axes.ticklabel_format(axis="y", useOffset=False)
    title, style = legible(title)
    axes.set_title(title, loc="left", **style)


def _thinned(y: Array) -> NDArray[np.intp]:
    """The rows to draw: all, or of a long series the extremes of each block, so spikes stay."""
    rows = np.arange(y.size)
    if rows.size <= _MAX_POINTS:
        return rows
    filled = np.where(np.isnan(y), np.nanmean(y), y)
    blocks = np.array_split(rows, _MAX_POINTS // 2)
    return np.unique([b[pick(filled[b])] for b in blocks for pick in (np.argmin, np.argmax)])


def _draw_errors(axes: "Axes", result: Result) -> None:
    from matplotlib.ticker import NullFormatter, StrMethodFormatter

    rows = np.flatnonzero(result.scored)
    count = max(1, min(_ERROR_BLOCKS, max(rows.size // 10, min(rows.size // 4, 8))))
    middles = [block[block.size // 2] for block in np.array_split(rows, count) if block.size]
    x = _along(axes, result, np.array(middles, np.intp))
    lines = {"speedkaf": result.prediction, **result.baselines}
    drawn = []
    for (name, prediction), color in zip(lines.items(), (_MODEL, *_BASELINES), strict=False):
        blocks = np.array_split(result.errors(prediction), count)
        rmse = [root_mean_square(block) for block in blocks if block.size]
        width, layer = (2.2, 3) if name == "speedkaf" else (1.0, 2)
        axes.plot(x, rmse, color=color, marker=".", linewidth=width, zorder=layer, label=name)
        drawn += rmse
    if drawn and 0 < 30 * min(drawn) < max(drawn):  # or else there is no room for two decades
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(bottom=0)
    axes.grid(axis="y", alpha=0.3)
    axes.set_title(f"RMSE in blocks of {rows.size // count:,} samples", loc="left")
