"""How much each input matters to a `Forecaster`."""

from __future__ import annotations

from typing import Any

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._forecast import in_use
from speedkaf._forecast.signals import Signals

# Half a year of hours, so that rare inputs such as holidays occur. It takes some milliseconds for
# each input.
_MOST_STEPS = 4096

Importance = dict[str | int, float]  # by the inputs' names, or else by their positions


@np.errstate(over="ignore", invalid="ignore")  # the samples may hold fault codes
def importance(
    model: _core.Forecaster, signals: Signals, settings: list[dict[str, Any]]
) -> list[Importance]:
    """For each column of y: how far a long forecast moves if an input is held at its mean.

    That is a root mean square, in standard deviations of y. The forecast is given the latest inputs
    again, from whole seasons back, so that they keep their phase. A forecast ignores the future of
    a past input, so a simulation takes its place for those. It counts as far as the direct
    forecast, which does not read them, leaves it a share.
    """
    y, u = in_use.kept_samples(model)
    most = min(len(y), _MOST_STEPS)
    seasons = [period for one in settings for period in one["seasons"]]
    recursive = np.array([1 - one["shares"]["direct"] for one in settings])
    longest = max([one for one in seasons if one <= most], default=1)
    steps = most // longest * longest
    y, u = y[-steps:], u[-steps:]
    known = ~np.isnan(u)
    means = np.where(known, u, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    past = signals.owners(model.request().past_inputs)

    def path(inputs: Floats, simulates: bool) -> Floats:
        inputs = np.ascontiguousarray(inputs)
        made = model.simulate(np.hstack([y, inputs]), 0) if simulates else model.forecast(inputs)
        return made[0]

    usual = {kind: path(u, kind) for kind in {i in past for i in range(signals.encoding.count)}}
    spreads = signals.spreads(np.ma.masked_invalid(y).std(axis=0).filled(0))
    found: list[Importance] = [{} for _ in spreads]
    names, count = signals.encoding.names or [], signals.encoding.count
    for i in range(count):
        held, columns = u.copy(), signals.core_inputs([i])
        held[:, columns] = means[columns]
        moves = signals.spreads(
            np.sqrt(np.mean((path(held, i in past) - usual[i in past]) ** 2, axis=0))
        )
        shares = np.nan_to_num(moves / np.where(spreads > 0, spreads, np.inf))
        shares *= recursive if i in past else 1
        for column, share in zip(found, shares, strict=True):
            column[names[i] if len(set(names)) == count else i] = round(float(share), 4)
    return found
