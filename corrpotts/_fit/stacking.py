"""The mixture of matrices that does best on held-out rows.

The score is the Gaussian likelihood, plus a little of the log-variance of the minimum-variance
portfolio. The likelihood weighs all N directions alike, and many mixtures tie on it; the second
term settles the tie by the one direction that portfolios lean on most.
"""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import minimize

from corrpotts._kernels import linear
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Bools, Floats

RIDGE = 1e-5  # keeps the loss finite for a singular candidate, and covers float32's rounding
HOPELESS = 1e6  # the loss of a matrix that is not definite even so
MAX_STEPS, TOLERANCE = 30, 3e-6
CURVATURE = 1 / 30  # of the score, on a typical market
NEGLIGIBLE = 1e-4
RISK_WEIGHT = 0.15
RISK_ASSETS = 400  # with fewer, a portfolio's variance is too noisy to count in full


class HeldOut:
    """One fold's candidates, as float32 triangles to save memory, and the rows that score them."""

    def __init__(self, matrices: Iterable[Floats], count: int, test: Floats) -> None:
        self.test, self.size = np.asfortranarray(test), test.shape[1]
        self._risk = RISK_WEIGHT * min(self.size / RISK_ASSETS, 1)
        self._packed = np.empty((count, self.size * (self.size + 1) // 2), np.float32)
        for row, matrix in zip(self._packed, matrices, strict=True):
            linear.pack(np.asfortranarray(matrix.T), row)

    def _lower(self, weights: Floats) -> Floats:
        lower, used = np.zeros((self.size, self.size), order="F"), np.flatnonzero(weights)
        span = slice(used[0], used[-1] + 1)
        linear.unpack(np.dot(weights[span].astype(np.float32), self._packed[span]), lower)
        lower[np.diag_indices(self.size)] += RIDGE
        return lower

    def mixture(self, weights: Floats) -> Floats:
        lower = self._lower(weights)
        return lower + np.tril(lower, -1).T

    def _loss(self, root_diagonal: Floats, white: Floats) -> float:
        return float(np.log(root_diagonal).sum() + np.vdot(white.T, white.T) / 2) / self.size

    def loss(self, weights: Floats) -> float:
        """The negative log-likelihood for each asset and row, without its constant."""
        root, white = self._lower(weights), self.test.copy("F")
        if not linear.cholesky(root):
            return HOPELESS
        linear.divide(white, root)
        return self._loss(root.diagonal(), white)

    def score_and_gradient(self, weights: Floats) -> tuple[float, Floats]:
        """The loss with the portfolio's term. `work` is the root, its inverse, then the slope."""
        work, rows = self._lower(weights), self.test.copy("F")
        if not linear.cholesky(work):
            return HOPELESS, np.zeros(len(weights))
        linear.invert(work)
        linear.multiply(rows, work, True)
        score = self._loss(1 / work.diagonal(), rows)
        linear.multiply(rows, work, False)
        # The minimum-variance portfolio p of the standardised assets, and its held-out returns.
        p = work.sum(axis=1) @ work
        r = self.test @ p
        budget, variance = p.sum(), max(r @ r, 1e-300)
        score += self._risk * np.log(variance / budget**2)
        pull = 2 * self._risk * self.size * (p / budget - r @ rows / variance)
        linear.subtract_squares(work, rows)
        work += (np.c_[p, pull] @ np.c_[pull, p].T).T
        np.fill_diagonal(work, 0)  # every candidate has the same diagonal
        slope = np.empty(self._packed.shape[1], np.float32)
        linear.pack(work, slope)
        return score, np.dot(self._packed, slope).astype(float) / self.size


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

    def score(x: Floats) -> tuple[float, Floats]:
        parts = thread_map(lambda fold: fold.score_and_gradient(expand(x)), folds, workers)
        loss, gradient = (np.mean(part, axis=0) for part in zip(*parts, strict=True))
        return float(loss), gradient[free]

    # The optimiser's first step is the gradient. One that overshoots meets singular mixtures,
    # and then it needs twice the steps.
    first = score(start[free])
    scale = 1 / max(CURVATURE, float(np.ptp(first[1])))

    def objective(x: Floats) -> tuple[float, Floats]:
        value, gradient = first if np.array_equal(x, start[free]) else score(x)
        return scale * value, scale * gradient

    sums = np.array([members[free] for members, _ in groups], float)
    totals = np.array([total for _, total in groups])
    found = minimize(
        objective,
        start[free],
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * int(free.sum()),
        constraints={"type": "eq", "fun": lambda x: sums @ x - totals, "jac": lambda x: sums},
        options={"maxiter": MAX_STEPS, "ftol": scale * TOLERANCE},
    )
    return expand(np.where(found.x > NEGLIGIBLE, found.x, 0))


def mean_loss(folds: Iterable[HeldOut], weights: Floats, workers: int) -> float:
    return float(np.mean(thread_map(lambda fold: fold.loss(weights), folds, workers)))
