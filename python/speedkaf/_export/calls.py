"""The public functions of a header.

In their C, NAME stands for the model's name, and MEMORY for a first argument that points to its
memory, if it has one. Each calls an *entry*, which puts the work space on the stack.
"""

from __future__ import annotations

from dataclasses import dataclass

from .part import Part


@dataclass(frozen=True)
class Call:
    """The `body` writes its answer to `result`, which a model of one output may return."""

    name: str
    comment: str
    parameters: str
    body: str
    result: str | None = None
    returns: str = "void"


_X, _U = "const NAME_real* x", "const NAME_real* u"


def entries(part: Part) -> dict[str, tuple[str, str]]:
    """What each function of the device code returns, and takes after the model and its state."""
    made, deviations = "NAME_real* made", "NAME_real* deviations"
    if part.is_series:
        found = "void" if part.is_fixed_point else "sk_finding"
        return {
            "step": (found, f"const NAME_real* y, {_U}, {made}"),
            "forecast": ("void", f"int horizon, {_U}, {made}, {deviations}"),
            "restart": ("void", ""),
        }
    step = f"{_X}, const NAME_real* y, {made}"
    if part.is_fixed_point:
        return {"predict": ("void", f"{_X}, {made}"), "step": ("void", step)}
    return {
        "predict": ("void", f"{_X}, {made}, {deviations}"),
        "step": ("void", f"{step}, sk_real weight"),
        **({"jacobian": ("void", f"{_X}, NAME_real* slopes")} if part.has_jacobian else {}),
    }


def calls(part: Part) -> list[Call]:
    return _series_calls(part) if part.is_series else _filter_calls(part)


def _filter_calls(part: Part) -> list[Call]:
    y, target = _sample(part)
    own = "fir." if part.kind == "hammerstein" else ""
    has_taps, in_float = part.setting(f"{own}line.taps"), not part.is_fixed_point
    whole, no_deviations = (", 1", ", 0") if in_float else ("", "")
    bad = "a NaN or an infinity" if in_float else "NAME_MISSING"
    x, made = "x + (size_t)t * NAME_INPUTS", "predictions + (size_t)t * NAME_OUTPUTS"
    # A model that never changes has no step, and so its header has the code for none.
    each = (
        f"sk_enter_step(MEMORY{x}, y ? y + (size_t)t * NAME_OUTPUTS : y,\n    {made}{whole});"
        if part.learns or has_taps
        else f"sk_enter_predict({x}, {made}{no_deviations});\n(void)y;"
    )
    offered = {
        Call(
            "predict",
            "The prediction for the INPUTS values at x. It changes nothing.",
            _X,
            f"sk_enter_predict(MEMORYx, prediction{no_deviations});",
            "prediction",
        ): True,
        Call(
            "predict_std",
            "The standard deviation of that prediction's error.",
            _X,
            "sk_enter_predict(MEMORYx, 0, std);",
            "std",
        ): part.setting(f"{own}rule.noise"),
        Call(
            "jacobian",
            "Writes the slope of prediction k with respect to x[j] at slopes[k * INPUTS + j].",
            f"{_X}, NAME_real* slopes",
            "sk_enter_jacobian(MEMORYx, slopes);",
        ): part.has_jacobian,
        Call(
            "step",
            f"Predicts, then learns from y, unless the sample holds {bad}.",
            f"{_X}, {y}",
            f"sk_enter_step(MEMORYx, {target}, prediction{whole});",
            "prediction",
        ): part.learns,
        Call(
            "step_weighted",
            "A step whose sample counts `weight` times.",
            f"{_X}, {y}, NAME_real weight",
            f"sk_enter_step(MEMORYx, {target}, prediction, (sk_real)weight);",
            "prediction",
        ): part.learns and in_float,
        Call(
            "skip",
            "A step without a target: predicts, and moves x into the delay line.",
            _X,
            f"sk_enter_step(MEMORYx, 0, prediction{whole});",
            "prediction",
        ): has_taps,
        Call(
            "run",
            "Steps through `count` samples, one after the other. If y is null, nothing is learned.",
            f"int count, {_X}, const NAME_real* y, NAME_real* predictions",
            f"for (int t = 0; t < count; ++t)\n  {each}",
        ): True,
    }
    return [call for call, applies in offered.items() if applies]


def _series_calls(part: Part) -> list[Call]:
    y, given = _sample(part)
    learns = " and learns from it" if part.learns else ""
    missing = "NAME_MISSING" if part.is_fixed_point else "NaN"
    detect = Call(
        "detect",
        "A step that scores the sample. The result has the `score`, negative if y is missing;\n"
        " * `alarm`, 1 where an event begins; the `test` that is over the threshold, or 0; and\n"
        " * the `column` of y that the test is of.",
        f"{y}, {_U}",
        f"NAME_real values[NAME_OUTPUTS];\nreturn sk_enter_step(MEMORY{given}, u, values);",
        returns="NAME_detection",
    )
    return [
        *([detect] if part.setting("series.threshold") else []),
        Call(
            "step",
            f"Predicts the next sample, then takes in y{learns}.\n * {missing} marks a missing y. "
            "u points to the INPUTS inputs that go with a sample;\n * where it is null, or an "
            "input is missing, the last value is held.",
            f"{y}, {_U}",
            f"sk_enter_step(MEMORY{given}, u, values);",
            "values",
        ),
        Call(
            "skip",
            "A step with a missing y.",
            _U,
            "sk_enter_step(MEMORY0, u, values);",
            "values",
        ),
        Call(
            "run",
            "Steps through `count` samples, one after the other.",
            f"int count, const NAME_real* y, {_U}, NAME_real* predictions",
            "for (int t = 0; t < count; ++t)\n"
            "  sk_enter_step(MEMORYy ? y + (size_t)t * NAME_OUTPUTS : y,\n"
            "    u ? u + (size_t)t * NAME_INPUTS : u, predictions + (size_t)t * NAME_OUTPUTS);",
        ),
        Call(
            "predict",
            "What the next step will give. It changes nothing.",
            _U,
            "sk_enter_forecast(MEMORY1, u, values, 0);",
            "values",
        ),
        Call(
            "forecast",
            "Writes the next `horizon` samples, from as many rows of u, and changes nothing.",
            f"int horizon, {_U}, NAME_real* values",
            "sk_enter_forecast(MEMORYhorizon, u, values, 0);",
        ),
        Call(
            "forecast_std",
            "The same, with the standard deviation of each value.",
            f"int horizon, {_U}, NAME_real* values, NAME_real* stds",
            "sk_enter_forecast(MEMORYhorizon, u, values, stds);",
        ),
        Call(
            "restart",
            "Starts a new recording: forgets the recent samples, and keeps what has been learned.",
            "",
            "sk_enter_restart(memory);",
        ),
    ]


def _sample(part: Part) -> tuple[str, str]:
    """The parameter y, and its address."""
    return ("NAME_real y", "&y") if part.outputs == 1 else ("const NAME_real* y", "y")
