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


@dataclass(frozen=True)
class Attempt:
    grouping: Grouping
    wanted: int  # modes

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
        return [(view, *common.modes(view, self.wanted)) for view in views]

    @property
    def noise(self) -> float:
        """Marchenko and Pastur's edge, widened for the noise between strong clusters."""
        grouping, members = self.grouping, self.grouping.members
        ratio = len(grouping.labels) * np.mean(grouping.problem.series.n_obs**-0.5) ** 2
        strength = np.bincount(grouping.labels[members], grouping.loading[members] ** 2, 1).max()
        return float(ratio + 2 * np.sqrt((1 + strength) * ratio))

    @property
    def stands_clear(self) -> bool:
        loadings, left = self.grouping.problem.common, self.views[0][1][0]
        return bool(
            left < max(np.linalg.eigvalsh(loadings.T @ loadings)[0] / GAP, 1.2 * self.noise)
        )

    @property
    def gap_ahead(self) -> bool:
        values = self.views[0][1]
        return bool((values[:-1] > np.maximum(GAP * values[1:], self.noise)).any())

    def widened(self, count: int, search: Callable[[Problem], Grouping]) -> "Attempt":
        problems = (common.widened(view, vectors[:, :count]) for view, _, vectors in self.views)
        return max((Attempt(search(p), self.wanted) for p in problems), key=lambda a: a.merit)


def with_factors(
    start: Problem, factors: int | None, search: Callable[[Problem], Grouping]
) -> Grouping:
    """The grouping under this many common factors; if None, under as many as the data shows."""
    first = search(start)
    if factors is not None:
        more = factors - start.common.shape[1]
        return Attempt(first, more).widened(more, search).grouping if more > 0 else first
    best = latest = Attempt(first, MOST_FACTORS // 2 + 1)
    while latest.factors < min(MOST_FACTORS, len(start.series) // 3):
        # Of two factors of one size, neither stands clear until both are in.
        hopeful = latest.factors < best.factors + 2 or latest.gap_ahead
        if not hopeful or latest.views[-1][1][0] < latest.noise:
            break
        latest = latest.widened(1, search)
        if latest.merit > best.merit and latest.stands_clear:
            best = latest
    return best.grouping
