"""Near-twins, such as two share classes, or an index fund and its leveraged copy.

Their difference has almost no variance, which any average of models would blur, and a portfolio
would then miss the hedge. So each twin gives way to what its leader does not explain of it. The
matrix is estimated for those series, and changed back.
"""

from typing import NamedTuple, Self

import numpy as np

from corrpotts._types import Floats, Ints

TWIN = 0.9  # the least correlation
# In a crisis ordinary pairs of stocks reach that, and they part again. So 1 − ρ must also be under
# this share of its mean: a correlation of 0.93 if the mean is 0.2, and of 0.97 if it is 0.65.
APART = 1 / 12
CLOSEST = 0.9995  # twins that never parted in the sample may yet do so
MOST_STEPS = 3


class Twins(NamedTuple):
    followers: Ints
    leaders: Ints  # of each follower. A leader follows no other
    correlation: Floats  # between the two

    @classmethod
    def of(cls, matrix: Floats) -> Self:
        sizes = np.abs(matrix)
        close = sizes > max(TWIN, 1 - APART * (1 - sizes.mean()))
        np.fill_diagonal(close, True)  # with very few rows, the bar may reach 1
        counts, leader = close.sum(axis=1), np.full(len(matrix), -1)
        for asset in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts > 1)]:
            if leader[asset] < 0:
                leader[close[asset] & (leader < 0)] = asset
        leaders = np.flatnonzero(leader == np.arange(len(matrix)))
        followers = np.setdiff1d(np.flatnonzero(leader >= 0), leaders)
        if len(followers):
            leaders = leaders[np.abs(matrix[np.ix_(followers, leaders)]).argmax(axis=1)]
        else:
            leaders = followers
        return cls(followers, leaders, CLOSEST * matrix[followers, leaders])

    @property
    def _rest(self) -> Floats:
        """The size of what a leader leaves, signed so that followers of one leader go together."""
        return np.copysign(np.sqrt(1 - self.correlation**2), self.correlation)

    def apart(self, matrix: Floats) -> Floats:
        """The correlations, with each follower replaced by what its leader leaves."""
        matrix = matrix.copy()
        matrix[self.followers] *= CLOSEST
        matrix[:, self.followers] *= CLOSEST
        np.fill_diagonal(matrix, 1)
        for side in (matrix, matrix.T):
            side[self.followers] -= self.correlation[:, None] * side[self.leaders]
            side[self.followers] /= self._rest[:, None]
        return matrix

    def together(self, matrix: Floats) -> Floats:
        """The way back, in place."""
        for side in (matrix, matrix.T):
            side[self.followers] *= self._rest[:, None]
            side[self.followers] += self.correlation[:, None] * side[self.leaders]
        return matrix


def without_twins(matrix: Floats) -> tuple[Floats, list[Twins]]:
    """And the steps to undo, last first. What is left of two followers may be twins again."""
    steps: list[Twins] = []
    while len(steps) < MOST_STEPS and len((twins := Twins.of(matrix)).followers):
        matrix = twins.apart(matrix)
        steps.insert(0, twins)
    return matrix, steps
