"""The log-posterior of a whole grouping, by which different common factors can be compared."""

import numpy as np
from scipy.special import gammaln

from corrpotts._fit.grouping import Grouping, worth
from corrpotts._maths.structure import Structure
from corrpotts._types import Floats


def evidence(grouping: Grouping) -> float:
    """Up to a constant of the data, with the cluster factors taken to be independent."""
    problem, size = grouping.problem, len(grouping.labels)
    n_obs, loading = float(np.median(problem.series.n_obs)), grouping.loading * problem.scale
    structure = Structure(problem.common, grouping.labels, loading, np.eye(grouping.count))
    misfit = structure.log_determinant() + structure.whitened_trace(problem.series.gram)
    prior = worth(grouping.clusters, np.zeros(grouping.count)).sum() + gammaln(
        len(grouping.lone) + 1
    )
    return float(prior - n_obs * misfit / 2 - size * _cost(problem.common, structure.noise, n_obs))


def _cost(common: Floats, noise: Floats, n_obs: float) -> float:
    """Of an asset's common loadings, each factor's under a normal prior fitted to them.

    What fitting a loading gains by chance is ½. The rest of the 0.6 covers the differences between
    the ends of two searches, which on stock panels are about 0.05 for each asset.
    """
    strengths, axes = np.linalg.eigh(common.T @ common)
    error = (noise.mean() + noise.mean() ** 2 / np.maximum(strengths, 1e-9)) / n_obs
    return float(np.sum(0.6 + np.log(np.maximum((common @ axes).var(axis=0) / error, 1)) / 2))
