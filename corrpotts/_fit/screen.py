"""Which clusters are real, and how sure each asset's place is."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln, softmax

from corrpotts._kernels.blocks import cluster_sums
from corrpotts._maths.partitions import by_size
from corrpotts._models.gaussian import Gaussian
from corrpotts._run.system import cluster_energies
from corrpotts._types import Floats, Ints

MARGIN = 4.0  # in log-likelihood, beyond the cost of naming a cluster's members
LOST_FREEDOM = 2  # a correlation's tail falls as the likelihood of this many fewer rows
ROUNDS = 6
OUTSIDE_PRIOR = 0.5  # the pseudo-count of unclustered assets


class Placement(NamedTuple):
    labels: Ints  # 0 is the largest cluster, and an unclustered asset has a label of its own
    membership: Floats  # (asset, cluster) probabilities; what a row lacks is that of none


@dataclass(frozen=True)
class Evidence:
    correlation: Floats  # with the common factors taken out
    discounted: Floats  # the same, with pairs seen less often scaled to the noise of the rest
    n_obs: float  # independent observations
    share: Floats  # of them, by asset

    def significant(self, labels: Ints) -> Ints:
        """Keep a cluster if it gains more than the best of all such sets would by chance."""
        n, energy = cluster_energies(Gaussian(), self.discounted, labels)
        gain = -max(self.n_obs - LOST_FREEDOM, 0) * energy
        kept, free = np.zeros(len(n), bool), len(labels)
        for s in np.argsort(-gain, kind="stable")[: (gain > MARGIN).sum()]:
            choices = gammaln(free + 1) - gammaln(n[s] + 1) - gammaln(free - n[s] + 1)
            if gain[s] > choices + MARGIN:
                kept[s], free = True, free - n[s]
        return by_size(np.where(kept[labels], labels, len(n) + np.arange(len(labels))))

    def membership(self, labels: Ints) -> Floats:
        """Each asset's posterior given where the others are. A cluster's prior is its size."""
        n, c = (x[: count_clusters(labels)] for x in cluster_sums(self.correlation, labels))
        inside = labels[:, None] == np.arange(len(n))
        field = (csr_array(inside.T.astype(float)) @ self.correlation).T - inside
        n_rest, c_rest = n - inside, c - inside * (2 * field + 1)
        energy = Gaussian().energy
        cost = energy(n_rest + 1, c_rest + 2 * field + 1) - energy(n_rest, c_rest)
        outside = len(labels) - n.sum() - ~inside.any(axis=1) + OUTSIDE_PRIOR
        joined = np.log(n_rest) - (self.n_obs * self.share)[:, None] * cost
        return softmax(np.column_stack([joined, np.log(outside)]), axis=1)[:, :-1]

    def hold(self, labels: Ints) -> Placement:
        """Screen, and leave the members where they are."""
        labels = self.significant(labels)
        return Placement(labels, (labels[:, None] == np.arange(count_clusters(labels))) * 1.0)

    def place(self, labels: Ints) -> Placement:
        """Screen, then move each asset to its most probable place, until that settles."""
        labels, alone = self.significant(labels), len(labels) + np.arange(len(labels))
        for _ in range(ROUNDS):
            membership = self.membership(labels)
            best = np.column_stack([membership, 1 - membership.sum(axis=1)]).argmax(axis=1)
            moved = self.significant(by_size(np.where(best < membership.shape[1], best, alone)))
            if np.array_equal(moved, labels):
                return Placement(labels, membership)
            labels = moved
        return Placement(labels, self.membership(labels))


def count_clusters(labels: Ints) -> int:
    return int((np.bincount(labels) > 1).sum())


def coassignment(placements: list[Placement]) -> Floats:
    stacked = np.hstack([placement.membership for placement in placements])
    together = stacked @ stacked.T
    together /= len(placements)
    np.fill_diagonal(together, 1)
    return np.clip(together, 0, 1, out=together)


def confidence(labels: Ints, placements: list[Placement]) -> Floats:
    """The probability of being with the bulk of one's cluster; or, if unclustered, in none."""
    count, total = count_clusters(labels), np.zeros(len(labels))
    clustered = labels < count
    for _, membership in placements:
        total[~clustered] += 1 - membership[~clustered].sum(axis=1)
        if membership.shape[1] and count:
            mass = np.zeros((count, membership.shape[1]))
            np.add.at(mass, labels[clustered], membership[clustered])
            total[clustered] += membership[clustered, mass.argmax(axis=1)[labels[clustered]]]
    return np.clip(total / len(placements), 0, 1)
