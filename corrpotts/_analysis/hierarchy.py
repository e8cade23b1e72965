"""A tree over the assets in which every cluster is a branch."""

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.sparse import csr_array
from scipy.spatial.distance import squareform

from corrpotts._types import Floats, Ints

SQUEEZE = 1e-9


def cluster_linkage(correlation: Floats, labels: Ints) -> Floats:
    """Ward's method within each cluster, and then between the clusters' centroids."""
    labels = np.unique(labels, return_inverse=True)[1]
    n = np.bincount(labels)
    mean = csr_array((1 / n[labels], (labels, np.arange(len(labels)))))
    products = mean @ (mean @ correlation).T
    own = products.diagonal()
    between = np.sqrt(np.maximum(own[:, None] + own - 2 * products, 1e-10))
    distance = between[np.ix_(labels, labels)]
    # Squeezed almost to a point, a cluster is whole before it meets another, at its full weight.
    same = labels[:, None] == labels
    distance[same] = SQUEEZE * np.sqrt(np.maximum(2 - 2 * correlation[same], 0))
    tree = linkage(squareform(distance, checks=False), "ward")
    within = len(labels) - len(n)
    tree[:within, 2] /= SQUEEZE
    tree[within:, 2] += tree[:within, 2].max(initial=0)
    return tree
