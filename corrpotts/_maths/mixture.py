"""Correlation matrices mixed as inverses, and scored on held-out rows, with few copies.

A large matrix costs what its factorisations do, so each is factorised once, in its own memory.
"""

from typing import Self

import numpy as np
from scipy.linalg import cho_solve

from corrpotts._kernels import linear
from corrpotts._maths.definite import definite
from corrpotts._maths.structure import Structure
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats

STRIP = 192  # rows


def symmetric(lower: Floats) -> Floats:
    """In place, the symmetric matrix of a lower triangle."""
    for top in range(0, len(lower), STRIP):
        rows = slice(top, top + STRIP)
        lower[:top, rows] = lower[rows, :top].T
        lower[rows, rows] = np.tril(lower[rows, rows]) + np.tril(lower[rows, rows], -1).T
    return lower


class Root:
    """The Cholesky factor of a symmetric matrix, which is overwritten."""

    def __init__(self, matrix: Floats) -> None:
        diagonal, self._lower = matrix.diagonal().copy(), matrix.T
        if not linear.cholesky(self._lower):  # rounding, or pairs that were unknown
            np.fill_diagonal(matrix, diagonal)
            scale = np.sqrt(np.outer(diagonal, diagonal))
            self._lower = (definite(symmetric(matrix) / scale) * scale).T
            linear.cholesky(self._lower)

    def __len__(self) -> int:
        return len(self._lower)

    @classmethod
    def of_copy(cls, matrix: Floats) -> Self:
        """With a ridge that keeps the loss of a singular matrix finite."""
        copy = np.array(matrix, order="C")
        copy[np.diag_indices(len(copy))] += 1e-5
        return cls(copy)

    def loss(self, test: Floats) -> float:
        """The negative log-likelihood for each asset and row, without its constant."""
        white = test.copy("F")
        linear.divide(white, self._lower)
        total = np.log(self._lower.diagonal()).sum() + np.vdot(white.T, white.T) / 2
        return float(total) / len(self._lower)

    def solve(self, vector: Floats) -> Floats:
        return cho_solve((self._lower, True), vector, check_finite=False)

    def add_inverse(self, total: Floats, weight: float, workers: int) -> None:
        """To the lower triangle of `total`. The strips are fixed, so threads change no digit."""

        def strip(left: int) -> None:
            columns = linear.inverse_columns(self._lower, left, min(STRIP, len(total) - left))
            total[left:, left : left + STRIP] += weight * columns

        thread_map(strip, range(0, len(total), STRIP), workers)


def structure_loss(structure: Structure, test: Floats) -> float:
    """As `Root.loss`, by Woodbury's identity."""
    squares = np.vdot(test.T, structure.solve(test.T))
    return float(structure.log_determinant() + squares) / 2 / len(structure)


class Mixture:
    """The inverse of a weighted sum of inverses."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._sum: Floats | None = None

    def add(self, root: Root, weight: float) -> None:
        if self._sum is None:
            self._sum = np.zeros((len(root), len(root)))
        root.add_inverse(self._sum, weight, self._workers)

    def with_structure(self, structure: Structure, weight: float) -> Floats:
        """The mixture, with this as its last part."""
        total, self._sum, size = self._sum, None, len(structure)
        if total is None:
            return structure.dense()
        for top in range(0, size if weight else 0, STRIP):
            columns = np.eye(size, min(STRIP, size - top), -top)
            total[top : top + STRIP] += weight * structure.solve(columns).T
        mixed = np.zeros((size, size))
        Root(symmetric(total)).add_inverse(mixed, 1, self._workers)
        return symmetric(mixed)
