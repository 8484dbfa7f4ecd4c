"""`forecast` on a file that holds several series."""

import math
from argparse import Namespace
from collections import Counter
from itertools import chain
from typing import Any, NamedTuple

from speedkaf._console import progress
from speedkaf._errors import plural
from speedkaf._files.series import Selection
from speedkaf._files.writing import csv_lines, write_lines
from speedkaf._forecast.display import Rows

from .each_series import SHOWN, for_each_series, id_columns, id_names, table_notes, tell_notes
from .findings import findings, is_better
from .models import Models
from .plot import draw_each
from .predicting import Run, predict
from .results import result_columns
from .terminal import print_summary, to_json, written


class _Done(NamedTuple):
    run: Run
    summary: dict[str, Any]
    headings: list[str]  # of its lines in --output
    lines: list[bytes]


def forecast_each(selection: Selection, models: Models, arguments: Namespace, title: str) -> None:
    models.keep_several(id_names(selection))

    def work(name: str, notes: list[str]) -> _Done:
        return _forecast(name, notes, selection, models, arguments)

    done, reports = for_each_series(selection, work, "Forecasting", "forecast")
    with progress("Writing"):
        if arguments.output is not None:
            headings = next(iter(done.values())).headings
            write_lines(arguments.output, headings, chain(*(one.lines for one in done.values())))
        if arguments.plot is not None:
            draw_each({name: one.run.result for name, one in done.items()}, title, arguments.plot)
        models.save({name: one.run.model for name, one in done.items()})

    notes = table_notes(selection, models)
    tell_notes(notes, reports, "forecast")
    summaries = {name: one.summary for name, one in done.items()}
    if arguments.json:
        each = {name: summaries.get(name, {}) | report for name, report in reports.items()}
        print(to_json({"series": each, "notes": notes}))
    else:
        facts = _facts(list(summaries.values()), len(reports), arguments)
        rows = _rows(summaries, arguments.horizon)
        print_summary(f"{title}: {len(reports):,} series", [rows], facts)


def _forecast(
    name: str, notes: list[str], selection: Selection, models: Models, arguments: Namespace
) -> _Done:
    model = models.open(name)
    [series] = selection.series(selection.groups[name], model._timeline, model.seen)
    is_new = models.resumes_several and not model.seen
    notes += [*series.notes, *["it has no saved model, so it starts anew"] * is_new]
    run = predict(models, model, series, arguments.horizon, in_long_file=True)
    settings = run.model.settings
    found = findings(run.result, settings, run.model)
    summary = {**run.result.scores(), "settings": settings, "found": found, **run.details}
    if arguments.save is None:
        run.model.reset()  # models would take more memory than their series
    if arguments.output is None:
        return _Done(run, summary, [], [])
    # Here, and not at the end, so that the other threads work meanwhile.
    columns = id_columns(selection, name, run.result.series.y.size) + result_columns([run.result])
    lines = list(csv_lines([values for _, values in columns]))
    return _Done(run, summary, [heading for heading, _ in columns], lines)


def _rows(summaries: dict[str, dict[str, Any]], horizon: int) -> Rows:
    """With a horizon of several steps, the errors are those at its last."""
    rows = [
        ["series", *([f"RMSE at +{horizon}", "naive"] if horizon > 1 else ["RMSE", "persistence"])]
    ]
    for name in list(summaries)[:SHOWN]:
        one = summaries[name]
        errors = [one["rmse"], one["baselines"]["persistence"]]
        if horizon > 1:
            ahead = one["backtest"]
            errors = [ahead[key][-1] if ahead else math.nan for key in ("rmse", "naive_rmse")]
        rows.append([name, *("" if math.isnan(e) else f"{e:.4g}" for e in errors)])
        if one["forecast"]:
            rows[-1] += [*one.get("forecast_times", [])[:1], f"{one['forecast'][0]:.6g}"]
    rows[0] += ["next time", "forecast"][5 - len(rows[1]) :]
    return rows + [["..."]] * (len(summaries) > SHOWN)


def _facts(summaries: list[dict[str, Any]], count: int, arguments: Namespace) -> Rows:
    scored = [one for one in summaries if one["scored"]]
    found = Counter(one["found"] for one in summaries).most_common(3)
    facts = [("" if i else "found", f"{text} ({n:,} series)") for i, (text, n) in enumerate(found)]
    if behind := sum(not is_better(one["gain_db"]["persistence"]) for one in scored):
        facts.append(("but", f"no better than repeating the last value on {behind:,} series"))
    if len(summaries) < count:
        facts.append(("failed", plural(count - len(summaries), "series")))
    facts += written(arguments)
    if arguments.output is None and (count > SHOWN or arguments.horizon > 1):
        facts.append(("more", "--output or --json gives every step of every series"))
    return facts
