"""Kendall's tau over the days that two series share. `_mappings.ranks` makes the arrays."""

from libc.math cimport NAN, sqrt
from libc.stdint cimport uint64_t

from corrpotts._kernels.bounds cimport check_indices, check_length
from corrpotts._kernels.ranks cimport check_series
from corrpotts._kernels.vector cimport cpu_path

import numpy as np


cdef extern from "kendall_loops.h" nogil:
    ctypedef struct Walk:
        const int *order
        const int *ends
        int count
        const int *rank
        int days
        uint64_t *scratch
        double score, pairs, tied_x, tied_y

    ctypedef void (*walk_t)(Walk *) noexcept nogil
    const walk_t walk[3]


cdef void weighted_walk(Walk *w, const double[::1] weights, double[:, ::1] sums) noexcept nogil:
    """The same walk with a pair of days counting the product of their weights: a Fenwick tree."""
    cdef int start = 0, k, r, node
    cdef double seen = 0, before, lower, weight
    sums[:, :] = 0  # row 0 is the tree, row 1 the weight at each rank
    w.score = w.pairs = w.tied_x = w.tied_y = 0
    while start < w.count:
        before = seen
        for k in range(start, w.ends[start]):
            node = r = w.rank[w.order[k]]
            if r < 0:
                continue
            lower = 0
            while node:
                lower += sums[0, node]
                node &= node - 1
            w.score += weights[w.order[k]] * (2 * lower + sums[1, r] - before)
        for k in range(start, w.ends[start]):
            r, weight = w.rank[w.order[k]], weights[w.order[k]]
            if r < 0:
                continue
            w.pairs += weight * seen
            w.tied_x += weight * (seen - before)
            w.tied_y += weight * sums[1, r]
            seen += weight
            sums[1, r] += weight
            node = r + 1
            while node <= w.days:
                sums[0, node] += weight
                node += node & -node
        start = w.ends[start]


def tau_row(
    int i,
    const int[:, ::1] order not None,
    const int[:, ::1] ends not None,
    const int[:, ::1] rank not None,
    const int[::1] count not None,
    const double[::1] weights,
    bint tau_b,
):
    """Tau between series i and each earlier one; NaN where it is undefined."""
    cdef int j, days = rank.shape[1]
    check_series(i, order, ends, rank, count)
    if weights is not None:
        check_length("weights", weights.shape[0], days)
    cdef uint64_t[::1] scratch = np.empty(2 * days + 128, np.uint64)
    cdef double[:, ::1] sums = np.empty((2, days + 1))
    cdef double[::1] tau = np.empty(i)
    cdef bint weighted = weights is not None
    cdef double untied_x, untied_y
    cdef Walk w
    w.order, w.ends, w.count, w.days = &order[i, 0], &ends[i, 0], count[i], days
    w.scratch = &scratch[0]
    with nogil:
        for j in range(i):
            w.rank = &rank[j, 0]
            check_indices("rank", w.rank, days, -1, days)
            if weighted:
                weighted_walk(&w, weights, sums)
            else:
                walk[cpu_path()](&w)
            untied_x, untied_y = w.pairs - w.tied_x, w.pairs - w.tied_y
            if min(untied_x, untied_y) <= 1e-13 * w.pairs:
                tau[j] = NAN
            else:
                tau[j] = w.score / (sqrt(untied_x * untied_y) if tau_b else w.pairs)
    return np.asarray(tau)
