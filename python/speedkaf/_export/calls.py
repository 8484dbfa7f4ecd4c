"""The public functions of a header. In their C, `state` points to all that the model changes."""

from __future__ import annotations

from dataclasses import dataclass

from .part import Part


@dataclass(frozen=True)
class Call:
    """The `statement` writes its answer to `result`, which a model of one output may return."""

    name: str
    comment: str
    parameters: str
    statement: str
    result: str | None = None
    returns: str | None = None  # a type of the header's, which the statement itself returns


def filter_calls(part: Part) -> list[Call]:
    x = "const sample* x"
    y, target = _sample("y", part)
    calls = [
        Call(
            "predict",
            "The prediction for the INPUTS values at x. It changes nothing.",
            x,
            "sk_predict(state, x, prediction, 0);",
            "prediction",
        )
    ]
    if part.values.get("has_variance"):
        comment = "The standard deviation of that prediction's error."
        calls.append(Call("predict_std", comment, x, "sk_predict(state, x, 0, std);", "std"))
    if part.values.get("learns"):
        calls += [
            Call(
                "step",
                "Predicts, then learns from y, unless the sample holds a NaN or an infinity.",
                f"{x}, {y}",
                f"sk_step(state, x, {target}, 1, prediction);",
                "prediction",
            ),
            Call(
                "step_weighted",
                "A step whose sample counts `weight` times.",
                f"{x}, {y}, sample weight",
                f"sk_step(state, x, {target}, weight, prediction);",
                "prediction",
            ),
        ]
    return calls


def series_calls(part: Part) -> list[Call]:
    u = "const sample* u"
    y, given = _sample("y", part)
    learns = " and learns from it" if part.values["learns"] else ""
    detects = "monitors" in part.values
    step, restart = ("sk_detect", "sk_restart_detector") if detects else ("sk_step", "sk_restart")
    return [
        *([_detect_call(part)] if detects else []),
        Call(
            "step",
            f"Predicts the next sample, then takes in y{learns}. NaN marks a missing y.\n"
            " * Values are in the series' own units. u points to the INPUTS inputs that go with "
            "a sample;\n * where it is null, or an input is NaN, the last value is held.",
            f"{y}, {u}",
            f"{step}(state, {given}, u, values);",
            "values",
        ),
        Call(
            "skip",
            "A step with a missing y, for builds that cannot make a NaN.",
            u,
            f"{step}(state, 0, u, values);",
            "values",
        ),
        Call(
            "predict",
            "What the next step will give. It changes nothing.",
            u,
            "sk_forecast(state, 1, u, values, 0);",
            "values",
        ),
        Call(
            "forecast",
            "Writes the next `horizon` samples, from as many rows of u, and changes nothing.",
            f"int horizon, {u}, sample* values",
            "sk_forecast(state, horizon, u, values, 0);",
        ),
        Call(
            "forecast_std",
            "The same, with the standard deviation of each value.",
            f"int horizon, {u}, sample* values, sample* stds",
            "sk_forecast(state, horizon, u, values, stds);",
        ),
        Call(
            "restart",
            "Starts a new recording: forgets the recent samples, and keeps what has been learned.",
            "",
            f"{restart}(state);",
        ),
    ]


def _detect_call(part: Part) -> Call:
    y, given = _sample("y", part)
    return Call(
        "detect",
        "A step that scores the sample. The result has the `score`, negative if y is missing;\n"
        " * `alarm`, 1 where an event begins; the `test` that is over the threshold, or 0; and\n"
        " * the `column` of y that the test is of.",
        f"{y}, const sample* u",
        f"sample values[sk_outputs];\n  return sk_detect(state, {given}, u, values);",
        returns="detection",
    )


def _sample(name: str, part: Part) -> tuple[str, str]:
    """The parameter, and its address."""
    single = part.values["outputs"] == 1
    return (f"sample {name}", f"&{name}") if single else (f"const sample* {name}", name)
