"""What the user sees: messages, summaries and JSON."""

import errno
import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

from speedkaf._forecast.display import Rows, printable, ranges


def tell(kind: str, message: str) -> None:
    """One line on standard error."""
    print(f"speedkaf: {kind}: {printable(message)}", file=sys.stderr, flush=True)


def is_closed_pipe(error: BaseException) -> bool:
    """Windows reports one as an invalid argument, which for a file would come with its name."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.filename is None:
        return error.errno in (errno.EINVAL, errno.EPIPE)
    return isinstance(error, BrokenPipeError)


def discard_output() -> None:
    """Drop what is left for standard output, so that the flush at exit cannot fail or block."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


def to_json(value: object) -> str:
    return json.dumps(_finite(value), allow_nan=False)


def print_summary(title: str, scores: Sequence[Rows], facts: Rows, forecast: Rows = ()) -> None:
    """`scores` and `forecast` are tables with a header; `facts` are pairs of label and text."""
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, highlight=False, emoji=False)
    console.begin_capture()  # written in one piece below, where a closed pipe is handled
    console.print(printable(title), style="bold", soft_wrap=True)
    for rows in filter(None, (*scores, facts, forecast)):
        table = Table(box=None, show_header=rows is not facts, header_style="dim", padding=(0, 2))
        for index, heading in enumerate(rows[0]):
            is_figure = index and rows is not facts
            table.add_column(
                heading,
                justify="right" if is_figure else "left",
                overflow="fold",
                min_width=max(len(row[index]) for row in rows if index < len(row))
                if is_figure
                else None,
            )
        for row in rows if rows is facts else rows[1:]:
            table.add_row(
                *map(printable, row), style="bold" if row[0].startswith("speedkaf") else None
            )
        console.print()
        console.print(table)
    print("\n".join(line.rstrip() for line in console.end_capture().splitlines()))


def written(arguments: Namespace) -> list[tuple[str, str]]:
    """The fact that names the files of a run, if it has any."""
    paths = [path for flag in ("output", "plot", "save") if (path := vars(arguments).get(flag))]
    return [("wrote", ", ".join(paths))] if paths else []


def describe_settings(settings: Mapping[str, Any]) -> Rows:
    """What the model chose, a line for each of its settings. Of two models, the one in use."""
    settings = dict(settings)
    if dynamics := settings.pop("dynamics", None):
        if dynamics["simulation_share"] == 1:
            settings = {}
        for name in ("lags", "input_lags", "directions", "centers"):
            settings[f"NARX {name}"] = dynamics[name]
    for name in ("calendar", "importance"):  # sizes, where other mappings hold shares
        settings[name] = [f"{key} {size:.3g}" for key, size in settings.get(name, {}).items()]
    return [
        (name.replace("_", " "), _describe(value))
        for name, value in sorted(settings.items(), key=lambda item: "lags" not in item[0])
        if value is not None and value != []
    ]


def _describe(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {share:.0%}" for name, share in value.items())
    if isinstance(value, list | tuple):
        if all(isinstance(item, int) for item in value):
            return ranges(value)
        return ", ".join(map(_describe, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _finite(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
