"""A result with each cluster as one item, for pictures that have no room for every asset."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from corrpotts._result.access import matrix_of
from corrpotts._result.stored import has_structure, signs_of, stored_structure
from corrpotts._types import Floats, Ints


def is_matrix_free(result: xr.Dataset) -> bool:
    return has_structure(result) and "sample_correlation" not in result.variables


def groups_of(labels: Ints) -> dict[int, Ints]:
    """The members of each cluster of two or more, the largest first."""
    groups = pd.Series(labels).groupby(labels).indices
    kept = [(int(label), members) for label, members in groups.items() if len(members) > 1]
    return dict(sorted(kept, key=lambda item: -len(item[1])))


def pruned(tree: Floats, leaves: list[int]) -> Floats:
    """The linkage of these leaves alone, numbered as they are given."""
    size, rows = len(tree) + 1, list[tuple[int, int, float, int]]()
    nodes = {leaf: (k, 1) for k, leaf in enumerate(leaves)}  # its new number, and its leaves
    for node, (left, right, height, _) in enumerate(tree.tolist(), size):
        below = [nodes.pop(child) for child in (int(left), int(right)) if child in nodes]
        if len(below) == 2:
            rows.append((below[0][0], below[1][0], height, below[0][1] + below[1][1]))
            nodes[node] = (len(leaves) + len(rows) - 1, rows[-1][3])
        elif below:
            nodes[node] = below[0]
    return np.array(rows, float).reshape(-1, 4)


def cluster_tree(tree: Floats, groups: list[Ints]) -> Floats:
    """The linkage of these clusters, each a branch of `tree`, with the first join near 0."""
    top = pruned(tree, [int(members[0]) for members in groups])
    if len(top):
        top[:, 2] -= top[0, 2] - (0.05 * np.ptp(top[:, 2]) or 1)
    return top


def cluster_means(result: xr.Dataset, groups: list[Ints], name: str = "correlation") -> Floats:
    """Mean correlations of distinct assets in and between clusters, the opposed turned round."""
    n, members = np.array([len(group) for group in groups]), np.concatenate(groups)
    entries = (signs_of(result)[members], members, np.append(0, n.cumsum()))
    signed = csr_array(entries, (len(groups), result.sizes["asset"]))
    if is_matrix_free(result):
        fitted = stored_structure(result)
        exposure = (signed @ fitted.exposures).toarray()
        sums = exposure @ fitted.factor_correlation @ exposure.T
        own = abs(signed) @ (1 - fitted.noise)
    else:
        sums, own = signed @ (signed @ matrix_of(result, name)).T, n
    return (sums - np.diag(own)) / (np.outer(n, n) - np.diag(n))
