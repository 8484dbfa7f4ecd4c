"""The free run behind `Forecaster.simulate`."""

from __future__ import annotations

from typing import Any

import numpy as np

from speedkaf import _core
from speedkaf._forecast import checks, in_use, starts
from speedkaf._forecast.dating import Dating
from speedkaf._forecast.frames import Argument
from speedkaf._forecast.inputs import read_inputs
from speedkaf._forecast.signals import Signals


def free_run(
    model: _core.Forecaster, signals: Signals, dating: Dating, u: Any, y0: Any, *, flat: bool
) -> Any:
    """With the rows and labels of u, and without an axis for the columns of a `flat` y."""
    if not signals.inputs:
        raise ValueError("simulate needs a model with inputs u; without any, use forecast")
    drive = read_inputs(u)
    inputs = signals.input_columns(drive)
    assert drive is not None  # input_columns refuses a missing u
    placement = drive.dates and dating.placed("u", drive.dates, inputs, None)
    given = starts.initial_values(model, signals, Argument.of("y0", y0), len(inputs), placement)
    inputs = placement.to_samples(inputs) if placement else inputs
    samples = np.hstack([np.pad(given, ((0, len(inputs) - len(given)), (0, 0))), inputs])
    # Before the recording, the system is taken to have rested at its first sample.
    rest = in_use.memory(model)
    run, held = model.simulate(np.pad(samples, ((rest, 0), (0, 0)), "edge"), rest + len(given))
    outputs = np.vstack([given, run])
    checks.warn_of_unfamiliar_run(model, signals, np.hstack([outputs, inputs]), held)
    made = signals.values(outputs)[:, 0] if flat else signals.values(outputs)
    return drive.labelled(placement.to_rows(made) if placement else made, named=False)
