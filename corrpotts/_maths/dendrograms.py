"""Nested groups of strongly coupled assets, from which the block move takes its blocks."""

from typing import NamedTuple

import numpy as np

from corrpotts._types import Floats, Ints


class Nodes(NamedTuple):
    """Node k holds the assets ``leaves[start[k]:stop[k]]``. Leaves that are close are alike."""

    leaves: Ints
    start: Ints
    stop: Ints


def _distances(couplings: Floats, common: Floats) -> Floats:
    """Condensed, from the cosines of `couplings` less the outer product of `common` with itself."""
    size, variance = len(couplings), couplings.diagonal() - common**2
    scale = np.sqrt(np.where(variance > 0, variance, 1))
    cosine, at = np.empty(size * (size - 1) // 2), 0
    for i in range(1, size):  # row by row, so that no other square matrix is made
        row = couplings[i - 1, i:] - common[i - 1] * common[i:]
        cosine[at : at + size - i] = row / (scale[i - 1] * scale[i:])
        at += size - i
    return np.sqrt(np.subtract(cosine.max(), cosine, out=cosine), out=cosine)


def _ward(distances: Floats) -> Nodes:
    """Ward's trees are balanced, which keeps the average node small and so cheap to move."""
    from scipy.cluster.hierarchy import leaves_list, ward  # slow to import

    merges = ward(distances)
    leaves = leaves_list(merges)
    start = np.argsort(leaves).tolist()
    for left in merges[:, 0].astype(int):
        start.append(start[left])
    first = np.array(start[len(leaves) :])
    return Nodes(leaves, first, first + merges[:, 3])


def dendrograms(couplings: Floats) -> Nodes:
    """The nodes of two trees: of the couplings, and of what the assets' average leaves of them.

    Under a strong market the first sorts assets by their exposure to it, and the second by their
    industry. Clusters form along both lines.
    """
    size, mean = len(couplings), couplings.mean(axis=1)
    if size < 2:
        return Nodes(*np.empty((3, 0), np.intc))
    none = np.zeros(size)
    market = mean / np.sqrt(mean.mean()) if mean.mean() > 0 else none
    plain, residual = (_ward(_distances(couplings, common)) for common in (none, market))
    shifted = residual.leaves, residual.start + size, residual.stop + size
    return Nodes(*(np.append(*both).astype(np.intc) for both in zip(plain, shifted, strict=True)))
