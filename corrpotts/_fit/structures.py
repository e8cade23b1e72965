"""From a grouping to the structure that it implies."""

import numpy as np

from corrpotts._fit.grouping import Grouping
from corrpotts._maths.definite import raise_eigenvalues
from corrpotts._maths.structure import Structure


def structure_of(grouping: Grouping) -> Structure:
    """The correlations between cluster factors are shrunk by the share of them that is noise."""
    clusters, between = grouping.clusters, np.eye(grouping.count)
    if grouping.count > 1:
        gram, pairs = grouping.gram(), np.triu_indices(grouping.count, 1)
        length = np.sqrt(np.maximum(gram.diagonal(), 1e-12))
        seen = gram / np.outer(length, length)
        noise = np.outer(clusters["n_obs"], clusters["n_obs"])[pairs] ** -0.5
        kept = max(1 - noise.sum() / max((seen[pairs] ** 2).sum(), 1e-300), 0)
        unreliable = np.sqrt(1 + 1 / clusters["a"])  # a sum holds noise besides its factor
        between = np.clip(kept * seen * np.outer(unreliable, unreliable), -1, 1)
        np.fill_diagonal(between, 1)
        between = raise_eigenvalues(between, 0.01)
    problem = grouping.problem
    return Structure(problem.common, grouping.labels, grouping.loading * problem.scale, between)
