"""What is reported of the clusters: their labels, and how sure each asset's place is."""

import numpy as np
from scipy.sparse import csr_array, hstack

from corrpotts._fit.grouping import ALONE, Grouping
from corrpotts._maths.partitions import by_size
from corrpotts._types import Floats, Ints

# Times the odds that a lone asset is in a cluster after all, as measured on planted data. The
# members that were found are the stronger ones, and by their standard the weaker look unlike.
UNSEEN = 2.0


def spins_of(grouping: Grouping) -> Ints:
    """0 is the largest cluster, and a lone asset has a label of its own."""
    labels = grouping.labels
    return by_size(np.where(labels == ALONE, grouping.count + np.arange(len(labels)), labels))


def in_order(grouping: Grouping) -> Grouping:
    """With its clusters numbered as they are reported."""
    return grouping.problem.grouping(spins_of(grouping), grouping.loading, 0)


def held(grouping: Grouping) -> csr_array:
    """The memberships of a grouping whose assets are not to be moved."""
    return csr_array(grouping.weights.T != 0, dtype=float)


def confidence(reported: Grouping, memberships: list[csr_array]) -> Floats:
    """The probability of being with the bulk of one's cluster; or, if alone, in none."""
    members, inside = reported.members, held(reported)
    alone = np.mean([1 - membership.sum(axis=1) for membership in memberships], axis=0).clip(0, 1)
    sure = alone / (alone + UNSEEN * (1 - alone))
    sure[members] = 0
    for membership in memberships:
        if membership.shape[1] and reported.count:
            bulk = (inside.T @ membership).toarray().argmax(axis=1)
            sure[members] += membership[members, bulk[reported.labels[members]]] / len(memberships)
    return np.clip(sure, 0, 1)


def with_the_unseen(reported: Grouping, membership: csr_array) -> csr_array:
    odds, clustered = np.where(reported.labels == ALONE, UNSEEN, 1), membership.sum(axis=1)
    return csr_array(membership.multiply((odds / (1 + (odds - 1) * clustered))[:, None]))


def coassignment(memberships: list[csr_array]) -> Floats:
    stacked = hstack(memberships).toarray()
    together = stacked @ stacked.T
    together /= len(memberships)
    np.fill_diagonal(together, 1)
    return np.clip(together, 0, 1, out=together)
