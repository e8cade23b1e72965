"""Clusters under common factors."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from corrpotts._errors import InputError
from corrpotts._maths.spectra import leading_modes
from corrpotts._models.gaussian import Gaussian
from corrpotts._plugins.contracts import Model, keeps_energy
from corrpotts._runtime.options import whole
from corrpotts._types import Floats

LEAST_RESIDUAL = 1e-8  # of an asset's variance


class Market(Gaussian):
    """The paper's model, applied to what remains once the market is taken out.

    The market is the leading principal components of the correlation matrix.

    Parameters
    ----------
    factors : int
        How many components to take out. The cleaned matrix gets them back.

    Examples
    --------
    >>> import corrpotts as cp
    >>> data = cp.simulate([8] * 6, 0.5, n_obs=500, market=0.6, rng=0)["returns"]
    >>> cp.ground_state(data, model=cp.Market(factors=1), rng=0)["cluster"].max().item()
    5
    """

    name = "market"

    def __init__(self, factors: int = 1) -> None:
        self.factors = whole("factors", factors)

    def couplings(self, correlation: Floats, n_obs: float) -> Floats:
        return residual_correlation(correlation, self._loadings(correlation))

    def restore(self, undressed: Floats, correlation: Floats, n_obs: float) -> Floats:
        return with_factors(undressed, self._loadings(correlation))

    def _loadings(self, correlation: Floats) -> Floats:
        return leading_modes(correlation, min(self.factors, len(correlation) - 1))

    @property
    def _built_in(self) -> bool:
        """Under another name it is a model of its own, to which `fit` may lend a market."""
        return self.name == Market.name and keeps_energy(self, Market)

    def _potts_factors(self, asked: int | None) -> tuple[int | None, int]:
        if not self._built_in:
            return asked, 0
        if asked == 0:
            raise InputError(f"The model {self.name!r} cannot have factors=0.")
        return asked or self.factors, 1

    def _potts_under(self, factors: int) -> Model | None:
        return with_count(self, Market, factors) if self._built_in else None


class AnyMarket(Market):
    """What the name "market" means to `fit`: as many modes as there are common factors."""

    def _potts_factors(self, asked: int | None) -> tuple[int | None, int]:
        return (None, 1) if asked is None else super()._potts_factors(asked)

    def _potts_under(self, factors: int) -> Model:
        return Market(factors)


class GivenFactors(Gaussian):
    """The market model of one matrix whose loadings are known, with some assets turned round."""

    def __init__(self, loadings: Floats, signs: Floats) -> None:
        self.loadings, self.signs = loadings, signs

    def couplings(self, correlation: Floats, n_obs: float) -> Floats:
        return residual_correlation(correlation, self.loadings) * np.outer(self.signs, self.signs)

    def restore(self, undressed: Floats, correlation: Floats, n_obs: float) -> Floats:
        return with_factors(undressed * np.outer(self.signs, self.signs), self.loadings)


def with_count(model: Any, base: Callable[[int], Model], factors: int) -> Model:
    """A copy with this many `factors`. A built-in is made anew, so that a result records them."""
    if type(model) is base:
        return base(factors)
    model = copy.copy(model)
    model.factors = factors
    return model


def _residual_scale(loadings: Floats) -> Floats:
    return np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1), LEAST_RESIDUAL))


def residual_correlation(correlation: Floats, loadings: Floats) -> Floats:
    scale = _residual_scale(loadings)
    residual = correlation - loadings @ loadings.T
    residual /= np.outer(scale, scale)
    np.fill_diagonal(residual, 1)
    return np.clip(residual, -1, 1, out=residual)


def with_factors(residual: Floats, loadings: Floats) -> Floats:
    scale = _residual_scale(loadings)
    matrix = residual * np.outer(scale, scale)
    matrix += loadings @ loadings.T
    return matrix
