"""Exactly as many clusters as the user asks for, with every asset in one.

Fewer are a cut through the tree of `linkage`, and more come from halving. No member is moved
afterwards: a coarse cluster has no single factor, and on labelled sets moves did harm.
"""

from itertools import islice

import numpy as np

from corrpotts._analysis.tree import joins
from corrpotts._factor import moves
from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._factor.placement import place
from corrpotts._factor.search import POOL


def recut(found: Grouping, wanted: int) -> Grouping:
    """An asset that is left ALONE is a cluster of one."""
    rows, grouping = found.rows, found
    if (extra := wanted - found.count) >= len(found.lone):
        return _divided(found, wanted)
    if extra > 0:  # the likeliest pairs among the lone assets, if they beat none at all
        seeded = moves.seed(found, found.lone[:POOL])
        order = found.count + np.argsort(-seeded.evidence[found.count :])
        kept = [k for k in order[:extra] if seeded.evidence[k] > 0 or not found.count]
        refused = (seeded.labels >= found.count) & ~np.isin(seeded.labels, kept)
        grouping = Grouping.of(rows, np.where(refused, ALONE, seeded.labels), seeded.loading, 0)
    elif extra < 0:
        labels, loading = found.labels.copy(), found.loading.copy()
        for kept, gone, sign, _ in islice(joins(found.structure(), found.groups()), -extra):
            loading[labels == gone] *= sign
            labels[labels == gone] = kept
        grouping = Grouping.of(rows, labels, loading)
    placement, lone = place(grouping, may_be_alone=False), grouping.lone
    # If clusters are still lacking, the assets that fit worst stay as clusters of one.
    joining = lone[np.argsort(np.abs(placement.loading[lone]))[max(wanted - grouping.count, 0) :]]
    labels, loading = grouping.labels.copy(), grouping.loading.copy()
    labels[joining], loading[joining] = placement.best[joining], placement.loading[joining]
    return _divided(Grouping.of(rows, labels, loading), wanted)


def _divided(grouping: Grouping, wanted: int) -> Grouping:
    """Halve the cluster whose halves differ most or, if none can be, free the weakest member."""
    while grouping.count + len(grouping.lone) < wanted:
        labels, members = grouping.labels.copy(), grouping.members
        halves, factors = moves.halves(grouping)
        if halves:  # by Ward's criterion, as in the tree
            sizes = np.reshape([len(half) for half in halves], (-1, 2))
            factors /= np.maximum(np.linalg.norm(factors, axis=1, keepdims=True), 1e-12)
            apart = 1 - np.abs(np.einsum("kt,kt->k", factors[::2], factors[1::2]))
            labels[halves[2 * (apart * sizes.prod(axis=1) / sizes.sum(axis=1)).argmax()]] = (
                grouping.count
            )
        else:
            labels[members[np.abs(grouping.loading[members]).argmin()]] = ALONE
        grouping = Grouping.of(grouping.rows, labels, grouping.loading)
    return grouping
