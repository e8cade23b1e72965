"""A covariance estimator for skfolio."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from corrpotts._errors import InputError, require

require("skfolio", "skfolio")

from skfolio.moments import BaseCovariance

from corrpotts._data.faults import MIN_ASSETS, MIN_ROWS
from corrpotts._data.frames import asset_names
from corrpotts._data.moments import standard_deviation
from corrpotts._data.weights import combine
from corrpotts._estimators import fit_estimator, validated
from corrpotts._maths.volatility import expected_variance
from corrpotts._plugins.contracts import Mapping, Model
from corrpotts._runtime.options import whole
from corrpotts._types import Seed

__all__ = ["PottsCovariance"]


class PottsCovariance(BaseCovariance):
    """The undressed covariance of asset returns, for skfolio's priors.

    As in skfolio's own estimators, an asset that is inactive on the last row, or has fewer than
    3 returns, gets NaN, which its optimisers take as not investable.

    Parameters
    ----------
    model, mapping, factors, beta, blend, shrinkage, halflife, horizon
        As in `corrpotts.fit`.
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

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"active_mask": True}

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
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(nearest=False)  # the estimate is positive definite already
        self.model, self.mapping, self.factors, self.beta = model, mapping, factors, beta
        self.blend, self.shrinkage, self.halflife = blend, shrinkage, halflife
        self.horizon = horizon
        self.random_state, self.n_jobs = random_state, n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Any, y: Any = None, *, active_mask: Any = None, **fit_params: Any) -> Self:
        """Fit to observations × assets, in which NaN is missing.

        `active_mask`, of X's shape, is False where an asset is not listed. Only its returns since
        it was last unlisted count.
        """
        table = _while_listed(validated(self, X, least=1), active_mask)
        table = table.set_axis(asset_names(table.columns), axis=1)
        usable = table.loc[:, table.count().to_numpy() >= MIN_ROWS].dropna(how="all")
        covariance = pd.DataFrame(np.nan, table.columns, table.columns)
        constant = (table.max() == table.min()) & (table.count() >= MIN_ROWS)
        self._sanity_check(np.diag(1.0 - constant))  # raises the error that skfolio's users catch
        self.result_: Any = None
        if usable.shape[1] >= MIN_ASSETS:
            self.result_ = fit_estimator(self, usable, on_invalid="drop")
            found = self.result_.potts.covariance()
            covariance.loc[found.index, found.columns] = found
        elif usable.shape[1]:  # as when a factor model has one factor
            values = usable.to_numpy()
            scale = standard_deviation(values, combine(None, self.halflife, len(values)))
            if self.horizon is not None:
                horizon = whole("horizon", self.horizon)
                scale = expected_variance(values - values.mean(), horizon) ** 0.5
            covariance.loc[usable.columns, usable.columns] = scale[0] ** 2
        self._set_covariance(covariance.to_numpy(copy=True))
        self.location_ = np.where(np.isnan(self.covariance_.diagonal()), np.nan, table.mean())
        return self


def _while_listed(table: pd.DataFrame, active_mask: Any) -> pd.DataFrame:
    if active_mask is None:
        return table
    active = np.asarray(active_mask, bool)
    if active.shape != table.shape:
        raise InputError(f"active_mask has shape {active.shape}, and X has {table.shape}.")
    return table.where(np.logical_and.accumulate(active[::-1])[::-1])
