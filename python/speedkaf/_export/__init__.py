"""Writes a model as one C99 header."""

from __future__ import annotations

import os
import re
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from speedkaf import _arrays
from speedkaf._arrays import Floats
from speedkaf._errors import warn
from speedkaf._forecast.forecaster import Forecaster
from speedkaf._models.model import Model
from speedkaf._models.saving import PathLike
from speedkaf._replacing import replacing
from speedkaf._tabular.regression import Regressor

from .budget import Budget
from .filters import DeviceFilter, read_model
from .header import Header
from .part import FLOAT
from .plans import Plan, plan_filter, plan_forecaster
from .regressor import read_regressor
from .remarks import input_names, left_behind
from .report import ExportReport

_C_KEYWORDS = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|"
    "inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|"
    "union|unsigned|void|volatile|while"
)


def export_c(
    model: Model | Forecaster | Regressor,
    path: PathLike,
    *,
    name: str = "model",
    dtype: DTypeLike = "float32",
    learn: bool = False,
    ram: int | None = None,
    flash: int | None = None,
    data: tuple[ArrayLike, ArrayLike] | None = None,
) -> ExportReport:
    """Write the model as a C99 header that needs no heap, and no library but libm.

    Args:
        model: a `Filter`, `KLMS`, `QKLMS`, `KRLS`, `Forecaster`, `Detector` or `SpeedRegressor`.
            It is left as it is.
        path: the header, which is replaced whole or not at all.
        name: the prefix of every C name, as in `NAME_predict`.
        dtype: "float32" or "float64". Float is checked against double on probe rows: a loss that
            matters gives an `AccuracyWarning`, and a useless result a `ValueError`.
        learn: the header also goes on learning, on the present centres.
        ram, flash: the most bytes that it may take, with its stack and its code. A model that
            needs more is made smaller. If none fits, a `ValueError` gives the least that would do.
        data: `(X, y)`, for a filter with a budget: typical rows. The first half shapes the
            smaller filter, and the second measures it. Without them, its errors are estimates.

    Returns:
        Its flash, RAM, operations per step and errors; `print` shows them.
    """
    target, learn, name = os.fspath(path), _arrays.flag("learn", learn), _identifier(name)
    budget = Budget.of(ram, flash, np.dtype(_arrays.precision(dtype)))
    if data is not None and (not budget.is_set or isinstance(model, Forecaster)):
        raise ValueError(
            "data is for fitting a filter into ram or flash; a Forecaster uses its own samples"
        )
    inputs: tuple[str, ...] = ()
    left: tuple[str, ...] = ()
    if isinstance(model, Forecaster):
        core, signals = model._snapshot(), model._signals
        plan = plan_forecaster(core, learn, budget)
        inputs, left = input_names(signals), left_behind(core, signals, model._timeline)
    else:
        whole = _read(model, learn)
        plan = plan_filter(whole, learn, budget, None if data is None else _rows(data, whole))
    header = Header(plan.part, name, budget.real)
    text = header.text([f"u[{i}]: {one}" for i, one in enumerate(inputs)] + list(left))
    if plan.accuracy:
        plan.accuracy.judge()
    if left:
        warn(f"the header differs from the model: {'; '.join(left)}")
    with replacing(target) as file:
        file.write(text.encode("ascii"))
    return replace(_report(name, learn, budget, plan, header), inputs=inputs, left_behind=left)


def _read(model: object, learn: bool) -> DeviceFilter:
    if isinstance(model, Model):
        return read_model(model._core.state(), learn)
    if isinstance(model, Regressor):
        return read_regressor(getattr(model, "_model", None), learn)
    raise TypeError(
        f"model must be a Filter, KLMS, QKLMS, KRLS, Forecaster or SpeedRegressor, not {model!r}"
    )


def _report(name: str, learn: bool, budget: Budget, plan: Plan, header: Header) -> ExportReport:
    learner = plan.part.parts.get("kernel", plan.part)
    mapped = learner.parts.get("map") or learner.parts.get("wide") or learner
    return ExportReport(
        name=name,
        dtype=budget.real.name,
        learn=learn,
        flash_bytes=header.flash_bytes,
        ram_bytes=header.ram_bytes,
        operations=plan.part.operations,
        libm_calls=plan.part.libm_calls,
        float_error=plan.accuracy.error if plan.accuracy else None,
        kernel_in_double=budget.real == FLOAT and plan.part.uses_double,
        code_bytes=header.code_bytes,
        frame_bytes=header.frame_bytes,
        centers=mapped.values.get("count", 0),
        features=learner.values["features" if learner.file == "narx_predictor" else "size"]
        if learn
        else 0,
        rule=plan.rule,
        reduced=plan.reduced,
        estimated=plan.estimated,
        error_before=plan.error_before,
        error_after=plan.error_after,
        error_added=plan.error_added,
        small_guard=not plan.part.values.get("is_whole", True),
    )


def _rows(data: tuple[ArrayLike, ArrayLike], model: DeviceFilter) -> tuple[Floats, Floats]:
    if not isinstance(data, tuple | list) or len(data) != 2:
        raise TypeError("data must be a pair (X, y)")
    X, y = (np.atleast_1d(_arrays.floats("data", values)) for values in data)
    shapes = (len(X), model.map.inputs), (len(X), model.weights.shape[1])
    tables = [one[:, None] if one.ndim == 1 else one for one in (X, y)]
    if not len(X) or (tables[0].shape, tables[1].shape) != shapes:
        raise ValueError(
            f"data must be (X, y) with some rows of {shapes[0][1]} and of {shapes[1][1]} values, "
            f"as the filter takes them, not of shapes {X.shape} and {y.shape}"
        )
    if not np.isfinite(X).all() or not np.isfinite(y).all():
        raise ValueError("data has a NaN or an infinity; leave those rows out")
    return tables[0], tables[1]


def _identifier(name: str) -> str:
    if not isinstance(name, str):
        raise TypeError(f"name must be text, not {name!r}")
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) or _C_KEYWORDS.fullmatch(name):
        raise ValueError(
            f"name must be a C identifier that starts with a letter and is no keyword, such as "
            f"'sensor_1', not {name!r}"
        )
    return name
