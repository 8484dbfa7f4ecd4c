"""The pictures behind --plot: a series with its errors or events, a backtest, or levels."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from speedkaf._files.series import Series
from speedkaf._forecast import backtest_plot, pictures
from speedkaf._forecast.backtest_result import Backtest
from speedkaf._forecast.fonts import legible
from speedkaf._forecast.pictures import ACTUAL, BASELINES, FORECAST, MODEL, TimeAxis
from speedkaf._replacing import replacing

from .results import Array, Result, root_mean_square
from .watching import Watched

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")
_ERROR_BLOCKS = 60
_MOST_SERIES = 12
_MOST_NAMED_EVENTS = 25  # of a panel; more names would overlap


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
        errors.set_xlabel(time_axis(result.series).name)
    for axes in grid.flat:
        pictures.add_legend(axes)
    _save(figure, path)


def draw_each(results: Mapping[str, Result], title: str, path: str) -> None:
    """The end of each of the first few series."""
    _draw_panels(
        list(results),
        lambda axes, name: _draw_signal(axes, results[name], _close_up(results[name]), name),
        title,
        path,
    )


def draw_backtest(result: Backtest, title: str, path: str) -> None:
    _save(result._draw(_figure(title, *backtest_plot.figure_size(1))), path)


def draw_backtests(results: Mapping[str, Backtest], title: str, path: str) -> None:
    """The error at each step, for each of the first few series."""

    def draw_one(axes: "Axes", name: str) -> None:
        backtest_plot.draw_errors(axes, results[name].mae, results[name].naive_mae, "naive")
        pictures.set_title(axes, f"{name}: MAE")

    _draw_panels(list(results), draw_one, title, path)


def draw_events(watched: Mapping[str, Watched], title: str, path: str) -> None:
    """Each target with its events. A single series has its score below, and of several, those with
    the most events come first."""
    panels = {
        " ".join(filter(None, [name, series.name])): (found, column)
        for name, found in sorted(watched.items(), key=lambda item: -len(item[1].events))
        for column, series in enumerate(found.targets)
    }
    if len(watched) > 1 or len(panels) > _MOST_SERIES:
        _draw_panels(list(panels), lambda axes, n: _draw_events(axes, *panels[n], n), title, path)
        return
    figure = _figure(title, 11, 3 + 2.5 * len(panels))
    *above, below = figure.subplots(
        len(panels) + 1, sharex=True, height_ratios=[2] * len(panels) + [1]
    )
    for axes, (name, (found, column)) in zip(above, panels.items(), strict=True):
        _draw_events(axes, found, column, name)
    pictures.add_legend(above[0])
    axis, rows = time_axis(found.targets[0]), pictures.thinned(found.scores)
    below.plot(axis.place(below, rows), found.scores[rows], color=MODEL, linewidth=0.6)
    below.axhline(found.threshold, color=FORECAST, linewidth=1, linestyle="--")
    below.set(xlabel=axis.name, ylim=(0, 3 * found.threshold))
    below.set_title("Score, and its threshold", loc="left")
    _save(figure, path)


def _draw_events(axes: "Axes", found: Watched, column: int, title: str) -> None:
    series = found.targets[column]
    axis, events = time_axis(series), [one for one in found.events if one.column == column]
    pictures.draw_series(axes, axis, series.y, 0, {})
    starts = np.array([one.start for one in events], np.intp)
    x = axis.place(axes, starts)
    axes.plot(x, series.y[starts], "o", color=FORECAST, fillstyle="none", mew=1.5, label="alarm")
    for one, at in zip(events, x, strict=True):
        ends = axis.place(axes, np.array([one.start, one.end]))
        axes.axvspan(*ends, color=FORECAST, alpha=0.15)
        if len(events) <= _MOST_NAMED_EVENTS:
            place = {"xytext": (6, 0), "textcoords": "offset points", "va": "center"}
            axes.annotate(one.test, (at, series.y[one.start]), color=FORECAST, **place)  # type: ignore[arg-type]
    pictures.set_title(axes, title)


def _draw_panels(
    names: Sequence[str], draw_one: Callable[["Axes", str], None], title: str, path: str
) -> None:
    shown = names[:_MOST_SERIES]
    if len(shown) < len(names):
        title += f": the first {len(shown)} of {len(names):,} series"
    columns = 1 + (len(shown) > 3)
    rows = -(-len(shown) // columns)
    figure = _figure(title, 8 + 3 * columns, 1.2 + 2.3 * rows)
    for number, name in enumerate(shown, 1):
        draw_one(axes := figure.add_subplot(rows, columns, number), name)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    _save(figure, path)


def draw_levels(times: Array, levels: Array, axis: str, title: str, path: str) -> None:
    """A signal's power in dB before and after cancelling, as two rows, and their difference."""
    figure = _figure(title, 11, 6.5)
    both, removed = figure.subplots(2, sharex=True, height_ratios=[5, 2])
    both.plot(times, levels[0], color=ACTUAL, linewidth=1, label="before")
    both.plot(times, levels[1], color=MODEL, linewidth=1, label="after")
    both.set_title("Power, in dB", loc="left")
    pictures.add_legend(both)
    removed.plot(times, levels[0] - levels[1], color=MODEL, linewidth=1)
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
    return max(0, result.series.y.size - result.horizon - pictures.close_up(result.horizon))


def time_axis(series: Series) -> TimeAxis:
    return TimeAxis(series.axis, series.source is None or series.source.has_days)


def _draw_signal(axes: "Axes", result: Result, start: int, title: str) -> None:
    known, outlook = result.series.y.size - result.horizon, result.outlook
    forecasts = {known: outlook.part(slice(known, None))} if result.horizon else {}
    label = "speedkaf" if result.std is None else "one step ahead"
    y = result.series.y[:known]
    pictures.draw_series(axes, time_axis(result.series), y, start, forecasts, outlook, label)
    pictures.set_title(axes, title)


def _draw_errors(axes: "Axes", result: Result) -> None:
    from matplotlib.ticker import NullFormatter, StrMethodFormatter

    rows = np.flatnonzero(result.scored)
    count = max(1, min(_ERROR_BLOCKS, max(rows.size // 10, min(rows.size // 4, 8))))
    middles = [block[block.size // 2] for block in np.array_split(rows, count) if block.size]
    x = time_axis(result.series).place(axes, np.array(middles, np.intp))
    lines = {"speedkaf": result.prediction, **result.baselines}
    drawn = []
    for (name, prediction), color in zip(lines.items(), (MODEL, *BASELINES), strict=False):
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
