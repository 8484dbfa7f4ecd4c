"""The end of a run: write the files that were asked for, then the notes and the summary."""

from argparse import Namespace
from typing import Any

import speedkaf
from speedkaf._console import progress
from speedkaf._files.options import plural

from .plot import draw
from .results import Result, score_rows
from .terminal import Rows, describe_settings, print_summary, tell, to_json


def publish(
    model: speedkaf.Forecaster,
    result: Result,
    arguments: Namespace,
    title: str,
    details: dict[str, Any],
    facts: Rows,
    forecast: Rows = (),
) -> None:
    """`details` go into the JSON; `facts` and `forecast` say the same in the readable summary."""
    with progress("Writing"):
        if arguments.output is not None:
            result.write(arguments.output)
        if arguments.plot is not None:
            draw(result, title, arguments.plot)
        # Last, so that a run which fails can be repeated from the same saved model.
        if arguments.save is not None:
            model.save(arguments.save)
    for note in result.series.notes:
        tell("note", note)
    scores = result.scores()
    if arguments.json:
        print(
            to_json({**scores, **details, "settings": model.settings, "notes": result.series.notes})
        )
        return
    title += f": {plural(scores['samples'], 'sample')}"
    if scores["missing"]:
        title += f", {scores['missing']:,} missing"
    facts = [*facts, *describe_settings(model.settings)]
    if written := [path for path in (arguments.output, arguments.plot, arguments.save) if path]:
        facts.append(("wrote", ", ".join(written)))
    print_summary(title, score_rows(scores), facts, forecast)
