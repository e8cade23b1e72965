"""The moves of the search. None depends on the order of the assets, or draws a random number.

Each takes a grouping, and returns the same one if nothing gains.
"""

import numpy as np
from scipy.special import gammaln

from corrpotts._factor.grouping import ALONE, Grouping, fit
from corrpotts._factor.placement import Placement
from corrpotts._factor.rows import Rows
from corrpotts._types import Floats, Ints

# Between two factors. Even for the weakest clusters, one factor beats two only from 0.4 on.
LEAST_LIKENESS = 0.35


def seed(grouping: Grouping, pool: Ints) -> Grouping:
    """Pair each of these lone assets with its closest relative among them, the surest first."""
    if len(pool) < 2:
        return grouping
    correlation, evidence = grouping.rows.some_assets(pool).correlation()
    share = grouping.reversed_share
    evidence *= correlation**2
    evidence += (correlation < 0) * np.float32(2 * np.log(share / (1 - share)))
    np.fill_diagonal(evidence, -np.inf)
    partner, every = evidence.argmax(axis=1), np.arange(len(pool))
    order, free, chosen = np.argsort(-evidence[every, partner], kind="stable"), set(every), []
    for one, other in zip(order.tolist(), partner[order].tolist(), strict=True):
        if one in free and other in free:
            free -= {one, other}
            chosen.append((one, other))
    pairs = np.array(chosen)
    found = correlation[tuple(pairs.T)]
    labels, loading = grouping.labels.copy(), grouping.loading.copy()
    labels[pool[pairs]] = grouping.count + np.arange(len(pairs))[:, None]
    loading[pool[pairs]] = np.sqrt(np.abs(found))[:, None]
    loading[pool[pairs[found < 0, 1]]] *= -1
    return Grouping.of(grouping.rows, labels, loading, 0)


def move(grouping: Grouping, placement: Placement, sure: float) -> tuple[Grouping, int]:
    """Each asset goes to its likeliest cluster if it is `sure` to be in one, and else to none.

    Also returns how many have moved.
    """
    old, count = grouping.labels.astype(np.int64), grouping.count
    new = np.where(placement.clustered > sure, placement.best, ALONE)
    going = (new != old) | ((new != ALONE) & (placement.loading * grouping.loading < 0))
    # Two clusters that want each other's members would trade them for ever. The stronger gets them.
    trading = np.flatnonzero((new != old) & (new != ALONE) & (old != ALONE))
    source, target = old[trading], new[trading].astype(np.int64)
    mutual = np.isin(target * count + source, source * count + target)
    going[trading[mutual & (grouping.strength[target] < grouping.strength[source])]] = False
    if not going.any():
        return grouping, 0
    labels, loading = (
        np.where(going, new, old),
        np.where(going, placement.loading, grouping.loading),
    )
    return Grouping.of(grouping.rows, labels, loading), int(going.sum())


def merge(grouping: Grouping) -> Grouping:
    """Join each cluster to the most alike, perhaps turned round, where one factor does better."""
    if grouping.count < 2:
        return grouping
    likeness, count = grouping.likeness(), grouping.count
    own, partner = np.tile(np.arange(count), 2), np.r_[likeness.argmax(1), abs(likeness).argmax(1)]
    keys = np.unique(np.minimum(own, partner) * count + np.maximum(own, partner))
    keys = keys[np.abs(likeness.flat[keys]) > LEAST_LIKENESS]
    if not len(keys):
        return grouping
    keys = keys[np.argsort(-np.abs(likeness.flat[keys]), kind="stable")]
    pairs, alike = np.column_stack(np.divmod(keys, count)), likeness.flat[keys]
    groups, sizes = grouping.groups(), grouping.sizes[pairs]
    members = np.concatenate([groups[k] for k in pairs.ravel().tolist()])
    # Each factor's correlation with the mean of the two.
    turn = (
        np.column_stack([np.ones(len(keys)), np.sign(alike)])
        * np.sqrt((1 + abs(alike)) / 2)[:, None]
    )
    joint = grouping.loading[members] * np.repeat(turn, sizes.ravel())
    unions = fit(grouping.rows, sizes.sum(axis=1), members, joint, 2)[0]

    labels, loading = grouping.labels.copy(), grouping.loading.copy()
    start, used = np.append(0, np.cumsum(sizes.sum(axis=1))), set[int]()
    for k in np.flatnonzero(grouping.merge_gain(unions, grouping.clusters[pairs]) > 0).tolist():
        if used.isdisjoint(pair := pairs[k].tolist()):
            used.update(pair)
            span = slice(start[k], start[k + 1])
            labels[members[span]], loading[members[span]] = pair[0], joint[span]
    return Grouping.of(grouping.rows, labels, loading, 0) if used else grouping


def screen(grouping: Grouping) -> Grouping:
    """Dissolve the clusters whose evidence does not pay for naming their members.

    The strongest choose first, so a later one is named among fewer assets.
    """
    order = np.argsort(-grouping.evidence / grouping.sizes, kind="stable")
    sizes, evidence, kept = (
        grouping.sizes[order],
        grouping.evidence[order],
        np.ones(len(order), bool),
    )
    for _ in range(3):  # one that fails leaves its members to be chosen from
        free = len(grouping.labels) - np.cumsum(sizes * kept) + sizes * kept
        kept = evidence > gammaln(free + 1) - gammaln(free - sizes + 1)
    return grouping if kept.all() else grouping.without(np.isin(grouping.labels, order[~kept]))


def halves(grouping: Grouping) -> tuple[list[Ints], Floats]:
    """Each cluster in two, along the leading component of what its factor leaves.

    Returns the members and the factor of each half, for the clusters whose halves are no singles.
    """
    rows, parts = grouping.rows, []
    for label, group in enumerate(grouping.groups()):
        if len(group) < 4:
            continue
        loading, values = grouping.loading[group, None].astype(np.float32), rows.values[group]
        left = (values - loading * grouping.factors[label]) * (values != 0) * np.sign(loading)
        rest = Rows(left, rows.weights, rows.n_obs[group], rows.coverage[group], rows.common[group])
        side = rest.components(1, np.ones(len(group)))[1][:, 0] > 0
        if 2 <= side.sum() <= len(group) - 2:
            parts += [group[side], group[~side]]
    members = np.concatenate([np.empty(0, int), *parts])
    sizes = np.array([len(part) for part in parts], int)
    return parts, fit(rows, sizes, members, grouping.loading[members])[1]
