"""`forecast` on a file that holds several series."""

import math
from argparse import Namespace
from collections import Counter
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

import speedkaf
from speedkaf._console import progress
from speedkaf._errors import listing, plural, quote
from speedkaf._files.series import Selection
from speedkaf._files.writing import csv_lines, write_lines
from speedkaf._threads import map_on_threads

from .findings import findings, is_better
from .models import Models
from .plot import draw_each
from .predicting import Run, predict
from .results import result_columns
from .terminal import Rows, print_summary, tell, to_json

_SHOWN = 20  # series in the readable summary, and notes on them


class _Done(NamedTuple):
    run: Run
    summary: dict[str, Any]
    headings: list[str]  # of its lines in --output
    lines: list[bytes]


def forecast_each(selection: Selection, models: Models, arguments: Namespace, title: str) -> None:
    names = list(selection.groups)
    id_names = [selection.table.names[index] for index in selection.ids]
    models.keep_several(id_names)

    def attempt(name: str) -> _Done | str:
        try:
            return _forecast(name, selection, models, arguments)
        except (ValueError, speedkaf.DivergenceError) as error:
            return str(error)
        finally:
            advance(1)

    threads = speedkaf.get_threads()
    try:
        speedkaf.set_threads(1)  # a thread for each series is quicker than several for one
        with progress(f"Forecasting {len(names):,} series", len(names)) as advance:
            outcomes = dict(zip(names, map_on_threads(attempt, names, threads), strict=True))
    finally:
        speedkaf.set_threads(threads)
    done = {name: one for name, one in outcomes.items() if isinstance(one, _Done)}
    if not done:
        raise ValueError(
            f"none of the series in {listing(id_names)} could be forecast (for one series, pass "
            f"--id none); {quote(names[0])}: {outcomes[names[0]]}"
        )
    with progress("Writing"):
        if arguments.output is not None:
            headings = id_names + next(iter(done.values())).headings
            write_lines(arguments.output, headings, chain(*(one.lines for one in done.values())))
        if arguments.plot is not None:
            draw_each({name: one.run.result for name, one in done.items()}, title, arguments.plot)
        models.save({name: one.run.model for name, one in done.items()})

    summaries = {
        name: done[name].summary if name in done else {"error": outcomes[name]} for name in names
    }
    notes = [*selection.table.notes]
    if models.id_columns is None:
        first = zip(id_names, _ids(selection, names[0]), strict=True)
        where = " ".join(f"--where {quote('='.join(pair))}" for pair in first)
        notes.append(
            f"the file holds {len(names):,} series, by {listing(id_names)}; pick one as with "
            f"{where}, or take all as one with --id none"
        )
    _tell_notes(notes, summaries)
    if arguments.json:
        print(to_json({"series": summaries, "notes": notes}))
    else:
        good = {name: one.summary for name, one in done.items()}
        facts = _facts(list(good.values()), len(names), arguments)
        print_summary(f"{title}: {len(names):,} series", _rows(good), facts)


def _forecast(name: str, selection: Selection, models: Models, arguments: Namespace) -> _Done:
    model = models.open(name)
    [series] = selection.series(selection.groups[name], model._timeline, model.seen)
    is_new = models.resumes_several and not model.seen
    notes = [*series.notes, *["it has no saved model, so it starts anew"] * is_new]
    run = predict(models, model, series, arguments.horizon, in_long_file=True)
    settings = run.model.settings
    found = findings(run.result, settings, run.model._request.input_delay)
    summary = {**run.result.scores(), "settings": settings, "found": found, **run.details}
    if arguments.save is None:
        run.model.reset()  # models would take more memory than their series
    # Here, and not at the end, so that the other threads work meanwhile.
    columns = result_columns([run.result]) if arguments.output else []
    ids = [np.full(run.result.series.y.size, one, object) for one in _ids(selection, name)]
    lines = list(csv_lines([*ids, *(values for _, values in columns)])) if columns else []
    return _Done(run, {**summary, "notes": notes}, [heading for heading, _ in columns], lines)


def _ids(selection: Selection, name: str) -> list[str]:
    first = slice(selection.groups[name][0], selection.groups[name][0] + 1)
    return [selection.table.labels(index, first)[0][0] for index in selection.ids]


def _tell_notes(notes: list[str], summaries: dict[str, dict[str, Any]]) -> None:
    own = [f"{quote(n)}: {note}" for n, one in summaries.items() for note in one.get("notes", ())]
    more = [f"and {len(own) - _SHOWN:,} more, which --json lists"] if len(own) > _SHOWN else []
    for note in notes + own[:_SHOWN] + more:
        tell("note", note)
    for name, summary in summaries.items():
        if "error" in summary:
            tell("warning", f"no forecast for {quote(name)}: {summary['error']}")


def _rows(summaries: dict[str, dict[str, Any]]) -> Rows:
    rows = [["series", "RMSE", "persistence"]]
    for name in list(summaries)[:_SHOWN]:
        one = summaries[name]
        errors = (one["rmse"], one["baselines"]["persistence"])
        rows.append([name, *("" if math.isnan(e) else f"{e:.4g}" for e in errors)])
        if one["forecast"]:
            rows[-1] += [*one.get("forecast_times", [])[:1], f"{one['forecast'][0]:.6g}"]
    rows[0] += ["next time", "forecast"][5 - len(rows[1]) :]
    return rows + [["..."]] * (len(summaries) > _SHOWN)


def _facts(summaries: list[dict[str, Any]], count: int, arguments: Namespace) -> Rows:
    scored = [one for one in summaries if one["scored"]]
    found = Counter(one["found"] for one in summaries).most_common(3)
    facts = [("" if i else "found", f"{text} ({n:,} series)") for i, (text, n) in enumerate(found)]
    if behind := sum(not is_better(one["gain_db"]["persistence"]) for one in scored):
        facts.append(("but", f"no better than repeating the last value on {behind:,} series"))
    if len(summaries) < count:
        facts.append(("failed", plural(count - len(summaries), "series")))
    if written := [path for path in (arguments.output, arguments.plot, arguments.save) if path]:
        facts.append(("wrote", ", ".join(written)))
    if arguments.output is None and (count > _SHOWN or arguments.horizon > 1):
        facts.append(("more", "--output or --json gives every step of every series"))
    return facts
