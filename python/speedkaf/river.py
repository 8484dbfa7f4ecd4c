"""A regressor for river, whose defaults work on raw, unscaled streams."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from speedkaf import _arrays
from speedkaf._arrays import Floats
from speedkaf._tabular.regression import Regression, Regressor, Settings

try:
    from river import base
except ImportError as error:
    raise ImportError("speedkaf.river needs river: pip install '.[river]'") from error

__all__ = ["SpeedRegressor"]

_USUAL_CENTERS = 128
_LARGEST = 1e100


class SpeedRegressor(base.Regressor, Regressor):
    """Kernel regression on a stream, which scales and tunes itself as rows arrive.

    It runs a `Tracker` on the leading eigenfunctions of a Gaussian or Matérn kernel, beside linear
    terms and a constant. It learns the centres and the widths on another thread, and adopts them at
    a fixed count of rows, so no result depends on timing.

    A feature that is absent, None or NaN stands for its mean, or for zero if it has only ever had
    one value, as in sparse one-hot rows. A new feature is taken up at once if its row was far off,
    and otherwise when a review has found it in eight rows. Text and infinity are errors.

    Parameters
    ----------
    sigma
        A Gaussian's width in standard deviations. None chooses one for each feature.
    noise
        The ratio of the noise's variance to the signal's. None chooses it.
    forgetting
        Below 1, earlier rows count for less. None chooses it, and again when the errors grow.
    n_components
        The most features in the filter; by default as few as are as good as all, or one per centre
        if `max_centers` is given.
    max_centers
        The most centres; by default as many as pay, up to 128.

    Examples
    --------
    >>> from speedkaf.river import SpeedRegressor
    >>> model = SpeedRegressor()
    >>> for kelvin in np.random.default_rng(0).uniform(270, 330, 100):
    ...     model.learn_one({"kelvin": kelvin}, (kelvin - 300) ** 2)
    >>> round(model.predict_one({"kelvin": 310}))
    100
    """

    def __init__(
        self,
        sigma: float | None = None,
        noise: float | None = None,
        *,
        forgetting: float | None = None,
        n_components: int | None = None,
        max_centers: int | None = None,
    ) -> None:
        self.sigma = sigma
        self.noise = noise
        self.forgetting = forgetting
        self.n_components = n_components
        self.max_centers = max_centers
        # The first feature will take the one column. Until then, rows may be empty.
        self._model = Regression.blank(self._settings(), inputs=1, outputs=1)
        self._names: list[Hashable] = []

    @property
    def settings(self) -> dict[str, Any]:
        """What is in use now; empty before the first row.

        The `kernel`'s name; its `sigma` by feature, and whether it sees them `projected`; the
        `linear` part's share of it; `noise`; `forgetting`; and the numbers of `centers` and of the
        filter's `features`.
        """
        if not self._model.core.seen():
            return {}
        chosen = self._model.core.chosen()
        return {**chosen, "sigma": dict(zip(self._names, chosen["sigma"].tolist(), strict=False))}

    def learn_one(self, x: dict[Hashable, Any], y: float, w: float = 1.0) -> None:
        """Learn one row, which counts `w` times. A row that is refused changes nothing."""
        target = y if type(y) is float and abs(y) <= _LARGEST else _number(y, "target", "y")
        if math.isnan(target):
            raise ValueError(f"y is {y!r}; skip a row that has no target")
        weight = w if type(w) is float and 0 <= w <= _LARGEST else _number(w, "weight", "w")
        if not weight >= 0:
            raise ValueError(f"weight 'w' must be zero or positive, not {w!r}")
        if weight == 0:
            return
        before = self._model
        given = before.settings
        if (self.sigma, self.noise, self.forgetting, self.n_components, self.max_centers) != (
            given.sigma,
            given.noise,
            given.forgetting,
            given.n_components,
            given.max_centers,
        ):
            self._model = before.with_settings(self._settings())
        try:
            self._learn(x, target, weight)
        except BaseException:
            self._model = before
            raise

    def _learn(self, x: dict[Hashable, Any], target: float, weight: float) -> None:
        if (row := self._plain_row(x)) is not None:
            self._model.core.learn_one(row, target, weight)
            return
        # Sorted, so that the order of a dict cannot change even the round-off.
        known = self._names
        # Ctrl-C may arrive just after the row was learned. Spare names do no harm, so they stay.
        self._names = known + sorted(x.keys() - set(known), key=repr)
        try:
            self._model.core.learn_one(_row(x, self._names), target, weight)
        except Exception:
            self._names = known
            raise

    def predict_one(self, x: dict[Hashable, Any], return_std: bool = False) -> Any:
        """Predict, and change nothing. Before any learning the prediction is 0.

        With `return_std`, also the standard deviation of the error to expect, which is infinite
        until it has learned two rows.
        """
        if return_std is False and (row := self._plain_row(x)) is not None:
            return self._model.core.predict_one(row)
        _arrays.flag("return_std", return_std)
        if not self._model.core.seen():
            return (0.0, math.inf) if return_std else 0.0
        means, deviations = self._model.predict(_row(x, self._names)[None], return_std)
        return means.item() if deviations is None else (means.item(), deviations.item())

    def _settings(self) -> Settings:
        width = None if self.sigma is None else _arrays.real("sigma", self.sigma)
        return Settings(
            width, self.noise, self.forgetting, self.n_components, self.max_centers, _USUAL_CENTERS
        )

    def _plain_row(self, x: Mapping[Hashable, Any]) -> Floats | None:
        """The usual case, quickly: just the features that it knows, and all finite."""
        names = self._names
        if not names or len(x) != len(names):
            return None
        values = list(map(x.get, names))
        try:
            # One call that refuses text and None, and passes on NaN and infinity.
            return np.array(values, np.float64) if math.hypot(*values) <= _LARGEST else None  # type: ignore[arg-type]
        except (TypeError, OverflowError):
            return None


def _row(x: Mapping[Hashable, Any], names: Iterable[Hashable]) -> Floats:
    return np.array([_number(x.get(name), "feature", name) for name in names] or [math.nan])


def _number(value: Any, role: str, name: Hashable) -> float:
    """NaN for a missing value."""
    if value is None:
        return math.nan
    try:
        size = math.fabs(value)
    except TypeError:
        raise TypeError(
            f"{role} {name!r} must be a number, not {value!r}; encode or discard it first, as "
            "preprocessing.OneHotEncoder and compose.Discard do"
        ) from None
    except OverflowError:
        size = math.inf
    if size > _LARGEST:
        raise ValueError(f"{role} {name!r} must be finite and below 1e100; drop or rescale it")
    return float(value)
