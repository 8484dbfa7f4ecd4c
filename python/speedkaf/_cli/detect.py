"""The `detect` command: the events in a file's series."""

from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

import speedkaf
from speedkaf._console import progress
from speedkaf._errors import listing, plural
from speedkaf._files.formats import display_name, load_table, naming
from speedkaf._files.groups import select_rows
from speedkaf._files.series import Selection, select_series
from speedkaf._files.writing import csv_lines, write_csv, write_lines
from speedkaf._forecast.display import Rows

from .each_series import for_each_series, id_columns, id_names, table_notes, tell_notes
from .models import Models
from .plot import draw_events
from .settings import check_results, read_options
from .terminal import print_summary, tell, to_json, written
from .watching import Watched, watch

_SHOWN_EVENTS = 40  # the highest, in the readable summary


def run(arguments: Namespace) -> int:
    options = read_options(arguments)
    check_results(arguments, arguments.file, may_save_folder=True)
    if arguments.healthy and arguments.resume:
        raise ValueError("--healthy starts a new model; leave out --healthy or --resume")
    models = Models(arguments)
    options = replace(options, follows=models.timeline)
    with naming(arguments.file), progress("Reading"):
        table = select_rows(load_table(arguments.file, options), arguments.where)
        selection = select_series(
            table, arguments.target, arguments.inputs, models.id_columns, several_targets=True
        )
    names = [table.names[index] for [index] in selection.targets]
    title = f"{display_name(arguments.file)}, column{'s' * (len(names) > 1)} {listing(names)}"
    title = ", ".join([title, *arguments.where])
    is_picked = arguments.where and len(selection.groups) == 1 and not models.resumes_several
    if selection.ids and not is_picked:
        _run_several(selection, models, arguments, title)
    else:
        _run_one(selection, models, arguments, title)
    return 0


def _watch(
    selection: Selection,
    name: str,
    model: speedkaf.Forecaster,
    arguments: Namespace,
    advance: Callable[[float], None] = lambda _: None,
) -> Watched:
    assert isinstance(model, speedkaf.Detector)
    targets = selection.series(selection.groups[name], model._timeline, model.seen)
    return watch(model, targets, arguments.healthy, advance)


def _run_one(selection: Selection, models: Models, arguments: Namespace, title: str) -> None:
    check_results(arguments, arguments.file)
    model, [(name, rows)] = models.open(), selection.groups.items()
    with naming(arguments.file), progress("Detecting", len(rows)) as advance:
        found = _watch(selection, name, model, arguments, advance)
    with progress("Writing"):
        if arguments.output is not None:
            write_csv(arguments.output, found.columns())
        if arguments.plot is not None:
            draw_events({"": found}, title, arguments.plot)
        models.save({"": model})
    notes = list(dict.fromkeys([*selection.table.notes, *found.notes]))
    for note in notes:
        tell("note", note)
    summary = found.summary()
    if arguments.json:
        print(to_json({**summary, "notes": notes}))
    else:
        _print({"": summary}, f"{title}: {plural(summary['samples'], 'sample')}", [], arguments)


def _run_several(selection: Selection, models: Models, arguments: Namespace, title: str) -> None:
    models.keep_several(id_names(selection))

    def work(name: str, notes: list[str]) -> tuple[Watched, speedkaf.Forecaster]:
        found = _watch(selection, name, model := models.open(name), arguments)
        notes += found.notes
        if arguments.save is None:
            model.reset()  # models would take more memory than their series
        return found, model

    done, reports = for_each_series(selection, work, "Watching", "watched")
    watched = {name: found for name, (found, _) in done.items()}
    with progress("Writing"):
        if arguments.output is not None:
            tables = [
                id_columns(selection, name, len(found.verdicts)) + found.columns()
                for name, found in watched.items()
            ]
            lines = (csv_lines([values for _, values in table]) for table in tables)
            write_lines(arguments.output, [heading for heading, _ in tables[0]], chain(*lines))
        if arguments.plot is not None:
            draw_events(watched, title, arguments.plot)
        models.save({name: model for name, (_, model) in done.items()})
    notes = table_notes(selection, models)
    tell_notes(notes, reports, "alarms")
    summaries = {name: found.summary() for name, found in watched.items()}
    if arguments.json:
        each = {name: summaries.get(name, {}) | report for name, report in reports.items()}
        print(to_json({"series": each, "notes": notes}))
        return
    failed = [("failed", plural(len(reports) - len(done), "series"))] * (len(done) < len(reports))
    _print(summaries, f"{title}: {len(reports):,} series", failed, arguments)


def _print(
    summaries: dict[str, dict[str, Any]], title: str, more: Rows, arguments: Namespace
) -> None:
    events = [{"series": name, **one} for name, own in summaries.items() for one in own["events"]]
    first = next(iter(summaries.values()))
    scored = sum(one["scored"] for one in summaries.values())
    kinds = Counter(one["test"] for one in events).most_common()
    found = plural(len(events), "event") if events else "no event"
    found += ": " * bool(kinds) + ", ".join(f"{count:,} {test}" for test, count in kinds)
    chance = scored * first["false_alarm_rate"]
    facts = [
        ("found", found),
        ("scored", f"{plural(scored, 'sample')}, against a threshold of {first['threshold']:.3g}"),
        ("by chance", f"about {chance:.2g} alarms if the noise were Gaussian; more with spikes"),
    ]
    if len(events) > _SHOWN_EVENTS:
        facts.append(("shown", f"the {_SHOWN_EVENTS} highest; --json or --output gives all"))
    rows = _rows(events, has_series="" not in summaries, has_column=len(first["targets"]) > 1)
    print_summary(title, [rows], [*facts, *more, *written(arguments)])


def _rows(events: list[dict[str, Any]], *, has_series: bool, has_column: bool) -> Rows:
    if not events:
        return []
    highest = np.argsort([-one["score"] for one in events], kind="stable")[:_SHOWN_EVENTS]
    start = "start_time" if all("start_time" in one for one in events) else "start"
    keys = ["series"] * has_series + [start, "samples"] + ["column"] * has_column + ["test"]
    headings = {"start_time": "from", "start": "from sample"}
    rows = [[*(headings.get(key, key) for key in keys), "score"]]
    for one in (events[i] for i in np.sort(highest)):
        rows.append([*(str(one[key]) for key in keys), f"{one['score']:,.1f}"])
    return rows
