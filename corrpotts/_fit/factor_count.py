"""How many common factors there are: each number is tried with clusters of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrpotts._fit import common
from corrpotts._fit.evidence import evidence
from corrpotts._fit.grouping import Grouping, Problem
from corrpotts._fit.moves import dissolve
from corrpotts._types import Floats

# On real data one more factor always gains. But groups of related clusters give modes that tail
# off evenly, and are left to the correlations between the cluster factors. Common factors are
# this many times the size of the next mode, unless that is noise.
GAP = 3.0
MOST_FACTORS = 8  # that are added unasked

Searching = Callable[[Problem], Grouping]


def _noise(grouping: Grouping) -> float:
    """Marchenko and Pastur's edge, widened for the noise between strong clusters."""
    members = grouping.members
    ratio = len(grouping.labels) * np.mean(grouping.problem.series.n_obs**-0.5) ** 2
    strength = np.bincount(grouping.labels[members], grouping.loading[members] ** 2, 1).max()
    return float(ratio + 2 * np.sqrt((1 + strength) * ratio))


@dataclass(frozen=True)
class Attempt:
    grouping: Grouping

    @property
    def factors(self) -> int:
        return self.grouping.problem.common.shape[1]

    @cached_property
    def merit(self) -> float:
        """A cluster of nearly all the assets is a common factor by another name."""
        everyone = self.grouping.sizes.max(initial=0) > 0.9 * len(self.grouping.labels)
        return -np.inf if everyone else evidence(self.grouping)

    @cached_property
    def views(self) -> list[tuple[Grouping, Floats, Floats]]:
        """The grouping and the modes between its clusters; then the same with some dissolved.

        Broad clusters hide too much. They may be a factor; or the faintest is all that they
        leave of one, and alone can say how large it is.
        """
        grouping, means = self.grouping, self.grouping.clusters["mean"]
        broad, views = grouping.sizes > len(grouping.labels) / 4, [grouping]
        if broad.any() and not np.array_equal(broad, faintest := means == means.min()):
            views.append(dissolve(grouping, faintest))
        if broad.any():
            views.append(dissolve(grouping, broad))
        return [(view, *common.modes(view, MOST_FACTORS // 2 + 1)) for view in views]

    @property
    def stands_clear(self) -> bool:
        loadings, left = self.grouping.problem.common, self.views[0][1][0]
        weakest = np.linalg.eigvalsh(loadings.T @ loadings)[0]
        return bool(left < max(weakest / GAP, 1.2 * _noise(self.grouping)))

    @property
    def gap_ahead(self) -> bool:
        values = self.views[0][1]
        return bool((values[:-1] > np.maximum(GAP * values[1:], _noise(self.grouping))).any())

    @property
    def leaves_more(self) -> bool:
        """A market is worth a try wherever there are clusters, which may have shared it out."""
        if self.grouping.count and not self.factors:
            return True
        return any(values[0] > _noise(view) for view, values, _ in self.views)

    def with_one_more(self, search: Searching) -> "Attempt":
        problems = (common.widened(view, vectors[:, :1]) for view, _, vectors in self.views)
        return max((Attempt(search(problem)) for problem in problems), key=lambda a: a.merit)


def with_factors(start: Problem, factors: int | None, search: Searching) -> Grouping:
    """The grouping under this many common factors; if None, under as many as the data shows."""
    most = min(MOST_FACTORS, len(start.series) // 3, MOST_FACTORS if factors is None else factors)
    best = latest = Attempt(search(start))
    while latest.factors < most:
        # Of two factors of one size, neither stands clear until both are in.
        hopeful = latest.factors < best.factors + 2 or latest.gap_ahead
        if not (hopeful and latest.leaves_more):
            break
        latest = latest.with_one_more(search)
        if latest.merit > best.merit and latest.stands_clear:
            best = latest
    if factors is None or factors <= best.factors:
        return best.grouping
    # The rest start between the clusters, or a spare factor would take one.
    vectors = common.modes(best.grouping, factors - best.factors)[1]
    return search(common.widened(best.grouping, vectors))
