"""Whether the reported structure explains the sample to within noise."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from corrpotts._fit.covariance.twins import TWIN
from corrpotts._maths.cholesky import Root
from corrpotts._maths.structure import Structure
from corrpotts._types import Floats, Ints

# Standard errors of the misfit. A true structure scores about 0.5 ± 1, and that of 30 stocks 2 ± 1.
DOUBTFUL, CERTAIN = 2.0, 2.5


class Misfit(NamedTuple):
    """Sums over the pairs of assets in a batch."""

    agreement: float  # between stretches, of the correlations that the structure leaves
    variance: float  # of that, if they are noise
    noise: float  # what the agreement would be if the misfit were as large as the sampling error

    @property
    def certainty(self) -> float:
        """From 0 to 1: how surely the misfit is not noise."""
        errors = self.agreement / np.sqrt(self.variance + 1e-300)
        return float(np.clip((errors - DOUBTFUL) / (CERTAIN - DOUBTFUL), 0, 1))

    @property
    def size(self) -> float:
        """Its variance over that of the sampling error."""
        return max(self.agreement, 0) / (self.noise + 1e-300)


def misfit(
    structure: Structure, matrix: Floats, rows: Floats, edges: Ints, memory: float
) -> Misfit:
    """How alike the correlations that it leaves are in different stretches; and its variance.

    Noise differs from one stretch to the next, however long the memory or heavy the tails of the
    rows. What the structure has missed, a shared season for one, comes back in each. With a
    `memory`, in rows for each independent one, a stretch's first rows recall the last, and go.
    """
    size, fitted_matrix = len(structure), structure.dense()
    # One pair is lost among so many. But if it is twins in a cluster, their hedge must be kept.
    twins = (np.abs(matrix) > TWIN) & (np.abs(matrix - fitted_matrix) > 1 - TWIN)
    one, other = (structure.labels[side] for side in np.nonzero(twins))
    unhedged = ((one == other) & (one >= 0)).any()
    white = Root(fitted_matrix).whitened(rows).astype(np.float32)
    total, squares = np.zeros((size, size), np.float32), []
    for start, stop in pairwise(edges):
        own = white[start + min(int(2 * max(memory - 1, 0)), (stop - start) // 4) : stop]
        left = own.T @ own
        np.fill_diagonal(left, 0)
        total += left
        squares.append(float(np.vdot(left, left)))
    agreement = (np.vdot(total, total) - sum(squares)) / 2  # the sum over pairs of stretches
    variance = (sum(squares) ** 2 - sum(each**2 for each in squares)) / (size * (size - 1))
    # Each loading that was fitted to these rows has taken up some of their noise.
    fitted = float(structure.common.size + np.count_nonzero(structure.loading))
    fitted += len(structure.between) * (len(structure.between) - 1) / 2
    share = min(fitted / (size * (size - 1) / 2), 1)
    noise = sum(squares) * (len(squares) - 1) / 2 / len(squares)
    agreement = max(agreement + share * noise, CERTAIN * variance**0.5 if unhedged else -np.inf)
    return Misfit(float(agreement), variance, noise)
