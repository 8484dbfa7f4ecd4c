"""A pickle names the module of each class. These modules have moved since a release wrote them."""

import importlib
import sys

_MOVED = {
    "_columns": "_tabular.columns",
    "_eigenmap": "_models.eigenmap",
    "_filter": "_models.filter",
    "_fixed_maps": "_models.fixed_maps",
    "_forecaster": "_forecast.forecaster",
    "_kernel_filters": "_models.kernel_filters",
    "_kernels": "_models.kernels",
    "_measures": "_models.measures",
    "_regression": "_tabular.regression",
    "_rules": "_models.rules",
    "_tabular.training": "_tabular.regression",
}


def register_old_paths() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"speedkaf.{old}"] = importlib.import_module(f"speedkaf.{new}")
