"""What `backtest` returns: its figures, as arrays, as a table and as a picture."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._errors import plural
from speedkaf._forecast import display, pictures
from speedkaf._forecast.backtest_plot import draw_backtest, figure_size
from speedkaf._forecast.display import Section, figure
from speedkaf._forecast.rolling import Forecasts
from speedkaf._forecast.scores import Scores, naive_name, verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_STEPS = 12  # in a table, so that it fits on a screen with the rest
_SHOWN_COLUMNS = 6  # of y


class Backtest:
    """The result of `backtest`. For a y of several columns, each array has a last axis for those.

    Attributes:
        mae, rmse: the mean absolute and the root mean squared error at each step.
        coverage: the share of values inside their 95% interval at each step.
        naive_mae, naive_rmse: the errors of seasonal naive on the same values.
        scored: how many values each step was scored on. Missing ones are not.
        season: the period that seasonal naive repeats. At 1, it repeats the last value.
        origins: how many samples precede each forecast, counting those in gaps between dates.
        times: the date of each forecast's first step, or None if y has no dates.
        forecasts, lower, upper, naive, actual: the values themselves, as (origins, horizon).
    """

    def __init__(
        self,
        made: Forecasts,
        y: Floats,
        names: list[str],
        axis: pictures.TimeAxis,
        *,
        flat: bool,
        times: Any = None,
    ) -> None:
        self._made, self._y, self._names, self._axis = made, y, names, axis
        self._by_step, self._overall = Scores.by_step(made), Scores.overall(made)
        columns: Any = 0 if flat else slice(None)
        scores = self._by_step.part(..., columns)
        self.mae, self.rmse, self.coverage, self.naive_mae, self.naive_rmse, self.scored = scores
        self.forecasts, _, self.lower, self.upper = made.outlook.part(..., columns)
        self.naive, self.actual = made.naive[..., columns], made.actual[..., columns]
        self.season = made.seasons[columns]
        self.origins, self.times, self.horizon = made.origins, times, made.actual.shape[1]

    def __repr__(self) -> str:
        return display.as_text(self._title(), self._sections())

    def _repr_html_(self) -> str:
        return display.as_html(self._title(), self._sections())

    def plot(self) -> Figure:
        """Draws the last few forecasts, and the error and the coverage at each step.

        Returns matplotlib's figure.
        """
        return self._draw(pictures.new_figure(*figure_size(len(self._names))))

    def _draw(self, canvas: Figure) -> Figure:
        draw_backtest(canvas, self._made, self._y, self._names, self._axis)
        return canvas

    def _title(self) -> str:
        return f"Backtest of {plural(self.horizon, 'step')} from {self._span()}"

    def _span(self) -> str:
        """Such as "200 origins, 2024-01-01 to 2024-06-30"."""
        times = self._axis.times
        if times and times.dated and self._axis.has_days:
            texts = times[self.origins].iso()  # all together, so that midnight keeps its hour
            first, last = texts[0], texts[-1]
        else:
            first, last = f"sample {self.origins[0]:,}", f"{self.origins[-1]:,}"
        span = f"{first} to {last}" if len(self.origins) > 1 else first
        return f"{plural(len(self.origins), 'origin')}, {span}"

    def _sections(self) -> list[Section]:
        sections = []
        for column, name in enumerate(self._names[:_SHOWN_COLUMNS]):
            heading = f"{name}: {self._comparison(column)}".removeprefix(": ")
            sections.append(Section(self._rows(column), heading, is_figures=True))
        if len(self._names) > _SHOWN_COLUMNS:
            sections.append(Section([], f"and {len(self._names) - _SHOWN_COLUMNS:,} more"))
        return sections

    def _comparison(self, column: int) -> str:
        overall, rival = self._overall.part(column), naive_name(self._made.seasons[column])
        if not overall.scored:
            return "no values to score"
        how = verdict(overall.mae, overall.naive_mae)
        return f"the MAE is {how} {'as' if how == 'the same' else 'than'} that of {rival}"

    def _rows(self, column: int) -> list[tuple[str, ...]]:
        """Some steps, from the first to the last, and then all together."""
        every = -(-self.horizon // _SHOWN_STEPS)
        steps = np.unique([1, *range(every, self.horizon, every), self.horizon])
        shown = {str(step): self._by_step.part(step - 1, column) for step in steps}
        if self.horizon > 1:
            shown["all"] = self._overall.part(column)
        rows: list[tuple[str, ...]] = [
            ("step", "MAE", "naive MAE", "RMSE", "naive RMSE", "in 95% interval")
        ]
        for label, one in shown.items():
            errors = map(figure, (one.mae, one.naive_mae, one.rmse, one.naive_rmse))
            rows.append((label, *errors, f"{one.coverage:.1%}" if one.scored else ""))
        return rows
