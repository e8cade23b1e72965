"""Where each asset belongs, given where the others are."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from corrpotts._factor.grouping import Grouping
from corrpotts._factor.rows import blocks
from corrpotts._kernels.membership import posterior
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints

Prior = Callable[[Ints, slice], Floats | None]  # as `Factor.log_prior`
# The share of the assets that count as lone whatever the state is, or it could never get one back.
ALWAYS_LONE = 0.02


class Placement(NamedTuple):
    listed: list[tuple[Floats, Ints, Ints]]  # the parts of `membership`, by block of assets
    count: int
    clustered: Floats  # each asset's probability of being in any cluster
    best: Ints
    loading: Floats  # that the asset would have in its best cluster

    def membership(self) -> csr_array:
        """(asset, cluster) probabilities. What a row lacks is the probability of none."""
        return vstack([csr_array(p, (len(p[2]) - 1, self.count)) for p in self.listed], "csr")


def moments(grouping: Grouping, assets: slice) -> tuple[Floats, Floats]:
    """(asset, cluster): the product with each factor, and its squares over the asset's rows."""
    rows, factors = grouping.rows, grouping.factors
    products = rows.values[assets] @ factors.T
    if rows.complete:
        return products, np.broadcast_to(np.einsum("kt,kt->k", factors, factors), products.shape)
    return products, rows.mask(assets) @ (factors**2).T


def place(
    grouping: Grouping, prior: Prior | None = None, workers: int = 1, may_be_alone: bool = True
) -> Placement:
    """The grouping has at least one cluster."""
    rows, labels = grouping.rows, grouping.labels
    alone = (len(rows) - len(grouping.members) + 1 + ALWAYS_LONE * len(rows)) * may_be_alone
    shared = grouping.clusters, alone, grouping.reversed_share

    def part(assets: slice) -> tuple[tuple[Floats, Ints, Ints], Floats, Ints, Floats]:
        products, squares = moments(grouping, assets)
        given = None if prior is None else prior(labels, assets)
        extra = np.broadcast_to(np.asarray(0 if given is None else given, float), products.shape)
        state = labels[assets], grouping.left_out[:, assets]
        known = rows.n_obs[assets], rows.coverage[assets]
        return posterior(products, squares, extra, *state, *known, *shared)

    listed, *rest = zip(*thread_map(part, blocks(len(rows)), workers), strict=True)
    return Placement(list(listed), grouping.count, *map(np.concatenate, rest))
