"""Finds the core of a saved `Forecaster`, whichever release or language wrote it."""

from __future__ import annotations

from speedkaf import _core
from speedkaf._forecast import arguments
from speedkaf._forecast.signals import Signals
from speedkaf._models.saving import Notes


def load_core(
    archive: _core.Archive, notes: Notes, request: _core.ForecasterSettings
) -> _core.Forecaster | None:
    """None for a model that had seen nothing."""
    if notes.get("streams"):  # formats 1 and 2, in which Python kept the counts
        counts = [(old["seen"], old["tuned_at"], old["usual_error"]) for old in notes["streams"]]
        return _core.Forecaster.load_old(archive, request, counts)
    if "streams" in notes or not notes["columns"]:
        return None
    model = _core.Forecaster.load(archive)
    if Signals.of_model(model).outputs != notes["columns"]:
        raise ValueError("the saved model is corrupt: a column of y is missing")
    return model


def notes_for_cpp_file(archive: _core.Archive) -> Notes:
    """What Python would have written beside a model that the C++ library saved."""
    model = _core.Forecaster.load(archive)
    signals = Signals.of_model(model)
    columns, past = signals.outputs, signals.owners(model.request().past_inputs)
    given = arguments.as_arguments(model.request()) | {"past_inputs": past or None}
    if watching := model.watching():
        given["false_alarm_rate"], given["learn"] = watching
    return {
        "class": "Detector" if watching else "Forecaster",
        "arguments": given,
        "columns": columns,
        "flat": columns == 1,
        **dict.fromkeys(("names", "input_names", "index")),
    }
