"""The model behind the scikit-learn and river adapters: its settings, and its pickles."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._errors import warn
from speedkaf._models.kernels import Gaussian
from speedkaf._models.rules import Tracker
from speedkaf._tabular.old_pickles import archive_of_old_pickle


@dataclass(frozen=True)
class Settings:
    """None is chosen from the data."""

    sigma: ArrayLike | None
    noise: float | None
    forgetting: float | None
    n_components: int | None
    max_centers: int | None
    usual_centers: int

    def __post_init__(self) -> None:
        if self.sigma is not None:
            vars(self)["sigma"] = Gaussian(self.sigma).sigma  # which compares by value
        Tracker(
            1 if self.noise is None else self.noise,
            1 if self.forgetting is None else self.forgetting,
        )
        for name in ("n_components", "max_centers"):
            if getattr(self, name) is not None:
                _arrays.whole(name, getattr(self, name), 1)

    def compile(self) -> _core.TableSettings:
        return _core.TableSettings(
            None if self.sigma is None else np.atleast_1d(_arrays.floats("sigma", self.sigma)),
            self.noise,
            self.forgetting,
            self.n_components,
            self.max_centers,
            self.usual_centers,
        )


class Regressor:
    """The base of both adapters. The export knows them by it, and need not import them."""

    _model: Regression


class Regression:
    """A regressor of the core, which tunes itself to raw rows, with the settings that it was given.

    X may have NaN for missing values. The caller leaves out rows of weight 0.
    """

    def __init__(self, settings: Settings, core: _core.TunedTable) -> None:
        self.settings, self.core = settings, core

    @staticmethod
    def blank(settings: Settings, inputs: int, outputs: int) -> Regression:
        return Regression(settings, _core.TunedTable(settings.compile(), inputs, outputs))

    def __getstate__(self) -> dict[str, Any]:
        archive = _core.Archive()
        self.core.save(archive, "table")
        return {"settings": self.settings, "archive": archive.encode()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.settings = replace(state["settings"])
        is_old = "archive" not in state
        archive = archive_of_old_pickle(state) if is_old else _core.Archive(state["archive"])
        self.core = _core.TunedTable.load(archive, "table", self.settings.compile())

    def with_settings(self, settings: Settings) -> Regression:
        """Itself if nothing has changed, or else a copy that is trained anew on the kept rows."""
        if settings == self.settings:
            return self
        changed = Regression(settings, self.core.with_settings(settings.compile()))
        if self.core.seen() > self.core.KEPT_ROWS:
            warn(
                "the settings have changed, so the model starts again from its last "
                f"{self.core.KEPT_ROWS} rows of {self.core.seen()}; to use them all, fit it again"
            )
        return changed

    def predict(self, X: Floats, return_std: bool) -> tuple[Floats, Floats | None]:
        means, deviations = self.core.predict(X, return_std)
        if not return_std:
            return means, None
        # One row has no spread to judge by.
        return means, deviations + np.inf if self.core.seen() < 2 else deviations
