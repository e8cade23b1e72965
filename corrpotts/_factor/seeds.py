"""New clusters: pairs among the lone assets, and the halves of a cluster."""

import numpy as np

from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._factor.rows import Rows
from corrpotts._kernels.cluster_moves import nearest_pairs
from corrpotts._maths.spectra import noise_band
from corrpotts._types import Ints

MARGIN = 1.2  # over the edge of the noise band, which unequal noise and chance both blur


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


def halved(grouping: Grouping, beyond_noise: bool = False) -> Grouping:
    """Each cluster in two, along the leading component of what its factor leaves.

    The halves follow each other. A cluster is left out if one of its halves would be a single,
    or if that component was to be `beyond_noise` and is not.
    """
    rows, labels = grouping.rows, np.full(len(grouping.labels), ALONE)
    for label, group in enumerate(grouping.groups()):
        if len(group) < 4:
            continue
        loading, values = grouping.loading[group, None].astype(np.float32), rows.values[group]
        left = (values - loading * grouping.factors[label]) * (values != 0) * np.sign(loading)
        rest = Rows(left, rows.weights, rows.n_obs[group], rows.coverage[group], rows.common[group])
        variance, mode = rest.components(1, np.ones(len(group)))
        side, noise = mode[:, 0] > 0, np.vdot(left, left) / (len(group) - 1)
        real = variance[0] > MARGIN * noise * noise_band(len(group), rest.n_obs.mean())[1]
        if 2 <= side.sum() <= len(group) - 2 and (real or not beyond_noise):
            labels[group] = 2 * label + side
    return Grouping.of(rows, labels, grouping.loading)
