"""Signs that a grouping lacks a common factor.

Cluster factors may be correlated, so a common factor is needed only for what they cannot express:
a movement that lone assets share, or exposures that differ within the clusters.
"""

import numpy as np

from corrpotts._factor.grouping import Grouping
from corrpotts._factor.rows import Rows
from corrpotts._kernels.membership import moments

# A cluster whose factor explains this much of the outsiders, for what it explains of its members,
# is a common factor. Planted markets and those of stocks reach 0.7 to 1, and true clusters 0.45.
BROAD = 0.5
MOST = 0.75  # of the observations. A cluster that holds more is a common factor too.
GAP = 2.0  # between two eigenvalues, that marks the ones above it as a set


def broadest(grouping: Grouping) -> int | None:
    """The cluster that is a common factor by another name, if there is one."""
    if not grouping.count:
        return None
    rows, members, state = grouping.rows, grouping.members, grouping.state
    # Squared z-scores, less the 1 that chance gives.
    own = rows.n_obs * np.square(state.slope) * state.variance - 1
    inside = np.bincount(grouping.labels[members], own[members])
    products, squares = moments(state, 0, len(rows))
    excess = (rows.rate[:, None] * products) ** 2 / np.maximum(squares, 1e-12) - 1
    everyone = (excess * (grouping.labels[:, None] != np.arange(grouping.count))).sum(axis=0)
    observed, total = np.bincount(grouping.labels[members], rows.n_obs[members]), rows.n_obs.sum()
    if observed.max() > MOST * total:
        return int(observed.argmax())
    breadth = everyone / (total - observed) / np.maximum(inside / observed, 1e-9)
    return int(breadth.argmax()) if breadth.max() >= BROAD else None


def misfit(grouping: Grouping) -> float:
    """The squared correlations that the structure leaves, over what noise would leave."""
    rows, loading = grouping.rows, grouping.loading.astype(np.float32)
    left, n_obs = rows.correlation()
    np.fill_diagonal(n_obs, 0)
    own = 1 - loading**2
    noise = np.outer(own, own)
    if grouping.count:  # less the best correlations between the clusters' factors
        sums, squares = grouping.sums(loading), grouping.sums(loading**2)
        between = sums @ (sums @ (left * n_obs)).T / (squares @ (squares @ n_obs).T + 1e-12)
        left -= sums.T @ (sums.T @ between).T
        # One asset's noise also meets the part of the other's factor that is not its own factor's.
        apart = (squares.T @ np.maximum(1 - between**2, 0))[:, grouping.labels]
        apart[:, grouping.lone] = loading[:, None] ** 2
        apart *= own
        noise += apart + apart.T
    noise *= n_obs > 0
    return float((n_obs * left**2).sum() / max(noise.sum(), 1e-12))


def before_last_gap(rows: Rows, most: int) -> int:
    """How many of the leading eigenvalues, up to `most`, stand clear of the rest."""
    values = rows.components(most + 1, np.ones(len(rows)))[0]
    return int(np.flatnonzero(values[:-1] > GAP * values[1:]).max(initial=-1)) + 1
