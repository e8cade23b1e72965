"""Estimators for scikit-learn. Each keeps the whole Dataset of `corrpotts.fit` as `result_`."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from corrpotts._errors import InputError, entry_points, require, warn

require("sklearn", "sklearn")

from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_is_fitted, validate_data

from corrpotts._correlation.from_matrix import from_matrix
from corrpotts._data.faults import MIN_ROWS
from corrpotts._data.frames import asset_names
from corrpotts._estimators import fit_estimator, validated
from corrpotts._maths.gaps import observed_terms
from corrpotts._plugins.contracts import Mapping, Model
from corrpotts._result.stored import signs_of
from corrpotts._runtime.options import one_of
from corrpotts._types import Floats, Seed

__all__ = ["PottsAgglomeration", "PottsClustering", "PottsCovariance"]


class _AllowsGaps(BaseEstimator):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


@entry_points
class PottsCovariance(_AllowsGaps, EmpiricalCovariance):
    """Estimate the covariance of the columns, cleaned of sampling noise.

    Parameters
    ----------
    model, mapping, factors, beta, blend, shrinkage, halflife, horizon, lags
        As in `corrpotts.fit`.
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
        Threads; every core by default.

    Attributes
    ----------
    covariance_, precision_ : ndarray of shape (n_features, n_features)
    location_ : ndarray of shape (n_features,)
    result_ : xarray.Dataset

    Examples
    --------
    >>> import corrpotts as cp
    >>> from corrpotts.sklearn import PottsCovariance
    >>> X = cp.simulate([4, 4], 1.0, n_obs=400, rng=0)["returns"].values
    >>> round(PottsCovariance(random_state=0).fit(X[:200]).score(X[200:]))
    -10
    """

    store_precision, assume_centered = True, False  # read by the base class's methods

    def __init__(
        self,
        *,
        model: str | Model = "auto",
        mapping: str | Mapping = "pearson",
        factors: int | None = None,
        beta: float | None = None,
        blend: float | None = None,
        shrinkage: float | None = None,
        halflife: float | None = None,
        horizon: int | None = None,
        lags: int = 0,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        self.model, self.mapping, self.factors, self.beta = model, mapping, factors, beta
        self.blend, self.shrinkage, self.halflife = blend, shrinkage, halflife
        self.horizon, self.lags = horizon, lags
        self.random_state, self.n_jobs = random_state, n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to observations × features, in which NaN is missing."""
        table = validated(self, X)
        self.result_ = fit_estimator(self, table)
        self.location_ = table.mean().to_numpy()
        self.covariance_ = self.result_.potts.covariance().to_numpy(copy=True)
        self.precision_ = self.result_.potts.precision().to_numpy(copy=True)
        return self

    def _terms(self, X: Any) -> tuple[Floats, Floats]:
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, dtype=float, ensure_all_finite="allow-nan")
        return observed_terms(X - self.location_, self.precision_)

    def score(self, X_test: Any, y: Any = None) -> float:
        """The mean Gaussian log-likelihood of a row, over the values that it has."""
        densities = self._terms(X_test)[1]
        if np.isnan(densities).all():
            raise InputError("X_test has no values to score.")
        return float(np.nanmean(densities))

    def mahalanobis(self, X: Any) -> Floats:
        """Each row's squared distance over the values that it has; NaN if it has none."""
        return self._terms(X)[0]


@entry_points
class PottsAgglomeration(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _AllowsGaps):
    """Clusters the columns, and pools each cluster into one feature.

    Parameters
    ----------
    n_clusters : int, optional
        The number of clusters. By default the data decides, and a column that is in no cluster
        remains a feature of its own.
    pooling_func : callable
        Combines a cluster's columns into one, and is called with ``axis=1``. Columns that move
        against their cluster have their sign changed first.
    model, mapping, factors, beta, lags, random_state, n_jobs
        As in `PottsCovariance`.

    Attributes
    ----------
    labels_ : ndarray of shape (n_features,)
    signs_ : ndarray of shape (n_features,)
        -1 for a column that moves against its cluster, and otherwise 1.
    n_clusters_ : int
    result_ : xarray.Dataset

    Examples
    --------
    >>> import corrpotts as cp
    >>> from corrpotts.sklearn import PottsAgglomeration
    >>> X = cp.simulate([4, 4], 1.0, n_obs=400, rng=0)["returns"].values
    >>> PottsAgglomeration(random_state=0).fit_transform(X).shape
    (400, 2)
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        pooling_func: Callable[..., Any] = np.nanmean,
        model: str | Model = "auto",
        mapping: str | Mapping = "pearson",
        factors: int | None = None,
        beta: float | None = None,
        lags: int = 0,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_clusters, self.pooling_func = n_clusters, pooling_func
        self.model, self.mapping, self.factors, self.beta = model, mapping, factors, beta
        self.lags, self.random_state, self.n_jobs = lags, random_state, n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to observations × features, in which NaN is missing."""
        self.result_ = fit_estimator(self, validated(self, X))
        self.labels_ = self.result_["cluster"].to_numpy()
        self.signs_ = signs_of(self.result_)
        self.n_clusters_ = self._n_features_out = int(self.labels_.max()) + 1
        return self

    def transform(self, X: Any) -> Floats:
        """One column for each cluster."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, dtype=float, ensure_all_finite="allow-nan")
        X = X * self.signs_
        return np.column_stack(
            [self.pooling_func(X[:, self.labels_ == k], axis=1) for k in range(self.n_clusters_)]
        )

    def inverse_transform(self, X: Any) -> Floats:
        """Give each original column its cluster's values, times its sign."""
        check_is_fitted(self)
        return np.asarray(X)[..., self.labels_] * self.signs_


@entry_points
class PottsClustering(ClusterMixin, _AllowsGaps):
    """Cluster the rows by their correlation across the columns.

    A row that is constant or has fewer than 3 values has no usable correlation. It gets a label of
    its own, with a warning. For that reason this estimator fails one of scikit-learn's checks,
    `check_clustering`, whose points have only two coordinates.

    Parameters
    ----------
    n_clusters : int, optional
        The number of clusters. By default the data decides, and a row that is in no cluster gets a
        label of its own.
    metric : {"correlation", "precomputed"}
        With "precomputed", X is a correlation or covariance matrix.
    n_obs : float, optional
        The observations behind a precomputed matrix.
    model, mapping, factors, beta, lags, random_state, n_jobs
        As in `PottsCovariance`.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
    result_ : xarray.Dataset
        Of the usable rows; None if X has only two columns.

    Examples
    --------
    >>> import corrpotts as cp
    >>> from corrpotts.sklearn import PottsClustering
    >>> X = cp.simulate([3, 2], 1.0, n_obs=400, rng=0)["returns"].values.T
    >>> PottsClustering(random_state=0).fit_predict(X).tolist()
    [0, 0, 0, 1, 1]
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        metric: str = "correlation",
        n_obs: float | None = None,
        model: str | Model = "auto",
        mapping: str | Mapping = "pearson",
        factors: int | None = None,
        beta: float | None = None,
        lags: int = 0,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_clusters, self.metric, self.n_obs = n_clusters, metric, n_obs
        self.model, self.mapping, self.factors, self.beta = model, mapping, factors, beta
        self.lags, self.random_state, self.n_jobs = lags, random_state, n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.metric == "precomputed"
        return tags

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to samples × features, or to a precomputed matrix."""
        if one_of("metric", self.metric, ["correlation", "precomputed"]) == "correlation":
            return self._fit_rows(validated(self, X, transposed=True))
        if (n_obs := self.n_obs or getattr(X, "attrs", {}).get("n_obs")) is None:
            raise InputError("A precomputed matrix needs n_obs, the observations behind it.")
        validate_data(self, X, ensure_all_finite="allow-nan")
        matrix = from_matrix(getattr(X, "T", X), n_obs=n_obs)  # labels follow the rows
        self.result_: Any = fit_estimator(self, matrix)
        self.labels_ = self.result_["cluster"].to_numpy()
        return self

    def _fit_rows(self, table: Any) -> Self:
        names = asset_names(table.columns)
        labels, self.result_ = len(names) + np.arange(len(names)), None
        if len(table) < MIN_ROWS:
            warn("Across two columns every correlation is 1 or -1, so no row is clustered.")
        else:
            self.result_ = fit_estimator(self, table, on_invalid="drop")
            usable = names.get_indexer(self.result_.get_index("asset"))
            labels[usable] = self.result_["cluster"].to_numpy()
        self.labels_ = np.unique(labels, return_inverse=True)[1]
        return self
