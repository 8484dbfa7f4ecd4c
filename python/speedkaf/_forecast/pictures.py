"""Draws a series with its forecasts, for Python and the command line. matplotlib loads on use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._errors import import_extra
from speedkaf._forecast.fonts import legible
from speedkaf._forecast.outlook import Outlook
from speedkaf._time.times import Ticks, Times, to_wall

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# These stay apart under the common kinds of colour blindness.
ACTUAL, MODEL, FORECAST = "#444444", "#0072b2", "#d55e00"
BASELINES = ("#e69f00", "#cc79a7")

_CLOSE_UP = 150  # samples, whose dots stay apart
# Fewer come before a short forecast, which would otherwise be squeezed into the margin.
_SHORTEST_CLOSE_UP, _HORIZONS_IN_CLOSE_UP = 60, 6
# Of ticks by year, month, day, hour, minute and second. A day has its month, since matplotlib would
# name only the last tick's.
_DATE_FORMATS = {
    "formats": ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%S.%f"],
    "zero_formats": ["", "%Y", "%b %d", "%b %d", "%H:%M", "%H:%M"],
    "offset_formats": ["", "%Y", "%Y", "%Y-%b-%d", "%Y-%b-%d", "%Y-%b-%d %H:%M"],
}
_DENSE = 4 * _CLOSE_UP  # more than this many get a thin line, without dots
_MAX_POINTS = 20_000  # several for each pixel
_MOST_DOTTED_STEPS = 24  # of a forecast


@dataclass(frozen=True)
class TimeAxis:
    """Where the rows of a series lie."""

    times: Times | None = None
    has_days: bool = True  # or else only times of day
    first: int = 0  # without times, the number of the first row's sample

    @property
    def name(self) -> str:
        times = self.times
        if times is None:
            return "sample"
        return f"time ({times.zone})" if times.zone else "" if times.dated else "time"

    def place(self, axes: Axes, rows: Ticks) -> Any:
        """Where these rows are on the axes, which are set up for dates if there are any."""
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        times = self.times
        if times is None or not times.dated:
            return self.first + rows if times is None else times.ticks[rows]
        locator = AutoDateLocator(minticks=4, maxticks=9)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        formatter = ConciseDateFormatter(locator, show_offset=self.has_days, **_DATE_FORMATS)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(formatter)
        return to_wall(times.ticks[rows], times.zone).astype("M8[us]")


def close_up(horizon: int) -> int:
    """How many samples of the past to show before a forecast."""
    wanted = max(_SHORTEST_CLOSE_UP, _HORIZONS_IN_CLOSE_UP * horizon) if horizon else _CLOSE_UP
    return max(min(wanted, _CLOSE_UP), 2 * horizon)


def new_figure(width: float, height: float) -> Figure:
    """One that pyplot knows, so that a notebook or `show` displays it."""
    pyplot = import_extra("matplotlib.pyplot", "plot", "plot")
    figure: Figure = pyplot.figure(figsize=(width, height), layout="constrained")
    return figure


def set_title(axes: Axes, title: str) -> None:
    title, style = legible(title)
    axes.set_title(title, loc="left", **style)
    axes.spines[["top", "right"]].set_visible(False)


def add_legend(axes: Axes) -> None:
    """Above the axes, where it hides nothing."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=4, frameon=False)


def draw_series(
    axes: Axes,
    axis: TimeAxis,
    y: Floats,
    start: int,
    forecasts: Mapping[int, Outlook],
    predictions: Outlook | None = None,
    label: str = "one step ahead",
) -> None:
    """y from row `start` on, forecasts by their origins, and `predictions` for the rows of y."""
    rows = start + thinned(y[start:])
    is_dense = rows.size > _DENSE
    width, x = 0.6 if is_dense else 1.3, axis.place(axes, rows)
    marker = "" if is_dense else "."
    axes.plot(x, y[rows], color=ACTUAL, linewidth=width, marker=marker, label="actual")
    has_band = False
    if predictions:
        mean, _, lower, upper = predictions.part(rows)
        axes.plot(x, mean, color=MODEL, linewidth=width, alpha=0.85, label=label)
        if has_band := not is_dense and not np.isnan(lower).all():
            band = {"color": MODEL, "alpha": 0.12, "linewidth": 0, "label": "95% interval"}
            axes.fill_between(x, lower, upper, **band)  # type: ignore[arg-type]
    for number, (origin, outlook) in enumerate(forecasts.items()):
        steps = thinned(outlook.mean)
        x, (mean, _, lower, upper) = axis.place(axes, origin + steps), outlook.part(steps)
        # Dots would hide the actual values, where those are known.
        is_dotted = steps.size <= _MOST_DOTTED_STEPS and not is_dense and origin >= len(y)
        marker = "o" if is_dotted or steps.size == 1 else ""
        [line] = axes.plot(x, mean, color=FORECAST, lw=1.5 * width, marker=marker, markersize=4)
        if origin and not np.isnan(y[origin - 1]):
            ends = axis.place(axes, np.array([origin - 1, origin]))
            axes.plot(ends, [y[origin - 1], mean[0]], color=FORECAST, lw=width, linestyle=":")
        interval = (
            axes.fill_between(x, lower, upper, color=FORECAST, alpha=0.2, linewidth=0)
            if steps.size > 1  # a band needs two points
            else axes.vlines(x, lower, upper, color=FORECAST, alpha=0.35, linewidth=5)
        )
        if not number:
            line.set_label("forecast")
            interval.set_label("_" if has_band else "95% interval")
    axes.margins(x=0.01)
    if axes.get_yscale() == "linear":
        axes.ticklabel_format(axis="y", useOffset=False)


def thinned(y: Floats) -> Ticks:
    """The rows to draw: all, or of a long series the extremes of each block, so spikes stay."""
    rows = np.arange(y.size)
    if rows.size <= _MAX_POINTS:
        return rows
    filled = np.where(np.isnan(y), np.nanmean(y), y)
    blocks = np.array_split(rows, _MAX_POINTS // 2)
    return np.unique([b[pick(filled[b])] for b in blocks for pick in (np.argmin, np.argmax)])
