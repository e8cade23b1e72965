"""The moves of the search. Each takes a grouping, and returns the same one if nothing gains."""

import numpy as np
from scipy.special import gammaln

from corrpotts._fit.grouping import ALONE, MIXED_COST, Grouping, worth
from corrpotts._fit.placement import place
from corrpotts._kernels.halves import halves
from corrpotts._kernels.heatbath import heatbath
from corrpotts._kernels.mergesplit import MergeSplit
from corrpotts._models.gaussian import Gaussian
from corrpotts._run.search import descend
from corrpotts._run.system import System
from corrpotts._types import Bools, Floats, Ints

POOL = 3000  # lone assets searched at once for new clusters; their matrix takes 72 MB
# Between two factors. Even for the weakest clusters, one factor beats two only from 0.5 on.
LEAST_LIKENESS = 0.35


def seed(grouping: Grouping, rng: np.random.Generator) -> Grouping:
    """New clusters among the lone assets, by annealing the paper's model on their block."""
    problem, pool = grouping.problem, grouping.lone
    if len(pool) < 2:
        return grouping
    if len(pool) > POOL:
        pool = np.sort(rng.choice(pool, POOL, replace=False))
    block, n_obs = problem.block(pool), problem.series.n_obs[pool]
    typical = float(np.median(n_obs))
    even = np.minimum(n_obs / typical, 1) ** 0.25  # so that the noisiest do not take every seat
    np.fill_diagonal(block, 0)
    signs = np.ones(len(pool)) if problem.equal else _turned(block, n_obs)
    even = even * signs
    block *= even
    block *= even[:, None]
    np.fill_diagonal(block, 1)
    partition = System.of(Gaussian(), block, typical).partition(rng)
    groups = MergeSplit(partition)
    for beta in (typical * np.geomspace(0.5, 4, 16)).tolist():
        heatbath(partition, beta, True)
        groups.attempt(beta, 4)
    labels, loading = grouping.labels.copy(), grouping.loading.copy()
    labels[pool], loading[pool] = grouping.count + descend(partition).spin, 0.5 * signs
    return problem.grouping(labels, loading)


def _turned(block: Floats, n_obs: Floats) -> Floats:
    """-1 for an asset whose closest relative, beyond doubt, is its opposite."""
    partner, every = block.argmin(axis=1), np.arange(len(block))
    lowest = block[every, partner]
    gain = -0.5 * np.minimum(n_obs, n_obs[partner]) * np.log1p(-np.minimum(lowest**2, 0.9999))
    inverse = (gain > MIXED_COST) & (-lowest > block.max(axis=1))
    return np.where(inverse & (~inverse[partner] | (partner < every)), -1.0, 1.0)


def dissolve(grouping: Grouping, chosen: Bools) -> Grouping:
    """Leave the members of the chosen clusters alone."""
    if not chosen.any():
        return grouping
    labels = np.where(np.append(chosen, True)[grouping.labels], ALONE, grouping.labels)
    return grouping.problem.grouping(labels, grouping.loading, 0)


def margins(grouping: Grouping, price: float = 1.0, among: int | None = None) -> Floats:
    """Each cluster's evidence, less the cost of naming its members among those not yet named."""
    free, sizes = among or len(grouping.labels), grouping.sizes
    margin = worth(grouping.clusters) - gammaln(sizes)
    for k in np.argsort(-margin / sizes, kind="stable").tolist():
        pool = max(free, sizes[k])
        margin[k] -= price * (gammaln(pool + 1) - gammaln(pool - sizes[k] + 1) - gammaln(sizes[k]))
        free -= sizes[k] * (among is None and margin[k] > 0)
    return margin


def screen(grouping: Grouping, price: float = 1.0, among: int | None = None) -> Grouping:
    """Keep the clusters that pay their way."""
    return dissolve(grouping, ~(margins(grouping, price, among) > 0))


def move(
    grouping: Grouping, sure: float, rng: np.random.Generator, workers: int
) -> tuple[Grouping, int]:
    """Assets go to their likeliest cluster if it is `sure` that they are in one.

    Also returns how many wanted to move.
    """
    placement = place(grouping, workers)
    labels = placement.labels(sure)
    turned = (labels != ALONE) & (placement.loading * grouping.loading < 0)
    wanting = (labels != grouping.labels) | turned
    if not wanting.any():
        return grouping, 0
    # Some members wait, or two that want each other's company would change places for ever.
    going = wanting & ((rng.random(len(labels)) < 0.75) | (grouping.labels == ALONE))
    loading = np.where(going, placement.loading, grouping.loading)
    labels = np.where(going, labels, grouping.labels)
    return grouping.problem.grouping(labels, loading, 6), int(wanting.sum())


def merge(grouping: Grouping) -> Grouping:
    """Join pairs of clusters, one of them perhaps turned round, where one factor does better."""
    if grouping.count < 2:
        return grouping
    clusters, gram = grouping.clusters, grouping.gram()
    likeness = np.triu(np.abs(gram) / np.outer(clusters["a"], clusters["a"]), 1)
    if grouping.problem.equal:
        likeness[gram < 0] = 0
    pairs = np.argwhere(likeness > LEAST_LIKENESS)
    pairs = pairs[np.argsort(-likeness[tuple(pairs.T)], kind="stable")[: 2 * grouping.count]]
    if not len(pairs):
        return grouping
    groups, sizes = grouping.groups(), grouping.sizes[pairs]
    members = np.concatenate([groups[k] for k in pairs.ravel()])
    turn = np.column_stack([np.ones(len(pairs)), np.sign(gram[tuple(pairs.T)])])
    joint = grouping.loading[members] * np.repeat(0.95 * turn, sizes.ravel())
    unions = grouping.problem.weigh(sizes.sum(axis=1), members, joint)
    gain = worth(unions) - worth(clusters[pairs], unions["n_obs"][:, None]).sum(axis=1)

    labels, loading = grouping.labels.copy(), grouping.loading.copy()
    used: set[int] = set()
    start = np.append(0, np.cumsum(sizes.sum(axis=1)))
    for k in np.flatnonzero(gain > 0):
        if used.isdisjoint(pairs[k]):
            used.update(pairs[k])
            span = slice(start[k], start[k + 1])
            labels[members[span]], loading[members[span]] = pairs[k, 0], joint[span]
    return grouping.problem.grouping(labels, loading, 0) if used else grouping


def splits(grouping: Grouping, rng: np.random.Generator) -> tuple[Floats, Ints, Floats]:
    """What each cluster would gain in two halves; and by asset, the half and the new loading."""
    problem, members, count = grouping.problem, grouping.members, grouping.count
    residual, side = problem.residual(grouping.sizes, members), np.zeros_like(grouping.labels)
    side[members] = halves(residual, grouping.loading[members], rng.standard_normal(len(members)))
    half = 2 * grouping.labels[members] + side[members]
    sizes = np.bincount(half, minlength=2 * count).reshape(count, 2)
    able = sizes.min(axis=1, initial=2) >= 2
    tried = members[np.argsort(half, kind="stable")][np.repeat(able, grouping.sizes)]
    loading, own = grouping.loading.copy(), grouping.loading[tried]
    parts, whole = problem.weigh(sizes[able].ravel(), tried, own), grouping.clusters[able]
    loading[tried], gain = own, np.full(count, -np.inf)
    gain[able] = worth(parts.reshape(-1, 2), whole["n_obs"][:, None]).sum(axis=1) - worth(whole)
    return gain, side, loading


def split(grouping: Grouping, rng: np.random.Generator, forced: int | None = None) -> Grouping:
    """Halve the clusters that gain by it; or the `forced` that gain most, even if they lose."""
    gain, side, loading = splits(grouping, rng)
    chosen = gain > 0
    if forced is not None:
        chosen = (np.argsort(np.argsort(-gain, kind="stable")) < forced) & np.isfinite(gain)
    if not chosen.any():
        return grouping
    inside = np.append(chosen, False)[grouping.labels]
    labels = grouping.labels + grouping.count * side * inside
    return grouping.problem.grouping(labels, np.where(inside, loading, grouping.loading), 0)
