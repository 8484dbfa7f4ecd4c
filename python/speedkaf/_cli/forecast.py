"""The `forecast` and `demo` commands."""

from argparse import Namespace
from dataclasses import replace

import speedkaf
from speedkaf._console import progress
from speedkaf._errors import plural, quote
from speedkaf._files.formats import display_name, load_table, naming
from speedkaf._files.groups import select_rows
from speedkaf._files.series import Series, select_series
from speedkaf._forecast.display import Rows

from .ahead import horizon_facts
from .models import Models
from .predicting import Run, predict
from .publish import publish
from .results import Result
from .settings import check_results, read_options
from .several import forecast_each

_DEMO_SAMPLES = 5000
_SHOWN_STEPS = 12


def run(arguments: Namespace) -> int:
    options = read_options(arguments)
    check_results(arguments, arguments.file, may_save_folder=True)
    models = Models(arguments)
    options = replace(options, follows=models.timeline)
    with naming(arguments.file), progress("Reading"):
        table = select_rows(load_table(arguments.file, options), arguments.where)
        selection = select_series(table, arguments.target, arguments.inputs, models.id_columns)
    title = f"{display_name(arguments.file)}, column {quote(table.names[selection.targets[0][0]])}"
    is_picked = arguments.where and len(selection.groups) == 1 and not models.resumes_several
    if selection.ids and not is_picked:
        forecast_each(selection, models, arguments, title)
        return 0
    check_results(arguments, arguments.file)
    model, [rows] = models.open(), selection.groups.values()
    with naming(arguments.file):
        [series] = selection.series(rows, model._timeline, model.seen)
    with progress("Predicting", series.y.size) as advance:
        made = predict(
            models, model, series, arguments.horizon, advance, in_long_file=bool(is_picked)
        )
    _publish(made, ", ".join([title, *arguments.where]), arguments, table.notes)
    return 0


def run_demo(arguments: Namespace) -> int:
    check_results(arguments)
    series = Series("Mackey-Glass", speedkaf.mackey_glass(_DEMO_SAMPLES, noise=0.001, seed=0))
    models = Models(arguments)
    with progress("Predicting", series.y.size) as advance:
        made = predict(models, models.open(), series, arguments.horizon, advance)
    _publish(made, "Mackey-Glass chaos with noise of 0.001", arguments, [])
    if not arguments.json:
        print("\nNow try your own data: speedkaf forecast FILE")
    return 0


def _publish(made: Run, title: str, arguments: Namespace, notes: list[str]) -> None:
    model, result, details = made
    scored = plural(result.scored.sum(), "one-step prediction")
    speed = f"{details['microseconds_per_sample']:.1f} µs per sample (median)"
    facts: Rows = [
        ("scored", f"{scored}, after a warm-up of {details['warmup']:,}"),
        ("95% interval", f"holds {result.coverage():.1%} of them"),
        ("time", f"{speed}, {details['seconds']:.2f} s in all with tuning"),
    ]
    facts = facts if result.scored.any() else facts[:1]
    facts = [*horizon_facts(details.get("backtest"), result.horizon), *facts]
    notes = [*notes, *result.series.notes]
    publish(model, [result], arguments, title, notes, details, facts, _forecast_rows(result))


def _forecast_rows(result: Result) -> Rows:
    horizon, series = result.horizon, result.series
    if not horizon or result.std is None:
        return []
    steps = [*range(min(horizon, _SHOWN_STEPS) - 1), horizon - 1]
    times = series.axis and series.source and series.source.iso(series.axis[-horizon:][steps])
    rows = [("step", *["time"] * bool(times), "forecast", "95% from", "to")]
    for index, step in enumerate(steps):
        mean, _, lower, upper = result.outlook.part(step - horizon)
        figures = (f"{one:.6g}" for one in (mean, lower, upper))
        rows.append((f"+{step + 1}", *(times or [])[index : index + 1], *figures))
    if horizon > _SHOWN_STEPS:
        rows[-2] = ("...", *[""] * (len(rows[0]) - 1))
    return rows
