"""The observations as standardised rows, read for one batch of assets at a time."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from corrpotts._correlation.from_table import pairwise
from corrpotts._correlation.measured import Measured, fill_unknown
from corrpotts._data.moments import centred, effective_count
from corrpotts._data.table import Table
from corrpotts._fit.covariance.gaps import filled
from corrpotts._fit.inputs.inputs import Inputs
from corrpotts._maths.definite import semidefinite, unit_diagonal
from corrpotts._maths.spectra import noise_band, wishart_root
from corrpotts._maths.structure import Structure
from corrpotts._types import Bools, Floats, Ints

STRETCHES = 5  # of consecutive rows; the last is held out
SELF_SCALED_FROM = 20  # held-out rows; fewer cannot give their own means and variances
BATCH = 1000  # assets at most, whose matrix is held at once
# The work grows with the pairs that are in one batch. Beyond these, the batches are made smaller:
# the factor model of so many assets has no room for the detail that large ones would give.
PAIRS, SMALLEST_BATCH = 5_000_000, 200
EVERY_ROW = slice(None)


class Sample(NamedTuple):
    matrix: Floats  # the correlations
    rows: Floats  # (row, asset), whose products sum to them
    n_obs: float
    hybrid: "Sample | None" = None  # if the rows are moving sums


class Source(ABC):
    """Rows in stretches, so that what lingers from one row to the next stays inside a stretch."""

    edges: Ints  # the first row of each stretch, and the end
    unsummed: "Source | None" = None  # with `lags`, the rows that were summed

    @abstractmethod
    def rows(self, assets: Ints, span: slice = EVERY_ROW) -> Floats:
        """Columns of unit length."""

    @abstractmethod
    def n_obs(self, span: slice = EVERY_ROW) -> float: ...

    @property
    def training(self) -> slice:
        return slice(self.edges[-2])

    @property
    def held_out(self) -> slice:
        return slice(self.edges[-2], None)

    def sample(self, assets: Ints, span: slice = EVERY_ROW) -> Sample:
        rows = self.rows(assets, span)
        return self._sample(_products(rows), rows, assets, span)

    def _sample(self, matrix: Floats, rows: Floats, assets: Ints, span: slice) -> Sample:
        if self.unsummed is None:
            return Sample(matrix, rows, self.n_obs(span))
        return Sample(
            matrix, rows, self.n_obs(span), _hybrid(rows, self.unsummed.sample(assets, span))
        )

    def scorable(self, assets: Ints) -> Bools:
        """Which assets have enough values both to be fitted and to be scored."""
        return np.ones(len(assets), bool)

    def test_rows(self, assets: Ints) -> Floats:
        """Rows whose products sum to the held-out correlations."""
        if (count := self.n_obs(self.held_out)) >= SELF_SCALED_FROM:
            return self.rows(assets, self.held_out)
        return self.rows(assets)[self.held_out] * np.sqrt(self.n_obs() / count)


class TableSource(Source):
    """With `ranked` the rows are normal scores, which are as robust as a mapping of ranks."""

    def __init__(self, table: Table, n_obs: float, ranked: bool) -> None:
        self.independence, self.ranked = n_obs / table.n_obs, ranked
        self.table, (length, size) = table, table.values.shape
        self.weights = np.ones(length) if table.weights is None else table.weights
        present = ~np.isnan(table.values[:, :: -(-size // BATCH)])
        mass = np.cumsum(self.weights * present.sum(axis=1))
        inner = np.searchsorted(mass, mass[-1] * np.arange(1, STRETCHES) / STRETCHES, "right")
        self.edges = np.unique([0, *np.clip(inner, 2, length - 1), length])

    def values(self, assets: Ints, span: slice) -> Floats:
        values = self.plain_values(assets, span)
        if not self.ranked:
            return values
        frame = pd.DataFrame(values)
        return ndtri(((frame.rank() - 0.5) / frame.count()).to_numpy())

    def plain_values(self, assets: Ints, span: slice) -> Floats:
        return np.asarray(self.table.values[span][:, assets], float)

    def rows(self, assets: Ints, span: slice = EVERY_ROW) -> Floats:
        values, weights = self.values(assets, span), self.weights[span]
        rows = centred(values, weights)[0]
        rows *= np.sqrt(weights)[:, None]
        if not (present := ~np.isnan(values)).all():
            rows = filled(_unit(rows), present, weights)
        return _unit(rows)

    def n_obs(self, span: slice = EVERY_ROW) -> float:
        return self.independence * effective_count(self.weights[span])

    def scorable(self, assets: Ints) -> Bools:
        training, test = (self.values(assets, span) for span in (self.training, self.held_out))
        mostly_there = np.isnan(test).mean(axis=0) < 0.5
        return _varies(training) & mostly_there & (_varies(test) | (len(test) < SELF_SCALED_FROM))


class MappedSource(TableSource):
    """Under another mapping than Pearson's."""

    def __init__(self, table: Table, measured: Measured) -> None:
        super().__init__(table, measured.n_obs, ranked=True)
        self.measured = measured

    def sample(self, assets: Ints, span: slice = EVERY_ROW) -> Sample:
        if span == EVERY_ROW or self.measured.mapping is None:
            matrix = self.measured.matrix[np.ix_(assets, assets)]
        else:
            weights = None if self.table.weights is None else self.weights[span]
            matrix = pairwise(self.plain_values(assets, span), weights, self.measured.mapping, 1)[0]
            matrix = semidefinite(fill_unknown(matrix, np.isnan(matrix)))
        return self._sample(matrix, self.rows(assets, span), assets, span)


class MatrixSource(Source):
    """Gaussian rows, drawn among those whose correlation matrix is exactly the one given.

    The matrix is a sufficient statistic, so these are as good as the rows behind it.
    """

    def __init__(self, measured: Measured, rng: np.random.Generator) -> None:
        self.measured, freedom = measured, round(measured.n_obs) - 1
        values, vectors = np.linalg.eigh(measured.matrix)
        kept = values > 1e-10 * values[-1]
        root = (vectors[:, kept] * np.sqrt(values[kept])).T[::-1][:freedom]
        count = min(STRETCHES, freedom)
        parts = [wishart_root(len(root), (freedom + k) // count, rng).T for k in range(count)]
        self.drawn = np.linalg.qr(np.vstack(parts))[0] @ root
        self.edges = np.cumsum([0, *map(len, parts)])

    def rows(self, assets: Ints, span: slice = EVERY_ROW) -> Floats:
        return _unit(self.drawn[span][:, assets])

    def n_obs(self, span: slice = EVERY_ROW) -> float:
        return self.measured.n_obs * len(self.drawn[span]) / len(self.drawn)

    def sample(self, assets: Ints, span: slice = EVERY_ROW) -> Sample:
        if span != EVERY_ROW:
            return super().sample(assets, span)
        matrix = unit_diagonal(self.measured.matrix[np.ix_(assets, assets)])
        return Sample(matrix, self.rows(assets), self.measured.n_obs)


def source_of(inputs: Inputs, rng: np.random.Generator) -> Source:
    if inputs.fitted is None:
        return MatrixSource(inputs.measured, rng)
    if inputs.plain:
        source = TableSource(inputs.fitted, inputs.n_obs, ranked=False)
    else:
        source = MappedSource(inputs.fitted, inputs.measured)
    if inputs.unsummed is not None:
        source.unsummed = TableSource(inputs.unsummed, inputs.unsummed.n_obs, source.ranked)
    return source


def batches_of(structure: Structure) -> list[Ints]:
    """Of even length, and of whole clusters but at their ends.

    Each keeps the assets' own order, so that a seed draws alike from one day to the next.
    """
    order = np.argsort(np.where(structure.loading, structure.labels, -1), kind="stable")
    length = np.clip(PAIRS // len(order), SMALLEST_BATCH, BATCH)
    return [np.sort(batch) for batch in np.array_split(order, -(-len(order) // length))]


def spread_batches(size: int) -> list[Ints]:
    """Batches that each reach across all the assets."""
    count = -(-size // BATCH)
    return [np.arange(first, size, count) for first in range(count)]


def _hybrid(sums: Floats, alone: Sample) -> Sample:
    """Moving sums along the leading modes, where lags matter, and single rows across them.

    Single rows show a hedge between like assets with less noise than their sums do.
    """
    values, vectors = np.linalg.eigh(alone.matrix)
    modes = vectors[:, values > noise_band(len(values), alone.n_obs)[1]]
    rows = _unit(alone.rows + (sums - alone.rows) @ modes @ modes.T)
    return Sample(_products(rows), rows, alone.n_obs)


def _products(rows: Floats) -> Floats:
    matrix = rows.T @ rows
    np.fill_diagonal(matrix, 1)
    return matrix


def _unit(columns: Floats) -> Floats:
    columns /= np.maximum(np.sqrt(np.einsum("ti,ti->i", columns, columns)), 1e-150)
    return columns


def _varies(values: Floats) -> Bools:
    return np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
