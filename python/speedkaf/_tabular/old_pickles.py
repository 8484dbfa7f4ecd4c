"""Up to format 5, a pickled regressor held NumPy arrays and a Filter. This converts one."""

from typing import Any

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

_KEPT_ROWS, _KEPT_ERRORS = 2048, 256


def archive_of_old_pickle(state: dict[str, Any]) -> _core.Archive:
    """What the core would have saved. It has no model of the variance until its next review."""
    archive, count, outputs = _core.Archive(), state["count"], state["outputs"]
    entries = {
        "outputs": outputs,
        "history": _history(state).T,
        "seen": count,
        "delay": 0,
        "rest": state.get("_rest", 0),
        "next_check": state["_next_review"],
        "tuned_at": state["_tuned_at"],
    }
    if count:
        state["filter"]._core.save(archive, "table.model.filter")
        columns = {name.lstrip("_"): one for name, one in vars(state["columns"]).items()}
        for name in ("low", "high"):  # infinite for a column without values
            columns[name] = np.where(np.isinf(columns[name]), np.nan, columns[name])
        entries |= {f"model.columns.{name}": one for name, one in columns.items()}
        entries |= {f"model.choice.{name}": one for name, one in state["chosen"].items()}
        entries |= {
            "model.choice.inverse_order": 0,
            "model.scale": 1,
            "model.offset": state["_offset"],
            "model.target_gains": np.zeros(outputs),
            "lowest_errors": state["_lowest_error"],
            "negligible": state["_negligible"],
        }
    for name, values in entries.items():
        array = np.array(values, float, order="C", ndmin=1)
        archive.set_array(f"table.{name}", array if array.ndim == 2 else array[:, None])
    return archive


def _history(state: dict[str, Any]) -> Floats:
    """The latest rows, oldest first, as their weight, y, their errors and x."""
    count, outputs = state["count"], state["outputs"]
    times = np.arange(max(count - _KEPT_ROWS, 0), count)
    if "_rows" in state:
        rows = state["_rows"]
    else:  # formats 1 and 2 had a ring each for X and Y, and format 2 one for the weights
        weights = state.get("_weights", np.ones(len(state["_X"])))
        rows = np.column_stack([weights, state["_Y"], state["_X"]])[times % _KEPT_ROWS]
    errors = state["_errors"][times % _KEPT_ERRORS]
    return np.hstack([rows[:, : 1 + outputs], errors, rows[:, 1 + outputs :]])
