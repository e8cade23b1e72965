"""Sizes that recur, such as a stock's on its quarterly reports or a market's at each day's open."""

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from corrpotts._types import Floats, Ints


def recurrences(squares: Floats) -> Floats:
    """By lag from 1: the peaks of the columns' pooled autocovariance, and 0 between them.

    A peak stands 3 standard errors above the lags around it, so no period has to be known.
    """
    x = np.nan_to_num(squares - np.nanmean(squares, axis=0))
    spectrum = fft.rfft(x, padded := fft.next_fast_len(2 * len(x), real=True), axis=0)
    pairs = len(x) - np.arange(1, max(3 * len(x) // 4, 2))
    covariance = fft.irfft((np.abs(spectrum) ** 2).sum(axis=1), padded)[1 : len(pairs) + 1] / pairs
    excess = covariance - median_filter(covariance, 21, mode="nearest")
    surprise = excess * np.sqrt(pairs)
    return np.where(surprise > 3 * np.median(np.abs(surprise)) / 0.6745, excess, 0)


def season(squares: Floats, rows: Ints, horizon: int) -> Floats:
    """After each of these rows: a column's mean at the earlier like times, over the usual one."""
    peaks, size = recurrences(squares), len(squares)
    if not peaks.any():
        return np.ones((len(rows), squares.shape[1]))
    total = np.pad(np.append(0, peaks.cumsum()), (0, size + horizon), "edge")
    by_age = total[horizon : horizon + size] - total[:size]  # its weight for any row of the horizon
    age = rows[:, None] - np.arange(size)
    weights, usual = np.where(age >= 0, by_age[age], 0), 0.05 * by_age.sum()
    seen = weights @ np.nan_to_num(squares / np.nanmean(squares))
    return (seen + usual) / (weights @ ~np.isnan(squares) + usual)
