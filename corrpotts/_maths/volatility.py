"""Each series' variance over the next rows, as a mixture of memories that is fitted to the past."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from corrpotts._maths.seasons import season
from corrpotts._types import Floats, Ints

HALFLIVES = (5, 21, 84)  # a week, a month and a season of days; they stretch with longer horizons
# The plain rule counts as much as this many past forecasts, which overlap and err together.
# Fitted alone, the mixture loses to it on 16 stocks, and beats it on 50.
PLAIN_FORECASTS = 1500


def running_mean(values: Floats, halflife: float, weights: Floats | None = None) -> Floats:
    """Of each column up to each row, over the values that it has; NaN before its first.

    A row with a weight under 1 counts as that part of a row, in the passing of time too.
    """
    weights, seen = np.ones(len(values)) if weights is None else weights, ~np.isnan(values)
    sums = np.stack([np.where(seen, values, 0), seen], axis=1)  # (row, total or count, column)
    sums *= weights[:, None, None]
    for (before, row), decay in zip(pairwise(sums), 0.5 ** (weights[1:] / halflife), strict=True):
        row += decay * before
    return sums[:, 0] / np.where(sums[:, 1] > 1e-200, sums[:, 1], np.nan)


def _mean(values: Floats, weights: Floats) -> Floats:
    return weights @ np.nan_to_num(values) / (weights @ ~np.isnan(values))


def plain_variance(x: Floats, stretch: float = 1, weights: Floats | None = None) -> Floats:
    """Of centred columns, before each row and after the last.

    The usual variance anchors the recent one, so that a quiet spell makes no outliers.
    """
    weights = np.ones(len(x)) if weights is None else weights
    usual = _mean(x * x, weights)
    recent = running_mean(np.vstack([usual, x * x]), 30 * stretch, np.append(1, weights))
    return 0.6 * recent + 0.4 * usual


def _across(values: Floats) -> Floats:
    """The mean of each row's values, as a column."""
    count = np.maximum((~np.isnan(values)).sum(axis=1, keepdims=True), 1)
    return np.nansum(values, axis=1, keepdims=True) / count


def _predictors(
    x: Floats, weights: Floats, rows: Ints, horizon: int, stretch: float
) -> Iterator[Floats]:
    """Variances as they could be forecast after each of these rows."""
    short, middle, long = (stretch * halflife for halflife in HALFLIVES)
    sizes, running = np.abs(x), partial(running_mean, weights=weights)
    floor = 0.1 * _mean(sizes, weights)  # a series may start, or end, with a run of zeros

    def level(values: Floats, halflife: float) -> Floats:
        return np.fmax(running(values, halflife), floor)

    # Squares; sizes, which outliers sway less; and the size that is common to all series.
    for halflife in (short, middle, long, np.inf):
        usual = level(sizes, halflife)
        yield np.fmax(running(x * x, halflife)[rows], floor**2)
        yield usual[rows] ** 2
        for recent in (short, middle) if halflife >= long else ():
            common = running(_across(sizes / usual), recent)
            yield (usual[rows] * np.maximum(common[rows], 0.1)) ** 2
    # In most markets a fall raises volatility more than a rise does.
    falls = np.maximum(-2 * x, 0)
    yield level(falls, middle)[rows] ** 2
    yield (usual[rows] * (running(_across(falls / usual), 2 * short)[rows] + 0.1)) ** 2
    # Seasons, of each series and of all. The square sharpens one that few rows have blurred.
    squares = np.minimum((sizes / level(sizes, 2 * middle)) ** 2, 60)
    squares += (1 - weights[:, None]) * (_mean(squares, weights) - squares)
    common, usual = np.maximum(_across(squares), 0.3), level(sizes, long)[rows] ** 2
    own = season(np.minimum(squares / common, 30), rows, horizon)
    yield usual * own * season(common, rows, horizon)
    yield usual * own**2


def expected_variance(x: Floats, horizon: int, weights: Floats | None = None) -> Floats:
    """Of centred columns. All share the mixture that would have forecast their own past best."""
    weights, stretch = np.ones(len(x)) if weights is None else weights, max(horizon / 21, 1)
    starts = np.arange(min(63, len(x) // 4), len(x) - horizon, max(horizon // 3, len(x) // 200, 1))
    ends = np.append(starts, len(x) - 1)
    predictors = np.stack([*_predictors(x, weights, ends, horizon, stretch)], -1)
    total = np.nancumsum(weights[:, None] * x * x, axis=0)
    count = np.cumsum(weights[:, None] * ~np.isnan(x), axis=0)
    rows = count[starts + horizon] - count[starts]
    usable = (count[starts] >= 10) & (rows > 0.5)
    realised = (total[starts + horizon] - total[starts])[usable] / rows[usable]
    past, shares = predictors[:-1][usable], np.full(predictors.shape[-1], 1 / predictors.shape[-1])
    for _ in range(100 if realised.any() else 0):  # each step raises the Gaussian likelihood
        inverse = 1 / (past @ shares)
        shares *= (np.minimum(realised * inverse, 20) * inverse) @ past / (inverse @ past)
    # Never all of it: a stale price that wakes up is a risk that the past need not show.
    trust = 0.9 * len(past) / (len(past) + PLAIN_FORECASTS)
    return trust * predictors[-1] @ shares + (1 - trust) * plain_variance(x, stretch, weights)[-1]
