"""Tests over rows that may have memory, gaps and unequal variances.

Arrays are (row, series), and a gap holds 0, so that the rows around it stay as far apart as they
were. The memory is measured, not assumed: where there is none, these are the textbook tests.
"""

import numpy as np
from scipy import fft
from scipy.special import stdtr

from corrpotts._data.moments import centred
from corrpotts._types import Bools, Floats

MOST_LAGS = 0.25  # of the rows: Box and Jenkins's limit on useful autocorrelations
AKAIKE = 2.0  # what a lag has to add to the Box-Pierce statistic to be kept
TINY = 1e-12


def correlation_test(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Pearson's correlation of each pair of columns, which may hold NaN, and its two-sided p-value.

    This is the usual t-test with an effective number of rows (Clifford, Richardson and Hémon).
    """
    shared = ~np.isnan(x + y)
    count = np.maximum(shared.sum(axis=0), 1)
    x, y = _unit(x, shared), _unit(y, shared)
    r = np.clip((x * y).sum(axis=0), -1, 1)
    residual, left = y - r * x, np.maximum(1 - r * r, TINY)
    # Bartlett's formula. The residual says how far to sum, or a real difference between two groups
    # that are listed one after the other would pass for memory.
    pairs = np.maximum(_lag_sums(shared.astype(float)), 1) / count
    memory = 1 + 2 * (_lag_window(residual, count) * _lag_sums(x) * _lag_sums(y) / pairs).sum(0)
    # White's variance of the slope (HC2) over the usual one.
    robust = ((x * residual) ** 2 / np.maximum(1 - 1 / count - x * x, TINY)).sum(axis=0)
    spread = robust * (count - 2) / left
    freedom = np.maximum(count / np.maximum(memory, 1) / np.maximum(spread, 1) - 2, TINY)
    p = 2 * stdtr(freedom, -np.abs(r) * np.sqrt(freedom / left))
    varies = x.any(axis=0) & y.any(axis=0)
    return np.where(varies, r, np.nan), np.where(varies, p, np.nan)


def variance_of_sum(terms: Floats) -> tuple[float, float, float]:
    """Of one series whose mean has been taken off.

    Also the estimate's degrees of freedom, and by what factor the memory has raised it.
    """
    count = max(int(np.count_nonzero(terms)), 1)
    square = max(float(terms @ terms), TINY**2)
    unit = terms[:, None] / np.sqrt(square)
    window = _lag_window(unit, count)
    memory = max(1 + 2 * (window * _lag_sums(unit)).sum(), 1)
    # Each lag that is summed costs as much as a mean does, and so do a few rows that dominate.
    width = 1 + 2 * (window**2).sum()
    freedom = 1 / ((unit**4).sum() / 2 + width / count)
    return square * memory / max(1 - width / count, 1 / count), freedom, memory


def _unit(x: Floats, shared: Bools) -> Floats:
    """Mean 0 and length 1 over the shared rows; all 0 if it is constant there."""
    x = centred(np.where(shared, x, np.nan), None)[0]
    return x / np.maximum(np.linalg.norm(x, axis=0), 1e-300)


def _lag_sums(x: Floats) -> Floats:
    """Σ x[t] x[t + lag], as (lag, series), from a lag of 1."""
    lags = int(MOST_LAGS * len(x))
    padded = fft.next_fast_len(len(x) + lags, real=True)
    return fft.irfft(np.abs(fft.rfft(x, padded, axis=0)) ** 2, padded, axis=0)[1 : lags + 1]


def _lag_window(x: Floats, count: Floats | int) -> Floats:
    """Politis's flat top: 1 as far as Akaike's criterion sees memory, and 0 from twice as far."""
    own = _lag_sums(x) / np.maximum((x * x).sum(axis=0), TINY**2)
    gain = np.cumsum(count * own**2 - AKAIKE, axis=0)
    reach = np.pad(gain, ((1, 0), (0, 0))).argmax(axis=0)
    return np.clip(2 - np.arange(1, len(own) + 1)[:, None] / np.maximum(reach, TINY), 0, 1)
