"""Least squares for many series at once, each over the rows that it has."""

import numpy as np

from corrpotts._maths.lags import moving_sums
from corrpotts._types import Floats

# Of a regressor's variance: a combination that varies less in a series' own rows gets no slope.
UNSEEN = 1e-10


def long_run_slopes(x: Floats, regressors: Floats, weights: Floats | None, lags: int) -> Floats:
    """Of centred columns, counting a response that comes up to `lags` rows early or late."""
    if lags:
        x, regressors = moving_sums(x, lags), moving_sums(regressors, lags)
    return slopes_on(x, regressors, weights)


def slopes_on(x: Floats, regressors: Floats, weights: Floats | None) -> Floats:
    """(series, regressor), with an intercept. `x` is (row, series), and NaN where missing."""
    weights = np.ones(len(x)) if weights is None else weights
    unit = regressors.std(axis=0)
    z, present = regressors / unit, ~np.isnan(x)
    slopes, alike = np.empty((x.shape[1], len(unit))), dict[bytes, list[int]]()
    for series, pattern in enumerate(np.packbits(present.T, axis=1)):
        alike.setdefault(pattern.tobytes(), []).append(series)
    for group in alike.values():
        rows = present[:, group[0]]
        share = weights[rows] / weights[rows].sum()
        own = z[rows] - share @ z[rows]
        weighted = own.T * share
        values, vectors = np.linalg.eigh(weighted @ own)
        seen = vectors[:, values > UNSEEN]
        inverse = (seen / values[values > UNSEEN]) @ seen.T
        slopes[group] = (inverse @ (weighted @ x[:, group][rows])).T
    return slopes / unit
