"""Where each asset belongs, given where the others are."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._factor.rows import blocks
from corrpotts._kernels.clusters import Clusters
from corrpotts._kernels.membership import largest, posterior
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints

Prior = Callable[[Ints, slice], Floats | None]  # as `Factor.log_prior`
# The share of the assets that count as lone whatever the state is, or it could never get one back.
ALWAYS_LONE = 0.02
SHORTLIST = 6  # an asset's own cluster, three runners-up, and two that may be merged with those


class Placement(NamedTuple):
    listed: list[tuple[Floats, Ints, Ints]]  # the parts of `membership`, by block of assets
    clusters: int
    clustered: Floats  # each asset's probability of being in any cluster
    best: Ints
    loading: Floats  # that the asset would have in its best cluster

    def membership(self) -> csr_array:
        """(asset, cluster) probabilities. What a row lacks is the probability of none."""
        parts = [csr_array(part, (len(part[2]) - 1, self.clusters)) for part in self.listed]
        return vstack(parts, "csr") if len(parts) > 1 else parts[0]


def candidates(state: Clusters, assets: slice) -> Ints:
    """(asset, candidate): the clusters that the kernels consider for these assets."""
    listed = np.asarray(state.shortlist)[assets]
    return listed if listed.size else np.tile(np.arange(state.count), (len(listed), 1))


def _lone(state: Clusters) -> float:
    return (1 + ALWAYS_LONE) * len(state.label) - state.start[state.count] + 1


def hopeful(state: Clusters) -> float:
    """The prior of no cluster that the search works with.

    Where the evidence is thin, many lone assets are members that have not shown yet, and to count
    them all would keep them out. So beyond about a tenth of the assets, as few as a quarter count.
    On stocks with short histories that raised the mutual information with sectors by 0.01 to 0.02.
    """
    return min(max(4 + len(state.label) / 10, _lone(state) / 4), _lone(state))


def place(
    state: Clusters, prior: Prior | None = None, workers: int = 1, alone: float | None = None
) -> Placement:
    """The state has a cluster or more. The prior of each is its size, and `alone` that of none."""
    labels = np.asarray(state.label)
    labels.flags.writeable, size = False, len(labels)
    alone = _lone(state) if alone is None else alone

    def part(assets: slice) -> tuple[tuple[Floats, Ints, Ints], Floats, Ints, Floats]:
        if (given := None if prior is None else prior(labels, assets)) is not None:
            places = np.column_stack([candidates(state, assets), labels[assets]])
            given = np.broadcast_to(np.asarray(given, float), (len(places), state.count))
            given = np.take_along_axis(given, places, axis=1)
        return posterior(state, assets.start, assets.stop, given, alone)

    listed, *rest = zip(*thread_map(part, blocks(size), workers), strict=True)
    return Placement(list(listed), state.count, *map(np.concatenate, rest))


def shortlists(grouping: Grouping, assets: Ints, workers: int) -> Ints:
    """For these assets, the clusters that they are most correlated with. The others get none.

    This is the only step that compares every series with every cluster.
    """
    unit = grouping.factors / np.sqrt(grouping.clusters["power"], dtype=np.float32)[:, None]
    listed = np.full((len(grouping.labels), SHORTLIST), ALONE, np.intc)

    def part(some: slice) -> None:
        listed[assets[some]] = largest(grouping.rows.values[assets[some]] @ unit.T, SHORTLIST)

    thread_map(part, blocks(len(assets)), workers)
    return listed
