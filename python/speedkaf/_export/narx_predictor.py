"""A Forecaster's learned NARX model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .detector import Monitor
from .kalman import factored
from .part import DOUBLE, Part, Shape, Type, Values, Work
from .series import STEPS, entry_values, guard_values, series_values

_NO_LIMIT = 1e30  # of a direction; float holds it


@dataclass(frozen=True)
class DeviceNarx:
    model: _core.Forecaster
    learn: bool
    monitor: Monitor | None = None
    in_double: bool = False  # whatever the type of its samples

    def with_double_inside(self) -> DeviceNarx:
        return replace(self, in_double=True)

    def part(self, sample: Type) -> Part:
        dynamics = self.model.dynamics()
        assert dynamics is not None
        lags, counts, tables = dynamics.lags(), dynamics.counts(), _with_a_kernel(dynamics.tables())
        outputs, ring, residuals = lags.outputs, tables["ring"], tables["residuals"]
        entries = [(i, lag) for lag in lags.lags for i in range(outputs)]
        entries += [(outputs + i, lag) for lag in lags.input_lags for i in lags.used_inputs()]
        series = {
            **series_values(ring, self.model.bounds(), sample),
            **entry_values(entries),
            "learns": self.learn,
            "guarding": {"whole": True},
            "margin": dynamics.margin(),
            "spreads": self.model.narx_deviations(STEPS),
            "first_errors": np.sqrt(tables["innovations"][:, 0]) + 1e-15,
        }
        own = _model_values(dynamics, tables, len(entries))
        model: Values = {"series": series, "model": own}
        run = {"ring": ring.T, "drift": tables["drift"].T, "residuals": residuals}
        state: Values = {
            "guards": guard_values(dynamics.guards(), outputs, sample),
            "run": run | {"place": [{name: counts[name] for name in ("now", "filled")}]},
            "ahead": {name: Work(one.size) for name, one in run.items()} | {"place": Work(1)},
            "innovations": tables["innovations"][:, :3],
            "doubt": [counts["doubt"]],
            "noise_weights": tables["noise_weights"].T,
            "work": {
                "terms": Work(own["size"] + own["count"] + 1),
                "z": Work(own["directions"]),
                "own": Work(outputs),
                "mean": Work(outputs),
                "phase": Work(2 * own["turns"]),
            },
            "outputs": Work(4 * outputs),
        }
        if self.learn:
            model["pem"], state["pem"] = _recursive_pem(dynamics, tables)
            state["noise_covariance"] = factored(tables["noise_covariance"])
        else:
            own["fixed_coefficients"] = _collapsed(tables)
        real, features = DOUBLE if self.in_double else sample, len(tables["weights"]) * self.learn
        shape = Shape(series["inputs"], outputs, own["count"], features)
        part = Part("narx", sample, real, model, state, shape)
        return self.monitor.added_to(part) if self.monitor else part


def _model_values(dynamics: _core.OnlineNarx, tables: dict[str, Floats], entries: int) -> Values:
    lags, (count, directions) = dynamics.lags(), tables["centers"].shape
    fades = np.repeat([lags.feedback_weight**lag for lag in lags.lags], lags.outputs)
    return {
        "limits": np.clip(tables["limits"], -_NO_LIMIT, _NO_LIMIT),
        "centers": tables["centers"],
        "size": len(tables["whitening"]),
        "directions": directions,
        "count": count,
        "residuals": len(tables["residuals"]),
        "is_rough": dynamics.rough(),
        "turns": lags.reference >= 0,
        "reference": max(lags.reference, 0),
        "widening": dynamics.widening(),
        "fades": np.pad(fades, (0, entries - len(fades))),
        "lens": (tables["whitening"] @ tables["projection"]).T,
        "shift": tables["projection"].T @ tables["offset"],
        "masks": tables["masks"] > 0,
        "usual": tables["units"],
    }


def _recursive_pem(dynamics: _core.OnlineNarx, tables: dict[str, Floats]) -> tuple[Values, Values]:
    lags, parameters = dynamics.lags(), len(tables["covariance"])
    recurrent = tables["sensitivity"].size > 0
    updates = lags.outputs if recurrent else 1
    model = {
        **{name: tables[name].T for name in ("base", "whitening", "offset", "basis")},
        "noises": tables["noises"][:updates],
        "whitened": tables["whitening"].shape[1],
        "eigenfunctions": tables["basis"].shape[1],
        "parameters": parameters,
        "forgetting": dynamics.forgetting(),
        "most_trace": dynamics.most_trace(),
    }
    state = {
        "coefficients": _collapsed(tables),
        "weights": tables["weights"].T,
        "covariance": factored(tables["covariance"]),
        "gradients": Work(parameters * updates),
        "work": Work(max(parameters, len(tables["residuals"]), tables["centers"].shape[1])),
    }
    if recurrent:
        model |= {"fed_back": lags.outputs * len(lags.lags), "depth": max(lags.lags)}
        state |= {"sensitivity": tables["sensitivity"].T, "turn": [dynamics.counts()["turn"]]}
    return model, state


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
