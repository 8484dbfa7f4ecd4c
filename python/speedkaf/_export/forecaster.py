"""A Forecaster: its scaling, its lag window, and the blend of its two filters."""

from __future__ import annotations

import numpy as np

from .accuracy import Context
from .filters import FrozenFilter, read_filter
from .section import Section
from .source import Source

# The core's Blend weighs a new loss by 3/(samples + 2), and from this count on by 1/500.
_SETTLED = 1498
_BLEND_OPERATIONS, _REWEIGH_OPERATIONS = 12, 45


def read_filters(saved: Section, learn: bool) -> list[tuple[FrozenFilter, Context]]:
    """The kernel filter and the linear one, each with the units that its rows arrive in."""
    means, units = saved.vector("means"), saved.vector("scales")
    offsets, shares = means / units, saved.vector("blend.shares")
    columns = offsets[_row_layout(saved)[0]]
    typical = float(np.sqrt(shares @ saved.vector("blend.losses")))
    return [
        (read_filter(saved / part, learn), Context(row, offsets[0], 1 if learn else share, typical))
        for part, row, share in (
            ("kernel", columns, shares[0]),
            ("linear", np.append(columns, 0), shares[1]),
        )
    ]


def write_forecaster(
    source: Source, saved: Section, kernel: FrozenFilter, linear: FrozenFilter
) -> None:
    name, learn = source.name, kernel.learner is not None
    ring = saved.matrix("window.ring")
    channels, lags = _row_layout(saved)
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
        "anchor": "last" if saved.count("increments") else "0",
        "largest": 1e12 if source.dtype == np.float32 else 1e50,
        "least_news": 1e-9 * float(saved.vector("scales")[0]),
    }
    source.table(f"{name}_means", saved.vector("means"))
    source.table(f"{name}_units", saved.vector("scales"))
    source.table(f"{name}_channels", channels)
    source.table(f"{name}_lags", lags)
    window = {
        "values": ring.T,
        "now": saved.count("window.now"),
        "doubtful": saved.matrix("window.unreliable").T != 0,
        "in_gap": saved.count("gap") > 0,
    }
    # A forecast works on a copy of the window.
    window_bytes = source.variable("window", f"{name}_window", window)
    source.ram_bytes += window_bytes
    source.use_ram(len(lags) + 4)
    _write_blend(source, saved, learn)
    source.add("window", **fields)
    source.add_state()
    source.add("forecaster", **fields)
    source.operations += 2 * len(ring) + 1


def _write_blend(source: Source, saved: Section, learn: bool) -> None:
    state = {
        "shares": saved.vector("blend.shares"),
        "losses": saved.vector("blend.losses"),
        "lowest": saved.number("lowest"),
        "highest": saved.number("highest"),
        "samples": min(saved.count("blend.samples"), _SETTLED),
    }
    source.variable("blend", f"{source.name}_blend", state)
    if learn:
        source.table(f"{source.name}_allowed", saved.vector("blend.allowed") > 0)
    source.add("blend", learn=learn, settled=_SETTLED, least_loss=1e-30, least_share=1e-8)
    source.operations += _BLEND_OPERATIONS + learn * _REWEIGH_OPERATIONS


def _row_layout(saved: Section) -> tuple[list[int], list[int]]:
    """The channel and the lag of each entry of a row. Channel 0 is y."""
    entries = [
        (channel, int(lag))
        for channel in range(len(saved.vector("means")))
        for lag in saved.vector("window.input_lags" if channel else "window.lags")
    ]
    return [channel for channel, _ in entries], [lag for _, lag in entries]
