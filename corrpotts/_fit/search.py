"""The search for the likeliest grouping, common factors included."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from corrpotts._fit import common, moves
from corrpotts._fit.factor_count import with_factors
from corrpotts._fit.grouping import Grouping, Problem
from corrpotts._fit.placement import SURE
from corrpotts._fit.series import Series

MOST_ROUNDS = 12  # of moves before the state counts as settled, and of seedings


@dataclass(frozen=True)
class Search:
    rng: np.random.Generator
    workers: int = 1
    tick: Callable[[], object] = lambda: None  # called after each round
    refit: bool = True  # the common factors, as the clusters change
    sure: float = SURE
    price: float = 1.0  # the share of the cost of naming its members that a cluster has to pay

    def settle(self, grouping: Grouping, growing: int = 0, rounds: int = MOST_ROUNDS) -> Grouping:
        """Merge, move and split. For `growing` rounds, clusters need not pay their way."""
        size, restless = len(grouping.labels), True
        for done in range(rounds):
            if self.refit and grouping.problem.common.size:
                problem = common.refitted(grouping, grouping.problem.common, 3)
                grouping = problem.grouping(grouping.labels, grouping.loading, 4)
            before = grouping.count
            grouping = moves.merge(grouping)
            if done >= growing:
                grouping = moves.screen(grouping, self.price)
            grouping, wanting = moves.move(grouping, self.sure, self.rng, self.workers)
            self.tick()
            quiet = done >= growing and grouping.count == before and wanting <= size // 200
            if (quiet and restless) or done == rounds // 2:
                before, grouping = grouping.count, moves.split(grouping, self.rng)
                restless = grouping.count > before
            if quiet and not restless:
                break
        return moves.screen(grouping, self.price)

    def cluster(self, grouping: Grouping, seedings: int = MOST_ROUNDS) -> Grouping:
        """Seed new clusters among the lone assets and settle, for as long as that finds any."""
        for _ in range(seedings):
            pool = len(grouping.lone)
            # A seed is a part of a cluster, so it pays half, and for its place in the pool only.
            seeded = moves.screen(moves.seed(grouping, self.rng), 0.5, min(pool, moves.POOL) or 1)
            if seeded.count <= grouping.count:
                break
            before, grouping = grouping.count, self.settle(seeded, 2)
            grouping = common.absorb(grouping) if self.refit else grouping
            if grouping.count <= before:
                break
        return grouping

    def find(self, series: Series, factors: int | None, start: Problem | None = None) -> Grouping:
        """`start` has common factors that are already known."""
        problem = start or Problem(series, np.empty((len(series), 0)))
        grouping = with_factors(problem, factors, lambda p: self.cluster(p.nothing(), 1))
        return self.polish(self.cluster(grouping))

    def polish(self, grouping: Grouping) -> Grouping:
        """Shake the clusters and let them settle, keeping what gains, so that seeds agree more.

        Few assets are cheap to shake, and one cluster that is stuck is much of their answer.
        """
        fixed, best = replace(self, refit=False), grouping
        for done in range(min(2400 // len(grouping.labels), 8) if grouping.count > 1 else 0):
            if done % 2:
                shaken = moves.split(best, self.rng, forced=best.count)
                for _ in range(2):  # or the halves would only merge again
                    shaken = moves.move(shaken, self.sure, self.rng, self.workers)[0]
                shaken = fixed.settle(shaken)
            else:
                shaken = fixed.cluster(moves.dissolve(best, self.rng.random(best.count) < 0.5), 1)
            if shaken.log_posterior > best.log_posterior + 1:
                best = shaken
        return grouping if best is grouping else self.settle(best)
