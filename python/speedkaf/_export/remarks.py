"""What the caller of an exported Forecaster must know: its inputs, and what was left behind."""

from __future__ import annotations

from speedkaf import _core
from speedkaf._errors import listing
from speedkaf._forecast.signals import Signals
from speedkaf._time import moments
from speedkaf._time.timeline import Timeline


def input_names(signals: Signals) -> tuple[str, ...]:
    """Those of the C inputs in their order, or none if they are the user's unnamed columns."""
    encoding = signals.encoding
    if not encoding.names and not encoding.has_categories:
        return ()
    parts = (" (real)", " (imaginary)") if signals.complex_inputs else ("",)
    return tuple(name + part for name in encoding.column_names() for part in parts)


def left_behind(
    model: _core.Forecaster, signals: Signals, timeline: Timeline | None
) -> tuple[str, ...]:
    """A sentence for each thing that Python does, and a header cannot."""
    remarks = []
    if dates := [name for column in model.in_use() for name in column["calendar"]]:
        remarks.append(f"it has no dates, so it lacks the effects of {listing(dates)}")
    if model.ar_predictor().keeps_local_time() and moments.clock_changes(timeline):
        remarks.append("it has no clock, so its seasons do not follow a change to summer time")
    if past := signals.owners(model.request().past_inputs):
        remarks.append(
            f"it does not delay {listing(list(map(signals.encoding.name, past)))}: pass the "
            "value that came with the sample before, and in a forecast repeat that for every step"
        )
    return tuple(remarks)
