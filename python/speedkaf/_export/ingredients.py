"""What a header's code is made of, and what a step does. `costs.py` puts a price on each.

The compiler keeps only the code that a model's values can reach. So each *ingredient* here is a
condition that the device code tests.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .part import Part, Values
from .running import run_filter, run_series
from .structs import state_arrays

Amounts = dict[str, float]

_COUNTED_STEPS = 64


def ingredients(part: Part) -> Amounts:
    state = state_arrays(part)
    found: Values = {
        part.kind: True,
        "memory": not all(one.is_work for one in state),
        "pointer": len(state),
        "several outputs": part.outputs > 1,
    }
    describe = {"filter": _filter, "hammerstein": _hammerstein, "ar": _ar, "narx": _narx}
    describe |= {"fixed_filter": _fixed_filter, "fixed_ar": _fixed_ar}
    found |= describe[part.kind](part.model, part)
    return {name: float(amount) for name, amount in found.items() if amount}


def _given(values: Values, name: str) -> bool:
    return values.get(name) is not None and np.size(values[name]) > 0


def _map(model: Values, slopes: bool) -> Values:
    projection = model.get("projection", {})
    kernel = projection.get("kernel", {})
    found = {
        "projection": bool(projection),
        "centres": projection.get("count", 0) > 0,
        "blocks": projection.get("columns", 0) > 16,
        "sum of kernels": "terms" in kernel,
        "lens": _given(projection, "lens"),
        "affine": projection.get("columns", 0) > projection.get("count", 0),
        "fourier": "fourier" in model,
        "taylor": "taylor" in model,
        "linear terms": model["linear"] > 0,
    }
    return found | {f"slopes of {name}": slopes and given for name, given in found.items()}


def _rule(rule: Values) -> Values:
    normalises, kalman = rule.get("is_nlms") or "slots" in rule, rule.get("is_kalman")
    has_variance = "noise" in rule
    return {
        "learning": rule.get("learns"),
        "lms": rule.get("is_lms"),
        "nlms": rule.get("is_nlms"),
        "affine projection": "slots" in rule,
        "epsilon": "epsilon" in rule,
        "regularisation": normalises and "epsilon" not in rule,
        "long filter": "recent_rate" in rule and rule["size"] >= 256,
        "diagonal": rule.get("is_diagonal"),
        "factored": kalman and rule["factored"],
        "plain": kalman and not rule["factored"],
        "ridge in factors": kalman and rule["factored"] and rule["ridge"] > 0,
        "ageing": has_variance and rule["growth"] != 0,
        "shrinking": has_variance and rule["shrink"] != 0,
        "wind-up": "patience" in rule,
        "gate": "gate_width" in rule,
        "complex gate": rule.get("gate_width") == 2,
        "clipping": rule.get("clip_above", 0) > 0,
        "clipped variance": has_variance and rule.get("clip_above", 0) > 0,
        "complex": rule["parts"] == 2,
        "learning several": rule.get("learns") and rule["columns"] * rule["parts"] > 1,
    }


def _filter(model: Values, part: Part) -> Values:
    return {
        **_map(model["map"], part.has_jacobian),
        **_rule(model["rule"]),
        "jacobian": part.has_jacobian,
        "delay line": bool(model["line"]),
        "turn": model["turns"],
        "outside": model["counts_outside"],
        "conversion": part.real != part.sample,
    }


def _hammerstein(model: Values, part: Part) -> Values:
    is_complex = model["curve"]["parts"] == 2
    return _filter(model["fir"], part) | {
        "filter": True,
        "learning curve": part.learns,
        "complex curve": is_complex,
        "learning complex curve": is_complex and part.learns,
    }


def _series(series: Values, part: Part) -> Values:
    return {
        "inputs": series["inputs"] > 0,
        "whole guard": series["guarding"]["whole"],
        "detector": "threshold" in series,
        "frozen detector": series.get("is_frozen"),
        "conversion": part.real != part.sample,
    }


def _ar(model: Values, part: Part) -> Values:
    ensemble, direct = model["ensemble"], model.get("direct", {})
    linear = ensemble.get("linear", {})
    return {
        **_series(model["series"], part),
        **_map(ensemble["map"], False),
        "learning ensemble": part.learns,
        "small model": not linear,
        "small model learning": not linear and part.learns,
        "linear filter": bool(linear),
        "two rules": linear.get("learns"),
        "direct": bool(direct),
        "warp": direct.get("curvature", 0) != 0,
        "gains": _given(direct, "gains"),
        "smoother": bool(direct.get("smoother")),
        "effect": bool(direct.get("effect")),
        "volatility": "volatility" in direct,
        "second season": bool(direct) and direct["seasons"]["rings"] > direct["seasons"]["cycles"],
        "logarithm": any(direct.get(name) for name in ("curvature", "smoother", "volatility")),
    }


def _narx(model: Values, part: Part) -> Values:
    return _series(model["series"], part) | {
        "prediction errors": part.learns,
        "recurrence": "depth" in model.get("pem", {}),
        "turned row": model["model"]["turns"],
        "rough kernel": model["model"]["is_rough"],
    }


def _fixed_filter(model: Values, part: Part) -> Values:
    columns, rule = model["columns"], model.get("rule", {})
    return {
        "fixed gaussian": columns.get("is_gaussian"),
        "fixed matern": columns.get("is_matern"),
        "fixed waves": bool(columns) and "centers" not in columns,
        "fixed linear terms": columns.get("linear", 0) > 0,
        "fixed layer": "fixed" in model,
        "fixed features": "features" in model,
        "fixed learning": part.learns,
        "fixed gate": "clip_above" in rule,
        "fixed long filter": rule.get("size", 0) > 256,
        "fixed delay line": bool(model["line"]),
        "fixed learning several": rule.get("outputs", 0) > 1,
    }


def _fixed_ar(model: Values, part: Part) -> Values:
    return _fixed_filter(model["filter"], part) | {"fixed inputs": model["inputs"] > 0}


def operations(part: Part, probes: Floats) -> Amounts:
    """The mean number of each kind in a step, on these samples. A series has rows of (y, u)."""
    if part.is_fixed_point:
        return _fixed_operations(part.model.get("filter", part.model), part)
    if part.is_series:
        # After a restart it learns nothing until the lags are known, so those steps are left out.
        start = min(part.setting("series.length"), len(probes) // 2)
        runs = probes[:start], probes[: start + _COUNTED_STEPS]
        before, after = (_counted(part, one, None) for one in runs)
        return {name: (after[name] - before[name]) / (len(runs[1]) - start) for name in after}
    if part.setting("rule.skip_below"):  # a step that is skipped is not the one to plan for
        part = replace(part, model=part.model | {"rule": part.model["rule"] | {"skip_below": 0}})
    probes = probes[:_COUNTED_STEPS]
    made = run_filter(part, probes)
    # Targets that are a little off make it learn as it would from real ones.
    noise = np.random.default_rng(0).normal(size=made.shape) * (np.abs(made).mean() or 1) / 10
    return {
        name: count / len(probes) for name, count in _counted(part, probes, made + noise).items()
    }


def _counted(part: Part, samples: Floats, targets: Floats | None) -> dict[str, int]:
    _core.take_device_counts()
    if targets is None:
        run_series(part, samples, counted=True)
    else:
        run_filter(part, samples, targets, counted=True)
    return _core.take_device_counts()


def _fixed_operations(model: Values, part: Part) -> Amounts:
    """No loop of fixed point depends on the data, so these follow from its sizes."""
    columns, rule = model["columns"], model.get("rule", {})
    layers = [
        one for one in (columns.get("lens"), model.get("fixed"), model.get("features")) if one
    ]
    weights = rule.get("size", 0) * rule.get("outputs", 0)
    return {
        "product": sum(one["inputs"] * one["outputs"] for one in layers),
        "sum": sum(one["outputs"] for one in layers),
        "distance": np.size(columns.get("centers", ())),
        "look-up": columns.get("count", 0),
        "whole root": columns.get("count", 0) * bool(columns.get("is_matern")),
        "weight": weights,
        "gain": rule.get("outputs", 0),
        "lag": part.setting("entries"),
    }
