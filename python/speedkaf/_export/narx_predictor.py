"""A Forecaster's learned NARX model. It runs in double, whatever type its samples have."""

from __future__ import annotations

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .part import DOUBLE, Part, Type, Values, packed
from .series import STEPS, entry_values, series_values


def narx_part(model: _core.Forecaster, learn: bool, sample: Type) -> Part:
    dynamics = model.dynamics()
    assert dynamics is not None
    lags, counts, tables = dynamics.lags(), dynamics.counts(), _with_a_kernel(dynamics.tables())
    entries = [(i, lag) for lag in lags.lags for i in range(lags.outputs)]
    fades = [lags.feedback_weight**lag for _, lag in entries]
    entries += [(lags.outputs + i, lag) for lag in lags.input_lags for i in lags.used_inputs()]
    size, (count, directions) = len(tables["whitening"]), tables["centers"].shape
    values = {
        **series_values(dynamics.guards(), tables["ring"], model.bounds(), sample),
        **entry_values(entries),
        **{name: counts[name] for name in ("now", "filled", "doubt")},
        **{name: tables[name] for name in ("limits", "centers")},
        "learns": learn,
        "is_whole": True,
        "size": size,
        "directions": directions,
        "count": count,
        "terms": size + count + 1,
        "work_size": size + count + 1 + directions + 2 * lags.outputs,
        "residuals": len(tables["residuals"]),
        "is_rough" if dynamics.rough() else "is_gaussian": True,
        "turns": lags.reference >= 0,
        "reference": lags.reference,
        "margin": dynamics.margin(),
        "widening": dynamics.widening(),
        "fades": np.pad(fades, (0, len(entries) - len(fades))),
        "lens": (tables["whitening"] @ tables["projection"]).T,
        "shift": tables["projection"].T @ tables["offset"],
        "masks": tables["masks"] > 0,
        "usual": tables["units"],
        "drift": tables["drift"].T,
        "recent_residuals": tables["residuals"],
        "innovations": tables["innovations"][:, :3],
        "noise_weights": tables["noise_weights"].T,
        "spreads": model.narx_deviations(STEPS),
        "first_errors": np.sqrt(tables["innovations"][:, 0]) + 1e-15,
    }
    operations = (size + 2 * count) * directions + lags.outputs * (size + count)
    if not learn:
        values |= {"is_fixed": True, "fixed_coefficients": _collapsed(tables)}
        return Part("narx_predictor", DOUBLE, values, {}, operations, count)
    values |= _recursive_pem(dynamics, tables)
    feedback = len(fades) * values["recurrent"]
    operations += values["gradients_size"] * (2 * values["parameters"] + feedback)
    operations += (1 + lags.outputs) * (tables["basis"].size + tables["whitening"].size)
    return Part("narx_predictor", DOUBLE, values, {}, operations, count)


def _recursive_pem(dynamics: _core.OnlineNarx, tables: dict[str, Floats]) -> Values:
    lags, parameters = dynamics.lags(), len(tables["covariance"])
    recurrent = tables["sensitivity"].size > 0
    values = {
        **{name: tables[name].T for name in ("base", "whitening", "offset", "basis", "weights")},
        **{name: packed(tables[name]) for name in ("covariance", "noise_covariance")},
        "coefficients": _collapsed(tables),
        "noises": tables["noises"][: lags.outputs if recurrent else 1],
        "whitened": tables["whitening"].shape[1],
        "eigenfunctions": tables["basis"].shape[1],
        "features": len(tables["weights"]),
        "parameters": parameters,
        "gradients_size": parameters * (lags.outputs if recurrent else 1),
        "fed_back": lags.outputs * len(lags.lags),
        "depth": max(lags.lags, default=0),
        "forgetting": dynamics.forgetting(),
        "most_trace": dynamics.most_trace(),
        "recurrent": recurrent,
    }
    if recurrent:
        values |= {"sensitivity": tables["sensitivity"].T, "turn": dynamics.counts()["turn"]}
    return values


def _with_a_kernel(tables: dict[str, Floats]) -> dict[str, Floats]:
    """C has no empty arrays, so a linear NARX model gets one centre, with no eigenfunction."""
    if tables["centers"].size:
        return tables
    zero = np.zeros((1, 1))
    empty = {"limits": np.zeros((1, 2)), "centers": zero, "masks": zero, "basis": np.zeros((1, 0))}
    return {**tables, **empty, "projection": np.zeros((len(tables["offset"]), 1))}


def _collapsed(tables: dict[str, Floats]) -> Floats:
    """For each output, the coefficients of the row, of the kernel's values and of 1."""
    first, of_row, of_kernel = np.split(tables["weights"], [1, 1 + len(tables["offset"])])
    linear = tables["base"] + tables["whitening"] @ of_row
    return np.vstack([linear, tables["basis"] @ of_kernel, first + tables["offset"].T @ of_row]).T
