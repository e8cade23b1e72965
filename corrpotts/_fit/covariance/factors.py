"""From the matrices of the batches to one factor model, whose first factors have names."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from corrpotts._maths.cholesky import STRIP, Root, symmetric
from corrpotts._maths.factor_model import FactorModel, membership, numbered
from corrpotts._maths.structure import Structure
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints

STEPS = 4  # of the factor analysis
POWERS = 2  # of the iteration that finds the unnamed factors
LEAST_NOISE = 1e-5  # of an asset's variance
# A factor is left out if it adds less than this to the variance of every portfolio.
NEGLIGIBLE = 0.03
RIDGE = 1e-6  # keeps the factors' correlation matrix definite
EXPOSURES = 3_000_000  # to unnamed factors, at most: 12 MB when stored


def _named(structure: Structure) -> int:
    return structure.common.shape[1] + len(structure.between)


def _unnamed(structure: Structure, all_assets: int) -> int:
    """With the named factors, at most half as many as assets, unless those are few."""
    size = len(structure)
    room = max(size // 2, 48) - _named(structure)
    return max(min(room, 60 + size // 10, 200, EXPOSURES // all_assets), 2)


class Analysis(NamedTuple):
    """One batch's matrix as loadings on independent factors, and noise."""

    assets: Ints
    loadings: Floats  # (asset, factor)
    noise: Floats
    series: Floats  # (factor, row): the factors' expected values
    unseen: Floats  # the part of the factors' covariance that their series lack


def factor_analysis(
    matrix: Floats, structure: Structure, all_assets: int, rows: Floats, assets: Ints
) -> Analysis:
    """By maximum likelihood: the leading modes of the matrix in units of the noise, and the noise
    that those leave, in turn. Unlike principal components, this keeps hedges.
    """
    count = min(_named(structure) + _unnamed(structure, all_assets), len(matrix) - 1)
    noise = np.maximum(1 / Root(matrix.copy()).inverse_diagonal(), LEAST_NOISE)
    weights = _start(len(matrix), count)  # of portfolios that span the factors
    products = matrix @ weights
    for _ in range(STEPS):
        unit = np.sqrt(noise)[:, None]
        # Less most of the identity, under which the modes that are sought would hardly grow.
        weights = np.linalg.qr(products / unit - 0.9 * weights * unit)[0] / unit
        products = matrix @ weights
        values, turn = np.linalg.eigh(weights.T @ products)
        values = np.maximum(values, 1)
        loadings = products @ (turn * np.sqrt(values - 1) / values)
        noise = np.maximum(matrix.diagonal() - (loadings**2).sum(axis=1), noise / 4)
        noise = np.maximum(noise, LEAST_NOISE)
    if len(assets) == all_assets:  # there is no other batch to be correlated with
        return Analysis(assets, loadings, noise, np.empty((count, 0)), np.eye(count))
    scaled = loadings / noise[:, None]
    series = np.linalg.solve(np.eye(count) + loadings.T @ scaled, scaled.T) @ rows.T
    values, vectors = np.linalg.eigh(series @ series.T)
    series = (vectors / np.sqrt(np.maximum(values, 1))) @ vectors.T @ series  # of variance up to 1
    return Analysis(
        assets, loadings, noise, series, (vectors * np.maximum(1 - values, 0)) @ vectors.T
    )


@dataclass(frozen=True)
class Joined:
    """The part of the matrix that the batches' factors explain.

    Factors of different batches are as correlated as their series are. With one batch, this is
    just its loadings times their transpose.
    """

    batches: list[Analysis]
    workers: int

    def times(self, columns: Floats) -> Floats:
        def exposed(batch: Analysis) -> Floats:
            return batch.loadings.T @ columns[batch.assets]

        exposures = thread_map(exposed, self.batches, self.workers)
        pairs, products = list(zip(self.batches, exposures, strict=True)), np.empty_like(columns)
        by_row = sum(batch.series.T @ exposure for batch, exposure in pairs)

        def fill(pair: tuple[Analysis, Floats]) -> None:
            batch, exposure = pair
            moves = batch.series @ by_row + batch.unseen @ exposure
            products[batch.assets] = batch.loadings @ moves

        thread_map(fill, pairs, self.workers)
        return products

    def add_among(self, total: Floats, labels: Ints, weights: Floats) -> None:
        """Add the covariances among the clusters' weighted sums."""
        series = np.zeros((len(total), self.batches[0].series.shape[1]))
        for batch in self.batches:
            own = weights[batch.assets]
            used = np.unique(labels[batch.assets][own != 0])
            members = membership(np.searchsorted(used, labels[batch.assets]), own, len(used))
            exposures = members.T @ batch.loadings
            series[used] += exposures @ batch.series
            total[np.ix_(used, used)] += exposures @ batch.unseen @ exposures.T
        for top in range(0, len(total), STRIP):
            total[top : top + STRIP] += series[top : top + STRIP] @ series.T


def named_model(batches: list[Analysis], structure: Structure, workers: int) -> FactorModel:
    """The common factors take what goes with them, and the clusters what they can of the rest.

    A cluster's factor is the regression of its members on their loadings, in each row. The unnamed
    factors are the leading modes of what is then left.
    """
    joined, noise = Joined(batches, workers), np.empty(len(structure))
    for batch in batches:
        noise[batch.assets] = batch.noise
    common, unit = _common(joined, structure), np.sqrt(noise)[:, None]
    # From here on in units of the noise, in which the clusters' exposures are orthonormal.
    count, loading = len(structure.between), structure.loading / unit[:, 0]
    labels = np.where(loading == 0, count, structure.labels)
    loading = loading / np.sqrt(np.bincount(labels, loading**2)[labels] + 1e-300)
    clusters, white = membership(labels, loading, count), common / unit

    def times(columns: Floats) -> Floats:
        return joined.times(columns / unit) / unit - white @ (white.T @ columns)

    def outside(columns: Floats) -> Floats:
        return columns - clusters @ (clusters.T @ columns)

    products = times(outside(_start(len(structure), _unnamed(structure, len(structure)))))
    for _ in range(POWERS):
        modes = outside(np.linalg.qr(outside(products))[0])
        products = times(modes)
    values, turn = np.linalg.eigh(modes.T @ products)
    turn, values = turn[:, values > NEGLIGIBLE][:, ::-1], values[values > NEGLIGIBLE][::-1]
    modes, across = modes @ turn, clusters.T @ products @ turn
    sign = np.where(np.einsum("ik,ik,ik->k", modes, modes, modes) < 0, -1, 1)  # of the largest

    # The factors' covariance is built in place, since there may be thousands of clusters.
    first = common.shape[1] + len(values)
    covariance, shared = np.zeros((first + count,) * 2), clusters.T @ white
    covariance[np.diag_indices(first)] = np.append(np.ones(common.shape[1]), values)
    covariance[first:, common.shape[1] : first] = across * sign
    between = covariance[first:, first:]
    joined.add_among(between, labels, loading / unit[:, 0])
    for top in range(0, count, STRIP):
        between[top : top + STRIP] -= shared[top : top + STRIP] @ shared.T
    size = np.sqrt(covariance.diagonal() * (1 + RIDGE) + RIDGE)
    covariance /= size
    covariance /= size[:, None]
    np.fill_diagonal(covariance, 1)
    model = FactorModel(
        numbered("common", common.shape[1]) + numbered("unnamed", len(values)),
        np.hstack([common, modes * sign * unit]) * size[:first],
        structure.labels,
        loading * np.append(size[first:], 0)[labels] * unit[:, 0],
        symmetric(covariance),
        noise,
    )
    explained = model.explained()
    model = replace(model, noise=np.maximum(1 - explained, noise))
    return model.rescaled(1 / np.sqrt(explained + model.noise))


def _start(size: int, count: int) -> Floats:
    """Of an iteration. It is the same under every seed, so that it adds nothing to their spread."""
    return np.random.default_rng(0).standard_normal((size, min(count, size)))


def _common(joined: Joined, structure: Structure) -> Floats:
    """Each asset's covariance with the common factors, as the structure reads them off a row."""
    common, noise, count = structure.common, structure.noise[:, None], len(structure.between)
    members = membership(structure.labels, structure.loading / structure.noise, count)
    hidden = (members.T @ common) / (1 + members.T @ structure.loading)[:, None]
    scaled = common / noise - members @ hidden
    uncertainty = np.linalg.inv(np.eye(common.shape[1]) + common.T @ scaled)
    reading = scaled @ uncertainty
    covariances = joined.times(reading)
    values, vectors = np.linalg.eigh(reading.T @ covariances + uncertainty)
    return covariances @ (vectors / np.sqrt(values)) @ vectors.T
