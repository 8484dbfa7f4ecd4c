"""Writes a model as one C99 header."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from functools import partial

from numpy.typing import DTypeLike

from speedkaf import _arrays, _core
from speedkaf._errors import warn
from speedkaf._forecast.forecaster import Forecaster
from speedkaf._models.model import Model
from speedkaf._models.saving import PathLike
from speedkaf._replacing import replacing

from .accuracy import USELESS, Accuracy, Context, fit_to_float
from .dynamics import rounding_accuracy, write_dynamics
from .filters import FrozenFilter, read_model, write_model
from .forecaster import read_filters, write_forecaster
from .projection import Projection
from .report import ExportReport
from .source import Source

_C_KEYWORDS = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|"
    "inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|"
    "union|unsigned|void|volatile|while"
)


def export_c(
    model: Model | Forecaster,
    path: PathLike,
    *,
    name: str = "model",
    dtype: DTypeLike = "float32",
    learn: bool = False,
) -> ExportReport:
    """Write the model as a C99 header that needs no heap, and no library but libm.

    Args:
        model: a `Filter`, `KLMS`, `QKLMS`, `KRLS` or `Forecaster`. It is left as it is.
        path: the header, which is replaced whole or not at all.
        name: the prefix of every C name, as in `NAME_predict`.
        dtype: "float32" or "float64". Float is checked against double on probe rows: a loss that
            matters gives an `AccuracyWarning`, and a useless result a `ValueError`.
        learn: the header also goes on learning, on the present centres.

    Returns:
        Its flash, RAM, operations per step and float error; `print` shows them.
    """
    target, learn = os.fspath(path), _arrays.flag("learn", learn)
    source = Source(_identifier(name), _arrays.precision(dtype))
    if isinstance(model, Forecaster):
        error, in_double = _write_forecaster(source, model._snapshot(), learn)
    elif isinstance(model, Model):
        parts = [(read_model(model._core.state(), learn), Context())]
        error, in_double = _write_filters(source, parts, partial(write_model, source), learn)
    else:
        raise TypeError(f"model must be a Filter, KLMS, QKLMS, KRLS or Forecaster, not {model!r}")
    with replacing(target) as file:
        file.write(source.text().encode("ascii"))
    return ExportReport(
        name=name,
        dtype=source.dtype.name,
        learn=learn,
        flash_bytes=source.flash_bytes,
        ram_bytes=source.ram_bytes,
        operations=source.operations,
        libm_calls=source.libm_calls,
        float_error=error,
        kernel_in_double=in_double,
    )


def _write_filters(
    source: Source,
    parts: list[tuple[FrozenFilter, Context]],
    write: Callable[..., None],
    learn: bool,
) -> tuple[float | None, bool]:
    """Returns the error that float adds, and whether a kernel runs in double all the same."""
    error = None
    if source.dtype == "float32":
        fitted = [fit_to_float(part, context, learn) for part, context in parts]
        filters = [part for part, _ in fitted]
        error = _judge([accuracy for _, accuracy in fitted])
    else:
        filters = [part if learn else part.without_learning() for part, _ in parts]
    write(*filters)
    return error, any(isinstance(f.map, Projection) and f.map.in_double for f in filters)


def _write_forecaster(
    source: Source, model: _core.Forecaster, learn: bool
) -> tuple[float | None, bool]:
    """A header holds one model: the dynamics if that answers, and else the chain."""
    shown = [column.get("dynamics", {}) for column in model.in_use()]
    served = [bool(one.get("forecasts")) for one in shown]
    dynamics = model.dynamics()
    if len(shown) == 1 and not served[0]:
        chain = model.chain()
        write = partial(write_forecaster, source, chain)
        return _write_filters(source, read_filters(chain, learn), write, learn)
    if dynamics is None or dynamics.taps().outputs != len(shown):
        raise ValueError(
            "a header holds one model, but the columns of y (or the parts of a complex y) have "
            "separate models, since no law for all of them was tried or did better; export a "
            "Forecaster of one series for each, or try joint=True if you have not"
        )
    if not all(served):
        warn(
            "the header predicts every column by the joint model, though Python has a better one "
            "for some; see 'forecasts' in settings"
        )
    single = source.dtype == "float32"
    error = _judge([rounding_accuracy(dynamics)]) if single else None
    write_dynamics(source, dynamics, model.bounds(), learn)
    return error, single


def _identifier(name: str) -> str:
    if not isinstance(name, str):
        raise TypeError(f"name must be text, not {name!r}")
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) or _C_KEYWORDS.fullmatch(name):
        raise ValueError(
            f"name must be a C identifier that starts with a letter and is no keyword, such as "
            f"'sensor_1', not {name!r}"
        )
    return name


def _judge(accuracies: list[Accuracy]) -> float:
    remedy = (
        "export with dtype='float64', or centre and scale the data, or regularise the model more"
    )
    if (largest := max(accuracy.error for accuracy in accuracies)) > USELESS:
        raise ValueError(
            f"float32 cannot run this model: its error is {largest:.1e} of the predictions' "
            f"spread; {remedy}"
        )
    worst = max(accuracies, key=lambda accuracy: accuracy.excess)
    if worst.excess > 1:
        warn(
            f"float32 adds an error of {worst.error:.1e} of the predictions' spread, where "
            f"{worst.tolerance:.1e} would be harmless; {remedy}"
        )
    return largest
