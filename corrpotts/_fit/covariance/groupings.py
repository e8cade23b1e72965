"""The mean of the matrices of many quickly drawn groupings, coarse and fine.

The reported clusters are those that the data is sure of. Much of a real matrix lies in weaker and
overlapping groups, which no one partition holds, and an average over many does.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from corrpotts._kernels import groupings
from corrpotts._kernels.heatbath import heatbath
from corrpotts._models.gaussian import Gaussian
from corrpotts._run.system import System
from corrpotts._types import Floats, Ints

COOLING = np.geomspace(1 / 8, 1, 8).tolist()  # each sweep's β, as a share of the last
# Of the correlations between clusters. Under common factors about half of them is noise; without,
# they carry the market.
KEPT_BETWEEN = 0.5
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
        residual, unit = (matrix - common @ common.T).astype(np.float32), left**-0.5
        residual *= np.outer(unit.astype(np.float32), unit.astype(np.float32))
        np.fill_diagonal(residual, 1)
        return cls(common, left, np.clip(residual, -1, 1, out=residual), n_obs)

    def annealed(self, betas: list[float], rng: np.random.Generator) -> Iterator[Ints]:
        """Short anneals of the paper's model find groups as small and as tight as the data has."""
        system = System.of(Gaussian(), self.matrix.astype(float), self.n_obs)
        for beta in betas:
            partition = system.partition(rng)
            for share in COOLING:
                heatbath(partition, share * beta, True)
            yield partition.spin

    def around_seeds(self, members: int, rng: np.random.Generator) -> Ints:
        """Groups of this mean size, by k-means from random assets, smooth over all the rest."""
        seeds = rng.choice(len(self.left), max(len(self.left) // members, 2), replace=False)
        return groupings.around_seeds(self.matrix, seeds.astype(np.intc))

    def mean_matrix(self, drawn: Iterable[Ints]) -> Floats:
        """Each grouping gets loadings, and correlations between its clusters, as `fit`'s has."""
        total, commons = np.zeros_like(self.matrix), []
        kept = KEPT_BETWEEN if self.common.size else 1
        for given in drawn:
            labels = np.unique(given, return_inverse=True)[1].astype(np.intc)
            loading = groupings.loadings(self.matrix, labels, self.n_obs)
            common = _pooled(self, labels, loading)
            unit = 1 / np.sqrt(self.left + np.einsum("ik,ik->i", common, common))
            scale = np.sqrt(self.left) * unit
            groupings.add_clusters(total, self.matrix, labels, loading, scale, kept)
            commons.append(common * unit[:, None])
        common = np.hstack(commons).astype(np.float32)
        total += total.T
        total += common @ common.T
        total /= len(commons)
        np.fill_diagonal(total, 1)
        return total


def _pooled(residual: Residual, labels: Ints, loading: Floats) -> Floats:
    """The common loadings drawn towards their cluster's mean, and that towards the mean of all.

    Each moves as far as its sampling error explains its distance, as in James and Stein's rule.
    """
    common, error = residual.common, residual.left / residual.n_obs
    if not common.size:
        return common
    sizes = np.bincount(labels)
    means = np.column_stack([np.bincount(labels, column) for column in common.T]) / sizes[:, None]
    own_error = error * (1 - loading**2)
    common = common - _noise_in(common - means[labels], own_error, len(labels) - len(sizes))
    mean_error = np.bincount(labels, error) * (sizes + np.bincount(labels, loading) ** 2) / sizes**3
    return common - _noise_in(means - means.mean(axis=0), mean_error, len(sizes) - 3)[labels]


def _noise_in(deviations: Floats, error: Floats, freedom: int) -> Floats:
    if freedom < 1:
        return np.zeros_like(deviations)
    spread = np.maximum((deviations**2).sum(axis=0) / freedom - error.mean(), 0)
    return deviations * error[:, None] / (error[:, None] + spread)
