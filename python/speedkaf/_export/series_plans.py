"""The plan for a Forecaster or a Detector."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats
from speedkaf._errors import warn

from .accuracy import Accuracy, fixed_point_loss, series_accuracy, series_probes
from .ar_predictor import DeviceAr
from .budget import Budget
from .detector import Monitor
from .narx_predictor import DeviceNarx
from .part import DOUBLE, FLOAT, INT16, Part
from .plans import Plan, size_of, with_enough_digits
from .scales import LARGEST
from .series import histories, recent_samples
from .small_ar import shrink_ar
from .training_set import TrainingSet

_TREND_SHARE = 0.9  # of a series' deviation; a random walk seldom has so straight a line


def plan_forecaster(model: _core.Forecaster, learn: bool, budget: Budget) -> Plan:
    """A header holds one model: the NARX model if that answers, and else the autoregressive one."""
    served = [bool(column.get("dynamics", {}).get("forecasts")) for column in model.in_use()]
    samples, state, watching = recent_samples(model), model.ar_predictor(), model.watching()
    is_frozen, is_fixed_point = watching is not None and not watching[1], budget.sample == INT16
    if learn and is_frozen:
        raise ValueError("this Detector has learn=False, so its header cannot learn; leave it out")
    if is_fixed_point and (watching or len(served) > 1):
        raise ValueError(
            "int16 takes a Forecaster of one real series, and no Detector; use float32"
        )

    def build(one: DeviceAr | DeviceNarx) -> Part:
        return one.part(DOUBLE if is_fixed_point else budget.sample)

    def check(one: DeviceAr | DeviceNarx) -> Accuracy:
        return series_accuracy(one.part(FLOAT), one.part(DOUBLE), samples)

    def planned(one: DeviceAr | DeviceNarx, reduced: bool) -> Plan:
        part = build(one)
        plain = Plan(part, _rule_name(one), series_probes(part, samples), reduced=reduced)
        return with_enough_digits(plain, one, budget, build, check)

    def device_ar(monitor: Monitor | None) -> DeviceAr:
        return replace(DeviceAr.read(state, learn), monitor=monitor)

    monitor = Monitor.read(model, state.guards()) if len(served) == 1 else None
    plan = planned(device_ar(monitor) if served == [False] else _narx(model, learn, served), False)
    if not budget.is_set and not is_fixed_point:
        return plan
    units = plan.part.state["guards"][: len(served), 1]
    before = size_of(np.array(plan.part.setting("series.first_errors")) * units)
    if len(served) > 1:
        if not budget.holds(plan.part):
            budget.refuse(plan.part, "since only the model of one real series can be made smaller")
        return replace(plan, error_before=before, error_after=before)
    record = TrainingSet(histories(model)[0], state)
    narx = DeviceNarx(model, False).part(DOUBLE) if served[0] else None
    if (measured := record.error_of_whole(narx)) is not None:
        before = record.unit * measured
    if not is_fixed_point and plan.suits(budget):
        return replace(plan, error_before=before, error_after=before)
    if is_frozen:
        budget.refuse(
            plan.part,
            "since a Detector with learn=False knows the usual errors of this model only; fit one "
            "with fewer lags and max_centers",
        )
    small, part, after = shrink_ar(
        device_ar(monitor and monitor.for_another_model()), budget, record
    )
    plan = replace(planned(small, True), error_before=before, error_after=record.unit * after)
    if not is_fixed_point:
        return plan
    added, in_double = (
        record.unit * one
        for one in (record.difference(part, plan.part), record.errors(plan.part)[0])
    )
    doubts = fixed_point_loss(in_double, record.unit * after, added, record.unit)
    return replace(
        plan, part=part, error_added=added, doubts=doubts + _outgrown(part, samples[:, 0])
    )


def _outgrown(part: Part, y: Floats) -> tuple[str, ...]:
    """A warning if a series is mostly a trend, which will leave the range of its counts."""
    assert part.scales is not None
    times = np.flatnonzero(np.isfinite(y))
    slope, level = np.polyfit(times - times[-1], y[times], 1)
    if abs(slope) * np.std(times) <= _TREND_SHARE * np.std(y[times]) or not np.ptp(y[times]):
        return ()
    end = float(part.scales[1].decode(np.array([np.sign(slope) * LARGEST], np.int16))[0])
    return (
        f"int16 saturates at {end:.4g}, which the series' trend reaches in about "
        f"{(end - level) / slope:,.0f} samples; forecast its changes instead, or use float32",
    )


def _rule_name(model: DeviceAr | DeviceNarx) -> str | None:
    if isinstance(model, DeviceNarx):
        return "Kalman filter" if model.learn else None
    return model.kernel.learner.name if model.kernel.learner else None


def _narx(model: _core.Forecaster, learn: bool, served: list[bool]) -> DeviceNarx:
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
    return DeviceNarx(model, learn, Monitor.read(model, dynamics.guards()))
