"""New clusters: pairs among the lone assets, and the halves of a cluster."""

import numpy as np

from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._factor.rows import Rows
from corrpotts._kernels.cluster_moves import nearest_pairs
from corrpotts._types import Ints


def paired(grouping: Grouping, pool: Ints) -> Grouping:
    """With each of these lone assets, two or more, paired with its closest relative among them."""
    rows, within = grouping.rows, pool
    if rows.gram is None:
        rows, within = rows.some_assets(pool), np.arange(len(pool))
    correlation, overlap = rows.pairs()
    share = grouping.state.reversed_share
    pairs = nearest_pairs(correlation, overlap, rows.rate, within.astype(np.intc), share)
    found, pairs = correlation[tuple(pairs.T)], pairs if within is pool else pool[pairs]
    labels, loading = grouping.labels.copy(), grouping.loading.copy()
    labels[pairs] = grouping.count + np.arange(len(pairs))[:, None]
    loading[pairs] = np.sqrt(np.abs(found))[:, None]
    loading[pairs[found < 0, 1]] *= -1
    return Grouping.of(grouping.rows, labels, loading, 0)


def halved(grouping: Grouping) -> Grouping:
    """Each cluster in two, along the leading component of what its factor leaves.

    The halves follow each other. A cluster is left out if one of its halves would be a single.
    """
    rows, labels = grouping.rows, np.full(len(grouping.labels), ALONE)
    for label, group in enumerate(grouping.groups()):
        if len(group) < 4:
            continue
        loading, values = grouping.loading[group, None].astype(np.float32), rows.values[group]
        left = (values - loading * grouping.factors[label]) * (values != 0) * np.sign(loading)
        rest = Rows(left, rows.weights, rows.n_obs[group], rows.coverage[group], rows.common[group])
        side = rest.components(1, np.ones(len(group)))[1][:, 0] > 0
        if 2 <= side.sum() <= len(group) - 2:
            labels[group] = 2 * label + side
    return Grouping.of(rows, labels, grouping.loading)
