"""Series standardised and clipped in turn, each while it is in the cache."""

from libc.math cimport INFINITY, sqrt

from corrpotts._kernels.bounds cimport check_length, check_shape

import numpy as np

cdef int ROUNDS = 8  # clipping an outlier shrinks the unit, and so shows the next
cdef double SLACK = 1.05  # of the limit: a series that stays within this is done


def clipped(
    const double[:, :] x not None,
    const unsigned char[:, :] present not None,
    const double[:] weights not None,
    const double[:] row_scale not None,
    const double[::1] limit not None,
):
    """Columns of mean 0 and variance 1 over their own rows, within about ±`limit`; 0 if missing.

    The rows are first multiplied by `row_scale`. The columns are to be roughly centred already.
    """
    cdef Py_ssize_t i, t, rows = x.shape[0], size = x.shape[1]
    check_shape("present", present.shape[0], present.shape[1], rows, size)
    check_length("weights", weights.shape[0], rows)
    check_length("row_scale", row_scale.shape[0], rows)
    check_length("limit", limit.shape[0], size)
    cdef double[:, ::1] out = np.empty((size, rows))
    cdef double[::1] weight = np.empty(rows)
    cdef double total, low, high, value, mean, squares, unit
    cdef int done
    with nogil:
        for i in range(size):
            total, low, high, mean = 1e-300, INFINITY, -INFINITY, 0
            for t in range(rows):
                out[i, t], weight[t] = x[t, i] * row_scale[t], weights[t] * present[t, i]
                total += weight[t]
                if present[t, i]:
                    low, high = min(low, out[i, t]), max(high, out[i, t])
            if low > high:  # it has no values
                low = high = 0
            for done in range(ROUNDS + 1):
                unit = squares = 0
                for t in range(rows):
                    value = min(max(out[i, t], low), high) - mean
                    unit += weight[t] * value
                    squares += weight[t] * value * value
                mean += unit / total
                unit = sqrt(max(squares / total - (unit / total) ** 2, 1e-300))
                if done == ROUNDS or max(high - mean, mean - low) <= SLACK * limit[i] * unit:
                    break
                low, high = max(low, mean - limit[i] * unit), min(high, mean + limit[i] * unit)
            unit = 1 / unit
            for t in range(rows):
                out[i, t] = (min(max(out[i, t], low), high) - mean) * unit * present[t, i]
    return np.asarray(out).T
