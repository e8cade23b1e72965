"""The search again, on complementary halves of the rows (stability selection).

A half differs from the whole about as much as the whole differs from the truth. A bootstrap would
too, but it repeats rows, and so overstates the evidence for clusters that are not there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from corrpotts._factor.grouping import Grouping
from corrpotts._fit.recut import recut
from corrpotts._runtime.executors import share
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Bools, Ints

PAIRS = 8  # of halves, so that a probability comes in steps of at most 1/16
HALVES = 2 * PAIRS


class Memberships(NamedTuple):
    """The clusters of all the halves, side by side."""

    probability: csr_array  # (asset, cluster)
    half: Ints  # that each cluster is from


@dataclass(frozen=True)
class Halves:
    again: Callable[[Bools, np.random.Generator], tuple[Grouping, csr_array]]  # as in `Found`
    stretches: Ints  # by row. A stretch goes into a half as a whole.
    n_clusters: int | None
    seed: int

    def one(self, number: int) -> csr_array:
        count, (pair, side) = self.stretches.max() + 1, divmod(number, 2)
        first = stream(self.seed, 4, pair).permutation(count) < count // 2
        kept = (first != side)[self.stretches]
        grouping, membership = self.again(kept, stream(self.seed, 4, pair, side))
        return membership if self.n_clusters is None else recut(grouping, self.n_clusters).held()

    def memberships(self, workers: int, executor: Any) -> Memberships:
        if executor is None:
            parts = thread_map(self.one, range(HALVES), workers)
        else:
            with share(executor, self) as remote:
                parts = list(remote.map(Halves.one, range(HALVES)))
        counts = [part.shape[1] for part in parts]
        return Memberships(hstack(parts, "csr"), np.repeat(range(HALVES), counts))
