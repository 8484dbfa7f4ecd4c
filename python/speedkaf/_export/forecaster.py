"""A Forecaster: its scaling, its lag window, and the blend of its two filters."""

from __future__ import annotations

import numpy as np

from speedkaf import _core

from .accuracy import Context
from .direct import write_direct
from .filters import FrozenFilter, read_filter
from .source import Source

# The core's Blend weighs a new loss by 3/(samples + 2), and from this count on by 1/500.
_SETTLED = 1498
_BLEND_OPERATIONS, _REWEIGH_OPERATIONS = 12, 45


def read_filters(series: _core.SeriesState, learn: bool) -> list[tuple[FrozenFilter, Context]]:
    """The kernel filter and the linear one, each with the units that its rows arrive in."""
    ensemble, blend = series.ensemble(), series.ensemble().blend()
    means, units = series.scaling().means(), series.scaling().scales()
    offsets, shares = means / units, blend.shares()
    columns = offsets[_row_layout(series)[0]]
    typical = float(np.sqrt(shares @ blend.losses()))
    return [
        (read_filter(part, learn), Context(row, offsets[0], 1 if learn else share, typical))
        for part, row, share in (
            (ensemble.kernel(), columns, shares[0]),
            (ensemble.linear(), np.append(columns, 0), shares[1]),
        )
    ]


def write_forecaster(
    source: Source, series: _core.SeriesState, kernel: FrozenFilter, linear: FrozenFilter
) -> None:
    name, learn = source.name, kernel.learner is not None
    scaling, ensemble, past = series.scaling(), series.ensemble(), series.window()
    ring, direct = past.ring(), series.direct()
    channels, lags = _row_layout(series)
    fields = {
        "learn": learn,
        "inputs": len(ring) - 1,
        "has_inputs": len(ring) > 1,
        "channels": len(ring),
        "length": ring.shape[1],
        "cells": ring.size,
        "size": len(lags),
        "kernel_size": len(kernel.weights),
        "kernel_weights": kernel.write(source, "kernel"),
        "linear_weights": linear.write(source, "linear"),
        "anchor": "last" if ensemble.increments() else "0",
        "largest": 1e12 if source.dtype == np.float32 else 1e50,
        "least_news": 1e-9 * float(scaling.scales()[0]),
        "direct": direct is not None,
        "newest": min(past.input_lags(), default=0),
        "uses_inputs": bool(past.input_lags()),
        "reach": ensemble.reach(),
        "margin": series.corridor()[0],
        "widening": series.corridor()[1],
        **_bounds(series, source),
    }
    source.table(f"{name}_means", scaling.means())
    source.table(f"{name}_units", scaling.scales())
    source.table(f"{name}_channels", channels)
    source.table(f"{name}_lags", lags)
    window = {
        "values": ring.T,
        "now": past.now(),
        "doubtful": past.unreliable().T != 0,
        "in_gap": series.in_gap(),
    }
    # A forecast works on a copy of the window.
    window_bytes = source.variable("window", f"{name}_window", window)
    source.ram_bytes += window_bytes
    source.use_ram(len(lags) + 4)
    _write_blend(source, ensemble, learn)
    source.add("window", **fields)
    write_direct(source, series)
    source.add_state()
    source.add("forecaster", **fields)
    source.operations += 2 * len(ring) + 1


def _bounds(series: _core.SeriesState, source: Source) -> dict[str, object]:
    low, high = series.bounds()
    largest = float(np.finfo(source.dtype).max)
    return {
        "low": low if low > -largest else None,
        "has_low": low > -largest,
        "high": high if high < largest else None,
        "has_high": high < largest,
    }


def _write_blend(source: Source, ensemble: _core.Ensemble, learn: bool) -> None:
    blend = ensemble.blend()
    state = {
        "shares": blend.shares(),
        "losses": blend.losses(),
        "lowest": ensemble.lowest(),
        "highest": ensemble.highest(),
        "samples": min(blend.samples(), _SETTLED),
    }
    source.variable("blend", f"{source.name}_blend", state)
    if learn:
        source.table(f"{source.name}_allowed", blend.allowed() > 0)
    source.add(
        "blend",
        learn=learn,
        settled=_SETTLED,
        least_loss=1e-30,
        least_share=1e-8,
    )
    source.operations += _BLEND_OPERATIONS + learn * _REWEIGH_OPERATIONS


def _row_layout(series: _core.SeriesState) -> tuple[list[int], list[int]]:
    """The channel and the lag of each entry of a row. Channel 0 is y."""
    entries = [
        (channel, lag)
        for channel in range(len(series.scaling().means()))
        for lag in (series.window().input_lags() if channel else series.window().lags())
    ]
    return [channel for channel, _ in entries], [lag for _, lag in entries]
