"""A forecast of the covariance: steady correlations between volatilities that come and go."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from corrpotts._data.moments import centred
from corrpotts._data.table import Table
from corrpotts._maths.definite import unit_diagonal
from corrpotts._maths.spectra import leading_modes
from corrpotts._maths.volatility import expected_variance, plain_variance, running_mean
from corrpotts._types import Floats

# The share of nonlinear shrinkage. Returns of a steady scale are near enough to Gaussian for it to
# pay: it lowers the minimum-variance portfolio's volatility by about 1% on stock panels.
SHRINKAGE = 0.8


def memory_for(horizon: int) -> float:
    """The half-life of the correlations, which grows with the horizon."""
    return 200.0 + 5 * horizon


def steadied(values: Floats) -> Floats:
    """Each value over the volatility that was known before it, and within 8 of it."""
    x = np.where(np.isnan(values), np.nan, centred(values, None)[0])
    return np.clip(x / np.sqrt(plain_variance(x)[:-1]), -8, 8)


@dataclass(frozen=True)
class Forecast:
    table: Table  # steadied
    volatility: Floats  # expected for a row of the horizon
    horizon: int

    @classmethod
    def of(cls, table: Table, horizon: int) -> Self:
        x, unit = centred(table.values, None)
        variance = expected_variance(np.where(np.isnan(table.values), np.nan, x), horizon)
        with np.errstate(over="ignore"):
            volatility = unit * np.sqrt(variance)
        return cls(replace(table, values=steadied(table.values)), volatility, horizon)

    def matrices(self, correlation: Floats, risk_ratio: float) -> tuple[Floats, Floats]:
        """The correlations and the volatilities.

        `risk_ratio` is by how much the minimum-variance portfolio's volatility was understated.
        """
        correlation = self._with_recent_market(correlation)
        # The same covariance added to every pair leaves that portfolio's weights as they are.
        inverse = self.volatility.min() / self.volatility
        precision = inverse @ np.linalg.solve(correlation, inverse)
        correlation += (np.clip(risk_ratio, 1, 3) ** 2 - 1) / precision * np.outer(inverse, inverse)
        return unit_diagonal(correlation), self.volatility * np.sqrt(correlation.diagonal())

    def _with_recent_market(self, correlation: Floats) -> Floats:
        """The leading mode's variance and loadings, moved part of the way to their recent values.

        On stock panels, shares from 0.2 to 0.7 do about as well as these.
        """
        values, loading = self.table.values, leading_modes(correlation, 1)[:, 0]
        present = ~np.isnan(values)
        seen = present @ loading**2
        market = (np.nan_to_num(values) @ loading / np.where(seen > 0, seen, np.nan))[:, None]

        def recent(products: Floats, halflife: float) -> Floats:
            return np.nan_to_num(running_mean(products, halflife)[-1])

        usual = recent(market**2, memory_for(self.horizon)) + 1e-300
        variance = 1 + 0.4 * (recent(market**2, 20 + self.horizon) / usual - 1)
        surprises = np.nan_to_num((values - market * loading) * market)  # a gap says nothing
        slow = 40 + self.horizon
        moved = loading + 0.3 * recent(surprises, slow) / (recent(market**2, slow) + 1e-300)
        # As a change of basis, x + (moved × √variance − loading) × market, it stays definite.
        change, reading = moved * np.sqrt(variance) - loading, loading / (loading @ loading)
        shared = correlation @ reading
        half = np.outer(change, shared + change * (reading @ shared) / 2)
        return unit_diagonal(correlation + half + half.T)
