"""Exactly as many clusters as the user asks for, with every asset in one.

Fewer are a cut through the tree of `linkage`, and more come from halving. No member is moved
afterwards: a coarse cluster has no single factor, and on labelled sets moves did harm.
"""

from itertools import islice

import numpy as np

from corrpotts._analysis.tree import joins
from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._factor.placement import place
from corrpotts._factor.rows import POOL
from corrpotts._factor.seeds import halved, paired


def recut(found: Grouping, wanted: int) -> Grouping:
    """An asset that is left ALONE is a cluster of one."""
    rows, grouping = found.rows, found
    if (extra := wanted - found.count) >= len(found.lone):
        return _divided(found, wanted)
    if extra > 0:  # the likeliest pairs among the lone assets, if they beat none at all
        seeded = paired(found, found.lone[:POOL])
        evidence = seeded.clusters["evidence"]
        order = found.count + np.argsort(-evidence[found.count :])
        taken = [k for k in order[:extra] if evidence[k] > 0 or not found.count]
        grouping = seeded.without((seeded.labels >= found.count) & ~np.isin(seeded.labels, taken))
    elif extra < 0:
        labels, loading = found.labels.copy(), found.loading.copy()
        for kept, gone, sign, _ in islice(joins(found.structure(), found.groups()), -extra):
            loading[labels == gone] *= sign
            labels[labels == gone] = kept
        grouping = Grouping.of(rows, labels, loading)
    placement, lone = place(grouping.state, alone=0), grouping.lone
    # If clusters are still lacking, the assets that fit worst stay as clusters of one.
    joining = lone[np.argsort(np.abs(placement.loading[lone]))[max(wanted - grouping.count, 0) :]]
    labels, loading = grouping.labels.copy(), grouping.loading.copy()
    labels[joining], loading[joining] = placement.best[joining], placement.loading[joining]
    return _divided(Grouping.of(rows, labels, loading), wanted)


def _divided(grouping: Grouping, wanted: int) -> Grouping:
    """Halve the cluster whose halves differ most or, if none can be, free the weakest member."""
    while grouping.count + len(grouping.lone) < wanted:
        labels, members = grouping.labels.copy(), grouping.members
        if (halves := halved(grouping)).count:  # by Ward's criterion, as in the tree
            sizes = halves.sizes.reshape(-1, 2)
            unit = halves.factors / np.sqrt(halves.clusters["power"])[:, None]
            apart = 1 - np.abs(np.einsum("kt,kt->k", unit[::2], unit[1::2]))
            chosen = (apart * sizes.prod(axis=1) / sizes.sum(axis=1)).argmax()
            labels[halves.labels == 2 * chosen] = grouping.count
        else:
            labels[members[np.abs(grouping.loading[members]).argmin()]] = ALONE
        grouping = Grouping.of(grouping.rows, labels, grouping.loading)
    return grouping
