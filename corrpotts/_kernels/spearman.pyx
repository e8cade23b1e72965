"""Spearman's rho with each pair ranked anew over the days it shares."""

from libc.math cimport NAN, sqrt

from corrpotts._kernels.bounds cimport check_length
from corrpotts._kernels.ranks cimport check_series

import numpy as np


cdef double rerank(
    int i,
    int other,
    const int[:, ::1] order,
    const int[:, ::1] ends,
    const int[:, ::1] rank,
    int count,
    const double[::1] weights,
    double[::1] out,
) noexcept nogil:
    """Mid-ranks of series i among the days that `other` has too. Returns their total weight."""
    cdef int k, start = 0
    cdef double seen = 0, tied
    while start < count:
        tied = 0
        for k in range(start, ends[i, start]):
            tied += weights[order[i, k]] * (rank[other, order[i, k]] >= 0)
        for k in range(start, ends[i, start]):
            out[order[i, k]] = seen + 0.5 * tied
        seen += tied
        start = ends[i, start]
    return seen


def rho_row(
    int i,
    const int[:, ::1] order not None,
    const int[:, ::1] ends not None,
    const int[:, ::1] rank not None,
    const int[::1] count not None,
    const double[::1] weights not None,
):
    """Rho between series i and each earlier one; NaN where it is undefined."""
    cdef int j, day, days = rank.shape[1]
    check_series(i, order, ends, rank, count)
    check_length("weights", weights.shape[0], days)
    cdef double[::1] x = np.zeros(days), y = np.zeros(days), rho = np.empty(i)
    cdef double middle, xx, yy, xy, a, b
    with nogil:
        for j in range(i):
            check_series(j, order, ends, rank, count)
            middle = 0.5 * rerank(i, j, order, ends, rank, count[i], weights, x)
            rerank(j, i, order, ends, rank, count[j], weights, y)
            xx = yy = xy = 0
            for day in range(days):
                if rank[i, day] >= 0 and rank[j, day] >= 0:
                    a, b = x[day] - middle, y[day] - middle
                    xx += weights[day] * a * a
                    yy += weights[day] * b * b
                    xy += weights[day] * a * b
            rho[j] = xy / sqrt(xx * yy) if min(xx, yy) > 1e-20 * middle * middle * middle else NAN
    return np.asarray(rho)
