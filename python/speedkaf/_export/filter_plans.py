"""The plan for a filter or a Hammerstein model."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from speedkaf._arrays import Floats

from .accuracy import filter_accuracy, fixed_point_loss
from .budget import Budget
from .filters import DeviceFilter
from .fixed_filter import fixed_filter_part
from .fixed_ranges import filter_scales
from .hammerstein import DeviceHammerstein
from .kalman import Kalman
from .part import DOUBLE, INT16, Part
from .plans import Plan, size_of, with_enough_digits
from .projection import Projection
from .running import run_filter
from .small_filter import shrink_filter

Data: TypeAlias = tuple[Floats, Floats] | None

_PROBES, _FEWEST_PROBES = 2000, 200
_MOST_VALUES = 2**24  # in the rows of a delay line, which are made from the data all at once


def plan_filter(model: DeviceFilter, learn: bool, budget: Budget, data: Data) -> Plan:
    own_error = model.learner.typical_error if model.learner else None
    is_fixed_point = budget.sample == INT16
    needs_rows = budget.is_set or is_fixed_point
    rows = _typical_rows(model, data, is_fixed_point) if needs_rows else np.empty(0)
    scales = filter_scales(model, rows, data) if is_fixed_point else None
    model = model if learn else model.without_learning()
    probes = model.probes(np.random.default_rng(0), _FEWEST_PROBES)

    def build(one: DeviceFilter) -> Part:
        if scales:
            return fixed_filter_part(one, rows, scales)
        return one.part(budget.sample, has_jacobian=budget.affords_jacobian)

    def planned(one: DeviceFilter, reduced: bool) -> Plan:
        plain = Plan(build(one), _rule_name(one, is_fixed_point), probes, reduced=reduced)
        return with_enough_digits(
            plain, one, budget, build, lambda m: filter_accuracy(m, own_error)
        )

    kept, plan = model, planned(model, False)
    if not needs_rows:
        return plan
    if budget.is_set and not plan.suits(budget):
        kept = shrink_filter(model, budget, build, rows, own_error)
        plan = planned(kept, True)
    if data:
        plan = _measured(plan, model.part(DOUBLE), data)
    else:
        is_changed = plan.reduced or is_fixed_point
        added = _difference(model, kept, plan.part) if is_changed else 0.0
        plan = replace(plan, error_added=added, estimated=is_changed)
        if own_error is not None:
            before = size_of(own_error)
            plan = replace(plan, error_before=before, error_after=float(np.hypot(before, added)))
    if plan.reduced or not is_fixed_point:
        return plan
    made = run_filter(model.on_rows().part(DOUBLE), rows)
    errors = plan.error_before, plan.error_after, plan.error_added or 0
    return replace(plan, doubts=fixed_point_loss(*errors, size_of(made - made.mean(axis=0))))


def plan_hammerstein(model: DeviceHammerstein, learn: bool, budget: Budget, data: Data) -> Plan:
    if budget.sample == INT16:
        raise ValueError(
            "a Hammerstein model does not export in int16; use float32, or a Filter with taps"
        )
    own_error = np.sqrt([model.curve["recent_error"] / model.fir.parts])
    model = model if learn else model.without_learning()

    def build(one: DeviceHammerstein) -> Part:
        return one.part(budget.sample, has_jacobian=budget.affords_jacobian)

    probes = model.probes(np.random.default_rng(0), _FEWEST_PROBES)
    plain = Plan(build(model), _rule_name(model.fir, False), probes)
    plan = with_enough_digits(plain, model, budget, build, lambda m: filter_accuracy(m, own_error))
    if not budget.holds(plan.part):
        budget.refuse(plan.part, "since a Hammerstein model cannot be made smaller; use fewer taps")
    return _measured(plan, model.part(DOUBLE), data) if data else plan


def _rule_name(model: DeviceFilter, is_fixed_point: bool) -> str | None:
    if model.learner is None or not is_fixed_point:
        return model.learner.name if model.learner else None
    return "NLMS on whitened features" if isinstance(model.learner, Kalman) else "NLMS"


def _typical_rows(model: DeviceFilter, data: Data, wide: bool) -> Floats:
    """As its map sees them. Half of the data is kept for measuring. Probes make up for too few."""
    samples = data[0][: len(data[0]) // 2] if data else _seen(model)
    width = model.map.inputs
    rows = model.front.rows(samples[: _MOST_VALUES // width]).reshape(-1, width)
    rows = rows[:: 1 + len(rows) // (2 * _PROBES)]
    # Only centres show where the data lies. The probes of any other map are a guess.
    if len(rows) and not isinstance(model.map, Projection):
        return rows
    count = max(_PROBES - 2 * len(rows), _FEWEST_PROBES)
    return np.vstack([rows, model.map.probes(np.random.default_rng(1), count, wide=wide)])


def _seen(model: DeviceFilter) -> Floats:
    return np.empty((0, model.inputs)) if model.seen is None else model.seen


def _measured(plan: Plan, whole: Part, data: tuple[Floats, Floats]) -> Plan:
    """On the second half of the data. Both learn as they go, if the header does."""
    X, y = (table[len(table) // 2 :] for table in data)
    exact, made = (run_filter(part, X, y if part.learns else None) for part in (whole, plan.part))
    before, after, added = size_of(exact - y), size_of(made - y), size_of(made - exact)
    return replace(plan, error_before=before, error_after=after, error_added=added)


def _difference(model: DeviceFilter, kept: DeviceFilter, part: Part) -> float:
    """Between the predictions of the model and of the header, on its own rows or new probes."""
    rows = _seen(model)
    if not len(rows):
        rows = model.map.probes(np.random.default_rng(2), _PROBES, wide=part.is_fixed_point)
    if part.scales:  # the header's own values, without its delay line
        inputs = part.scales[0][np.arange(model.map.inputs) % model.inputs]
        values = part.model | {"inputs": model.map.inputs, "line": {}}
        part = replace(part, model=values, scales=(inputs, part.scales[1]))
    else:
        part = kept.on_rows().part(part.sample)
    return size_of(run_filter(model.on_rows().part(DOUBLE), rows) - run_filter(part, rows))
