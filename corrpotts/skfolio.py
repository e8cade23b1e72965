"""A covariance estimator for skfolio."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from corrpotts._errors import InputError, entry_points, require

require("skfolio", "skfolio")

from skfolio.moments import BaseCovariance

from corrpotts._data.faults import MIN_ASSETS, MIN_ROWS
from corrpotts._data.frames import ALL_SERIES, asset_names
from corrpotts._data.table import validate
from corrpotts._data.weights import given_weights
from corrpotts._estimators import fit_estimator, validated
from corrpotts._fit.covariance.forecast import memory_for
from corrpotts._fit.covariance.scale import volatility_of
from corrpotts._fit.inputs.inputs import as_fitted
from corrpotts._plugins.contracts import Mapping, Model
from corrpotts._runtime.options import whole
from corrpotts._types import Floats, Seed

__all__ = ["PottsCovariance"]

WARM_UP = 40  # returns, as in EWCovariance; a volatility is then known to about 11%


@entry_points
class PottsCovariance(BaseCovariance):
    """Estimate the covariance of asset returns, cleaned of sampling noise, for skfolio's priors.

    An asset gets NaN if it is inactive on the last row, or has too few returns. skfolio's own
    estimators do the same, and its optimisers then leave the asset out.

    Parameters
    ----------
    model, mapping, factors, beta, blend, shrinkage, halflife, horizon, lags
        As in `corrpotts.fit`.
    min_observations : int, optional
        How many returns an asset needs, which is never fewer than 3. The default is 40, or half the
        rows if that is less.
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
        Threads; every core by default.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_assets, n_assets)
    location_ : ndarray of shape (n_assets,)
    result_ : xarray.Dataset
        Of the assets that have an estimate; None if they are fewer than two.

    Examples
    --------
    >>> import corrpotts as cp
    >>> from corrpotts.skfolio import PottsCovariance
    >>> X = 0.01 * cp.simulate([4, 4], 1.0, n_obs=400, rng=0)["returns"].values
    >>> PottsCovariance(random_state=0).fit(X).covariance_.shape
    (8, 8)
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {
        "active_mask": True,
        "sample_weight": True,
    }
    __metadata_request__partial_fit: ClassVar[dict[str, bool]] = __metadata_request__fit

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
        min_observations: int | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(nearest=False)  # the estimate is positive definite already
        self.model, self.mapping, self.factors, self.beta = model, mapping, factors, beta
        self.blend, self.shrinkage, self.halflife = blend, shrinkage, halflife
        self.horizon, self.lags, self.min_observations = horizon, lags, min_observations
        self.random_state, self.n_jobs = random_state, n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(
        self, X: Any, y: Any = None, *, sample_weight: Any = None, active_mask: Any = None
    ) -> Self:
        """Fit to observations × assets, in which NaN is missing.

        `sample_weight` gives each row a weight, by position. `active_mask`, of X's shape, is False
        where an asset is not listed. Only its returns since it was last unlisted count.
        """
        table = validated(self, X, ensure_min_features=1)
        self._returns, self._weights = table.iloc[:0], np.empty(0)
        return self._extend(table, sample_weight, active_mask)

    def partial_fit(
        self, X: Any, y: Any = None, *, sample_weight: Any = None, active_mask: Any = None
    ) -> Self:
        """Add rows, and give the estimate that `fit` would give for all the rows so far."""
        first = not hasattr(self, "_returns")
        table = validated(self, X, reset=first, ensure_min_samples=1, ensure_min_features=1)
        if first:
            self._returns, self._weights = table.iloc[:0], np.empty(0)
        return self._extend(table, sample_weight, active_mask)

    def _extend(self, table: pd.DataFrame, sample_weight: Any, active_mask: Any) -> Self:
        weights = _shaped("sample_weight", sample_weight, table.shape[:1]).astype(float)
        weights = np.concatenate([self._weights, weights])
        given_weights(weights, pd.RangeIndex(len(weights)))
        active = _shaped("active_mask", active_mask, table.shape).astype(bool)
        listed_since = np.logical_and.accumulate(active[::-1])[::-1]
        earlier = np.where(listed_since[0], self._returns, np.nan)
        rows = self._returns.index.append(table.index) if len(earlier) else table.index
        self._returns = pd.DataFrame(
            np.vstack([earlier, np.where(listed_since, table, np.nan)]),
            rows if rows.is_unique else None,
            self._returns.columns,
        )
        self._weights = weights
        self._estimate(self._returns.set_axis(asset_names(self._returns.columns), axis=1), weights)
        return self

    def _warm_up(self, rows: int) -> int:
        if self.min_observations is None:
            return max(min(WARM_UP, rows // 2), MIN_ROWS)
        return max(whole("min_observations", self.min_observations), MIN_ROWS)

    def _estimate(self, table: pd.DataFrame, weights: Floats) -> None:
        counted = table.loc[weights > 0]
        ready = counted.count() >= self._warm_up(len(counted.dropna(how="all")))
        constant = ready & (counted.max() == counted.min())
        self._sanity_check(np.diag(1.0 - constant))  # raises the error that skfolio's users catch
        mean = table.mul(weights, axis=0).sum() / table.notna().mul(weights, axis=0).sum()
        filled = table.loc[:, ready].notna().any(axis=1).to_numpy()
        usable, weights = table.loc[filled, ready], weights[filled]
        usable.attrs[ALL_SERIES] = True
        covariance = pd.DataFrame(np.nan, table.columns, table.columns)
        self.result_: Any = None
        if usable.shape[1] >= MIN_ASSETS:
            uneven = weights if np.ptp(weights) else None
            self.result_ = fit_estimator(self, usable, weights=uneven, on_invalid="drop")
            found = self.result_.potts.covariance()
            covariance.loc[found.index, found.columns] = found
        elif usable.shape[1]:  # as when a factor model has one factor
            covariance.loc[ready, ready] = self._variance(usable, weights)
        self._set_covariance(covariance.to_numpy(copy=True))
        self.location_ = np.where(np.isnan(self.covariance_.diagonal()), np.nan, mean)

    def _variance(self, column: pd.DataFrame, weights: Floats) -> float:
        """As `fit` would give it among other assets, without the margin of a forecast."""
        horizon = None if self.horizon is None else whole("horizon", self.horizon)
        halflife = memory_for(horizon) if horizon and self.halflife is None else self.halflife
        pair = column.iloc[:, [0, 0]].set_axis([0, 1], axis=1)  # a table has two columns or more
        table, lags = validate(pair, "drop", weights, halflife), whole("lags", self.lags, least=0)
        long_run = as_fitted(table, horizon, halflife, lags)[1]
        return (volatility_of(table, horizon, halflife, 1) * long_run)[0] ** 2


def _shaped(name: str, values: Any, shape: tuple[int, ...]) -> Any:
    """Ones if there are no values."""
    values = np.ones(shape) if values is None else np.asarray(values)
    if values.shape != shape:
        raise InputError(f"{name} has shape {values.shape}, and X calls for {shape}.")
    return values
