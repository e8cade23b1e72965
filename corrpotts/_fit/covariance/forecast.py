"""A forecast of the covariance: steady correlations between volatilities that come and go."""

import numpy as np

from corrpotts._data.table import Table
from corrpotts._factor.steady import deviations
from corrpotts._fit.covariance.sample import spread_batches
from corrpotts._fit.inputs.steady import own_weights
from corrpotts._maths.definite import unit_diagonal
from corrpotts._maths.factor_model import FactorModel
from corrpotts._maths.spectra import leading_modes
from corrpotts._maths.volatility import expected_variance, running_mean
from corrpotts._types import Floats, Ints

# The share of nonlinear shrinkage. Returns of a steady scale are near enough to Gaussian for it to
# pay: it lowers the minimum-variance portfolio's volatility by about 1% on stock panels.
SHRINKAGE = 0.8
# How far the market's variance, and the loadings on it, move to their recent values. On stock
# panels, shares from 0.2 to 0.7 do about as well.
RECENT_VARIANCE, RECENT_LOADING = 0.4, 0.3
LARGEST_RATIO = 3  # of realised to predicted risk that is made up for


def memory_for(horizon: int) -> float:
    """The half-life of the correlations, which grows with the horizon."""
    return 200.0 + 5 * horizon


def volatility(table: Table, horizon: int, halflife: float | None) -> Floats:
    """What is expected for one row of the horizon."""
    weights, found = own_weights(table, halflife), np.empty(len(table.assets))
    for assets in spread_batches(len(found)):
        x, unit = deviations(table.values[:, assets], weights)
        with np.errstate(over="ignore"):
            found[assets] = unit * np.sqrt(expected_variance(x, horizon, weights))
    return found


def with_recent_market(
    matrix: Floats, table: Table, assets: Ints, horizon: int, halflife: float | None
) -> Floats:
    """The leading mode's variance and loadings, moved part of the way to their recent values."""
    values, loading = table.values[:, assets], leading_modes(matrix, 1)[:, 0]
    weights = own_weights(table, halflife)
    seen = ~np.isnan(values) @ loading**2
    market = (np.nan_to_num(values) @ loading / np.where(seen > 0, seen, np.nan))[:, None]

    def recent(products: Floats, memory: float) -> Floats:
        return np.nan_to_num(running_mean(products, memory, weights)[-1]) + 1e-300

    surge = recent(market**2, 20 + horizon) / recent(market**2, memory_for(horizon))
    surprises = np.nan_to_num((values - market * loading) * market)  # a gap says nothing
    drift = recent(surprises, 40 + horizon) / recent(market**2, 40 + horizon)
    moved = (loading + RECENT_LOADING * drift) * np.sqrt(1 + RECENT_VARIANCE * (surge - 1))
    # As a change of basis, x + (moved − loading) × market, it stays definite.
    change, reading = moved - loading, loading / (loading @ loading)
    shared = matrix @ reading
    half = np.outer(change, shared + change * (reading @ shared) / 2)
    return unit_diagonal(matrix + half + half.T)


def with_margin(model: FactorModel, direction: Floats, ratio: float) -> tuple[FactorModel, Floats]:
    """With a factor for the risk that an optimiser does not see; and the volatilities' growth.

    It raises the least volatility of a portfolio with a unit exposure to `direction` by `ratio`,
    and leaves that portfolio's weights as they are.
    """
    if ratio <= 1:
        return model, np.ones(len(model))
    least = 1 / (direction @ model.solve(direction[:, None])[:, 0])
    exposures = direction * np.sqrt((min(ratio, LARGEST_RATIO) ** 2 - 1) * least)
    return model.with_factors(("margin",), exposures[:, None], np.eye(1))
