"""Making a matrix a correlation matrix: symmetric, with a unit diagonal, and definite."""

import numpy as np

from corrpotts._kernels.linear import cholesky
from corrpotts._types import Floats

ROUNDING = 1e-10  # an eigenvalue this little below 0 is 0
FLOOR = 1e-8  # the least eigenvalue of a matrix that we hand out as definite


def unit_diagonal(matrix: Floats) -> Floats:
    scale = 1 / np.sqrt(matrix.diagonal())
    scaled = matrix + matrix.T
    for top in range(0, len(scaled), 256):  # in strips, to need no second matrix
        scaled[top : top + 256] *= np.outer(scale[top : top + 256], scale / 2)
    np.fill_diagonal(scaled, 1)
    return np.clip(scaled, -1, 1, out=scaled)


def exceeds(matrix: Floats, floor: float) -> bool:
    """Whether every eigenvalue is above `floor`, at a tenth of the cost of finding them."""
    shifted = np.array(matrix.T, order="F")
    shifted[np.diag_indices(len(matrix))] -= floor
    return cholesky(shifted)


def raise_eigenvalues(matrix: Floats, floor: float) -> Floats:
    """The nearest matrix with no eigenvalue below `floor`, scaled back to a unit diagonal."""
    values, vectors = np.linalg.eigh(matrix)
    low = values < floor
    lift = vectors[:, low] * np.sqrt(floor - values[low])
    return unit_diagonal(matrix + lift @ lift.T)


def semidefinite(matrix: Floats) -> Floats:
    """The same object if it needs no repair."""
    return matrix if exceeds(matrix, -ROUNDING) else raise_eigenvalues(matrix, 0)


def definite(matrix: Floats) -> Floats:
    matrix = unit_diagonal(matrix)
    return matrix if exceeds(matrix, FLOOR / 2) else raise_eigenvalues(matrix, FLOOR)
