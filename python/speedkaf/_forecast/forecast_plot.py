"""The picture of `Forecaster.plot`."""

from __future__ import annotations

from typing import Any

import numpy as np

from speedkaf import _core
from speedkaf._errors import import_extra, plural
from speedkaf._forecast import pictures
from speedkaf._forecast.dating import Dating, Future
from speedkaf._forecast.outlook import Outlook
from speedkaf._forecast.signals import Signals

_MOST_AXES = 12  # more would not fit on a screen


def draw(model: _core.Forecaster, signals: Signals, dating: Dating, future: Future, ax: Any) -> Any:
    """Returns the axes: one, or an array with one for each real column of y."""
    import_extra("matplotlib", "plot", "plot")
    names = signals.output_names()
    if signals.complex_outputs:
        names = [f"{name} {part}".strip() for name in names for part in ("real", "imag")]
    outlook = Outlook.of(model, future.inputs).part(future.shown)
    pasts = [history[-pictures.close_up(len(outlook.mean)) :, 0] for history in model.history()]
    axis = _time_axis(dating, model.seen(), len(pasts[0]), future)
    all_axes = _new_axes(len(names)) if ax is None else _given_axes(ax, len(names))
    for column, axes in enumerate(all_axes):
        y = pasts[column]
        pictures.draw_series(axes, axis, y, 0, {len(y): outlook.part(slice(None), column)})
        pictures.set_title(axes, names[column])
    pictures.add_legend(all_axes[0])
    all_axes[-1].set_xlabel(axis.name)
    return all_axes[0] if len(all_axes) == 1 else all_axes


def _new_axes(count: int) -> Any:
    count = min(count, _MOST_AXES)
    figure = pictures.new_figure(10, 1.5 + 2.3 * count)
    return figure.subplots(count, sharex=True, squeeze=False)[:, 0]


def _given_axes(ax: Any, count: int) -> Any:
    from matplotlib.axes import Axes

    given = np.ravel(ax)
    if not all(isinstance(one, Axes) for one in given):
        raise TypeError(f"ax must be matplotlib's Axes, or a list of them, not {ax!r}")
    if len(given) != count:
        raise ValueError(
            f"the model has {plural(count, 'column')} to draw, but ax has {len(given)} axes; give "
            "one for each"
        )
    return given


def _time_axis(dating: Dating, seen: int, past: int, future: Future) -> pictures.TimeAxis:
    """For the `past` samples up to number `seen`, and then the steps that are shown."""
    timeline, steps = dating.timeline, np.arange(len(future.inputs))
    times = timeline and timeline.future(seen - past, past + len(steps))
    # Elapsed time is kept in nanoseconds, which would make a poor axis.
    if not times or not (times.dated or (dating.style and dating.style.kind == "numbers")):
        return pictures.TimeAxis(first=seen - past)
    return pictures.TimeAxis(times[np.append(np.arange(past), past + steps[future.shown])])
