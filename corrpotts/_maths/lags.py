"""Series that lead or lag each other, as markets do that close at different hours.

A sum of neighbouring rows holds both a move and its echo. So the covariance of such sums is the
long-run covariance, as Newey and West estimate it, and they are still rows that can be fitted.
"""

import numpy as np
from scipy.ndimage import convolve1d

from corrpotts._types import Floats

# Rows in a sum, besides the first, for each row of lag. A sum then counts 87% of a covariance at
# a lag of one row, as a plain sum of 7 or 8 rows does, and is worth 0.3 observations.
ROWS_PER_LAG = 4


def taper(lags: int) -> Floats:
    """The weights of a sum's rows, with squares that add up to 1.

    Of all weights on so many rows, a sine keeps the most of a covariance at a lag of one.
    """
    weights = np.sin(np.linspace(0, np.pi, ROWS_PER_LAG * lags + 3)[1:-1])
    return weights / np.linalg.norm(weights)


def overlap(lags: int) -> float:
    """How many overlapping sums are worth one independent row, by Bartlett's formula."""
    return float((np.convolve(taper(lags), taper(lags)) ** 2).sum())


def moving_sums(x: Floats, lags: int) -> Floats:
    """Of centred columns. A gap stays one, and a sum beside it is scaled up for what it lacks."""
    present, weights = ~np.isnan(x), taper(lags)
    sums = convolve1d(np.where(present, x, 0), weights, axis=0, mode="constant")
    seen = convolve1d(present.astype(float), weights**2, axis=0, mode="constant")
    return sums / np.sqrt(np.where(present, seen, np.nan))
