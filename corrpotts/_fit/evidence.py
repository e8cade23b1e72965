"""The log-posterior of a whole grouping, by which different common factors can be compared."""

import numpy as np
from scipy.special import gammaln

from corrpotts._fit.grouping import MIXED_COST, Grouping, worth
from corrpotts._maths.structure import Structure
from corrpotts._types import Floats


def evidence(grouping: Grouping) -> float:
    """Up to a constant of the data, with the cluster factors taken to be independent."""
    problem = grouping.problem
    n_obs, loading = float(np.median(problem.series.n_obs)), grouping.loading * problem.scale
    structure = Structure(problem.common, grouping.labels, loading, np.eye(grouping.count))
    misfit = structure.log_determinant() + structure.whitened_trace(problem.series.gram)
    prior = worth(grouping.clusters, np.zeros(grouping.count)).sum() + gammaln(
        len(grouping.lone) + 1
    )
    return float(prior - n_obs * misfit / 2 - _cost(problem.common, structure.noise, n_obs))


def _cost(common: Floats, noise: Floats, n_obs: float) -> float:
    """Of the common loadings, each factor's under a normal prior that is fitted to them.

    What fitting a loading gains by chance is ½. The rest of the 0.6 is a margin, since two searches
    end apart. Holding both signs costs what it does in a cluster.
    """
    strengths, axes = np.linalg.eigh(common.T @ common)
    mean, variance = (common @ axes).mean(axis=0), (common @ axes).var(axis=0)
    error = (noise.mean() + noise.mean() ** 2 / np.maximum(strengths, 1e-9)) / n_obs
    each = 0.6 + np.log(np.maximum(variance / error, 1)) / 2
    return float(np.sum(len(common) * each + MIXED_COST * (variance > mean**2)))
