"""From the matrices of the batches to one factor model, whose first factors have names."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import block_diag, csr_array

from corrpotts._maths.cholesky import Root
from corrpotts._maths.factor_model import FactorModel, membership, numbered
from corrpotts._maths.structure import Structure
from corrpotts._types import Floats, Ints

STEPS = 5  # of the factor analysis
POWERS = 2  # of the iteration that finds the unnamed factors
LEAST_NOISE = 1e-5  # of an asset's variance
# A factor is left out if it adds less than this to the variance of every portfolio.
NEGLIGIBLE = 0.03
RIDGE = 1e-6  # keeps the factors' correlation matrix definite


class Analysis(NamedTuple):
    """One batch's matrix as loadings on independent factors, and noise."""

    loadings: Floats  # (asset, factor)
    noise: Floats
    series: Floats  # (factor, row): the factors' expected values


def factor_analysis(matrix: Floats, count: int, rows: Floats) -> Analysis:
    """By maximum likelihood: the leading modes of the matrix in units of the noise, and the noise
    that those leave, in turn. Unlike principal components, this keeps hedges.
    """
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
    scaled = loadings / noise[:, None]
    reading = np.linalg.solve(np.eye(count) + loadings.T @ scaled, scaled.T)
    return Analysis(loadings, noise, reading @ rows.T)


@dataclass(frozen=True)
class Joined:
    """The part of the matrix that the batches' factors explain.

    Factors of different batches are as correlated as their series are. With one batch, this is
    just its loadings times their transpose.
    """

    loadings: csr_array  # (asset, factor of a batch)
    series: Floats  # (factor of a batch, row)
    unseen: csr_array  # the covariance of the factors that their series lack
    noise: Floats

    @classmethod
    def of(cls, analyses: list[Analysis], batches: list[Ints]) -> Self:
        series, unseen = [], []
        for analysis in analyses:
            values, vectors = np.linalg.eigh(analysis.series @ analysis.series.T)
            capped = (vectors / np.sqrt(np.maximum(values, 1))) @ (vectors.T @ analysis.series)
            series.append(capped)
            unseen.append(np.eye(len(values)) - capped @ capped.T)
        places = np.argsort(np.concatenate(batches))
        loadings = block_diag([csr_array(each.loadings) for each in analyses], "csr")[places]
        noise = np.concatenate([analysis.noise for analysis in analyses])[places]
        return cls(loadings, np.vstack(series), csr_array(block_diag(unseen, "csr")), noise)

    def times(self, columns: Floats) -> Floats:
        exposures = self.loadings.T @ columns
        return self.loadings @ (self.series @ (self.series.T @ exposures) + self.unseen @ exposures)

    def among(self, portfolios: csr_array) -> Floats:
        """The covariances among sparse (asset, k) portfolios."""
        exposures = portfolios.T @ self.loadings
        series = exposures @ self.series
        return series @ series.T + (exposures @ self.unseen @ exposures.T).toarray()


def named_model(joined: Joined, structure: Structure, unnamed: int) -> FactorModel:
    """The common factors take what goes with them, and the clusters what they can of the rest.

    A cluster's factor is the regression of its members on their loadings, in each row. The unnamed
    factors are the leading modes of what is then left.
    """
    common, unit = _common(joined, structure), np.sqrt(joined.noise)[:, None]
    # From here on in units of the noise, in which the clusters' exposures are orthonormal.
    count, loading = len(structure.between), structure.loading / unit[:, 0]
    labels = np.where(loading == 0, count, structure.labels)
    loading = loading / np.sqrt(np.bincount(labels, loading**2)[labels] + 1e-300)
    clusters, white = membership(labels, loading, count), common / unit

    def times(columns: Floats) -> Floats:
        return joined.times(columns / unit) / unit - white @ (white.T @ columns)

    def outside(columns: Floats) -> Floats:
        return columns - clusters @ (clusters.T @ columns)

    products = times(outside(_start(len(structure), unnamed)))
    for _ in range(POWERS):
        modes = outside(np.linalg.qr(outside(products))[0])
        products = times(modes)
    values, turn = np.linalg.eigh(modes.T @ products)
    turn = turn[:, values > NEGLIGIBLE][:, ::-1]
    modes, products = modes @ turn, products @ turn

    shared, across = clusters.T @ white, clusters.T @ products
    between = joined.among(membership(labels, loading / unit[:, 0], count)) - shared @ shared.T
    covariance = np.block([[modes.T @ products, across.T], [across, between]])
    covariance[np.diag_indices(len(covariance))] += RIDGE * (1 + covariance.diagonal())
    size = np.sqrt(covariance.diagonal())
    sign = np.where((modes**3).sum(axis=0) < 0, -1, 1)  # that of the largest exposures
    size[: len(sign)] *= sign
    correlation = np.eye(common.shape[1] + len(size))
    correlation[common.shape[1] :, common.shape[1] :] = covariance / np.outer(size, size)
    return FactorModel(
        numbered("common", common.shape[1]) + numbered("unnamed", len(sign)),
        np.hstack([common, modes * size[: len(sign)] * unit]),
        structure.labels,
        loading * np.append(size[len(sign) :], 0)[labels] * unit[:, 0],
        (correlation + correlation.T) / 2,
        joined.noise,
    )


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
