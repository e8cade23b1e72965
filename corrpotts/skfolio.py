"""A covariance estimator for skfolio."""

from typing import Any, Self

from corrpotts._errors import require

require("skfolio", "skfolio")

from skfolio.moments import BaseCovariance

from corrpotts._estimators import fit_estimator, validated
from corrpotts._plugins.contracts import Mapping, Model
from corrpotts._types import Seed

__all__ = ["PottsCovariance"]


class PottsCovariance(BaseCovariance):
    """The undressed covariance of asset returns, for skfolio's priors.

    Parameters
    ----------
    model, mapping, factors, beta, blend, shrinkage, halflife
        As in `corrpotts.fit`.
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
        Threads; every core by default.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_assets, n_assets)
    location_ : ndarray of shape (n_assets,)
    result_ : xarray.Dataset

    Examples
    --------
    >>> import corrpotts as cp
    >>> from corrpotts.skfolio import PottsCovariance
    >>> X = 0.01 * cp.simulate([4, 4], 1.0, n_obs=400, rng=0)["returns"].values
    >>> PottsCovariance(random_state=0).fit(X).covariance_.shape
    (8, 8)
    """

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
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(nearest=False)  # the estimate is positive definite already
        self.model, self.mapping, self.factors, self.beta = model, mapping, factors, beta
        self.blend, self.shrinkage, self.halflife = blend, shrinkage, halflife
        self.random_state, self.n_jobs = random_state, n_jobs

    def fit(self, X: Any, y: Any = None, **fit_params: Any) -> Self:
        """Fit to observations × assets, in which NaN is missing."""
        table = validated(self, X)
        self.result_, self.location_ = fit_estimator(self, table), table.mean().to_numpy()
        self._set_covariance(self.result_["covariance"].to_numpy().copy())
        return self
