"""The search for the likeliest clusters, and for the common factors that they need."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from corrpotts._factor import common
from corrpotts._factor.factor_count import POOR_FIT, before_last_gap, disguised, is_shared, misfit
from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._factor.placement import Prior, hopeful, place, shortlists
from corrpotts._factor.rows import POOL, Rows
from corrpotts._factor.seeds import paired
from corrpotts._kernels.cluster_moves import merge, move, screen
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Bools, Floats, Ints

MOST_ROUNDS = 20  # of moves before a state counts as settled, and of seedings
GROWING = 3  # rounds in which a seed need not pay its way yet
SURE = 0.75  # then joining takes more than even odds: a false member costs more than a missing one
RESTLESS = 0.005  # the share of the assets that may still move in a state that has settled
MOST_FACTORS = 8  # that are added unasked
STEADY = 0.5  # standard errors that the common loadings may still move at the end
# The share of the excess misfit that further factors may leave. On real tables a market that helped
# the clusters left 13% to 41% of it, and one that harmed them 46% to 75%.
LEFT_OVER = 1 / 3

# The same search on the rows that are marked, with the probability of each of its clusters.
Again = Callable[[Bools, np.random.Generator], tuple[Grouping, csr_array]]


@dataclass(frozen=True)
class Search:
    rng: np.random.Generator  # which is only used to draw a pool from over POOL assets
    prior: Prior | None = None
    workers: int = 1
    tick: Callable[[], object] | None = None  # called after each round

    def settle(self, fresh: Grouping, growing: int = 0, rounds: int = MOST_ROUNDS) -> Grouping:
        """Move assets and merge clusters until that ends. This uses `fresh` up."""
        state, moved = fresh.state, 0
        for done in range(rounds):
            if not (before := state.count):
                break
            _, _, clustered, best, loading = place(state, self.prior, self.workers, hopeful(state))
            sure = 0.5 if done < growing else SURE
            earlier, moved = moved, move(state, clustered, best, loading, sure)
            merge(state)
            if self.tick:
                self.tick()
            # A few doubtful assets may go in and out for ever.
            quiet = moved <= RESTLESS * len(fresh.rows) or moved == earlier
            quiet &= state.count == before
            if done >= growing:
                screen(state)
                if quiet and state.count == before:
                    break
            elif quiet:
                growing = 0
        screen(state)
        return Grouping(fresh.rows, state)

    def clusters(self, grouping: Grouping) -> Grouping:
        """Seed clusters among the lone assets and let them settle, for as long as that gains."""
        for done in range(MOST_ROUNDS):
            if len(lone := grouping.lone) < 2:
                break
            before = grouping.count
            if len(grouping.rows) <= POOL:
                grouping = self.settle(paired(grouping, lone), GROWING)
            else:
                grouping = self._from_pools(grouping, 2**done)
            if grouping.count <= before * (1 + RESTLESS):
                break
        return grouping

    def _from_pools(self, grouping: Grouping, most: int) -> Grouping:
        """Among very many assets, seeds first grow within pools, and only those that pay go on.

        The first pools would all find the same large clusters, so there are few of them.
        """
        rows, lone = grouping.rows, self.rng.permutation(grouping.lone)
        pools = [np.sort(pool) for pool in np.array_split(lone, -(-len(lone) // POOL))[:most]]

        def seeds(pool: Ints) -> tuple[Ints, Floats]:
            empty = Grouping.empty(rows.some_assets(pool))
            found = Search(self.rng).settle(paired(empty, empty.lone), GROWING)
            return found.labels, found.loading

        labels, loading = grouping.labels.copy(), grouping.loading.copy()
        for pool, (own, found) in zip(pools, thread_map(seeds, pools, self.workers), strict=True):
            labels[pool], loading[pool] = np.where(own < 0, ALONE, labels.max() + 1 + own), found
        return self._surveyed(Grouping.of(rows, labels, loading, 0), grouping.lone, 1)

    def _surveyed(self, grouping: Grouping, assets: Ints, growing: int = 0) -> Grouping:
        """Settled. Among very many assets only these move between clusters, by shortlists."""
        wide = len(grouping.rows) > POOL and grouping.count
        listed = shortlists(grouping, assets, self.workers) if wide else None
        fresh = Grouping.of(grouping.rows, grouping.labels, grouping.loading, 0, listed)
        return self.settle(fresh, growing)

    def under(
        self, rows: Rows, factors: int, known: Grouping, yielding: Bools | None = None
    ) -> Grouping:
        """The clusters under this many common factors, which start between the `known` ones.

        The cluster of the `yielding` assets gives way to the factors.
        """
        grouping = Grouping.empty(
            common.started(rows, factors, known, yielding) if factors else rows
        )
        for _ in range(MOST_ROUNDS // 2):
            loadings, grouping = grouping.rows.common, self.clusters(grouping)
            if factors:
                grouping = self.settle(common.refitted(rows, grouping))
            if common.distance(rows, grouping.rows.common, loadings) < STEADY:
                break
        return self._surveyed(grouping, np.arange(len(rows)))

    def find(self, rows: Rows, factors: int | None, fewest: int = 0) -> Grouping:
        """If `factors` is None, under as many common factors as the clusters need, or `fewest`."""
        if factors is None and len(rows) > POOL:  # a part of the assets shows them
            part = rows.some_assets(slice(None, None, -(-len(rows) // POOL)))
            factors = replace(self, prior=None).find(part, None, fewest).rows.common.shape[1]
        if factors is not None and len(rows) > POOL:
            return self.under(rows, factors, Grouping.empty(rows))
        grouping = self.clusters(Grouping.empty(rows))
        if factors is not None:
            yielding = disguised(grouping, factors)
            return self.under(rows, factors, grouping, yielding) if factors else grouping

        count, most = 0, min(MOST_FACTORS, len(rows) // 3)
        clear = before_last_gap(rows, most)
        while count < max(most, fewest):
            if (yielding := disguised(grouping, clear)) is not None or count < fewest:
                grouping = self.under(rows, count + 1, grouping, yielding)
            elif better := self._completed(rows, grouping, clear):
                grouping = better
            else:
                break
            count = grouping.rows.common.shape[1]
        return grouping

    def _completed(self, rows: Rows, grouping: Grouping, clear: int) -> Grouping | None:
        """Under the fewest further factors that take away most of the misfit, if there are such.

        On real data one more factor always gains a little, and is no better for the clusters. So
        any but the first must also leave nothing but noise.
        """
        if (before := misfit(grouping)) < POOR_FIT + 4 / len(rows):  # two standard errors
            return None
        trial = grouping
        for count in range(grouping.rows.common.shape[1], clear):
            trial = self.under(rows, count + 1, trial, disguised(trial, clear))
            if misfit(trial) < min(1 + LEFT_OVER * (before - 1), POOR_FIT if count else np.inf):
                return trial if is_shared(trial.rows, grouping.rows) else None
        return None

    def again(
        self, whole: Grouping, kept: Bools, rng: np.random.Generator, original: Rows | None = None
    ) -> tuple[Grouping, csr_array]:
        """The clusters in some of the rows, with each asset's probabilities.

        The search starts afresh, since one that starts from `whole` stays too close to it. Only
        beyond POOL assets, where that would take too long, does it start from there. Given the
        `original` rows, with no common factor taken out, it takes out one more than `whole` has.
        """
        search, rows = replace(self, rng=rng), whole.rows.some_rows(kept)
        if original is not None:
            some = original.some_rows(kept)
            rows = common.started(some, rows.common.shape[1] + 1, whole.on(some))
        # Fewer rows would lose the faint clusters. So for the assets that all the rows have shown
        # to be in one, the search counts these as all. The probabilities count them as they are.
        boosted = rows.counted(np.where(whole.labels == ALONE, rows.n_obs, whole.rows.n_obs))
        if len(rows) <= POOL:
            found = search.clusters(Grouping.empty(boosted))
        else:
            found = search.settle(whole.on(boosted), rounds=2)
        grouping = found.on(boosted.counted(rows.n_obs), 0)
        return grouping, search.membership(grouping)

    def repeats(self, rows: Rows, whole: Grouping, count_is_given: bool) -> list[Again]:
        """Where the model fits badly, the number of common factors is in doubt too. One search in
        eight then has one more."""
        again = partial(replace(self, workers=1, tick=None).again, whole)
        room = 3 * (whole.rows.common.shape[1] + 1) <= len(rows) <= POOL
        if count_is_given or not room or misfit(whole) < POOR_FIT:
            return [again]
        return [partial(again, original=rows), *[again] * 7]

    def membership(self, grouping: Grouping) -> csr_array:
        """The (asset, cluster) probabilities, each asset's given where the others are."""
        if not grouping.count:
            return grouping.held()
        return place(grouping.state, self.prior, self.workers).membership()


@dataclass(frozen=True)
class Found:
    """What a model has made of the rows."""

    grouping: Grouping
    membership: csr_array  # (asset, cluster) probabilities, if the model is true
    again: list[Again]  # which the pairs of subsamples take in turn
    sampled: Any  # the model whose energy the chains follow
    start: Ints | None = None  # their first state, if they are not to be annealed
    beta: float | None = None  # of the chains, if not the number of observations
    view: Callable[[Floats], Floats] = lambda matrix: matrix  # what that model is shown
