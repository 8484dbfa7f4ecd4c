"""The picture of a backtest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._forecast import pictures
from speedkaf._forecast.outlook import COVERAGE
from speedkaf._forecast.rolling import Forecasts
from speedkaf._forecast.scores import Scores, naive_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_COLUMNS = 4  # of y; more would not fit on a screen
_SHOWN_HORIZONS = 8  # the close-up has room for so many forecasts, end to end
_MOST_DOTTED_STEPS = 48


def figure_size(columns: int) -> tuple[float, float]:
    return 11, 6.5 if columns == 1 else 5 * min(columns, _MOST_COLUMNS)


def draw_backtest(
    figure: Figure, made: Forecasts, y: Floats, names: Sequence[str], axis: pictures.TimeAxis
) -> None:
    names, horizon, scores = names[:_MOST_COLUMNS], made.actual.shape[1], Scores.by_step(made)
    start = max(len(y) - max(pictures.close_up(0), _SHOWN_HORIZONS * horizon), 0)
    shown = _without_overlap(made.origins.tolist(), start, horizon)
    grid = figure.add_gridspec(2 * len(names), 2)
    for column, name in enumerate(names):
        axes = figure.add_subplot(grid[2 * column, :])
        forecasts = {int(made.origins[i]): made.outlook.part(i, slice(None), column) for i in shown}
        pictures.draw_series(axes, axis, y[:, column], start, forecasts)
        pictures.set_title(axes, f"The last forecasts of {name}" if name else "The last forecasts")
        pictures.add_legend(axes)
        axes.set_xlabel(axis.name)
        errors, coverage = (figure.add_subplot(grid[2 * column + 1, side]) for side in (0, 1))
        own = scores.part(..., column)
        draw_errors(errors, own.mae, own.naive_mae, naive_name(made.seasons[column]))
        pictures.set_title(errors, "MAE")
        pictures.add_legend(errors)
        _draw_coverage(coverage, own.coverage)


def _without_overlap(origins: list[int], start: int, horizon: int) -> list[int]:
    """Which of the origins after `start` to draw, from the last backward."""
    shown = [len(origins) - 1]
    for index, origin in reversed(list(enumerate(origins))):
        if start < origin <= origins[shown[-1]] - horizon:
            shown.append(index)
    return shown


def draw_errors(axes: Axes, mae: Floats, naive_mae: Floats, naive_label: str) -> None:
    _draw_steps(axes, mae, color=pictures.FORECAST, linewidth=2, label="speedkaf", zorder=3)
    _draw_steps(axes, naive_mae, color=pictures.MODEL, label=naive_label)
    axes.update_datalim([(1, 0)])
    axes.margins(y=0.1)
    axes.set_ylim(bottom=0)


def _draw_coverage(axes: Axes, coverage: Floats) -> None:
    from matplotlib.ticker import PercentFormatter

    axes.axhline(COVERAGE, color=pictures.ACTUAL, linestyle="--", linewidth=1)
    _draw_steps(axes, coverage, color=pictures.FORECAST, linewidth=2)
    # From 75% or below, so that chance does not look like a fault.
    axes.set_ylim(np.nanmin([0.8, *coverage]) - 0.05, 1.01)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    pictures.set_title(axes, "Inside the 95% interval")


def _draw_steps(axes: Axes, values: Floats, **style: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    marker = "." if len(values) <= _MOST_DOTTED_STEPS else ""
    axes.plot(np.arange(1, len(values) + 1), values, marker=marker, **style)
    axes.set_xlabel("steps ahead")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(axis="y", alpha=0.3)
