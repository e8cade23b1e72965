"""Nonlinear shrinkage of the sample correlation around a Potts estimate."""

import numpy as np

from corrpotts._kernels import linear
from corrpotts._maths.definite import ROUNDING, definite, unit_diagonal
from corrpotts._plugins.contracts import Ensemble, Undresser
from corrpotts._types import Floats
from corrpotts._undressers.posterior import PosteriorMean

NULL = 1e-9  # of the largest eigenvalue
RESOLVED = 1e-5  # of it too: single precision then knows an eigenvalue to 1%


def quadratic_inverse(values: Floats, n_obs: float) -> Floats:
    """Ledoit and Wolf's (2022) shrunk eigenvalues, for ascending ones, with the trace kept."""
    size, n_obs = len(values), max(n_obs, 2)
    rank = min(int((values > NULL * values[-1]).sum()), int(n_obs) - 1)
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


def _root(sample: Floats) -> Floats:
    """Rows x with x'x equal to a semidefinite matrix, as few as its rank."""
    lower = np.array(sample.T, order="F")
    order, rank = linear.pivoted_cholesky(lower, ROUNDING)
    return np.tril(lower[:, :rank])[np.argsort(order)].T


def _whitened_products(rows: Floats, target: Floats) -> Floats:
    root, white = np.array(target.T, order="F"), rows.copy("F")
    linear.cholesky(root)
    linear.divide(white, root)
    return white @ white.T


def _eigh(matrix: Floats, single: bool) -> tuple[Floats, Floats]:
    """In single precision if that is allowed, and resolves the smallest eigenvalue."""
    if single:
        vectors = matrix.astype(np.float32).T
        if (values := linear.eigh(vectors)) is not None and values[0] > RESOLVED * values[-1]:
            return values.astype(float), vectors.astype(float)
    return np.linalg.eigh(matrix)


def shrink_around(target: Floats, sample: Floats, n_obs: float, single: bool = False) -> Floats:
    """Whiten the sample by a definite target, shrink its eigenvalues, and colour it again.

    The null eigenvalues all shrink to one value, which colours to a multiple of the target. So
    only the others need vectors, and with few rows that is a far smaller problem.
    """
    rows = _root(sample)
    values, vectors = _eigh(_whitened_products(rows, target), single)
    shrunk = quadratic_inverse(np.r_[np.zeros(len(sample) - len(values)), values], n_obs)
    gain = (shrunk[-len(values) :] - shrunk[0]) / np.maximum(values, NULL * values[-1])
    coloured = vectors.T @ rows
    del rows, vectors
    return unit_diagonal((coloured.T * gain) @ coloured + shrunk[0] * target)


class Shrinkage(Undresser):
    """Nonlinear shrinkage of the sample towards the posterior mean."""

    name = "shrinkage"

    def correlation(self, ensemble: Ensemble) -> Floats:
        target = definite(PosteriorMean().correlation(ensemble))
        return shrink_around(target, ensemble.correlation, ensemble.n_obs)
