"""Signs that a grouping lacks a common factor.

Cluster factors may be correlated, so a common factor is needed only for what they cannot express:
a movement that lone assets share, or exposures that differ within the clusters.
"""

import numpy as np

from corrpotts._factor.grouping import Grouping
from corrpotts._factor.rows import Rows
from corrpotts._kernels.membership import moments
from corrpotts._types import Bools, Floats

# The breadth of a cluster is what its factor explains of the outsiders, over what it explains of
# the members. From the first of these on, it shows a common factor: markets of stocks reach 0.44 or
# more, and the clusters of other real tables 0.39. From the second on, it is only that factor.
BROAD, MERELY_COMMON = 0.43, 0.7
MOST = 0.75  # of the observations. A cluster that holds more is a common factor too.
POOR_FIT = 1.2  # of `misfit`, which is about 1 for the true model
FAIR_FIT = 1.5  # beyond it, lone assets follow every cluster a little, and `_diffuse` means nothing
DIFFUSE = 3.0  # in log-odds. Real clusters reached 2, and most planted factors 13 or more.
# The median asset's squared z-score on a new factor. Factors that lived on one planted cluster
# reached 4, and planted common factors had 5 or more.
SHARED = 5.0
GAP = 2.0  # between two eigenvalues, that marks the ones above it as a set


def disguised(grouping: Grouping, clear: int) -> Bools | None:
    """If some cluster shows a common factor: the assets whose cluster should give way to it.

    Real sectors have soft edges too, so that sign counts only for the first `clear` factors.
    """
    if not grouping.count:
        return None
    breadth, largest = _breadth(grouping), int(grouping.sizes.argmax())
    if breadth.max() >= BROAD:
        return (grouping.labels == breadth.argmax()) & (breadth.max() >= MERELY_COMMON)
    lacking = grouping.rows.common.shape[1] < clear
    if lacking and _diffuse(grouping, largest) and misfit(grouping) < FAIR_FIT:
        return grouping.labels == largest
    return None


def _breadth(grouping: Grouping) -> Floats:
    rows, members, state = grouping.rows, grouping.members, grouping.state
    # Squared z-scores, less the 1 that chance gives.
    own = rows.n_obs * np.square(state.slope) * state.variance - 1
    inside = np.bincount(grouping.labels[members], own[members])
    products, squares = moments(state, 0, len(rows))
    excess = (rows.rate[:, None] * products) ** 2 / np.maximum(squares, 1e-12) - 1
    everyone = (excess * (grouping.labels[:, None] != np.arange(grouping.count))).sum(axis=0)
    observed, total = np.bincount(grouping.labels[members], rows.n_obs[members]), rows.n_obs.sum()
    breadth = everyone / np.maximum(total - observed, 1e-9) / np.maximum(inside / observed, 1e-9)
    return np.where(observed > MOST * total, MERELY_COMMON, breadth)


def _diffuse(grouping: Grouping, label: int) -> bool:
    """Whether the cluster is only the strong end of a factor that the lone assets have too.

    Among a true cluster and the lone assets, the loadings are of two kinds: those of members, and
    0. A factor's are of one kind. This compares the likelihoods of the two.
    """
    state, lone = grouping.state, grouping.lone
    cluster, members = grouping.clusters[label], np.flatnonzero(grouping.labels == label)
    products, squares = (part[lone, label] for part in moments(state, 0, len(grouping.rows)))
    rows, squares = grouping.rows, np.maximum(squares, 1e-9)
    slope = np.r_[np.asarray(state.slope)[members], products / squares]
    error = 1 / np.r_[(rows.n_obs * state.variance)[members], rows.rate[lone] ** 2 * squares]

    def density(mean: float, spread: float) -> Floats:
        return np.exp(-((slope - mean) ** 2) / (spread + error) / 2) / np.sqrt(spread + error)

    own, opposed = np.abs(slope[: len(members)]), cluster["opposed"]
    mean, spread = own.mean(), max(own.var() - error[: len(members)].mean(), 0)
    two = (len(members) - opposed) * density(mean, spread) + opposed * density(-mean, spread)
    two = (two + len(lone) * density(0, 0)) / len(slope)
    mean = np.average(slope, weights=1 / (error + spread))
    spread = np.average((slope - mean) ** 2 - error, weights=1 / (error + spread) ** 2)
    one = density(mean, max(spread, 0))
    return len(lone) > 0 and np.log((one + 1e-9) / (two + 1e-9)).sum() > DIFFUSE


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


def is_shared(after: Rows, before: Rows) -> bool:
    """Whether most assets load on the factors that `after` has lost, by more than chance gives.

    One asset between two clusters is a misfit too, which a factor on one of them alone would mend.
    """
    return bool(np.median(after.n_obs * (before.unexplained - after.unexplained)) > SHARED)


def before_last_gap(rows: Rows, most: int) -> int:
    """How many of the leading eigenvalues, up to `most`, stand clear of the rest; or 1."""
    values = rows.components(most + 1, np.ones(len(rows)))[0]
    return int(np.flatnonzero(values[:-1] > GAP * values[1:]).max(initial=0)) + 1
