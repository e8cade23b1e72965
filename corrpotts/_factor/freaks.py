"""Clusters that rest on a few rows, as when a vendor has missed many splits on one day.

Clipping keeps such a row from making a pair. But among a hundred series that share the error, what
is left of it still adds up to a cluster.
"""

import numpy as np

from corrpotts._data.extremes import FEW
from corrpotts._factor.grouping import Grouping
from corrpotts._factor.rows import Rows

# Of a factor's squares, that a few rows may hold beyond the limit at which a series is clipped.
# On a ragged panel of 1,566 stocks, real clusters reached 0.06, and one of shared errors 0.70.
MOST_EXCESS = 0.5


def without_freaks(rows: Rows, found: Grouping) -> Rows | None:
    """If some cluster rests on a few rows: a copy in which those count for next to nothing."""
    if not found.count or len(rows.weights) <= FEW:
        return None
    share = found.factors**2 / found.clusters["power"][:, None]
    worst = np.argpartition(share, -FEW, axis=1)[:, -FEW:]
    excess = np.take_along_axis(share, worst, axis=1) - found.clusters["n_obs"][:, None] ** -0.5
    freaks = (excess > 0) & (np.maximum(excess, 0).sum(axis=1, keepdims=True) > MOST_EXCESS)
    if not freaks.any():
        return None
    values = np.array(rows.values)
    values[:, worst[freaks]] *= 1e-3  # and not 0, which would be a gap
    return Rows.of(values, rows.weights, rows.n_obs)
