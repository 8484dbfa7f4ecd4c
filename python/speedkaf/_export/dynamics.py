"""A Forecaster's learned dynamics. It runs in double, whatever type its samples have."""

from __future__ import annotations

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .accuracy import Accuracy
from .source import Source, literal, packed

_DOUBLE = np.dtype(np.float64)


def rounding_accuracy(dynamics: _core.Dynamics) -> Accuracy:
    """What rounding the samples to float does to a prediction, by way of the linear terms."""
    tables, scaling = dynamics.tables(), dynamics.scaling()
    channels, _, fades = _entries(dynamics.taps())
    steps = np.finfo(np.float32).eps * (1 + np.abs(scaling.means()) / scaling.scales())
    rounding = steps / np.sqrt(12)
    through_law = _collapsed(tables)["linear"][:, : len(fades)] * (1 - fades) * rounding[channels]
    gains = 1 + np.square(tables["disturbance_weights"]).sum(axis=0)
    squares = np.square(through_law).sum(axis=1) + gains * np.square(rounding[: len(gains)])
    typical = np.sqrt(tables["vigilance"][:, 0].max())
    return Accuracy(float(np.sqrt(squares.max())), max(float(typical) / 3, 1e-5))


def write_dynamics(
    source: Source, dynamics: _core.Dynamics, bounds: list[tuple[float, float]], learn: bool
) -> None:
    name, taps, tables, counts = source.name, dynamics.taps(), dynamics.tables(), dynamics.counts()
    tables = _with_a_kernel(tables)
    channels, lags, fades = _entries(taps)
    largest = float(np.finfo(source.dtype).max)
    constants = {
        "means": dynamics.scaling().means(),
        "units": dynamics.scaling().scales(),
        "bounds": np.clip(bounds, -largest, largest),
        "fades": fades,
        "lens": (tables["whitening"] @ tables["projection"]).T,
        "shift": tables["projection"].T @ tables["offset"],
        "limits": tables["limits"],
        "centers": tables["centers"],
        "usual": tables["units"],
    }
    if learn:
        constants |= {key: tables[key].T for key in ("base", "whitening", "offset", "basis")}
        constants["noises"] = tables["noises"][: taps.outputs if taps.reliance else 1]
    law = _collapsed(tables)
    for key, values in (constants if learn else constants | law).items():
        source.table(f"{name}_{key}", values if values.size else [0.0], _DOUBLE)
    source.table(f"{name}_masks", tables["masks"] > 0)
    source.table(f"{name}_channels", channels)
    source.table(f"{name}_lags", lags)

    run = {
        "ring": tables["ring"].T,
        "drift": tables["drift"].T,
        "residuals": tables["residuals"],
        **{key: counts[key] for key in ("now", "filled")},
    }
    copied = source.variable("run", f"{name}_run", run, _DOUBLE)  # a forecast works on a copy
    source.ram_bytes += copied
    watch = {
        "range": tables["range"],
        "errors": tables["vigilance"][:, :3],
        "disturbance": tables["disturbance_weights"].T,
        "doubt": counts["doubt"],
    }
    source.variable("watch", f"{name}_watch", watch, _DOUBLE)
    if learn:
        learner: dict[str, object] = {
            **law,
            "weights": tables["weights"].T,
            "covariance": packed(tables["covariance"]),
            "disturbance_covariance": packed(tables["disturbance_covariance"]),
        }
        if tables["sensitivity"].size:
            learner |= {"sensitivity": tables["sensitivity"].T, "turn": counts["turn"]}
        source.variable("learner", f"{name}_learner", learner, _DOUBLE)
    source.add_state()
    _add_code(source, dynamics, tables, learn)


def _add_code(
    source: Source, dynamics: _core.Dynamics, tables: dict[str, Floats], learn: bool
) -> None:
    taps = dynamics.taps()
    (size, whitened), (centers, directions) = tables["whitening"].shape, tables["centers"].shape
    parameters, fed_back = len(tables["covariance"]), taps.outputs * len(taps.lags)
    fields = {
        "learn": learn,
        "law": f"{source.name}_state()->learner." if learn else f"{source.name}_",
        "outputs": taps.outputs,
        "one_output": taps.outputs == 1,
        "inputs": taps.inputs,
        "has_inputs": taps.inputs > 0,
        "channels": len(tables["ring"]),
        "length": tables["ring"].shape[1],
        "size": size,
        "entries": len(_entries(taps)[0]),
        "turns": taps.reference >= 0,
        "reference": taps.reference,
        "whitened": whitened,
        "centers": centers,
        "directions": directions,
        "eigenfunctions": tables["basis"].shape[1],
        "features": len(tables["weights"]),
        "parameters": parameters,
        "recurrent": tables["sensitivity"].size > 0,
        "tracks_gradients": learn and tables["sensitivity"].size > 0,
        "fed_back": fed_back,
        "depth": max(taps.lags, default=0),
        "residuals": len(tables["residuals"]),
        "reach": literal(dynamics.reach(), _DOUBLE),
        "widening": literal(dynamics.widening(), _DOUBLE),
        "forgetting": literal(dynamics.forgetting(), _DOUBLE),
        "most_trace": literal(dynamics.most_trace(), _DOUBLE),
    }
    source.add("dynamics", **fields)
    if learn:
        source.add("refinement", **fields)
    source.add("dynamics_calls", **fields)
    source.use_ram(size + centers + directions + 5 * len(tables["ring"]), _DOUBLE)
    source.operations += (size + 2 * centers) * directions + taps.outputs * (size + centers)
    source.libm_calls += centers
    if learn:
        passes = taps.outputs if fields["recurrent"] else 1
        source.use_ram((passes + 1) * parameters, _DOUBLE)
        source.operations += passes * parameters * (2 * parameters + fed_back * (taps.reliance > 0))
        source.operations += (1 + taps.outputs) * (tables["basis"].size + size * whitened)


def _with_a_kernel(tables: dict[str, Floats]) -> dict[str, Floats]:
    """C has no empty arrays, so a linear law gets one centre, with no eigenfunction."""
    if tables["centers"].size:
        return tables
    zero = np.zeros((1, 1))
    empty = {"limits": np.zeros((1, 2)), "centers": zero, "masks": zero, "basis": np.zeros((1, 0))}
    return {**tables, **empty, "projection": np.zeros((len(tables["offset"]), 1))}


def _collapsed(tables: dict[str, Floats]) -> dict[str, Floats]:
    """ŷ = constant + linear·x + expansion·k, with a row for each output."""
    first, of_row, of_kernel = np.split(tables["weights"], [1, 1 + len(tables["offset"])])
    return {
        "constant": (first + tables["offset"].T @ of_row).T,
        "linear": (tables["base"] + tables["whitening"] @ of_row).T,
        "expansion": (tables["basis"] @ of_kernel).T,
    }


def _entries(taps: _core.Taps) -> tuple[list[int], list[int], Floats]:
    """The channel, the lag and the reliance on the model's own run of each entry of a row."""
    entries = [(i, lag, taps.reliance**lag) for lag in taps.lags for i in range(taps.outputs)]
    entries += [(taps.outputs + i, lag, 0) for lag in taps.input_lags for i in range(taps.inputs)]
    channels, lags, fades = zip(*entries, strict=True)
    return list(channels), list(lags), np.array(fades, float)
