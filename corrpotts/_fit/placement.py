"""Where each asset belongs, given where the others are."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from corrpotts._fit.grouping import ALONE, MIXED_COST, Grouping
from corrpotts._kernels.place import posterior
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints

SURE = 0.8  # joining takes more than even odds, since a false member costs more than a missing one


class Placement(NamedTuple):
    membership: csr_array  # (asset, cluster) probabilities; what a row lacks is that of none
    clustered: Floats  # the sum of each row
    best: Ints
    loading: Floats  # that the asset would have in its best cluster

    def labels(self, sure: float = SURE) -> Ints:
        return np.where(self.clustered > sure, self.best, ALONE)


def memberships(grouping: Grouping, workers: int) -> csr_array:
    """Under the prior number of lone assets that the probabilities themselves bear out."""
    membership, clustered, *_ = place(grouping, workers)
    used = alone = _expected_alone(grouping)
    for _ in range(20):
        total = clustered + (1 - clustered) * alone / used
        alone = 1 + (1 - clustered / total).sum()
    return csr_array(membership.multiply(1 / total[:, None]))


def _expected_alone(grouping: Grouping) -> float:
    # Without the added share, a state with no lone asset could never get one back.
    return len(grouping.lone) + 1 + len(grouping.labels) / 50


def place(grouping: Grouping, workers: int = 1, may_be_alone: bool = True) -> Placement:
    problem, size = grouping.problem, len(grouping.labels)
    if not grouping.count:
        return Placement(csr_array((size, 0)), np.zeros(size), grouping.labels, np.zeros(size))
    series = problem.series
    sums, exposure = series.sums(grouping.weights), (grouping.weights @ problem.common).T.copy()
    prior = _expected_alone(grouping) * may_be_alone, problem.equal, MIXED_COST

    def part(assets: slice) -> Placement:
        field, common = series.covariances(sums, assets), problem.common[assets].copy()
        state = grouping.labels[assets], grouping.loading[assets], series.n_obs[assets]
        listed, clustered, best, loading = posterior(
            field, common, exposure, *state, grouping.clusters, *prior
        )
        return Placement(csr_array(listed, field.shape), clustered, best, loading)

    parts = thread_map(part, (slice(top, top + 1024) for top in range(0, size, 1024)), workers)
    if len(parts) == 1:
        return parts[0]
    membership, *rest = zip(*parts, strict=True)
    return Placement(vstack(membership, "csr"), *map(np.concatenate, rest))
