"""Signs that turn inverse series round, since a cluster holds positive correlations alone."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from corrpotts._types import Floats

STRONG = 0.5


def orientation(matrix: Floats, n_obs: float) -> Floats | None:
    """±1 by asset, making the strongest links positive; None if they are already."""
    # Beyond the largest of all pairs' correlations in pure noise.
    least = max(STRONG, np.tanh(np.sqrt((4 * np.log(len(matrix)) + 6) / n_obs)))
    if matrix.min() >= -least:
        return None
    rows, columns = np.nonzero(np.triu(np.abs(matrix) > least, 1))
    lengths = 2 - np.abs(matrix[rows, columns])
    links = csr_array((lengths, (rows.astype(np.intc), columns.astype(np.intc))), matrix.shape)
    forest, signs = minimum_spanning_tree(links), np.ones(len(matrix))
    tree = connected_components(forest, directed=False)[1]
    for label in np.flatnonzero(np.bincount(tree) > 1):
        members, parent = breadth_first_order(forest, (tree == label).argmax(), directed=False)
        for asset in members[1:]:
            signs[asset] = signs[parent[asset]] * np.sign(matrix[asset, parent[asset]])
        if signs[members].sum() < 0:
            signs[members] *= -1
    return signs
