"""From a grouping to the structure that it implies."""

import numpy as np

from corrpotts._fit.grouping import Grouping
from corrpotts._maths.definite import raise_eigenvalues
from corrpotts._maths.structure import Structure
from corrpotts._types import Floats, Ints


def structure_of(grouping: Grouping) -> Structure:
    """The correlations between cluster factors are shrunk by the share of them that is noise."""
    clusters = grouping.clusters
    between: Floats = np.eye(grouping.count)
    if grouping.count > 1:
        gram, pairs = grouping.gram(), np.triu_indices(grouping.count, 1)
        length = np.sqrt(np.maximum(gram.diagonal(), 1e-12))
        seen = gram / np.outer(length, length)
        noise = np.outer(clusters["n_obs"], clusters["n_obs"])[pairs] ** -0.5
        kept = max(1 - noise.sum() / max((seen[pairs] ** 2).sum(), 1e-300), 0)
        unreliable = np.sqrt(1 + 1 / clusters["a"])  # a sum holds noise besides its factor
        between = np.clip(kept * seen * np.outer(unreliable, unreliable), -1, 1)
        np.fill_diagonal(between, 1)
        between = raise_eigenvalues(between, 0.01)
    return pooled(grouping, grouping.problem.common, between)


def pooled(
    grouping: Grouping, common: Floats, between: Floats, turn: Floats | float = 1.0
) -> Structure:
    """With the common loadings drawn towards their cluster's mean, as far as their error goes.

    `turn` is -1 for the assets that the grouping has seen turned round.
    """
    left, n_obs = 1 - (common * common).sum(axis=1), grouping.problem.series.n_obs
    common, members, sizes = common.copy(), grouping.members, grouping.sizes
    if grouping.count and common.size:
        # An opposed member may be opposed to the common factors too, as a reversed question is.
        signs = np.sign(grouping.loading[members, None])
        options = [_apart(common[members] * s, sizes) * s for s in (1, signs)]
        apart = min(options, key=lambda option: (option**2).sum())
        error = (left * (1 - grouping.loading**2) / n_obs)[members, None]
        spread = (apart**2).sum(axis=0) / (len(members) - grouping.count) - error.mean()
        common[members] -= apart * error / (error + np.maximum(spread, 0))
    if common.size and grouping.count + len(grouping.lone) > 3:
        # So are the means of the clusters, and the lone assets, towards the mean of them all.
        group = grouping.labels.copy()
        group[grouping.lone] = grouping.count + np.arange(len(grouping.lone))
        n, shared = np.bincount(group), np.bincount(group, grouping.loading)
        means = np.column_stack([np.bincount(group, column) for column in common.T]) / n[:, None]
        error = (np.bincount(group, left / n_obs) * (n + shared**2) / n**3)[:, None]
        apart = means - means.mean(axis=0)
        spread = np.maximum((apart**2).sum(axis=0) / (len(n) - 3) - error.mean(), 0)
        common -= (apart * error / (error + spread))[group]
    unit = turn / np.sqrt(left + (common * common).sum(axis=1))
    loading = grouping.loading * np.sqrt(left) * unit
    return Structure(common * unit[:, None], grouping.labels, loading, between)


def _apart(values: Floats, sizes: Ints) -> Floats:
    """From the mean of their run."""
    means = np.add.reduceat(values, np.cumsum(sizes) - sizes) / sizes[:, None]
    return values - np.repeat(means, sizes, axis=0)
