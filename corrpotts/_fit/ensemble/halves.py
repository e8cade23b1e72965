"""The search again, on complementary halves of the rows (stability selection).

A half differs from the whole about as much as the whole differs from the truth. A bootstrap would
too, but it repeats rows, and so overstates the evidence for clusters that are not there.
"""

from scipy.sparse import csr_array

from corrpotts._factor.search import Found
from corrpotts._fit.options import Options
from corrpotts._fit.recut import recut
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Ints

PAIRS = 8  # of halves, so that a probability comes in steps of at most 1/16


def memberships(found: Found, stretches: Ints, options: Options) -> list[csr_array]:
    """For each half, the (asset, cluster) probabilities among the clusters that it has."""
    count = stretches.max() + 1

    def half(number: int) -> csr_array:
        pair, side = divmod(number, 2)
        first = stream(options.seed, 4, pair).permutation(count) < count // 2
        kept = (first != side)[stretches]
        grouping, membership = found.again(kept, stream(options.seed, 4, pair, side))
        return (
            membership if options.n_clusters is None else recut(grouping, options.n_clusters).held()
        )

    return thread_map(half, range(2 * PAIRS), options.workers)
