"""An outside model's clusters, cut where nothing but noise joins their parts."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._types import Ints

# That noise joins anything to a cluster. A model with no price for a member, as modularity has
# none, puts every asset somewhere.
CHANCE = 0.05


def cut(found: Grouping, reference: Grouping) -> Ints:
    """Labels below the number of assets. Only clusters that are beyond doubt are cut.

    The clusters of `reference` say where a cut might go. Two parts stay together if their sums
    are correlated, or any two of their members are: a chain of neighbours stays whole.
    """
    rows, size = found.rows, len(found.labels)
    labels, every = found.labels.copy(), np.arange(size)
    parts = np.where(reference.labels == ALONE, reference.count + every, reference.labels)
    weight = np.where(reference.labels == ALONE, 1, reference.loading)
    for members in found.screened().groups():
        part = np.unique(parts[members], return_inverse=True)[1]
        if not part.any():
            continue
        block, n_obs = rows.some_assets(members).correlation()[0], rows.n_obs[members]
        inside = part[:, None] == np.arange(part.max() + 1)  # (member, part)
        sums, sizes = inside * weight[members, None], inside.sum(axis=0)
        gram = sums.T @ block @ sums
        length, root = np.sqrt(np.maximum(gram.diagonal(), 1e-12)), (n_obs @ inside / sizes) ** 0.25
        joined = np.abs(gram) * np.outer(root / length, root / length) > -ndtri(CHANCE / size)
        joined &= np.maximum.outer(sizes, sizes) > 1  # two lone assets are a pair
        i, j = np.nonzero(np.abs(block) * np.outer(n_obs, n_obs) ** 0.25 > -ndtri(CHANCE / size**2))
        joined[part[i], part[j]] = True
        labels[members] = labels.max() + 1 + connected_components(joined, directed=False)[1][part]
    return np.unique(np.where(labels == ALONE, -1 - every, labels), return_inverse=True)[1]
