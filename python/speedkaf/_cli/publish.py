"""The end of a run: write the files that were asked for, then the notes and the summary."""

from argparse import Namespace
from typing import Any

import speedkaf
from speedkaf._console import progress
from speedkaf._errors import plural
from speedkaf._files.writing import write_csv
from speedkaf._forecast.display import Rows

from .ahead import horizon_rows
from .findings import caveat, findings
from .plot import draw
from .results import Result, result_columns, score_rows
from .terminal import describe_settings, print_summary, tell, to_json, written


def publish(
    model: speedkaf.Forecaster,
    results: list[Result],
    arguments: Namespace,
    title: str,
    notes: list[str],
    details: dict[str, Any],
    facts: Rows,
    forecast: Rows = (),
) -> None:
    """`details` go into the JSON; `facts` and `forecast` say the same in the readable summary."""
    parts = [part for result in results for part in result.real_parts()]
    with progress("Writing"):
        if arguments.output is not None:
            write_csv(arguments.output, result_columns(parts))
        if arguments.plot is not None:
            draw(parts, title, arguments.plot)
        # Last, so that a run which fails can be repeated from the same saved model.
        if arguments.save is not None:
            model.save(arguments.save)
    notes = list(dict.fromkeys(notes))
    for note in notes:
        tell("note", note)
    targets = [result.scores() for result in results]
    settings = model.settings if len(results) > 1 else [model.settings]
    for one, own, result in zip(targets, settings, results, strict=True):
        one["found"] = findings(result, own, model)
    if arguments.json:
        each = [{**one, "settings": own} for one, own in zip(targets, settings, strict=True)]
        summary = {"targets": {one["target"]: one for one in each}} if len(each) > 1 else each[0]
        print(to_json({**summary, **details, "notes": notes}))
        return
    title += f": {plural(targets[0]['samples'], 'sample')}"
    if missing := sum(one["missing"] for one in targets):
        title += f", {missing:,} missing"
    facts, plain = [*facts], []
    for one, own in zip(targets, settings, strict=True):
        of = f" of {one['target']}" if len(targets) > 1 else ""
        plain.append((f"found{of}", one["found"]))
        if doubt := caveat(one):
            plain.append(("but", doubt))
        if "nmse_db" in one:
            facts.append((f"NMSE{of}", f"{one['nmse_db']:.2f} dB"))
        facts += [(name + of, text) for name, text in describe_settings(own)]
    facts += written(arguments)
    ahead = horizon_rows(details.get("backtest"))
    tables = [ahead, score_rows(targets, "one step ahead" if ahead else "")]
    print_summary(title, tables, plain + facts, forecast)
