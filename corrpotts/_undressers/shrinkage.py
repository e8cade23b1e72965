"""Nonlinear shrinkage of the sample correlation around a Potts estimate."""

import numpy as np
from scipy.linalg import solve_triangular

from corrpotts._correlation.definite import definite
from corrpotts._plugins.contracts import Ensemble, Undresser
from corrpotts._types import Floats
from corrpotts._undressers.posterior import PosteriorMean


def quadratic_inverse(values: Floats, n_obs: float) -> Floats:
    """Ledoit and Wolf's (2022) shrunk eigenvalues, for ascending ones, with the trace kept."""
    size = len(values)
    rank = min(int((values > 1e-9 * values[-1]).sum()), int(n_obs) - 1)
    ratio = size / min(n_obs - 1, rank if rank < size else np.inf)
    inverse = 1 / values[size - rank :]
    bandwidth = (min(ratio, 1 / ratio) ** 2 / size) ** 0.35
    gap, own = inverse[:, None] - inverse, inverse[:, None]
    weight = own / (gap**2 + (bandwidth * own) ** 2)
    real, imaginary = (weight * gap).mean(axis=0), bandwidth * (weight * own).mean(axis=0)
    if rank == size:
        shrunk = 1 / (inverse * ((1 - ratio + ratio * real) ** 2 + (ratio * imaginary) ** 2))
    else:
        null = np.full(size - rank, 1 / ((ratio - 1) * inverse.mean()))
        shrunk = np.r_[null, 1 / (inverse * (real**2 + imaginary**2))]
    return shrunk * values.sum() / shrunk.sum()


class Shrinkage(Undresser):
    """Whitens the sample by the posterior mean, shrinks its eigenvalues, and colours it again."""

    name = "shrinkage"

    def correlation(self, ensemble: Ensemble) -> Floats:
        root = np.linalg.cholesky(definite(PosteriorMean().correlation(ensemble)))
        half = solve_triangular(root, ensemble.correlation, lower=True)
        values, vectors = np.linalg.eigh(solve_triangular(root, half.T, lower=True))
        coloured = root @ vectors * np.sqrt(quadratic_inverse(values, ensemble.n_obs))
        return coloured @ coloured.T
