"""All that the model asks of the data: blocks of correlations, and products with them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from corrpotts._correlation.from_table import pairwise
from corrpotts._correlation.measured import Measured
from corrpotts._errors import counted
from corrpotts._fit import gaps, scores
from corrpotts._mappings.pearson import Pearson
from corrpotts._maths.definite import unit_diagonal
from corrpotts._types import Bools, Floats, Ints

RANK_VARIANCE = np.pi**2 / 9  # of a mapped rank correlation near 0, over Pearson's


@dataclass(frozen=True)
class Series(ABC):
    source: Floats  # with a row for each asset, as `_kernels.residual` takes it
    n_obs: Floats  # independent observations, by asset

    def __len__(self) -> int:
        return len(self.source)

    @abstractmethod
    def block(self, assets: Ints) -> Floats:
        """The correlations among these assets."""

    def sums(self, weights: csr_array | Floats) -> Floats:
        """One weighted sum of the series for each row of `weights`, in the source's own terms."""
        return weights.astype(self.source.dtype, copy=False) @ self.source

    @abstractmethod
    def covariances(self, sums: Floats, assets: slice = slice(None)) -> Floats:
        """Over (asset, sum), as a new array."""

    @abstractmethod
    def gram(self, weights: csr_array) -> Floats:
        """The covariances among the sums."""


class Matrix(Series):
    """The source is the correlation matrix, in float64."""

    def block(self, assets: Ints) -> Floats:
        if np.array_equal(assets, np.arange(len(self))):
            return self.source.copy()  # five times as fast
        return self.source[np.ix_(assets, assets)]

    def covariances(self, sums: Floats, assets: slice = slice(None)) -> Floats:
        return sums[:, assets].T.copy()

    def gram(self, weights: csr_array) -> Floats:
        gram = np.empty((weights.shape[0],) * 2)
        for top in range(0, len(gram), 256):  # the sums of small clusters are nearly a matrix
            some = weights if len(gram) <= 256 else weights[top : top + 256]
            gram[:, top : top + 256] = weights @ self.sums(some).T
        return gram


class Rows(Series):
    """The source is the series themselves, of unit length, in float32."""

    def block(self, assets: Ints) -> Floats:
        rows = self.source[assets]
        return (rows @ rows.T).astype(float)

    def covariances(self, sums: Floats, assets: slice = slice(None)) -> Floats:
        return self.source[assets] @ sums.T

    def gram(self, weights: csr_array) -> Floats:
        sums = self.sums(weights).astype(float)
        return sums @ sums.T


def of_matrix(matrix: Floats, n_obs: float | Floats) -> Matrix:
    """With no rows to look at, they are taken to be independent and Gaussian."""
    return Matrix(matrix, np.full(len(matrix), np.maximum(n_obs - 2, 0.1)))


@dataclass(frozen=True)
class Observed:
    """The rows behind the series."""

    scorer: scores.Scorer
    times: pd.Index
    inflation: float  # as in `scores.shared_inflation`
    scored: tuple[Floats, Bools] | None = None  # and where present; None if they are the series


def of_measured(measured: Measured) -> tuple[Matrix, Observed | None]:
    matrix, pair_obs, table, observed = measured.matrix, measured.pair_obs, measured.table, None
    pearson = measured.record.get("mapping", Pearson.name) == Pearson.name
    if table is None:
        n_obs = of_matrix(matrix, measured.n_obs if pair_obs is None else pair_obs.diagonal()).n_obs
    else:
        present, some = ~np.isnan(table.values), scores.surveyed(len(matrix))
        scorer = scores.Scorer.of(table.values[:, some], table.weights)
        if not pearson:  # another mapping sees the rows at their own scale
            scorer = scores.Scorer(scorer.weights, np.ones(len(present)))
        x, weights = scorer.scores(table.values), scorer.weights
        inflation = scores.shared_inflation(x[:, some], present[:, some], weights)
        observed = Observed(scorer, table.times, inflation, (x, present))
        n_obs = scores.independent_observations(x, present, weights) / inflation
        if pearson:
            matrix, pair_obs = _of_scores(measured, x, present, weights)
    if pair_obs is not None:
        matrix, overlap = gaps.evened(matrix, pair_obs)
        n_obs = n_obs * overlap
    return Matrix(np.ascontiguousarray(matrix), n_obs / (1 if pearson else RANK_VARIANCE)), observed


def _of_scores(
    measured: Measured, x: Floats, present: Bools, weights: Floats
) -> tuple[Floats, Floats | None]:
    """The correlations; and each pair's observations, if they are measured pair by pair."""
    rows, some = x * np.sqrt(weights)[:, None], scores.surveyed(x.shape[1])
    if measured.pair_obs is None:
        _note_extreme_rows(measured, matrix := unit_diagonal(rows.T @ rows))
        return matrix, None
    # Pair by pair, as the sample matrix is, so that the two differ by the clipping alone.
    _note_extreme_rows(measured, pairwise(np.where(present, x, np.nan), weights, Pearson(), 1)[0])
    modes = gaps.leading_rows(rows[:, some], present[:, some])
    if present.mean(axis=0).min() < 0.9:
        return gaps.correlation(rows, present, weights, modes), measured.pair_obs
    # Filling so little lowers no loading by over 5%, and gives the matrix of a single table.
    rows = gaps.filled(rows, present, modes)
    return unit_diagonal(rows.T @ rows), None


def _note_extreme_rows(measured: Measured, clipped: Floats) -> None:
    """Clipping weakens such rows for the clusters, and the matrix takes them as they are."""
    excess = measured.matrix - clipped
    np.abs(excess, out=excess)
    # A quarter is material, and in a short table it takes more to exceed the noise.
    swayed = excess > max(0.25, 3 / np.sqrt(measured.n_obs))
    if pairs := int(swayed.sum()) // 2:
        worst = measured.pair_name(*divmod(int(np.nanargmax(excess)), len(excess)))
        measured.notes.add(
            f"A few extreme rows account for much of the correlation of {counted(pairs, 'pair')}, "
            f'most of all {worst}. mapping="kendall" is robust to them.'
        )
