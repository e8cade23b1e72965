"""The rows that the search is given: those of a table, or ones that are drawn for a matrix."""

from dataclasses import dataclass

import numpy as np

from corrpotts._correlation.measured import Measured
from corrpotts._data.large import like
from corrpotts._data.table import Table
from corrpotts._factor import scores
from corrpotts._factor.rows import TINY, Rows, square_root
from corrpotts._maths.spectra import wishart_root
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints

STRETCHES = 20  # of a table's rows. Each is long, so that memory mostly stays inside it.
DRAWN_STRETCHES = 10  # which have no memory, and give 210 different subsamples
RANK_VARIANCE = np.pi**2 / 9  # of a mapped rank correlation near 0, over Pearson's
CACHED = 2**18  # cells of a block of assets that stays in the cache


@dataclass(frozen=True)
class Scored:
    """A table's rows, with what it takes to score further series alike."""

    rows: Rows
    scorer: scores.Scorer
    inflation: float  # as in `scores.shared_inflation`

    @property
    def stretches(self) -> Ints:
        """Of equal weight."""
        before = np.cumsum(self.scorer.weights) - self.scorer.weights / 2
        return np.unique(before * STRETCHES // self.scorer.weights.sum(), return_inverse=True)[1]


def scored(table: Table, tame_rows: bool, workers: int, spent: int = 0) -> Scored:
    """`tame_rows` scales down the rows that are wild for all assets at once.

    A regression has `spent` so many of each series' observations.
    """
    length, size = table.values.shape
    survey = np.asarray(table.values[:, scores.surveyed(size)], float)
    scorer = scores.Scorer.of(survey, table.weights)
    scorer = scorer if tame_rows else scores.Scorer(scorer.weights, np.ones(length))
    x, weights = scorer.scores(survey), scorer.weights
    inflation = scores.shared_inflation(x, ~np.isnan(survey), weights)
    weights = np.maximum(weights / weights.sum(), TINY)  # or the oldest rows would round to gaps
    values, n_obs = like(table.values, (size, length)), np.empty(size)

    def score(assets: slice) -> None:
        block = np.asarray(table.values[:, assets], float)
        own, present = (
            x[:, assets] if x.shape[1] == size else scorer.scores(block),
            ~np.isnan(block),
        )
        n_obs[assets] = scores.independent_observations(own, present, weights) / inflation
        own = own * np.sqrt(weights)[:, None]
        values[assets] = np.where(present & (np.abs(own) < TINY), TINY, own).T

    step = max(CACHED // length, 16)
    thread_map(score, (slice(top, top + step) for top in range(0, size, step)), workers)
    return Scored(Rows.of(np.asarray(values), weights, n_obs - spent), scorer, inflation)


def drawn(measured: Measured, seen: Scored | None, rng: np.random.Generator) -> tuple[Rows, Ints]:
    """Gaussian rows whose correlation matrix is exactly the measured one, and their stretches.

    A stretch needs no more rows than the matrix has dimensions, however many it stands for.
    """
    freedom = max(round(measured.n_obs) - 1, 2)
    root, count = square_root(measured.matrix)[:, :freedom], min(DRAWN_STRETCHES, freedom)
    parts = [wishart_root(root.shape[1], (freedom + k) // count, rng).T for k in range(count)]
    rotation = np.linalg.qr(np.vstack(parts))[0]
    stretches = np.repeat(np.arange(count), [len(part) for part in parts])
    return Rows.of_root(root @ rotation.T, _observations(measured, seen)), stretches


def _observations(measured: Measured, seen: Scored | None) -> Floats | float:
    """With no table to look at, the rows are taken to be independent and Gaussian."""
    pairs, ranked = measured.pair_obs, measured.record.get("mapping", "pearson") != "pearson"
    own = measured.n_obs if pairs is None else pairs.diagonal()
    n_obs = own - 2 if seen is None else seen.rows.n_obs
    if pairs is not None:  # as far as pairs share fewer rows than the geometric mean of their own
        n_obs = n_obs * (pairs / np.sqrt(np.maximum(np.outer(own, own), TINY))).mean(axis=1)
    return n_obs / (RANK_VARIANCE if ranked else 1)
