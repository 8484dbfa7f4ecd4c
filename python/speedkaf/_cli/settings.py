"""From parsed flags to the reader's options and to a model."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import speedkaf
from speedkaf._files.options import ReadOptions, import_extra, plural
from speedkaf._files.writing import check_outputs

from .plot import plot_format

_MODEL_FLAGS = ("lags", "input_lags", "input_delay", "warmup")


def read_options(arguments: Namespace) -> ReadOptions:
    given = _given(arguments, [field.name for field in fields(ReadOptions)])
    given["missing"] = tuple(marker.strip() for marker in arguments.missing)
    return ReadOptions(**given, command_line=True)


def make_model(arguments: Namespace) -> speedkaf.Forecaster:
    """A new model with the given settings, or the one named by --resume."""
    given = _given(arguments, _MODEL_FLAGS)
    path = getattr(arguments, "resume", None)
    if path is None:
        if not arguments.inputs and given.keys() & {"input_lags", "input_delay"}:
            raise ValueError("--input-lags and --input-delay need --inputs")
        return speedkaf.Forecaster(**given)
    if given:
        flag = "--" + next(iter(given)).replace("_", "-")
        raise ValueError(f"{flag} cannot change a saved model; leave out {flag} or --resume")
    model = speedkaf.load(path)
    if not isinstance(model, speedkaf.Forecaster):
        raise ValueError(f"{path} holds a {type(model).__name__}; --resume needs a Forecaster")
    if model.seen and model.n_inputs != len(arguments.inputs):
        raise ValueError(
            f"{path} was trained with {plural(model.n_inputs, 'input')}, but --inputs names "
            f"{len(arguments.inputs)}; give the same columns as before"
        )
    return model


def check_results(arguments: Namespace, *inputs: str) -> None:
    """Refuse now what would otherwise fail only after the work is done."""
    outputs = {"--output": arguments.output, "--plot": arguments.plot}
    check_outputs({**outputs, "--save": arguments.save}, inputs)
    check_outputs(outputs, [getattr(arguments, "resume", None)])  # --save may update that model
    if arguments.plot is not None:
        plot_format(arguments.plot)
        import_extra("matplotlib", "plot", "--plot")


def _given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}
