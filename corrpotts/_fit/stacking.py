"""The mixture of matrices that does best on held-out rows.

The score is the Gaussian likelihood, plus a little of the log-variance of the minimum-variance
portfolio. The likelihood weighs all N directions alike, and many mixtures tie on it; the second
term settles the tie by the one direction that portfolios lean on most.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.linalg import blas, cho_solve, lapack, solve_triangular
from scipy.optimize import minimize

from corrpotts._runtime.threads import thread_map
from corrpotts._types import Bools, Floats

RIDGE = 1e-5  # keeps the loss finite for a singular candidate, and covers float32's rounding
HOPELESS = 1e6  # the loss of a matrix that is not definite even so
MAX_STEPS = 30
NEGLIGIBLE = 1e-4
RISK_WEIGHT = 0.15
RISK_ASSETS = 400  # with fewer, a portfolio's variance is too noisy to count in full


def _pack(matrix: Floats) -> Floats:
    return lapack.dtrttp(np.asfortranarray(matrix), uplo="L")[0].astype(np.float32)


class HeldOut:
    """One fold's candidates, as float32 triangles to save memory, and the rows that score them."""

    def __init__(self, matrices: Iterable[Floats], count: int, test: Floats) -> None:
        self.test, self.size = test, test.shape[1]
        self._risk = RISK_WEIGHT * min(self.size / RISK_ASSETS, 1)
        self._packed = np.empty((count, self.size * (self.size + 1) // 2), np.float32)
        for row, matrix in zip(self._packed, matrices, strict=True):
            row[:] = _pack(matrix.T)

    def __len__(self) -> int:
        return len(self._packed)

    def _lower(self, weights: Floats) -> Floats:
        packed = (weights.astype(np.float32) @ self._packed).astype(float)
        lower = lapack.dtpttr(self.size, packed, uplo="L")[0]
        lower[np.diag_indices(self.size)] += RIDGE
        return lower

    def mixture(self, weights: Floats) -> Floats:
        lower = np.tril(self._lower(weights))
        return lower + np.tril(lower, -1).T

    def _factor(self, weights: Floats) -> tuple[float, Any, Any]:
        root, failed = lapack.dpotrf(self._lower(weights), lower=True, overwrite_a=True)
        if failed:
            return HOPELESS, None, None
        white = solve_triangular(root, self.test.T, lower=True, check_finite=False)
        loss = (np.log(root.diagonal()).sum() + np.einsum("it,it", white, white) / 2) / self.size
        return float(loss), root, white

    def loss(self, weights: Floats) -> float:
        """The negative log-likelihood for each asset and row, without its constant."""
        return self._factor(weights)[0]

    def loss_and_gradient(self, weights: Floats) -> tuple[float, Floats]:
        loss, root, white = self._factor(weights)
        if root is None:
            return loss, np.zeros(len(weights))
        solved = solve_triangular(root, white, lower=True, trans="T", check_finite=False)
        p = cho_solve((root, True), np.ones(self.size), check_finite=False)
        inverse = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
        slope = blas.dsyrk(-1.0, solved, 1.0, inverse, lower=True, overwrite_c=True)
        if self._risk:
            # The minimum-variance portfolio p of the standardised assets, and its held-out returns.
            r = self.test @ p
            q, budget, variance = solved @ r, p.sum(), max(r @ r, 1e-300)
            loss += self._risk * np.log(variance / budget**2)
            pull = 2 * self._risk * self.size * (p / budget - q / variance)
            slope = blas.dsyr2(1.0, p, pull, a=slope, lower=True, overwrite_a=True)
        np.fill_diagonal(slope, 0)  # every candidate has the same diagonal
        return loss, (self._packed @ _pack(slope)).astype(float) / self.size


def best_weights(
    folds: list[HeldOut], allowed: Bools, shares: list[tuple[Bools, float]], workers: int
) -> Floats:
    """Each of `shares` is a group of candidates and its total weight."""
    groups = [(members & allowed, total) for members, total in shares if total > 0]
    free = np.any([members for members, _ in groups], axis=0)
    start = np.sum([members * total / members.sum() for members, total in groups], axis=0)

    def expand(x: Floats) -> Floats:
        weights = np.zeros(len(free))
        weights[free] = x.clip(0)
        return weights / weights.sum()

    def objective(x: Floats) -> tuple[float, Floats]:
        parts = thread_map(lambda fold: fold.loss_and_gradient(expand(x)), folds, workers)
        loss, gradient = (np.mean(part, axis=0) for part in zip(*parts, strict=True))
        # The optimiser starts from a unit Hessian, and this is about the loss's curvature.
        return 30 * float(loss), 30 * gradient[free]

    sums = np.array([members[free] for members, _ in groups], float)
    totals = np.array([total for _, total in groups])
    found = minimize(
        objective,
        start[free],
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * int(free.sum()),
        constraints={"type": "eq", "fun": lambda x: sums @ x - totals, "jac": lambda x: sums},
        options={"maxiter": MAX_STEPS, "ftol": 1e-4},
    )
    return expand(np.where(found.x > NEGLIGIBLE, found.x, 0))


def mean_loss(folds: Iterable[HeldOut], weights: Floats) -> float:
    return float(np.mean([fold.loss(weights) for fold in folds]))
