"""A Gaussian's density at rows with missing values, each row under the law of what it has."""

import numpy as np

from corrpotts._types import Floats


def observed_terms(rows: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """Each centred row's squared Mahalanobis distance and log-density; NaN if it is empty.

    The precision of the observed part is a Schur complement, so a row costs a solve in its gaps.
    """
    scale = np.sqrt(precision.diagonal())  # units may differ by many orders of magnitude
    precision, missing = precision / np.outer(scale, scale), np.isnan(rows)
    rows = np.where(missing, 0, rows * scale)
    products = rows @ precision  # (row, asset)
    distance = (products * rows).sum(axis=1)
    log_precision = np.linalg.slogdet(precision)[1] + 2 * (~missing @ np.log(scale))
    patterns, pattern_of = np.unique(missing, axis=0, return_inverse=True)
    for k, gaps in enumerate(patterns):
        alike, block = pattern_of.ravel() == k, precision[np.ix_(gaps, gaps)]
        part = products[np.ix_(alike, gaps)].T  # (gap, row)
        distance[alike] -= (part * np.linalg.solve(block, part)).sum(axis=0)
        log_precision[alike] -= np.linalg.slogdet(block)[1]
    count = (~missing).sum(axis=1)
    distance = np.where(count > 0, np.maximum(distance, 0), np.nan)
    return distance, (log_precision - distance - count * np.log(2 * np.pi)) / 2
