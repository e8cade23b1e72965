"""Each series' variance over the next rows, as a mixture of memories that is fitted to the past."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from corrpotts._types import Floats

HALFLIVES = (5, 21, 84)  # a week, a month and a season of days; they stretch with longer horizons


def running_mean(values: Floats, halflife: float) -> Floats:
    """Of each column up to each row, over the values that it has; NaN before its first."""
    decay, seen = 0.5 ** (1 / halflife), ~np.isnan(values)
    sums = np.stack([np.where(seen, values, 0), seen], axis=1)  # (row, total or count, column)
    for before, row in pairwise(sums):
        row += decay * before
    return sums[:, 0] / np.where(sums[:, 1] > 1e-200, sums[:, 1], np.nan)


def _predictors(x: Floats, stretch: float) -> Iterator[Floats]:
    """Of squares; of sizes, which outliers sway less; of the size common to all; and of falls."""
    halflives = [stretch * halflife for halflife in HALFLIVES]
    sizes, seen = np.abs(x), ~np.isnan(x)
    floor = 0.1 * np.nanmean(sizes, axis=0)  # a series may start, or end, with a run of zeros
    for halflife in (*halflives, np.inf):
        level = np.fmax(running_mean(sizes, halflife), floor)
        yield np.fmax(running_mean(x * x, halflife), floor**2)
        yield level**2
        if halflife >= halflives[-1]:
            common = np.nansum(sizes / level, axis=1) / np.maximum(seen.sum(axis=1), 1)
            for short in halflives[:2]:
                yield (level * np.maximum(running_mean(common[:, None], short), 0.1)) ** 2
    # In most markets a fall raises volatility more than a rise does.
    falls = np.maximum(-2 * x, 0)
    yield np.fmax(running_mean(falls, halflives[1]), floor) ** 2
    common = np.nansum(falls / level, axis=1) / np.maximum(seen.sum(axis=1), 1)
    yield (level * (running_mean(common[:, None], 2 * halflives[0]) + 0.1)) ** 2


def expected_variance(x: Floats, horizon: int) -> Floats:
    """Of centred columns. All share the mixture that would have forecast their own past best."""
    starts = np.arange(min(63, len(x) // 4), len(x) - horizon, max(horizon // 3, len(x) // 200, 1))
    predictors = np.stack([p[[*starts, -1]] for p in _predictors(x, max(horizon / 21, 1))], -1)
    total, count = np.nancumsum(x * x, axis=0), np.cumsum(~np.isnan(x), axis=0)
    rows = count[starts + horizon] - count[starts]
    usable = (count[starts] >= 10) & (rows > 0)
    realised = (total[starts + horizon] - total[starts])[usable] / rows[usable]
    past = predictors[:-1][usable]
    weights = even = np.full(predictors.shape[-1], 1.25 / predictors.shape[-1])
    for _ in range(30 if len(past) else 0):  # each step raises the Gaussian likelihood
        expected = past @ weights
        surprise = np.minimum(realised / expected, 20)
        weights = weights * ((surprise / expected) @ past) / ((1 / expected) @ past)
    # An even mixture, right on average for Gaussian values, counts as much as 100 forecasts.
    return predictors[-1] @ (len(past) * weights + 100 * even) / (len(past) + 100)
