"""The mean of the matrices of many quickly drawn groupings, coarse and fine.

The reported clusters are those that the data is sure of. Much of a real matrix lies in weaker and
overlapping groups, which no one partition holds, and an average over many does.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from corrpotts._kernels import groupings
from corrpotts._kernels.heatbath import heatbath
from corrpotts._models.gaussian import Gaussian
from corrpotts._run.system import System
from corrpotts._types import Floats, Ints

COOLING = (0.25, 0.5, 1, 1)  # each sweep's β, as a share of the last
# Of the correlations between clusters. Under common factors over half of them is noise; without,
# they carry the market.
KEPT_BETWEEN = 0.4
LEAST_LEFT = 1e-4  # of an asset's variance, by the common factors


@dataclass(frozen=True)
class Residual:
    """A correlation matrix under some common factors."""

    common: Floats  # (asset, factor)
    left: Floats  # each asset's variance after them
    matrix: Floats  # the correlations after them, in single precision
    n_obs: float

    @classmethod
    def of(cls, matrix: Floats, modes: Floats, n_obs: float) -> Self:
        """The factors are the leading modes less the noise in them, as in probabilistic PCA."""
        (size, count), variances = modes.shape, (modes**2).sum(axis=0)
        noise = (size - variances.sum()) / (size - count)
        common = modes * np.sqrt(np.maximum(1 - noise / np.maximum(variances, 1e-300), 0))
        left = np.maximum(1 - (common**2).sum(axis=1), LEAST_LEFT)
        single, unit = common.astype(np.float32), left.astype(np.float32) ** -0.5
        residual = matrix - np.dot(single, single.T.copy())  # a general product is the faster
        residual *= np.outer(unit, unit)
        np.fill_diagonal(residual, 1)
        return cls(common, left, np.clip(residual, -1, 1, out=residual), n_obs)

    def annealed(self, betas: list[float], rng: np.random.Generator) -> Iterator[Ints]:
        """Short anneals of the paper's model find groups as small and as tight as the data has."""
        system = System.of(Gaussian(), self.matrix.astype(float), self.n_obs)
        for beta in betas:
            partition = system.partition(rng)
            for share in COOLING:
                heatbath(partition, share * beta, True)
            yield compact(partition.spin)

    def around_seeds(self, members: int, rng: np.random.Generator) -> Ints:
        """Groups of this mean size, by k-means from random assets, smooth over all the rest."""
        seeds = rng.choice(len(self.left), max(len(self.left) // members, 2), replace=False)
        return groupings.around_seeds(self.matrix, seeds.astype(np.intc))

    def weighted_sum(self, drawn: list[Ints], weights: Floats) -> Floats:
        """Of the groupings' matrices. Each gets loadings, and correlations between its clusters."""
        loadings = np.array([groupings.loadings(self.matrix, each, self.n_obs) for each in drawn])
        common = self._pooled(np.array(drawn), loadings)  # (factor, draw, asset)
        unit = np.sqrt(weights[:, None] / (self.left + (common**2).sum(axis=0)))
        total, kept = np.zeros_like(self.matrix), KEPT_BETWEEN if common.size else 1
        for labels, loading, scale in zip(drawn, loadings, np.sqrt(self.left) * unit, strict=True):
            groupings.add_clusters(total, self.matrix, labels, loading, scale, kept)
        common = (common * unit).reshape(-1, len(total)).astype(np.float32)
        total += common.T @ (common / 2)
        total = total + total.T
        np.fill_diagonal(total, weights.sum())
        return total

    def _pooled(self, labels: Ints, loading: Floats) -> Floats:
        """The common loadings drawn towards their cluster's mean, and that towards the mean of all.

        Each moves as far as its sampling error explains its distance, as in James and Stein's rule.
        The arguments are (draw, asset).
        """
        (draws, size), error = labels.shape, self.left / self.n_obs
        cluster = (labels + size * np.arange(draws)[:, None]).ravel()

        def sums(values: Floats) -> Floats:
            """Over each asset's cluster."""
            each = np.broadcast_to(values, labels.shape).ravel()
            return np.bincount(cluster, each)[cluster].reshape(labels.shape)

        sizes = sums(np.ones(size))
        count = (1 / sizes).sum(axis=1, keepdims=True).round()
        own_error = error * (1 - loading**2)
        mean_error = sums(error) * (sizes + sums(loading) ** 2) / sizes**3
        pooled = np.empty((self.common.shape[1], draws, size))
        for column, out in zip(self.common.T, pooled, strict=True):
            means = sums(column) / sizes
            overall = (means / sizes).sum(axis=1, keepdims=True) / count
            out[:] = column - _noise_in(
                column - means, own_error, np.ones_like(sizes), size - count
            )
            out -= _noise_in(means - overall, mean_error, 1 / sizes, count - 3)
        return pooled


def _noise_in(deviations: Floats, error: Floats, weights: Floats, freedom: Floats) -> Floats:
    """The part of (draw, asset) deviations that their sampling variance `error` accounts for."""
    typical = (weights * error).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    squares = (weights * deviations**2).sum(axis=1, keepdims=True)
    spread = np.maximum(squares / np.maximum(freedom, 1) - typical, 0)
    return (freedom > 0) * deviations * error / (error + spread)


def compact(labels: Ints) -> Ints:
    return np.unique(labels, return_inverse=True)[1].astype(np.intc)
