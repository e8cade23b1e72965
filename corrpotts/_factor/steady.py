"""Series over their running volatility, which is what a forecast finds its clusters in."""

import numpy as np

from corrpotts._data.moments import centred
from corrpotts._maths.volatility import plain_variance
from corrpotts._types import Floats

WILDEST = 8  # running volatilities


def deviations(values: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    x, unit = centred(np.asarray(values, float), weights)
    x[np.isnan(values)] = np.nan
    return x, unit


def steadied(values: Floats, weights: Floats | None = None) -> Floats:
    """Each value over the volatility that was known before it."""
    x = deviations(values, weights)[0]
    return np.clip(x / np.sqrt(plain_variance(x, weights=weights)[:-1]), -WILDEST, WILDEST)
