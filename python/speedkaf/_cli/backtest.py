"""The `backtest` command."""

import time
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from speedkaf._console import progress
from speedkaf._errors import plural, quote
from speedkaf._files.formats import display_name, load_table, naming
from speedkaf._files.groups import select_rows
from speedkaf._files.series import Selection, Series, select_series
from speedkaf._files.writing import csv_lines, write_csv, write_lines
from speedkaf._forecast.backtest import forecast_from_origins
from speedkaf._forecast.backtest_result import Backtest
from speedkaf._forecast.display import Rows, figure
from speedkaf._forecast.inputs import Labels
from speedkaf._forecast.scores import verdict

from .ahead import rolling_scores
from .each_series import SHOWN, for_each_series, id_columns, table_notes, tell_notes
from .models import Models
from .plot import draw_backtest, draw_backtests, time_axis
from .results import Array
from .settings import check_results, read_options
from .spelling import time_labels
from .terminal import print_summary, tell, to_json, written


def run(arguments: Namespace) -> int:
    options = read_options(arguments)
    check_results(arguments, arguments.file)
    models = Models(arguments)
    with naming(arguments.file), progress("Reading"):
        table = select_rows(load_table(arguments.file, options), arguments.where)
        selection = select_series(table, arguments.target, arguments.inputs, models.id_columns)
    title = f"{display_name(arguments.file)}, column {quote(table.names[selection.targets[0][0]])}"
    title = ", ".join([title, *arguments.where])
    if selection.ids and not (arguments.where and len(selection.groups) == 1):
        _run_several(selection, models, arguments, title)
    else:
        _run_one(selection, models, arguments, title)
    return 0


def _run_one(selection: Selection, models: Models, arguments: Namespace, title: str) -> None:
    with naming(arguments.file):
        [rows] = selection.groups.values()
        [series] = selection.series(rows)
    with progress("Backtesting", series.y.size) as advance:
        result, summary = _backtest(series, models, arguments.horizon, advance)
    with progress("Writing"):
        if arguments.output is not None:
            write_csv(arguments.output, _columns(result, series))
        if arguments.plot is not None:
            draw_backtest(result, title, arguments.plot)
    notes = list(dict.fromkeys([*selection.table.notes, *series.notes]))
    for note in notes:
        tell("note", note)
    if arguments.json:
        print(to_json({**summary, "notes": notes}))
        return
    facts = [("found", result._comparison(0)), ("from", result._span())]
    if series.u is not None:
        facts.append(("inputs", "taken as known in advance"))
    facts += [("time", f"{summary['seconds']:.2f} s"), *written(arguments)]
    print_summary(f"{title}: {plural(summary['samples'], 'sample')}", [result._rows(0)], facts)


def _run_several(selection: Selection, models: Models, arguments: Namespace, title: str) -> None:
    def work(name: str, notes: list[str]) -> tuple[Backtest, Series, dict[str, Any]]:
        [series] = selection.series(selection.groups[name])
        notes += series.notes
        result, summary = _backtest(series, models, arguments.horizon)
        return result, series, summary

    done, reports = for_each_series(selection, work, "Backtesting", "backtested")
    with progress("Writing"):
        if arguments.output is not None:
            tables = [
                id_columns(selection, name, result.actual.size) + _columns(result, series)
                for name, (result, series, _) in done.items()
            ]
            lines = (csv_lines([values for _, values in table]) for table in tables)
            write_lines(arguments.output, [heading for heading, _ in tables[0]], chain(*lines))
        if arguments.plot is not None:
            draw_backtests({name: one[0] for name, one in done.items()}, title, arguments.plot)
    notes = table_notes(selection, models)
    tell_notes(notes, reports, "backtest")
    summaries = {name: one[2] for name, one in done.items()}
    if arguments.json:
        each = {name: summaries.get(name, {}) | report for name, report in reports.items()}
        print(to_json({"series": each, "notes": notes}))
        return
    overall = {name: summary["overall"] for name, summary in summaries.items()}
    better = sum(one["mae"] < one["naive_mae"] for one in overall.values())
    facts = [
        ("scored", f"every step up to {arguments.horizon:,}"),
        ("found", f"the MAE is lower than the naive one on {better:,} of {len(done):,} series"),
    ]
    if len(done) < len(reports):
        facts.append(("failed", plural(len(reports) - len(done), "series")))
    print_summary(f"{title}: {len(reports):,} series", [_rows(overall)], facts + written(arguments))


def _backtest(
    series: Series, models: Models, horizon: int, advance: Callable[[float], None] = lambda _: None
) -> tuple[Backtest, dict[str, Any]]:
    started, timeline = time.perf_counter(), series.timeline
    # Rows without a target may end the file, with the inputs of a forecast.
    known = int(np.flatnonzero(~np.isnan(series.y))[-1]) + 1
    timeline = timeline and timeline.rewound(series.y.size - known, series[:known].times)
    # The model may not know of a category before it occurs.
    labels = {position: Labels(one.names) for position, one in series.labels.items()}
    past = replace(series[:known], labels=labels)
    has_days = past.source is not None and past.source.has_days
    y, times = past.y[:, None], past.times if has_days else None
    made = forecast_from_origins(models.new(), y, past.inputs, horizon, times, timeline, advance)
    result = Backtest(made, y, [""], time_axis(past), flat=True)
    summary = {"target": series.name, "samples": known, **rolling_scores(made)}
    return result, summary | {"seconds": time.perf_counter() - started}


def _columns(result: Backtest, series: Series) -> list[tuple[str, Array]]:
    """A row for each step of each forecast."""
    origins = np.repeat(result.origins, result.horizon)
    steps = np.tile(np.arange(result.horizon), len(result.origins))
    columns = [("origin", origins), ("step", steps + 1), ("sample", origins + steps)]
    if series.times is not None:
        columns.append(("time", np.array(time_labels(series), object)[origins + steps]))
    values = {"actual": result.actual, "forecast": result.forecasts}
    values |= {"lower": result.lower, "upper": result.upper, "naive": result.naive}
    return columns + [(heading, table.ravel()) for heading, table in values.items()]


def _rows(overall: dict[str, dict[str, float]]) -> Rows:
    rows = [["series", "MAE", "naive MAE", "speedkaf's is", "in 95% interval"]]
    for name, one in list(overall.items())[:SHOWN]:
        errors = one["mae"], one["naive_mae"]
        rows.append([name, *map(figure, errors), verdict(*errors), f"{one['coverage']:.1%}"])
    return rows + [["..."]] * (len(overall) > SHOWN)
