"""What a header will hold: the model as it is, with its kernel in double, or made smaller."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._errors import warn

from .accuracy import Accuracy, filter_accuracy, series_accuracy
from .ar_predictor import DeviceAr
from .budget import Budget
from .detector import for_another_model, monitor_values, with_monitor
from .filters import DeviceFilter
from .narx_predictor import narx_part
from .part import DOUBLE, FLOAT, Part, Values, rms, run_filter
from .series import histories, recent_samples
from .small_ar import shrink_ar
from .small_filter import shrink_filter
from .training_set import TrainingSet

_PROBES = 2000
_FEEDBACK = 4  # a forecast feeds its round-off back, so one step must be this much more exact
_Model = TypeVar("_Model", DeviceFilter, DeviceAr)


@dataclass(frozen=True)
class Plan:
    """The errors are in the units of y. See `ExportReport`."""

    part: Part
    accuracy: Accuracy | None
    rule: str | None
    reduced: bool = False
    estimated: bool = False
    error_before: float | None = None
    error_after: float | None = None
    error_added: float | None = None


def plan_filter(
    model: DeviceFilter, learn: bool, budget: Budget, data: tuple[Floats, Floats] | None
) -> Plan:
    own_error = model.learner.typical_error if model.learner else None
    model = model if learn else model.without_learning()

    def check(one: DeviceFilter) -> Accuracy:
        return filter_accuracy(one, own_error)

    plan = _as_it_is(model, budget, check)
    if not budget.is_set:
        return plan
    if not _suits(plan, budget):
        # Half of the data is kept for measuring. Probes make up for too few rows.
        rows = data[0][: len(data[0]) // 2] if data else np.empty((0, model.map.inputs))
        rows = rows[:: 1 + len(rows) // (2 * _PROBES)]
        probes = model.map.probes(np.random.default_rng(1), max(_PROBES - 2 * len(rows), 200))
        small = shrink_filter(model, budget, np.vstack([rows, probes]), own_error)
        plan = replace(_as_it_is(small, budget, check, may_widen=False), reduced=True)
    parts = model.part(DOUBLE), plan.part
    if data:
        X, y = (table[len(table) // 2 :] for table in data)
        whole, made = (run_filter(part, X, y if learn else None)[0] for part in parts)
        before, after, added = _size(whole - y), _size(made - y), _size(made - whole)
        return replace(plan, error_before=before, error_after=after, error_added=added)
    rows = model.map.probes(np.random.default_rng(2), _PROBES)
    added = _size(np.subtract(*(run_filter(part, rows)[0] for part in parts))) * plan.reduced
    plan = replace(plan, error_added=added, estimated=plan.reduced)
    if own_error is None:
        return plan
    before = _size(own_error)
    return replace(plan, error_before=before, error_after=float(np.hypot(before, added)))


def plan_forecaster(model: _core.Forecaster, learn: bool, budget: Budget) -> Plan:
    """A header holds one model: the NARX model if that answers, and else the autoregressive one."""
    served = [bool(column.get("dynamics", {}).get("forecasts")) for column in model.in_use()]
    samples, state = recent_samples(model), model.ar_predictor()
    monitor = monitor_values(model, state.guards()) if len(served) == 1 else {}
    is_frozen = (watching := model.watching()) is not None and not watching[1]
    if learn and is_frozen:
        raise ValueError("this Detector has learn=False, so its header cannot learn; leave it out")

    def device_ar(monitor: Values) -> DeviceAr:
        return replace(DeviceAr.read(state, learn), monitor=monitor)

    def check(one: DeviceAr) -> Accuracy:
        return series_accuracy(one.part(FLOAT), one.part(DOUBLE), samples)

    if served == [False]:
        plan = _as_it_is(device_ar(monitor), budget, check)
    else:
        plan = _narx(model, learn, budget, served, samples)
    if not budget.is_set:
        return plan
    values = plan.part.values
    before = _size(values["first_errors"] * values["units"][: len(served)])
    if len(served) > 1:
        if not budget.holds(plan.part):
            budget.refuse(plan.part, "since only the model of one real series can be made smaller")
        return replace(plan, error_before=before, error_after=before)
    record = TrainingSet(histories(model)[0], state)
    narx = narx_part(model, False, DOUBLE) if served[0] else None
    if (measured := record.error_of_whole(narx)) is not None:
        before = record.unit * measured
    if _suits(plan, budget):
        return replace(plan, error_before=before, error_after=before)
    if is_frozen:
        budget.refuse(
            plan.part,
            "since a Detector with learn=False knows the usual errors of this model only; fit one "
            "with fewer lags and max_centers",
        )
    small, after = shrink_ar(device_ar(for_another_model(monitor)), budget, record)
    plan = _as_it_is(small, budget, check, may_widen=False)
    return replace(plan, reduced=True, error_before=before, error_after=record.unit * after)


def _narx(
    model: _core.Forecaster, learn: bool, budget: Budget, served: list[bool], samples: Floats
) -> Plan:
    dynamics = model.dynamics()
    if dynamics is None or dynamics.lags().outputs != len(served):
        raise ValueError(
            "a header holds one model, but the columns of y (or the parts of a complex y) have "
            "separate models, since no NARX model for all of them was tried or did better; export "
            "a Forecaster of one series for each, or try joint=True if you have not"
        )
    if not all(served):
        warn(
            "the header predicts every column by the joint model, though Python has a better one "
            "for some; see 'forecasts' in settings"
        )
    part, accuracy = narx_part(model, learn, budget.real), None
    if budget.real == FLOAT:
        accuracy = series_accuracy(part, narx_part(model, learn, DOUBLE), samples)
    part = with_monitor(part, monitor_values(model, dynamics.guards()))
    return Plan(part, accuracy, "Kalman filter" if learn else None)


def _as_it_is(
    model: _Model, budget: Budget, check: Callable[[_Model], Accuracy], may_widen: bool = True
) -> Plan:
    learner = (model if isinstance(model, DeviceFilter) else model.kernel).learner
    rule = learner.name if learner else None
    if budget.real != FLOAT:
        return Plan(model.part(DOUBLE), None, rule)
    plain = Plan(model.part(FLOAT), accuracy := check(model), rule)
    margin = _FEEDBACK if isinstance(model, DeviceAr) else 1
    if not may_widen or accuracy.error <= accuracy.tolerance / margin:
        return plain
    # Ψ and α hold large terms of mixed sign, which amplify the round-off of each kernel value.
    model = model.with_kernel_in_double()
    wide = Plan(model.part(FLOAT), better := check(model), rule)
    if accuracy.harmless:
        return wide if better.error < accuracy.error / 2 and _suits(wide, budget) else plain
    return wide if better.error < accuracy.error / 2 or better.harmless else plain


def _suits(plan: Plan, budget: Budget) -> bool:
    return budget.holds(plan.part) and not (budget.shuns_double and plan.part.uses_double)


def _size(errors: Floats) -> float:
    return float(rms(np.ravel(errors)))
