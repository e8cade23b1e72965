"""What the search sees of the data: standardised series with gaps, and what each is worth."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from corrpotts._maths.spectra import leading_modes
from corrpotts._runtime.threads import cached_property
from corrpotts._types import Bools, Floats, Ints

TINY = 1e-12  # stands for a value of 0, which would be read as a gap
LEAST_OBS = 0.1  # of a series that has next to none
POOL = 3000  # assets whose correlations are held at once, which takes 36 MB
BLOCK = 1024  # assets that are worked on at once, so that no step copies a wide table


def blocks(size: int) -> list[slice]:
    return [slice(top, min(top + BLOCK, size)) for top in range(0, size, BLOCK)]


@dataclass(frozen=True)
class Rows:
    """A gap is a value of exactly 0, so the values are their own mask.

    Each value is multiplied by the root of its row's weight. The squares of a series then add up
    to its `coverage`, and without gaps the product of two series is their correlation.
    """

    values: Floats  # (asset, row), in float32
    weights: Floats  # (row), in float32; they add up to 1
    n_obs: Floats  # (asset): independent observations, given its gaps, memory and tails
    coverage: Floats  # (asset): the weight of its rows, exactly 1 if it has them all
    common: Floats  # (asset, factor): loadings of the common factors that have been taken out

    @classmethod
    def of(
        cls, values: Floats, weights: Floats, n_obs: Floats, common: Floats | None = None
    ) -> Self:
        """Scales `values`, which is float32, in place."""
        weights, coverage = (weights / weights.sum()).astype(np.float32), np.ones(len(values))
        for assets in blocks(len(values)):
            block, part = values[assets], coverage[assets]
            if (gappy := ~block.all(axis=1)).any():
                part[gappy] = np.clip((block[gappy] != 0) @ weights, TINY, 1 - TINY)
            squares = np.maximum(np.einsum("it,it->i", block, block), TINY**2)
            block *= np.sqrt(part / squares).astype(np.float32)[:, None]
        common = np.empty((len(values), 0)) if common is None else common
        return cls(values, weights, np.maximum(n_obs, LEAST_OBS), coverage, common)

    @classmethod
    def of_root(cls, root: Floats, n_obs: float | Floats) -> Self:
        """From any (asset, row) square root of a correlation matrix."""
        values = np.ascontiguousarray(np.where(np.abs(root) < TINY, TINY, root), np.float32)
        return cls.of(values, np.ones(root.shape[1]), np.full(len(root), n_obs, float))

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def complete(self) -> bool:
        return bool((self.coverage == 1).all())

    @cached_property
    def unexplained(self) -> Floats:
        """The share of each variance that the common factors have left."""
        return 1 - np.einsum("ik,ik->i", self.common, self.common)

    @cached_property
    def gram(self) -> Floats | None:
        """The products of all pairs, where they fit in memory and say all that the rows do."""
        return self.values @ self.values.T if self.complete and len(self) <= POOL else None

    def mask(self, assets: slice | Ints = slice(None)) -> Floats:
        """1 where a value is present. Without gaps, one column stands for all the rows."""
        if self.complete:
            return np.ones((len(self.n_obs[assets]), 1), np.float32)
        return (self.values[assets] != 0).astype(np.float32)

    def some_assets(self, assets: slice | Ints) -> "Rows":
        values, *rest = (
            np.ascontiguousarray(part[assets])
            for part in (self.values, self.n_obs, self.coverage, self.common)
        )
        return Rows(values, self.weights, *rest)

    def counted(self, n_obs: Floats) -> "Rows":
        """The same values, which count as so many observations."""
        rows = replace(self, n_obs=n_obs)
        vars(rows)["gram"] = self.gram
        return rows

    def some_rows(self, kept: Bools) -> "Rows":
        rows = Rows.of(self.values.compress(kept, axis=1), self.weights[kept], self.n_obs)
        share = self.weights[kept].sum() * rows.coverage / self.coverage
        n_obs = np.maximum(self.n_obs * share, LEAST_OBS)
        return Rows(rows.values, rows.weights, n_obs, rows.coverage, self.common)

    @cached_property
    def rate(self) -> Floats:
        """The root of the observations that each series would have without its gaps."""
        return np.sqrt(self.n_obs / self.coverage)

    def pairs(self) -> tuple[Floats, Floats]:
        """Each pair's correlation over the rows that it shares, and the weight of those rows."""
        values = self.values
        matrix = values @ values.T if self.gram is None else self.gram
        if self.complete:
            return matrix, np.broadcast_to(np.float32(1), matrix.shape)
        mask = self.mask()
        squares = values**2 @ mask.T
        matrix /= np.sqrt(np.maximum(squares * squares.T, TINY))
        mask *= np.sqrt(self.weights)
        return matrix, mask @ mask.T

    def correlation(self) -> tuple[Floats, Floats]:
        """A copy of the pairs' correlations, and their independent observations."""
        (matrix, overlap), rate = self.pairs(), self.rate.astype(np.float32)
        return matrix.copy(), np.outer(rate, rate) * overlap

    def components(self, count: int, weight: Floats) -> tuple[Floats, Floats]:
        """The leading principal components of assets with these weights.

        Returns their variances, and the assets' (asset, component) loadings.
        """
        root = np.sqrt(weight).astype(np.float32)[:, None]
        if len(self) <= len(self.weights):
            gram = (self.values @ self.values.T if self.gram is None else self.gram) * root
            modes = leading_modes((gram * root.T).astype(float), count, 1e-4)
            series = (self.values.T @ (modes * root).astype(np.float32)).astype(float)
            variances = np.linalg.norm(series, axis=0)
        else:
            parts = (self.values[assets] * root[assets] for assets in blocks(len(self)))
            series = leading_modes(
                reduce(np.add, ((p.T @ p).astype(float) for p in parts)), count, 1e-4
            )
            variances = (series**2).sum(axis=0)
        series = np.pad(series, ((0, 0), (0, count - series.shape[1])))  # too few rows for more
        series /= np.maximum(np.linalg.norm(series, axis=0), TINY)
        return variances, self.values @ series.astype(np.float32) / self.coverage[:, None]


def square_root(matrix: Floats) -> Floats:
    """(asset, mode) values whose products are the matrix, the strongest mode first."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-10 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept]))[:, ::-1]
