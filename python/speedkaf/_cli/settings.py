"""From parsed flags to the reader's options, and checks of the outputs."""

import os
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from speedkaf._errors import import_extra
from speedkaf._files.options import ReadOptions
from speedkaf._files.writing import check_outputs

from .plot import plot_format


def read_options(arguments: Namespace) -> ReadOptions:
    given = given_flags(arguments, [field.name for field in fields(ReadOptions)])
    given["missing"] = tuple(marker.strip() for marker in arguments.missing)
    return ReadOptions(**given, command_line=True)


def check_results(arguments: Namespace, *inputs: str, may_save_folder: bool = False) -> None:
    """Refuse now what would otherwise fail only after the work is done."""
    outputs = {"--output": arguments.output, "--plot": arguments.plot}
    save = getattr(arguments, "save", None)
    if may_save_folder and save and (os.path.isdir(save) or save.endswith(("/", os.sep))):
        save = None
    check_outputs({**outputs, "--save": save}, inputs)
    check_outputs(outputs, [getattr(arguments, "resume", None)])  # --save may update that model
    if arguments.plot is not None:
        plot_format(arguments.plot)
        import_extra("matplotlib", "plot", "--plot")


def given_flags(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}
