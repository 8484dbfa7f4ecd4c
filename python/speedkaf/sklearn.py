"""Estimators for scikit-learn, whose defaults work on raw, unscaled data."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._console import fit_progress
from speedkaf._models.eigenmap import Eigenmap
from speedkaf._models.kernels import Gaussian, Kernel, Linear
from speedkaf._tabular.columns import Columns, column_widths
from speedkaf._tabular.regression import Regression, Regressor, Settings

try:
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        MultiOutputMixin,
        RegressorMixin,
        TransformerMixin,
    )
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "speedkaf.sklearn needs scikit-learn 1.6 or later: pip install '.[sklearn]'"
    ) from error

__all__ = ["SpeedFeatures", "SpeedRegressor"]

_USUAL_CENTERS = 400
_Batch: TypeAlias = tuple[Floats, Floats, Floats]  # rows, targets and weights


class SpeedRegressor(Regressor, MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Kernel regression that can keep learning, in time linear in the rows.

    It standardises the columns, and runs a `Tracker` on the leading eigenfunctions of a Gaussian or
    Matérn kernel, beside linear terms and a constant. On up to 400 rows, the centres are rows, and
    marginal likelihood chooses the settings that are left at None. On more, it learns the centres,
    the widths and perhaps a projection of the columns, and judges them on held-out rows.

    Args:
        sigma: a Gaussian's width in standard deviations: a number, or one per column.
        noise: the ratio of the noise's variance to the signal's, which acts as the ridge.
        forgetting: below 1, earlier rows count for less. None chooses it from the order of rows.
        n_components: the most features; by default as few as are as good as all, or one per centre
            if `max_centers` is given.
        max_centers: the most centres; by default as many as pay, up to 400.

    Attributes:
        settings_: the `kernel`'s name; its `sigma` along each column, and whether it sees them
            `projected`; the `linear` part's share of it; the `noise` and `forgetting` in use; and
            the numbers of `centers` and `features`.
        n_samples_seen_: the number of rows learned.

    >>> from speedkaf.sklearn import SpeedRegressor
    >>> X = np.linspace(1000, 2000, 100).reshape(-1, 1)
    >>> model = SpeedRegressor().fit(X, 50 + np.sin(X[:, 0] / 100))
    >>> model.predict([[1100.0]]).round(2)
    array([49.])
    """

    _flat: bool

    def __init__(
        self,
        sigma: ArrayLike | None = None,
        noise: float | None = None,
        *,
        forgetting: float | None = 1.0,
        n_components: int | None = None,
        max_centers: int | None = None,
    ) -> None:
        self.sigma = sigma
        self.noise = noise
        self.forgetting = forgetting
        self.n_components = n_components
        self.max_centers = max_centers

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> SpeedRegressor:
        """Start afresh: tune to these rows, and learn them. y may have several columns.

        A row of weight 2 counts as that row given twice, and one of weight 0 not at all.
        """
        with _all_or_nothing(self):
            batch = self._start(X, y, sample_weight)
            with fit_progress(True) as report:
                self._model.core.fit(*batch, report)
        return self._describe()

    def partial_fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> SpeedRegressor:
        """Learn more rows, or the first ones. How a stream is cut into calls does not matter.

        After `set_params`, it first trains anew on the rows that it has kept.
        """
        with _all_or_nothing(self):
            if hasattr(self, "settings_"):
                batch, _ = self._checked(X, y, sample_weight, reset=False)
            else:
                batch = self._start(X, y, sample_weight)
            if batch[1].shape[1] != self._model.core.outputs():
                raise ValueError(
                    f"y has {batch[1].shape[1]} columns, but the model has learned "
                    f"{self._model.core.outputs()}; call fit to start afresh"
                )
            self._model = self._model.with_settings(self._settings())
            self._model.core.learn(*batch)
        return self._describe()

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predictions shaped like y; with `return_std`, also each error's standard deviation.

        That follows the noise from row to row. After `fit`, its level comes from stretches of rows
        that were held out, so keep the rows of a recording in their order.
        """
        check_is_fitted(self, "settings_")
        rows = _checked_rows(self, X, reset=False)
        means, deviations = self._model.predict(rows, _arrays.flag("return_std", return_std))
        shape = (len(rows),) if self._flat else means.shape
        if deviations is None:
            return means.reshape(shape)
        return means.reshape(shape), deviations.reshape(shape)

    def _settings(self) -> Settings:
        return Settings(
            self.sigma,
            self.noise,
            self.forgetting,
            self.n_components,
            self.max_centers,
            _USUAL_CENTERS,
        )

    def _start(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None) -> _Batch:
        settings = self._settings()
        (rows, targets, weights), self._flat = self._checked(X, y, sample_weight, reset=True)
        if not len(rows):
            raise ValueError("every sample_weight is zero; give at least one row a positive weight")
        self._model = Regression.blank(settings, rows.shape[1], targets.shape[1])
        return rows, targets, weights

    def _checked(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None, *, reset: bool
    ) -> tuple[_Batch, bool]:
        """The rows whose weight is not 0, and whether y is flat."""
        X, y = validate_data(self, X, y, reset=reset, multi_output=True, y_numeric=True)
        rows, (targets, flat) = _arrays.table("X", X), _arrays.columns("y", y)
        _core.require_samples("X", rows, 0, False)
        _core.require_samples("y", targets, 0, False)
        weights = np.ascontiguousarray(_arrays.weights("sample_weight", sample_weight, len(rows)))
        if len(weights) != len(rows):
            raise ValueError(
                f"X has {len(rows)} rows but sample_weight has {len(weights)}; give one per row"
            )
        _core.require_samples("sample_weight", weights[:, None], 1, False)
        if weights.min() < 0:
            raise ValueError(
                f"sample_weight must be zero or positive, not {weights.min():g} "
                f"in row {weights.argmin()}"
            )
        counted = slice(None) if weights.all() else weights > 0
        return (rows[counted], targets[counted], weights[counted]), flat

    def _describe(self) -> SpeedRegressor:
        self.settings_ = self._model.core.chosen()
        self.n_samples_seen_ = self._model.core.seen()
        return self


class SpeedFeatures(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """The leading eigenfunctions of a Gaussian plus a linear kernel, on standardised columns.

    A linear model on these features is a kernel machine. They come strongest first, and there are
    fewer than `n_components` if the kernel's numerical rank on X is lower.

    Args:
        n_components: the most features.
        sigma: the Gaussian's width in standard deviations: a number, or one per column. By default
            √d, for d columns that vary.
        linear: the weight of the linear kernel xᵀy/d beside the Gaussian; 0 leaves it out.
        max_centers: the most centres; by default 400, or twice `n_components` if that is more.
            With `supervised`, it is `n_components` by default.
        supervised: `fit` also learns where the centres lie and how wide the Gaussian is in each
            column, from y. That must hold numbers, so encode classes as a column each.

    Attributes:
        eigenmap_: the fitted `Eigenmap`, which takes standardised rows.

    >>> from speedkaf.sklearn import SpeedFeatures
    >>> features = SpeedFeatures(2).fit([[0, 100], [1, 300], [2, 200]])
    >>> features.get_feature_names_out().tolist()
    ['speedfeatures0', 'speedfeatures1']
    """

    supervised = False  # for a pickle from before it was an argument

    def __init__(
        self,
        n_components: int = 100,
        *,
        sigma: ArrayLike | None = None,
        linear: float = 1.0,
        max_centers: int | None = None,
        supervised: bool = False,
    ) -> None:
        self.n_components = n_components
        self.sigma = sigma
        self.linear = linear
        self.max_centers = max_centers
        self.supervised = supervised

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = self.supervised is True
        return tags

    def fit(self, X: ArrayLike, y: Any = None) -> SpeedFeatures:
        """Find the features of X. y is ignored unless they are `supervised`."""
        with _all_or_nothing(self):
            count, targets = _arrays.whole("n_components", self.n_components, 1), None
            usual = max(_USUAL_CENTERS, 2 * count)
            if _arrays.flag("supervised", self.supervised):
                checked, y = validate_data(self, X, y, multi_output=True, y_numeric=True)
                rows, targets, usual = _bounded(checked), _arrays.columns("y", y)[0], count
                targets = targets - targets.mean(axis=0)  # the next model has an intercept
            else:
                rows = _checked_rows(self, X, reset=True)
            self._columns = Columns(rows)
            centers = usual if self.max_centers is None else self.max_centers
            features = Eigenmap(self._kernel(), count, max_centers=centers)
            self.eigenmap_ = features.fit(self._columns.standardised(rows), targets)
            self._n_features_out = features._fitted().size()
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """The (rows, features) table of X."""
        check_is_fitted(self, "eigenmap_")
        rows = _checked_rows(self, X, reset=False)
        return self.eigenmap_.transform(self._columns.standardised(rows))

    def _kernel(self) -> Kernel:
        if not 0 <= _arrays.real("linear", self.linear) < np.inf:
            raise ValueError(f"linear must be zero or positive, not {self.linear}")
        varying = max(1, int(np.count_nonzero(self._columns.gain)))
        sigma = np.sqrt(varying) if self.sigma is None else self.sigma
        gaussian = Gaussian(column_widths(sigma, len(self._columns)))
        return gaussian + self.linear / varying * Linear() if self.linear else gaussian


def _checked_rows(estimator: BaseEstimator, X: ArrayLike, *, reset: bool) -> Floats:
    return _bounded(validate_data(estimator, X, reset=reset))


def _bounded(X: ArrayLike) -> Floats:
    rows = _arrays.table("X", X)
    _core.require_samples("X", rows, 0, False)
    return rows


@contextmanager
def _all_or_nothing(estimator: BaseEstimator) -> Iterator[None]:
    """`validate_data` records the new columns before anything has been learned from them."""
    before = dict(vars(estimator))
    try:
        yield
    except BaseException:
        vars(estimator).clear()
        vars(estimator).update(before)
        raise
