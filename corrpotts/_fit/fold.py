"""Splitting the observations into a part to fit on and a part to score on."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from corrpotts._correlation.from_table import pairwise
from corrpotts._correlation.measured import Measured, fill_unknown
from corrpotts._data.moments import centred, effective_count
from corrpotts._mappings.pearson import Pearson
from corrpotts._maths.definite import semidefinite, unit_diagonal
from corrpotts._maths.spectra import wishart_root
from corrpotts._plugins.contracts import Mapping
from corrpotts._types import Floats, Ints

PARTS = 5  # of the rows; the last is held out
SELF_SCALED_FROM = 20  # test rows; fewer cannot give their own means and variances


class Fold(NamedTuple):
    train: Floats  # correlations
    n_obs: float  # behind them
    test: Floats  # rows x such that x'x is the held-out correlation matrix
    assets: Ints  # that both sides saw


def scores(values: Floats, mapping: Mapping | None) -> Floats:
    """What is scored: the values under Pearson, and else their normal scores, which are robust."""
    if isinstance(mapping, Pearson):
        return values
    frame = pd.DataFrame(values)
    return ndtri(((frame.rank() - 0.5) / frame.count()).to_numpy())


def standardised(values: Floats, weights: Floats) -> Floats:
    """Rows whose products sum to the correlations; 0 where missing or constant."""
    x = centred(values, weights)[0] * np.sqrt(weights)[:, None]
    return x / np.maximum(np.linalg.norm(x, axis=0), 1e-150)


def _root(matrix: Floats) -> Floats:
    """Rows x with x'x the positive part of the matrix, the strongest first."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-10 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T[::-1]


def _completed(matrix: Floats) -> Floats:
    return fill_unknown(matrix, np.isnan(matrix))


def _from_rows(values: Floats, weights: Floats | None, mapping: Mapping, held: slice) -> Fold:
    each = np.ones(len(values)) if weights is None else weights
    test, rest = values[held], np.delete(values, held, axis=0)
    rest_weights = np.delete(each, held)
    train = pairwise(rest, None if weights is None else rest_weights, mapping, 1)[0]
    # An asset that one side never saw would be scored on filled-in values alone.
    seen = (~np.isnan(train)).sum(axis=0) > 1
    if len(test) < SELF_SCALED_FROM:
        rows = standardised(scores(values, mapping), each)[held]
        rows *= np.sqrt(each.sum() / each[held].sum())
    elif not np.isnan(test).any():
        rows = standardised(scores(test, mapping), each[held])
    else:
        matrix = pairwise(scores(test, mapping), each[held], Pearson(), 1)[0]
        seen &= (~np.isnan(matrix)).sum(axis=0) > 1
        rows = _root(_completed(matrix))
        rows /= np.linalg.norm(rows, axis=0)
    seen &= rows.any(axis=0)
    if 2 <= seen.sum() < len(seen):
        train, rows = train[np.ix_(seen, seen)], rows[:, seen]
    else:
        seen[:] = True
    if len(rows) > rows.shape[1]:
        rows = np.asarray(np.linalg.qr(rows, mode="r"))
    return Fold(
        semidefinite(_completed(train)), effective_count(rest_weights), rows, np.flatnonzero(seen)
    )


def _drawn_parts(matrix: Floats, n_obs: float, rng: np.random.Generator) -> list[Floats]:
    """Gaussian rows, in parts, drawn among those whose correlation matrix is exactly this one.

    The matrix is a sufficient statistic, so these are as good as the rows behind it.
    """
    freedom = round(n_obs) - 1
    root = _root(matrix)[:freedom]
    count, parts = min(PARTS, freedom), []
    for k in range(count):
        parts.append(wishart_root(len(root), (freedom + k) // count, rng).T)
    rotation = np.linalg.qr(np.vstack(parts))[0]
    return np.split(rotation @ root, np.cumsum([len(part) for part in parts])[:-1])


def _from_parts(parts: list[Floats], n_obs: float) -> Fold:
    rest, test = np.vstack(parts[:-1]), parts[-1]
    share = 1 / len(parts)
    train = unit_diagonal(rest.T @ rest + 1e-12 * np.eye(rest.shape[1]))
    self_scaled = n_obs * share >= SELF_SCALED_FROM
    scale = np.maximum(np.linalg.norm(test, axis=0), 1e-150) if self_scaled else np.sqrt(share)
    return Fold(train, n_obs * (1 - share), test / scale, np.arange(len(train)))


def last_fold(measured: Measured, rng: np.random.Generator) -> Fold:
    table = measured.table
    if table is None or measured.mapping is None or table.n_obs < 2 * PARTS:
        return _from_parts(_drawn_parts(measured.matrix, measured.n_obs, rng), measured.n_obs)
    # Contiguous, so that what lingers from one row to the next does not leak.
    mass = (~np.isnan(table.values)).sum(axis=1) * (1 if table.weights is None else table.weights)
    edge = np.searchsorted(np.cumsum(mass), mass.sum() * (1 - 1 / PARTS), "right")
    held = slice(np.clip(edge, 2, len(mass) - 2), None)
    return _from_rows(table.values, table.weights, measured.mapping, held)
