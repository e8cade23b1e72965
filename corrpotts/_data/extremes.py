"""What a result keeps of the rows: their span, and the few that inflate a variance."""

from typing import Any

import numpy as np
import pandas as pd

from corrpotts._data.frames import row_name
from corrpotts._data.moments import centred, standard_deviation
from corrpotts._types import Floats

FEW = 3  # rows
FAR = 8.0  # standard deviations of the other rows, which Gaussian data never reaches
LEAST_ROWS = 20  # fewer do not say what is ordinary


def span(times: pd.Index) -> dict[str, str]:
    """The attributes of a dated table."""
    if not isinstance(times, pd.DatetimeIndex):
        return {}
    return {"first_row": row_name(times[0]), "last_row": row_name(times[-1])}


def extremes(values: Floats, weights: Floats | None) -> Floats:
    """(2, asset): the variance over that without the extreme rows, and the worst row or -1."""
    found = np.repeat([[1.0], [-1.0]], values.shape[1], axis=1)
    x, count = centred(values, None)[0], (~np.isnan(values)).sum(axis=0)
    if len(x) < LEAST_ROWS:
        return found
    squares = x * x
    order = np.argpartition(squares.T.copy(), -FEW, axis=1)[:, -FEW:].T
    # Most columns are spared the median, which is within a standard deviation of the mean.
    largest, rest = np.take_along_axis(x, order, axis=0), np.maximum(count - FEW, 1)
    mean = -largest.sum(axis=0) / rest
    variance = (squares.sum(axis=0) - (largest**2).sum(axis=0)) / rest - mean**2
    some = np.flatnonzero(
        (count >= LEAST_ROWS) & ((largest - mean) ** 2 > (FAR - 1) ** 2 * variance).any(axis=0)
    )
    if not len(some):
        return found
    columns, order = values[:, some], order[:, some]
    ordinary = columns.copy()
    np.put_along_axis(ordinary, order, np.nan, axis=0)
    spread = standard_deviation(ordinary, None)
    ranked, middle = np.sort(ordinary.T), (rest[some] - [[1], [0]]) // 2  # gaps come last
    distance = np.abs(columns - ranked[np.arange(len(some)), middle].mean(axis=0))
    far = (distance > FAR * spread) & np.isnan(ordinary) & (spread > 0)
    some, columns, far = some[far.any(axis=0)], columns[:, far.any(axis=0)], far[:, far.any(axis=0)]
    without = standard_deviation(np.where(far, np.nan, columns), weights)
    found[0, some] = (standard_deviation(columns, weights) / without) ** 2
    weighed = squares[:, some] * (1 if weights is None else weights[:, None])
    found[1, some] = np.where(far, weighed, -1).argmax(axis=0)
    return found


def extreme_variables(found: Floats, times: pd.Index) -> dict[str, Any]:
    rows, place = np.unique(found[1].astype(int), return_inverse=True)
    names = np.array([row_name(times[row]) if row >= 0 else "" for row in rows], object)
    return {"variance_inflation": found[0], "extreme_row": names[place]}
