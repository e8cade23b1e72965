"""Whether the clusters of a result hold in a second table, and as tightly as in the first."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.sparse import csr_array
from scipy.special import erfcx, stdtr

from corrpotts._analysis.scores import Rows, cluster_weights, standardised
from corrpotts._analysis.significance import TINY, variance_of_sum
from corrpotts._data.faults import MIN_ROWS
from corrpotts._result.layout import dataset
from corrpotts._runtime.seeds import resolve_seed, stream
from corrpotts._types import Bools, Floats, Ints, Seed

DRAWS = 999  # sets of random assets for each cluster, so that the least `p_preserved` is 0.001
BLOCK = 256  # members whose pairs are held at once, so that no cluster needs a square matrix

VARIABLES = {
    "correlation": "mean correlation of the members in the first table",
    "other_correlation": "mean correlation of the members in the other table",
    "p_preserved": "p-value of being no more correlated in the other table than random assets",
    "p_changed": "p-value of the same mean correlation in both tables",
}


@dataclass(frozen=True)
class MeanCorrelation:
    """Of a cluster in one table. Tests are on the scale of Fisher's z for `size` series."""

    value: float
    size: int
    variance: float  # of z
    freedom: float
    memory: float  # rows for each independent one

    @classmethod
    def of(cls, value: float, influence: Floats, size: int) -> Self:
        variance, freedom, memory = variance_of_sum(influence)
        slope = size / 2 / np.prod(_eigenvalues(value, size))
        return cls(value, size, variance * slope**2, freedom, memory)

    def above(self, value: float) -> float:
        """The difference in z."""
        own, theirs = (np.divide(*_eigenvalues(r, self.size)) for r in (self.value, value))
        return np.log(own / theirs) / 2


def _eigenvalues(r: float, size: int) -> Floats:
    """Of a matrix in which all pairs have this correlation."""
    return np.maximum([1 + (size - 1) * r, 1 - r], TINY)


def compare(result: xr.Dataset, data: Any, other: Any, rng: Seed, on_invalid: str) -> xr.Dataset:
    clusters, weights = cluster_weights(result)
    first = Rows.of(result, data, on_invalid)
    second = Rows.of(result, other, on_invalid, "the other table")
    shared, seed = first.present.any(axis=0) & second.present.any(axis=0), resolve_seed(rng)
    signs = csr_array(weights.sign().multiply(shared))
    signs.eliminate_zeros()
    residual = _less_common_factors(result, second)
    p_random, typical = _against_random_assets(residual, signs, stream(seed))
    sums = first.values @ signs.T  # (row, cluster)
    sums /= np.maximum(np.linalg.norm(sums, axis=0), TINY)

    found = np.full((len(clusters), len(VARIABLES)), np.nan)
    for k, (start, stop) in enumerate(pairwise(signs.indptr)):
        members, sign = signs.indices[start:stop], signs.data[start:stop]
        if means := _mean_correlations([first, second], members, sign):
            before, after = means
            # Random assets need not share the members' memory or gaps, so the rows must agree.
            (own,) = _mean_correlations([residual], members, sign)
            p_rows = stdtr(own.freedom, -own.above(typical[k]) / np.sqrt(own.variance))
            optimism = _optimism(first, members, sign, np.delete(sums, k, axis=1), before.memory)
            p_changed = _welch(before, after, optimism)
            found[k] = before.value, after.value, max(p_random[k], p_rows), p_changed
    variables = {
        name: ("cluster", values, {"long_name": long_name})
        for (name, long_name), values in zip(VARIABLES.items(), found.T, strict=True)
    }
    compared = dataset(variables, {}, {"kind": "compare", "seed": seed})
    return compared.assign_coords(cluster=clusters.to_numpy())


def _less_common_factors(result: xr.Dataset, rows: Rows) -> Rows:
    """Or any assets that follow a market closely would pass for a cluster, and others would not."""
    if not result.attrs.get("factors"):
        return rows
    loading = np.ones((result.sizes["asset"], 1))  # the mean stands in, if a result keeps none
    if "common_loading" in result:
        loading = result["common_loading"].transpose("asset", ...).to_numpy()
    loading = loading.reshape(result.sizes["asset"], -1)
    series = _slopes(rows.values.T, rows.present.T, loading)  # (row, common factor)
    left = rows.values - series @ _slopes(rows.values, rows.present, series).T
    return replace(rows, values=standardised(np.where(rows.present, left, np.nan)))


def _slopes(y: Floats, present: Bools, x: Floats) -> Floats:
    """Of each column of y, over the rows that it has, on the columns of x."""
    normal = np.tensordot(present.T, x[:, :, None] * x[:, None], axes=1)
    return (np.linalg.pinv(normal, hermitian=True) @ (y.T @ x)[:, :, None])[:, :, 0]


def _mean_correlations(tables: list[Rows], members: Ints, sign: Floats) -> list[MeanCorrelation]:
    """In each table; none if no pair can be measured in all.

    A pair weighs the same in each, by the precision of its difference. Otherwise gaps that favour
    the closer pairs in one table would pass for a change.
    """
    values = [rows.values[:, members] * sign for rows in tables]
    masks = [rows.present[:, members].astype(float) for rows in tables]
    total, sums, influences = 0.0, np.zeros(len(tables)), [np.zeros(len(x)) for x in values]
    for top in range(0, len(members), BLOCK):
        part = slice(top, top + BLOCK)
        shared = np.array([mask[:, part].T @ mask for mask in masks])  # (table, part, member)
        weight = (shared >= MIN_ROWS).all(axis=0) / (1 / np.maximum(shared, 1)).sum(axis=0)
        np.fill_diagonal(weight[:, part], 0)
        total += weight.sum()
        for k, (x, mask) in enumerate(zip(values, masks, strict=True)):
            squares = x * x
            own = np.maximum(squares[:, part].T @ mask, TINY)
            norm = np.sqrt(own * np.maximum(mask[:, part].T @ squares, TINY))
            weighted = weight * (x[:, part].T @ x) / norm
            sums[k] += weighted.sum()
            # A row moves a correlation r by x y - r (x² + y²) / 2, and each pair comes up twice.
            influences[k] += (x[:, part] * (x @ (weight / norm).T)).sum(axis=1)
            influences[k] -= (squares[:, part] * (mask @ (weighted / own).T)).sum(axis=1)
    return [
        MeanCorrelation.of(value / total, influence / total, len(members))
        for value, influence in zip(sums, influences, strict=True)
        if total
    ]


def _against_random_assets(
    rows: Rows, signs: csr_array, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each cluster's p-value when other assets take its members' places, and their mean."""
    values, present = np.ascontiguousarray(rows.values.T), rows.present.T.astype(float, order="C")
    squares, pool = (values**2).sum(axis=1), np.flatnonzero(present.any(axis=1))

    def pooled(assets: Ints) -> Floats:
        """The mean product over pairs and rows, which needs only sums."""
        chosen = csr_array((signs.data, assets, signs.indptr), signs.shape)
        members = csr_array((np.abs(signs.data), assets, signs.indptr), signs.shape)
        count = members @ present
        products = ((chosen @ values) ** 2).sum(axis=1) - members @ squares
        return products / np.maximum((count * (count - 1)).sum(axis=1), 1)

    drawn = np.array([pooled(rng.choice(pool, signs.nnz, replace=False)) for _ in range(DRAWS)])
    reached = (drawn >= pooled(signs.indices) - TINY).sum(axis=0)
    return (1 + reached) / (1 + DRAWS), drawn.mean(axis=0)


def _optimism(rows: Rows, members: Ints, sign: Floats, rivals: Floats, memory: float) -> float:
    """How much of a cluster's mean correlation is luck, if these rows chose its members.

    A member was chosen for going with the others more than with any of the `rivals`, which have
    length 1, and more than the luckiest of all the assets would by chance. A normal estimate that
    had to pass such a bar is too high by the inverse Mills ratio of its margin (Heckman).
    """
    x, present = rows.values[:, members] * sign, rows.present[:, members]
    count = present.sum(axis=0)
    others = (x.sum(axis=1, keepdims=True) - x) * present
    spread = np.sqrt(np.maximum((others**2).sum(axis=0) / count, TINY))
    own = (x * others).sum(axis=0) / count / spread
    rival = np.abs(x.T @ rivals) / np.sqrt(np.maximum(present.T @ rivals**2, TINY))
    rival = rival.max(axis=1, initial=0) / np.sqrt(count)
    error = np.sqrt(memory / count)
    z_own, z_rival = np.arctanh(np.clip([own, rival], 0, 1 - TINY)) / error
    chance = np.sqrt(2 * np.log(rows.values.shape[1]))
    margin = np.maximum(z_own - np.maximum(z_rival, chance), 0)
    mills = np.sqrt(2 / np.pi) / erfcx(-margin / np.sqrt(2))  # φ / Φ
    luck = mills * (1 - own**2) * error
    return 2 * (luck * spread).sum() / (len(members) * (len(members) - 1))


def _welch(before: MeanCorrelation, after: MeanCorrelation, optimism: float) -> float:
    """The two-sided p-value, where a fall by as much as `optimism` is no change."""
    nearest = np.clip(after.value, before.value - optimism, before.value)
    variance = before.variance + after.variance
    freedom = variance**2 / sum(mean.variance**2 / mean.freedom for mean in (before, after))
    return 2 * stdtr(freedom, -abs(after.above(nearest)) / np.sqrt(variance))
