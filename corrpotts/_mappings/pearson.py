"""Pearson's correlation, over the rows that each pair shares."""

import numpy as np

from corrpotts._data.moments import centred
from corrpotts._plugins.contracts import Mapping
from corrpotts._types import Floats

CANCELLED = 1e-6  # a pair's variance this far below its sum of squares has lost too many digits


class Pearson(Mapping):
    """Pearson's correlation."""

    name = "pearson"

    def correlate(self, values: Floats, weights: Floats | None, workers: int) -> Floats:
        root = np.ones((len(values), 1)) if weights is None else np.sqrt(weights)[:, None]
        x = centred(values, weights)[0]
        x *= root
        present = ~np.isnan(values)
        if present.all():
            with np.errstate(invalid="ignore"):
                x /= np.sqrt(np.einsum("ti,ti->i", x, x))
            return x.T @ x

        # Entry (i, j) of each product sums over the rows that have both i and j.
        mask = present * root
        count, total, squares = mask.T @ mask, x.T @ mask, (x * x).T @ present
        with np.errstate(invalid="ignore", divide="ignore"):
            variance = squares - total**2 / count
            matrix = (x.T @ x - total * total.T / count) / np.sqrt(variance * variance.T)
        doubtful = (variance <= CANCELLED * squares) & (count > 0)
        for i in np.flatnonzero(doubtful.any(axis=1)).tolist():
            others = np.flatnonzero(doubtful[i])
            matrix[i, others] = matrix[others, i] = _pair_by_pair(values, weights, i, others)
        return matrix


def _pair_by_pair(values: Floats, weights: Floats | None, i: int, others: np.ndarray) -> Floats:
    """Correlations of column i, each pair centred on its own rows; NaN if one is constant there."""
    rows = ~np.isnan(values[:, i])
    weights = np.ones(rows.sum()) if weights is None else weights[rows]
    y = values[np.ix_(rows, others)]
    x = centred(np.where(np.isnan(y), np.nan, values[rows, i, None]), weights)[0]
    y = centred(y, weights)[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        return weights @ (x * y) / np.sqrt((weights @ (x * x)) * (weights @ (y * y)))
