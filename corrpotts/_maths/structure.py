"""A correlation matrix as common factors, correlated cluster factors and each asset's own noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from corrpotts._types import Floats, Ints


@dataclass(frozen=True)
class Structure:
    """x = common · m + loading × f[label] + noise, each of unit variance, and m independent."""

    common: Floats  # (asset, common factor)
    labels: Ints  # below the number of cluster factors; a lone asset has any, with a loading of 0
    loading: Floats  # (asset)
    between: Floats  # (cluster factor, cluster factor): their correlations, definite

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def noise(self) -> Floats:
        """The variance that no factor explains."""
        return 1 - np.einsum("ik,ik->i", self.common, self.common) - self.loading**2

    @cached_property
    def exposures(self) -> csr_array:
        """(asset, factor), the common factors first."""
        count = self.common.shape[1]
        values = np.column_stack([self.common, self.loading])  # (asset, count + 1)
        factors = np.column_stack([np.tile(np.arange(count), (len(self), 1)), count + self.labels])
        start, some = np.append(0, np.count_nonzero(values, axis=1).cumsum()), values != 0
        return csr_array(
            (values[some], factors[some], start), (len(self), count + len(self.between))
        )

    @property
    def factor_correlation(self) -> Floats:
        count = self.common.shape[1]
        whole = np.eye(count + len(self.between))
        whole[count:, count:] = self.between
        return whole

    def block(self, assets: Ints) -> Floats:
        """The correlations among these assets."""
        block, loading = self.common[assets] @ self.common[assets].T, self.loading[assets]
        if len(self.between):
            labels = np.where(loading == 0, 0, self.labels[assets])
            block += self.between[np.ix_(labels, labels)] * np.outer(loading, loading)
        np.fill_diagonal(block, 1)
        return block

    def of_batch(self, assets: Ints) -> "Structure":
        """Of these assets alone, with only the clusters that they are in."""
        labels, loading = self.labels[assets], self.loading[assets]
        used = np.unique(labels[loading != 0])
        labels = np.where(loading == 0, -1, np.searchsorted(used, labels))
        return Structure(self.common[assets], labels, loading, self.between[np.ix_(used, used)])

    def refitted(self, matrix: Floats) -> "Structure":
        """The same clusters, one step of expectation-maximisation nearer to this matrix."""
        count, size = self.common.shape[1], len(self)
        scaled, root = (
            self.exposures.toarray() / self.noise[:, None],
            np.linalg.cholesky(self.factor_correlation),
        )
        inner = np.eye(len(root)) + root.T @ ((self.exposures.T @ scaled) @ root)
        posterior = root @ np.linalg.solve(inner, root.T)  # the factors' covariance, given a row
        reading = scaled @ posterior  # (asset, factor)
        products = matrix @ reading
        moments = posterior + reading.T @ products
        # Each asset is regressed on the common factors and on its cluster's, if it has one.
        member, last = self.loading != 0, len(moments)
        own = np.where(member, count + self.labels, last)
        own = np.column_stack([np.tile(np.arange(count), (size, 1)), own])
        moments, products = block_diag(moments, 1.0), np.column_stack([products, np.zeros(size)])
        products = np.take_along_axis(products, own, axis=1)
        normal = moments[own[:, :, None], own[:, None]]
        slopes = np.linalg.solve(normal, products[:, :, None])[:, :, 0]
        noise = np.maximum(1 - (slopes * products).sum(axis=1), self.noise / 2)
        unit = np.sqrt(moments.diagonal())
        slopes *= unit[own]
        slopes /= np.sqrt((slopes**2).sum(axis=1) + noise)[:, None]
        between = (moments / np.outer(unit, unit))[count:last, count:last]
        return Structure(slopes[:, :count], self.labels, slopes[:, count], between)

    def dense(self) -> Floats:
        return self.block(np.arange(len(self)))
