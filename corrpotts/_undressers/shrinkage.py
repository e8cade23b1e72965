"""Nonlinear shrinkage of the sample correlation around a Potts estimate."""

import numpy as np

from corrpotts._correlation.definite import definite, unit_diagonal
from corrpotts._kernels.linear import generalised_eigenvalues
from corrpotts._plugins.contracts import Ensemble, Undresser
from corrpotts._types import Floats
from corrpotts._undressers.posterior import PosteriorMean


def quadratic_inverse(values: Floats, n_obs: float) -> Floats:
    """Ledoit and Wolf's (2022) shrunk eigenvalues, for ascending ones, with the trace kept."""
    size, n_obs = len(values), max(n_obs, 2)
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


def shrink_around(target: Floats, sample: Floats, n_obs: float) -> Floats:
    """Whiten the sample by a definite target, shrink its eigenvalues, and colour it again."""
    # The generalised eigenvectors v have v' target v = 1, so target v undoes the whitening.
    vectors = np.array(sample.T, order="F")
    values = generalised_eigenvalues(vectors, np.array(target.T, order="F"))
    coloured = target @ vectors
    del vectors
    coloured *= np.sqrt(quadratic_inverse(values, n_obs))
    return unit_diagonal(coloured @ coloured.T)


class Shrinkage(Undresser):
    """Nonlinear shrinkage of the sample towards the posterior mean."""

    name = "shrinkage"

    def correlation(self, ensemble: Ensemble) -> Floats:
        target = definite(PosteriorMean().correlation(ensemble))
        return shrink_around(target, ensemble.correlation, ensemble.n_obs)
