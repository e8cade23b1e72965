"""The search for the likeliest clusters, and for the common factors that they need."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from corrpotts._factor import common, moves
from corrpotts._factor.factor_count import before_last_gap, broadest, misfit
from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._factor.placement import Prior, place
from corrpotts._factor.rows import Rows
from corrpotts._types import Bools, Floats, Ints

POOL = 3000  # assets whose correlations are held at once, which takes 36 MB
MOST_ROUNDS = 20  # of moves before a state counts as settled, and of seedings
GROWING = 3  # rounds in which a seed need not pay its way yet
SURE = 0.8  # then joining takes more than even odds: a false member costs more than a missing one
RESTLESS = 0.005  # the share of the assets that may still move in a state that has settled
MOST_FACTORS = 8  # that are added unasked
STEADY = 0.5  # standard errors that the common loadings may still move at the end
POOR_FIT, GOOD_FIT = 1.4, 1.1  # of `misfit`, which is about 1 for the true model


@dataclass(frozen=True)
class Search:
    rng: np.random.Generator  # which is only used to draw a pool from over POOL assets
    prior: Prior | None = None
    workers: int = 1
    tick: Callable[[], object] = lambda: None  # called after each round

    def settle(self, grouping: Grouping, growing: int = 0, rounds: int = MOST_ROUNDS) -> Grouping:
        """Move assets and merge clusters until that ends."""
        for done in range(rounds):
            if not (before := grouping.count):
                break
            placement = place(grouping, self.prior, self.workers)
            grouping, moved = moves.move(grouping, placement, 0.5 if done < growing else SURE)
            grouping = moves.merge(grouping)
            self.tick()
            quiet = moved <= RESTLESS * len(grouping.labels) and grouping.count == before
            if done >= growing:
                grouping = moves.screen(grouping)
                if quiet and grouping.count == before:
                    break
            elif quiet:
                growing = 0
        return moves.screen(grouping)

    def seeded(self, grouping: Grouping) -> Grouping:
        """With new clusters from among the lone assets, settled."""
        if len(lone := grouping.lone) <= POOL:
            seeds = moves.seed(grouping, lone)
            return grouping if seeds is grouping else self.settle(seeds, GROWING)
        # Among so many, seeds first grow within their pool, and only those that pay go on.
        pool = np.sort(self.rng.choice(lone, POOL, replace=False))
        some = grouping.rows.some_assets(pool)
        found = replace(self, prior=None).seeded(Grouping.empty(some))
        labels, loading, members = grouping.labels.copy(), grouping.loading.copy(), found.members
        labels[pool[members]] = grouping.count + found.labels[members]
        loading[pool] = found.loading
        return self.settle(Grouping.of(grouping.rows, labels, loading, 0), 1)

    def clusters(self, rows: Rows) -> Grouping:
        """Of rows whose common factors are already out."""
        grouping = Grouping.empty(rows)
        for _ in range(MOST_ROUNDS):
            before, grouping = grouping.count, self.seeded(grouping)
            if grouping.count <= before:
                break
        return grouping

    def under(self, rows: Rows, factors: int, known: Grouping) -> Grouping:
        """The clusters under this many common factors, which start between the `known` ones."""
        narrow = known.without(known.labels == broadest(known))
        loadings = common.bounded(rows.components(factors, common.independence(narrow))[1])
        loadings = common.fitted(rows, loadings, known)
        grouping = Grouping.empty(common.removed(rows, loadings, _rescaled(narrow, loadings)))
        for _ in range(MOST_ROUNDS // 2):
            before, loadings = grouping.count, grouping.rows.common
            grouping = moves.screen(common.refitted(rows, self.seeded(grouping)))
            moved = common.distance(rows, grouping.rows.common, loadings)
            if grouping.count == before and moved < STEADY:
                break
        return self.settle(grouping)

    def find(self, rows: Rows, factors: int | None, fewest: int = 0) -> Grouping:
        """If `factors` is None, under as many common factors as the clusters need, or `fewest`."""
        if factors is None and len(rows) > POOL:  # a part of the assets shows them
            part = rows.some_assets(slice(None, None, -(-len(rows) // POOL)))
            factors = replace(self, prior=None).find(part, None, fewest).rows.common.shape[1]
        if factors and len(rows) > POOL:
            return self.under(rows, factors, Grouping.empty(rows))
        grouping = self.clusters(rows)
        if factors is not None:
            return self.under(rows, factors, grouping) if factors else grouping

        count, most = 0, min(MOST_FACTORS, len(rows) // 3)
        while count < fewest or (count < most and broadest(grouping) is not None):
            count += 1
            grouping = self.under(rows, count, grouping)
        if count < most and misfit(grouping) > POOR_FIT:
            # On real data one more factor always gains. So only a number that leaves nothing but
            # noise is taken, and only the smallest, since a spare factor would take a cluster.
            trial = grouping
            for more in range(count + 1, before_last_gap(rows, most) + 1):
                # It takes 2k + 1 groups to determine k factors (Anderson and Rubin, 1956).
                enough = trial.count + len(trial.lone) > 2 * more
                trial = self.under(rows, more, trial if enough else Grouping.empty(rows))
                if misfit(trial) < GOOD_FIT:
                    return trial
        return grouping

    def again(
        self, whole: Grouping, kept: Bools, rng: np.random.Generator
    ) -> tuple[Grouping, csr_array]:
        """The clusters in some of the rows, with each asset's probabilities.

        The search starts afresh, since one that starts from `whole` stays too close to it. Only
        beyond POOL assets, where that would take too long, does it start from there.
        """
        search, rows = replace(self, rng=rng, workers=1), whole.rows.some_rows(kept)
        # Fewer rows would lose the faint clusters. So for the assets that all the rows have shown
        # to be in one, the search counts these as many. The probabilities count them as they are.
        n_obs = np.where(whole.labels == ALONE, rows.n_obs, whole.rows.n_obs)
        boosted = replace(rows, n_obs=np.minimum(n_obs, 2 * rows.n_obs))
        if len(rows) <= POOL:
            found = search.clusters(boosted)
        else:
            found = search.settle(Grouping.of(boosted, whole.labels, whole.loading), rounds=2)
        grouping = Grouping.of(rows, found.labels, found.loading, 0)
        return grouping, search.membership(grouping)

    def membership(self, grouping: Grouping) -> csr_array:
        """The (asset, cluster) probabilities, each asset's given where the others are."""
        if not grouping.count:
            return grouping.held()
        return place(grouping, self.prior, self.workers).membership()


def _rescaled(grouping: Grouping, loadings: Floats) -> Grouping:
    """With the loadings that keep each asset's noise as it is, under other common factors."""
    noise = grouping.rows.unexplained * (1 - grouping.loading**2)
    share = np.maximum(1 - noise / (1 - (loadings**2).sum(axis=1)), 0)
    return replace(grouping, loading=np.sign(grouping.loading) * np.sqrt(share))


@dataclass(frozen=True)
class Found:
    """What a model has made of the rows."""

    grouping: Grouping
    membership: csr_array  # (asset, cluster) probabilities, if the model is true
    # The same search on the rows that are marked, with the probability of each of its clusters.
    again: Callable[[Bools, np.random.Generator], tuple[Grouping, csr_array]]
    sampled: Any  # the model whose energy the chains follow
    start: Ints | None = None  # their first state, if they are not to be annealed
    beta: float | None = None  # of the chains, if not the number of observations
    view: Callable[[Floats], Floats] = lambda matrix: matrix  # what that model is shown
