"""A correlation matrix as dense factors, cluster factors and each asset's own noise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from corrpotts._maths.structure import Structure
from corrpotts._types import Floats, Ints

OWN_NAMES = r"(common|cluster|unnamed) \d+|margin"  # any other factor is a covariate


@dataclass(frozen=True)
class FactorModel:
    """x = dense · g + loading × f[label] + noise, in which any two factors may be correlated.

    Every asset and factor has a variance of 1. No method makes a matrix over all the assets, unless
    it is asked for one.
    """

    names: tuple[str, ...]  # of the dense factors, on which any asset may load
    dense: Floats  # (asset, dense factor)
    labels: Ints  # below the number of cluster factors; a lone asset has any, with a loading of 0
    loading: Floats  # (asset)
    correlation: Floats  # (factor, factor), the dense ones first
    noise: Floats  # (asset): the variance that no factor explains

    @classmethod
    def of(cls, structure: Structure) -> Self:
        names = numbered("common", structure.common.shape[1])
        exposures = structure.common, structure.labels, structure.loading
        return cls(names, *exposures, structure.factor_correlation, structure.noise)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def all_names(self) -> tuple[str, ...]:
        return self.names + numbered("cluster", len(self.correlation) - len(self.names))

    @cached_property
    def _members(self) -> csr_array:
        """(asset, cluster factor)."""
        return membership(self.labels, self.loading, len(self.correlation) - len(self.names))

    def exposures(self) -> Floats:
        """(asset, factor)."""
        return np.hstack([self.dense, self._members.toarray()])

    def gather(self, columns: Floats) -> Floats:
        """The exposures of portfolios: from (asset, k) to (factor, k)."""
        return np.concatenate([self.dense.T @ columns, self._members.T @ columns])

    def spread(self, moves: Floats) -> Floats:
        """What moves of the factors do to the assets: from (factor, k) to (asset, k)."""
        count = len(self.names)
        return self.dense @ moves[:count] + self._members @ moves[count:]

    def explained(self) -> Floats:
        """Each asset's variance from the factors."""
        count = len(self.names)
        between = self.dense @ self.correlation[:count, :count]
        between += 2 * (self._members @ self.correlation[count:, :count])
        return np.einsum("ik,ik->i", between, self.dense) + self.loading**2

    def subset(self, assets: Ints) -> Self:
        """Of these assets alone, with all the factors."""
        own = {
            name: getattr(self, name)[assets] for name in ("dense", "labels", "loading", "noise")
        }
        return replace(self, **own)

    def rescaled(self, by: Floats) -> Self:
        """With each asset multiplied by a number."""
        dense, noise = self.dense * by[:, None], self.noise * by**2
        return replace(self, dense=dense, loading=self.loading * by, noise=noise)

    def with_factors(
        self, names: tuple[str, ...], exposures: Floats, correlation: Floats
    ) -> tuple[Self, Floats]:
        """With more dense factors, independent of the others; and how each volatility has grown."""
        count = len(self.names)
        at, added = np.full(len(names), count), slice(count, count + len(names))
        whole = np.insert(np.insert(self.correlation, at, 0, axis=0), at, 0, axis=1)
        whole[added, added] = correlation
        dense = np.hstack([self.dense, exposures])
        growth = np.sqrt(1 + np.einsum("ik,ik->i", exposures @ correlation, exposures))
        wider = replace(self, names=self.names + names, dense=dense, correlation=whole)
        return wider.rescaled(1 / growth), growth

    @cached_property
    def _used(self) -> tuple[Ints, Self]:
        """The factors that some asset loads on, and the model with no others."""
        count, member = len(self.names), self.loading != 0
        clusters = np.unique(self.labels[member])
        used = np.concatenate([np.arange(count), count + clusters])
        labels = np.searchsorted(clusters, self.labels)
        return used, replace(self, labels=labels, correlation=self.correlation[np.ix_(used, used)])

    def matrix(self) -> Floats:
        model = self._used[1]
        matrix = model.spread(model.spread(model.correlation).T)
        matrix += matrix.T
        matrix /= 2
        np.fill_diagonal(matrix, 1)
        return matrix

    def times(self, columns: Floats) -> Floats:
        """The matrix times (asset, k) columns."""
        return self.spread(self.correlation @ self.gather(columns)) + self.noise[:, None] * columns

    @cached_property
    def _capacitance(self) -> Floats:
        """Of Woodbury's identity: I + Eᵀ Ψ⁻¹ E F, which needs no inverse of F."""
        model = self._used[1]
        count, members = len(self.names), model._members
        gram = np.zeros_like(model.correlation)
        gram[:, :count] = model.gather(model.dense / model.noise[:, None])
        gram[:count, count:] = gram[count:, :count].T
        np.fill_diagonal(gram[count:, count:], members.T @ (model.loading / model.noise))
        return np.eye(len(gram)) + gram @ model.correlation

    def expected_factors(self, columns: Floats) -> Floats:
        """The factors' expected values, (factor, k), given (asset, k) values of the assets."""
        used, model = self._used
        seen = model.gather(columns / self.noise[:, None])
        return self.correlation[:, used] @ np.linalg.solve(self._capacitance, seen)

    def solve(self, columns: Floats) -> Floats:
        """The inverse of the matrix times (asset, k) columns."""
        return (columns - self.spread(self.expected_factors(columns))) / self.noise[:, None]


def numbered(kind: str, count: int) -> tuple[str, ...]:
    return tuple(f"{kind} {k}" for k in range(count))


def membership(labels: Ints, values: Floats, count: int) -> csr_array:
    """(asset, cluster): each asset's value under its label, where that value is not 0."""
    member = values != 0
    start = np.append(0, member.cumsum())
    return csr_array((values[member], labels[member], start), (len(labels), count))
