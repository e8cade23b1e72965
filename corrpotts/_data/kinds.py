"""Telling prices, returns and matrices apart by their looks."""

import numpy as np
import pandas as pd

from corrpotts._data.moments import centred
from corrpotts._types import Bools, Floats

SAMPLED_COLUMNS = 200
LARGEST_ANSWER = 11  # on a rating scale
STRETCHES = 20  # a random walk still has a memory of about 0.8 over a twentieth of its rows
NEAR_ZERO = 15  # typical moves; a stock is 50 to 100 of them above zero


def some_columns(frame: pd.DataFrame, most: int = SAMPLED_COLUMNS) -> Floats:
    values = frame.to_numpy()[:, :: frame.shape[1] // most + 1]
    values = np.where(np.isfinite(values), values, np.nan)
    return values[:, (~np.isnan(values)).any(axis=0)]


def memory(frame: pd.DataFrame, lag: int = 1) -> float:
    """The typical correlation of a value with an earlier one: near 1 for a random walk."""
    values = some_columns(frame)
    if not values.size:
        return 0.0
    x = centred(values, None)[0]
    steps = np.where(np.isnan(values[lag:] + 0 * values[:-lag]), np.nan, x[lag:] - x[:-lag])
    spread = (x * x).sum(axis=0) / (~np.isnan(values)).sum(axis=0)
    pairs = (~np.isnan(steps)).sum(axis=0)
    known = (spread > 0) & (pairs > 0)
    if not known.any():
        return 0.0
    jumps = np.nansum(steps**2, axis=0)[known] / pairs[known]
    return float(np.median(1 - jumps / (2 * spread[known])))


def wanders(frame: pd.DataFrame) -> bool:
    """The series drift like random walks. Those that are only smooth forget sooner."""
    return _persists(frame) and memory(frame, len(frame) // STRETCHES + 1) > 0.5


def _persists(frame: pd.DataFrame) -> bool:
    """Far closer to the row before than independent rows would be by chance."""
    return len(frame) > 4 and memory(frame) > min(0.5 + len(frame) / 500, 0.8)


def looks_like_prices(frame: pd.DataFrame) -> bool:
    values = some_columns(frame)
    positive = (values < 0).sum() <= 0.05 * (~np.isnan(values)).sum()
    return bool(positive and _persists(frame))


def looks_like_rates(frame: pd.DataFrame) -> bool:
    """Some series come near zero, and moves do not grow with the level, as those of prices do."""
    values = pd.DataFrame(some_columns(frame))
    if len(values) < 2 * STRETCHES or not wanders(frame):
        return False
    moves = values.diff().abs().where(lambda size: size > 0)
    if (values.quantile(0.1) < NEAR_ZERO * moves.median()).mean() < 0.05:
        return False
    stretch = np.arange(len(values)) * STRETCHES // len(values)
    level, move = (x.groupby(stretch).median().to_numpy().ravel() for x in (values.abs(), moves))
    known = (level > 0) & (move > 0)
    if known.sum() < STRETCHES:
        return False
    covariance = np.cov(np.log(level[known]), np.log(move[known]))
    return bool(covariance[0, 1] < 0.5 * covariance[0, 0])  # a slope of 1 for prices, 0 for rates


def flags(frame: pd.DataFrame) -> Bools:
    """The columns that hold both 0 and 1, and nothing else."""
    values = frame.to_numpy()
    off, on = values == 0, values == 1
    return np.asarray((off | on | np.isnan(values)).all(axis=0) & off.any(axis=0) & on.any(axis=0))


def looks_signed(frame: pd.DataFrame) -> bool:
    """Most columns are negative too often for that to be a defect in prices."""
    values = some_columns(frame)
    negative = (values < 0).sum(axis=0)
    often = negative >= 0.15 * (~np.isnan(values)).sum(axis=0)
    small = np.fmax.reduce(np.abs(values), axis=0, initial=0) < 1
    return bool(2 * (often & ((negative >= 2) | small)).sum() > values.shape[1])


def looks_like_answers(frame: pd.DataFrame) -> bool:
    """Most columns hold points on a rating scale."""
    values = some_columns(frame)
    on_scale = np.isin(values, range(LARGEST_ANSWER + 1)) | np.isnan(values)
    return bool(2 * on_scale.all(axis=0).sum() > values.shape[1])


def has_blank_diagonal(matrix: Floats) -> bool:
    """As tools for networks save a correlation matrix: with 0 or nothing in place of 1."""
    diagonal = matrix.diagonal()
    return bool(((diagonal == 0) | np.isnan(diagonal)).all())


def looks_like_matrix(frame: pd.DataFrame) -> bool:
    """Square, and either labelled alike on both axes or symmetric."""
    if frame.shape[0] != frame.shape[1] or len(frame) < 2:
        return False
    rows, columns = ([str(name) for name in axis] for axis in frame.axes)
    if set(rows) == set(columns) and rows != [str(k) for k in range(len(rows))]:
        return True
    corner = frame.to_numpy()[:100, :100]
    with np.errstate(invalid="ignore", over="ignore"):
        symmetric = np.allclose(corner, corner.T, rtol=1e-5, atol=0, equal_nan=True)
        diagonal = np.ones(len(corner)) if has_blank_diagonal(corner) else corner.diagonal()
        bounded = np.abs(corner) <= 1.001 * np.sqrt(np.outer(diagonal, diagonal))
    return bool(symmetric and corner.any() and (bounded | np.isnan(corner)).all())
