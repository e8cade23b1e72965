"""Whether the reported structure explains the sample to within noise."""

from itertools import pairwise

import numpy as np

from corrpotts._maths.cholesky import Root
from corrpotts._maths.structure import Structure
from corrpotts._types import Floats, Ints

SIGNIFICANT = 2.0  # standard errors


def misfit(structure: Structure, rows: Floats, edges: Ints) -> tuple[float, float]:
    """How alike the correlations that it leaves are in different stretches; and its variance.

    Noise differs from one stretch to the next, however long the memory or heavy the tails of the
    rows. What the structure has missed, a shared season for one, comes back in each.
    """
    size, white = len(structure), Root(structure.dense()).whitened(rows).astype(np.float32)
    total, squares = np.zeros((size, size), np.float32), []
    for start, stop in pairwise(edges):
        left = white[start:stop].T @ white[start:stop]
        np.fill_diagonal(left, 0)
        total += left
        squares.append(float(np.vdot(left, left)))
    agreement = (np.vdot(total, total) - sum(squares)) / 2  # the sum over pairs of stretches
    variance = (sum(squares) ** 2 - sum(each**2 for each in squares)) / (size * (size - 1))
    # Each loading that was fitted to these rows has taken up some of their noise.
    fitted = structure.common.size + np.count_nonzero(structure.loading)
    fitted += len(structure.between) * (len(structure.between) - 1) / 2
    share = min(fitted / (size * (size - 1) / 2), 1)
    return float(agreement + share * sum(squares) * (len(squares) - 1) / 2 / len(squares)), variance


def doubt(agreement: float, variance: float) -> float:
    """From 0 to 1, as James and Stein's weight: how far the structure is to be distrusted."""
    errors = agreement / np.sqrt(variance + 1e-300)
    return float(1 - (SIGNIFICANT / max(errors, SIGNIFICANT)) ** 2)
