"""What a `Forecaster` has learned, as the rows of its `repr`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from speedkaf import _core
from speedkaf._forecast.display import Section, figure, ranges
from speedkaf._forecast.encoding import Encoding
from speedkaf._forecast.signals import Signals
from speedkaf._time.timeline import Timeline

_MOST_NAMES = 12  # of inputs, or of one input's categories, which about fill a line
_MOST_COLUMNS = 6  # of y, which about fill a screen

Settings = Mapping[str, Any]


def _forecasting(settings: Settings) -> Settings:
    """The settings of the predictor that forecasts now."""
    narx: Settings = settings.get("dynamics", {})
    return narx if narx.get("forecasts") else settings


def _shares(settings: Settings) -> str:
    if _forecasting(settings) is not settings:
        return "a NARX model"
    shares = sorted(settings["shares"].items(), key=lambda item: -item[1])
    return ", ".join(f"{name} {share:.0%}" for name, share in shares if round(share, 2))


def _importance(settings: Settings, encoding: Encoding) -> str:
    shares = sorted(enumerate(settings.get("importance", {}).values()), key=lambda one: -one[1])
    return _some([f"{encoding.name(position)} {share:.2f}" for position, share in shares])


# The rows of each column of y, from its `settings`. An empty text leaves its row out.
_ROWS: dict[str, Callable[[Settings, Encoding], str]] = {
    "seasons": lambda settings, _: ", ".join(map(str, settings["seasons"])) or "none",
    "dates": lambda settings, _: _some(
        [f"{name} {'+' * (size > 0)}{figure(size)}" for name, size in settings["calendar"].items()]
    ),
    "lags": lambda settings, _: ranges(_forecasting(settings)["lags"]) or "none",
    "input lags": lambda settings, _: ranges(_forecasting(settings)["input_lags"]),
    "inputs used": lambda settings, encoding: _some(
        list(map(encoding.name, _forecasting(settings).get("inputs", [])))
    ),
    "importance": _importance,
    "centres": lambda settings, _: str(_forecasting(settings)["centers"]),
    "predicts by": lambda settings, _: _shares(settings),
}


def sections(
    model: _core.Forecaster | None,
    signals: Signals,
    timeline: Timeline | None,
    in_use: Sequence[Settings],
) -> list[Section]:
    """`in_use` has the `settings` of each column of y."""
    if model is None:
        return []
    shared = [("samples", _samples(model, timeline))]
    if signals.inputs:
        shared.append(("inputs", _inputs(signals.encoding)))
    if not model.ready():
        return [Section(shared)]
    # The last inputs are held, since the next ones are unknown.
    deviations = signals.spreads(model.forecast(np.full((1, model.inputs()), np.nan))[1])[0]
    own = []
    for settings, deviation in zip(in_use, deviations, strict=True):
        rows = [(label, describe(settings, signals.encoding)) for label, describe in _ROWS.items()]
        rows.append(("typical error", f"{figure(deviation)}, one step ahead"))
        own.append([row for row in rows if row[1]])
    if len(own) == 1:
        return [Section(shared + own[0])]
    names = signals.output_names()
    shared.append(("columns", _some(names)))
    return [Section(shared), *map(Section, own[:_MOST_COLUMNS], names)]


def _samples(model: _core.Forecaster, timeline: Timeline | None) -> str:
    text = f"{model.seen():,}"
    if timeline and timeline.recent.dated:
        text += f", up to {timeline.advanced(model.seen()).recent.iso()[-1]}"
    return text if model.ready() else f"{text}; the warm-up takes {model.request().warmup:,}"


def _inputs(encoding: Encoding) -> str:
    if not encoding.names and not encoding.has_categories:
        return str(encoding.count)
    return _some(
        [
            encoding.name(position) + (f" ({_some(labels)})" if labels else "")
            for position, labels in enumerate(encoding.categories)
        ]
    )


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more
