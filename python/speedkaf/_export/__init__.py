"""Writes a model as one C99 header."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._errors import NotFittedError, warn
from speedkaf._forecast.forecaster import Forecaster
from speedkaf._models.model import Model
from speedkaf._models.saving import PathLike
from speedkaf._replacing import replacing
from speedkaf._tabular.regression import Regressor

from .budget import Budget
from .costs import runs_on
from .filter_plans import plan_filter, plan_hammerstein
from .filters import DeviceFilter, read_model
from .hammerstein import DeviceHammerstein
from .header import header_text
from .library import write_library
from .part import INT16, Type
from .regressor import read_regressor
from .remarks import input_names, left_behind
from .report import ExportReport, report_on
from .series_plans import plan_forecaster

_LARGEST_DATUM = 1e100  # its square is finite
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
    processor: str | None = None,
    library: bool = False,
) -> ExportReport:
    """Write the model as a C99 header that needs no heap, and no library but libm.

    Args:
        model: a `Filter`, `Hammerstein`, `KLMS`, `QKLMS`, `KRLS`, `Forecaster`, `Detector` or
            `SpeedRegressor`. It is left as it is.
        path: the header, which is replaced whole or not at all.
        name: the prefix of every C name, as in `NAME_predict`.
        dtype: "float32", "float64", or "int16" for fixed point. Float is checked against double on
            probe rows: a loss that matters gives an `AccuracyWarning`, and a useless result a
            `ValueError`. Fixed point reports the error that it adds, and warns if that is large.
        learn: the header also goes on learning, on the present centres.
        ram, flash: the most bytes that it may take, with its stack and its code. A model that
            needs more is made smaller. If none fits, a `ValueError` gives the least that would do.
        data: `(X, y)`, for a filter with a budget or in fixed point: typical samples. They set the
            scales, their first half shapes the header's filter, and the second measures it. Without
            them, its errors are estimates.
        processor: "avr", "cortex-m0" or "cortex-m4f", if the budget is for that one alone.
        library: `path` is a folder, which becomes a library for the Arduino IDE, PlatformIO and
            CMake, with the header and an example.

    Returns:
        Its flash, RAM, work per step and errors; `print` shows them.
    """
    target, learn, name = os.fspath(path), _arrays.flag("learn", learn), _identifier(name)
    library, budget = (
        _arrays.flag("library", library),
        Budget.of(ram, flash, _type(dtype), processor),
    )
    if data is not None and (
        isinstance(model, Forecaster) or not (budget.is_set or budget.sample == INT16)
    ):
        raise ValueError(
            "data is for fitting a filter into ram or flash, or into int16; a Forecaster uses its "
            "own samples"
        )
    inputs: tuple[str, ...] = ()
    left: tuple[str, ...] = ()
    if isinstance(model, Forecaster):
        core, signals = model._snapshot(), model._signals
        plan = plan_forecaster(core, learn, budget)
        inputs, left = input_names(signals), left_behind(core, signals, model._timeline)
    elif isinstance(whole := _read(model, learn), DeviceHammerstein):
        plan = plan_hammerstein(whole, learn, budget, _samples(data, whole.fir))
    else:
        plan = plan_filter(whole, learn, budget, _samples(data, whole))
    if processor and processor not in runs_on(plan.part):
        raise ValueError(
            "an AVR has no 64-bit double, and reads only 64 KB of tables; export in float32 or "
            "int16, with its ram and flash, so that the model is made to fit"
        )
    remarks = [f"u[{i}]: {one}" for i, one in enumerate(inputs)] + list(left)
    text = header_text(plan.part, name, remarks)
    plan.judge()
    if left:
        warn(f"the header differs from the model: {'; '.join(left)}")
    report = report_on(plan, budget, name, inputs, left)
    if library:
        write_library(Path(target), name, plan.part, text, str(report))
    else:
        with replacing(target) as file:
            file.write(text.encode("ascii"))
    return report


def _type(dtype: DTypeLike) -> Type:
    name = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
    return np.dtype(_arrays.choice("dtype", name, ("float64", "float32", "int16")))


def _read(model: object, learn: bool) -> DeviceFilter | DeviceHammerstein:
    if isinstance(model, Regressor):
        return read_regressor(getattr(model, "_model", None), learn)
    if not isinstance(model, Model):
        raise TypeError(
            "model must be a Filter, Hammerstein, KLMS, QKLMS, KRLS, Forecaster or SpeedRegressor, "
            f"not {model!r}"
        )
    state = model._core.state()
    is_hammerstein = isinstance(state, _core.HammersteinState)
    if (is_hammerstein or not learn) and not state.outputs():
        raise NotFittedError("the model has learned nothing yet; call run or step before exporting")
    if isinstance(state, _core.HammersteinState):
        return DeviceHammerstein.read(state, learn)
    return read_model(state, learn)


def _samples(
    data: tuple[ArrayLike, ArrayLike] | None, model: DeviceFilter
) -> tuple[Floats, Floats] | None:
    """As the header takes them, with a pair of columns for each complex one."""
    if data is None:
        return None
    if not isinstance(data, tuple | list) or len(data) != 2:
        raise TypeError("data must be a pair (X, y)")
    kinds = model.front.complex_inputs, model.front.complex_outputs
    X, y = (
        np.atleast_1d(
            _arrays.signals("data", one).astype(complex) if paired else _arrays.floats("data", one)
        )
        for one, paired in zip(data, kinds, strict=True)
    )
    widths = model.inputs // (1 + kinds[0]), model.outputs // (1 + kinds[1])
    tables = [one[:, None] if one.ndim == 1 else one for one in (X, y)]
    if not len(X) or [one.shape for one in tables] != [(len(X), width) for width in widths]:
        raise ValueError(
            f"data must be (X, y) with some rows of {widths[0]} and of {widths[1]} values, "
            f"as the filter takes them, not of shapes {X.shape} and {y.shape}"
        )
    if not all((np.abs(one) <= _LARGEST_DATUM).all() for one in (X, y)):
        raise ValueError(
            "data has a NaN, an infinity or a value beyond 1e100; leave those rows out"
        )
    return np.ascontiguousarray(tables[0]).view(float), np.ascontiguousarray(tables[1]).view(float)


def _identifier(name: str) -> str:
    if not isinstance(name, str):
        raise TypeError(f"name must be text, not {name!r}")
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) or _C_KEYWORDS.fullmatch(name):
        raise ValueError(
            f"name must be a C identifier that starts with a letter and is no keyword, such as "
            f"'sensor_1', not {name!r}"
        )
    return name
