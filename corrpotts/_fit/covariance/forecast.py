"""A forecast of the covariance: steady correlations between volatilities that come and go."""

import numpy as np

from corrpotts._data.table import Table
from corrpotts._factor.steady import deviations
from corrpotts._fit.covariance.sample import spread_batches
from corrpotts._fit.inputs.inputs import Inputs
from corrpotts._fit.inputs.steady import own_weights
from corrpotts._maths.definite import unit_diagonal
from corrpotts._maths.factor_model import FactorModel
from corrpotts._maths.spectra import leading_modes
from corrpotts._maths.volatility import expected_variance, running_mean
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints

# How far the market's variance, and the loadings on it, move to their recent values. On stock
# panels, shares from 0.2 to 0.7 do about as well.
RECENT_VARIANCE, RECENT_LOADING = 0.4, 0.3
OTHER_UNIT = 30  # times the median volatility, or its inverse; percentages are 100 times fractions
LARGEST_RATIO = 3  # of realised to predicted risk that is made up for


def memory_for(horizon: int) -> float:
    """The half-life of the correlations, which grows with the horizon."""
    return 200.0 + 5 * horizon


def volatility(table: Table, horizon: int, halflife: float | None, workers: int) -> Floats:
    """What is expected for one row of the horizon."""
    weights, found = own_weights(table, halflife), np.empty(len(table.assets))

    def fill(assets: Ints) -> None:
        x, unit = deviations(table.values[:, assets], weights)
        with np.errstate(over="ignore"):
            found[assets] = unit * np.sqrt(expected_variance(x, horizon, weights))

    thread_map(fill, spread_batches(len(found)), workers)
    return found


def with_recent_market(matrix: Floats, inputs: Inputs, assets: Ints) -> Floats:
    """The leading mode's variance and loadings, moved part of the way to their recent values."""
    table, horizon = inputs.fitted, inputs.options.horizon
    assert table is not None
    assert horizon is not None
    values, loading = table.values[:, assets], leading_modes(matrix, 1)[:, 0]
    weights = own_weights(table, inputs.options.halflife)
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


def equal_amounts(scale: Floats) -> Floats:
    """The same amount of each asset's unit, in its standard deviations.

    A series that must be in another unit than the rest is taken as if it had the typical
    volatility, so that its unit does not matter.
    """
    amounts = np.median(scale) / scale
    return np.where(np.abs(np.log(amounts)) < np.log(OTHER_UNIT), amounts, 1)


def with_margin(model: FactorModel, scale: Floats, ratio: float) -> tuple[FactorModel, Floats]:
    """With a factor for the risk that an optimiser does not see; and the volatilities with it.

    It adds one covariance to all pairs. That raises the volatility of the minimum-variance
    portfolio by `ratio`, and leaves its weights as they are.
    """
    if ratio <= 1:
        return model, scale
    direction = equal_amounts(scale)
    least = 1 / (direction @ model.solve(direction[:, None])[:, 0])
    exposures = direction * np.sqrt((min(ratio, LARGEST_RATIO) ** 2 - 1) * least)
    model, growth = model.with_factors(("margin",), exposures[:, None], np.eye(1))
    return model, scale * growth
