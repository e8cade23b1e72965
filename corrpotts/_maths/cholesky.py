"""A matrix factorised once, in its own memory, to whiten and to score rows with."""

from typing import Self

import numpy as np
from scipy.linalg import cho_solve

from corrpotts._kernels import linear
from corrpotts._maths.definite import definite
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

    def whitened(self, rows: Floats) -> Floats:
        white = rows.copy("F")
        linear.divide(white, self._lower)
        return white

    def loss(self, test: Floats) -> float:
        """The negative log-likelihood for each asset and row, without its constant."""
        white = self.whitened(test)
        total = np.log(self._lower.diagonal()).sum() + np.vdot(white.T, white.T) / 2
        return float(total) / len(self._lower)

    def solve(self, vector: Floats) -> Floats:
        return cho_solve((self._lower, True), vector, check_finite=False)

    def inverse_diagonal(self) -> Floats:
        return (self.whitened(np.eye(len(self))) ** 2).sum(axis=1)
