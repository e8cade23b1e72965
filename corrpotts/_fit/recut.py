"""Exactly as many clusters as the user asks for, with every asset in one."""

from itertools import islice

import numpy as np

from corrpotts._analysis.tree import joins
from corrpotts._fit import moves
from corrpotts._fit.grouping import ALONE, Grouping, worth
from corrpotts._fit.placement import place
from corrpotts._fit.structures import structure_of


def recut(found: Grouping, wanted: int, rng: np.random.Generator, workers: int) -> Grouping:
    """An asset that is left ALONE is a cluster of one."""
    problem, extra = found.problem, wanted - found.count
    if extra >= len(found.lone):
        return _divided(found, wanted, rng)
    grouping = _with_faint_clusters(found, extra, rng) if extra > 0 else found
    if not grouping.count:  # not even two assets are positively correlated
        labels = np.where(np.arange(len(found.labels)) < wanted - 1, ALONE, 0)
        return problem.grouping(labels, np.full(len(labels), 0.1))
    placement, lone = place(grouping, workers, may_be_alone=False), grouping.lone
    # If clusters are still lacking, the assets that fit worst stay as clusters of one.
    joining = lone[np.argsort(np.abs(placement.loading[lone]))[max(wanted - grouping.count, 0) :]]
    labels, loading = grouping.labels.copy(), grouping.loading.copy()
    if grouping.count > wanted:
        steps = joins(structure_of(grouping), grouping.groups())
        for kept, gone, sign, _ in islice(steps, grouping.count - wanted):
            loading[labels == gone] *= sign
            labels[labels == gone] = kept
        grouping = problem.grouping(labels, loading)
        placement = place(grouping, workers, may_be_alone=False)
        labels, loading = grouping.labels.copy(), grouping.loading.copy()
    labels[joining], loading[joining] = placement.best[joining], placement.loading[joining]
    return _divided(problem.grouping(labels, loading), wanted, rng)


def _with_faint_clusters(found: Grouping, extra: int, rng: np.random.Generator) -> Grouping:
    """Add the likeliest of the clusters among the lone assets that the screen would refuse."""
    seeded = moves.seed(found, rng)
    refused = found.count + np.argsort(-worth(seeded.clusters[found.count :]))[extra:]
    labels = np.where(np.isin(seeded.labels, refused), ALONE, seeded.labels)
    return found.problem.grouping(labels, seeded.loading, 0)


def _divided(grouping: Grouping, wanted: int, rng: np.random.Generator) -> Grouping:
    """Halve the cluster that loses least by it, or if none can be, set its weakest member free."""
    while grouping.count + len(grouping.lone) < wanted:
        halved = moves.split(grouping, rng, forced=1)
        if halved is grouping:
            labels, members = grouping.labels.copy(), grouping.members
            labels[members[np.abs(grouping.loading[members]).argmin()]] = ALONE
            halved = grouping.problem.grouping(labels, grouping.loading)
        grouping = halved
    return grouping
