"""The search again, on subsamples of the rows (stability selection).

A bootstrap would repeat rows, and so overstate the evidence for clusters that are not there.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from corrpotts._factor.rows import Rows
from corrpotts._factor.search import Again
from corrpotts._fit.recut import recut
from corrpotts._runtime.executors import share
from corrpotts._runtime.memory import TRIVIAL, available
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Ints

COUNT = 16  # in pairs that share no row
# The search on all the rows has the other votes, since it alone sees the faint clusters. On real
# tables two lowered the squared error by 3%, and with four, fewer sure pairs held.
VOTES = COUNT + 2
# Of the rows. A half differs from the whole as the whole does from the truth, and a third as the
# whole does from a fresh table. This is the nearest that 20 stretches come to that.
SHARE = 0.35


def affordable(workers: int, rows: Rows) -> int:
    """As many of the workers as there is memory for. A search holds about twice its rows."""
    each = 2 * SHARE * rows.values.nbytes
    return workers if workers * each <= TRIVIAL else int(np.clip(available() // each, 1, workers))


class Memberships(NamedTuple):
    """The clusters of all the subsamples, and last those of the whole table, side by side."""

    probability: csr_array  # (asset, cluster)
    subsample: Ints  # that each cluster is from


@dataclass(frozen=True)
class Subsamples:
    again: list[Again]  # as in `Found`
    stretches: Ints  # by row. A stretch goes into a subsample as a whole.
    n_clusters: int | None
    seed: int

    def one(self, number: int) -> csr_array:
        count, (pair, side) = self.stretches.max() + 1, divmod(number, 2)
        part = stream(self.seed, 4, pair).permutation(count) // max(round(SHARE * count), 1)
        kept = (part == side)[self.stretches]
        again = self.again[pair % len(self.again)]
        grouping, membership = again(kept, stream(self.seed, 4, pair, side))
        return membership if self.n_clusters is None else recut(grouping, self.n_clusters).held()

    def memberships(self, whole: csr_array, workers: int, executor: Any) -> Memberships:
        if executor is None:
            parts = thread_map(self.one, range(COUNT), workers)
        else:
            with share(executor, self) as remote:
                parts = list(remote.map(Subsamples.one, range(COUNT)))
        parts += [whole] * (VOTES - COUNT)
        counts = [part.shape[1] for part in parts]
        return Memberships(hstack(parts, "csr"), np.repeat(range(VOTES), counts))
