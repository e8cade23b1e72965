"""Each asset's posterior over the clusters and "none", given where the others are.

An asset's candidates are those on its shortlist or, if there are no shortlists, all the clusters.
"""

from libc.math cimport INFINITY, copysign, exp, fabs, fabsf, log, log1p, sqrt
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport sgemm

from corrpotts._kernels.bounds cimport check_shape
from corrpotts._kernels.clusters cimport Clusters
from corrpotts._kernels.factor cimport Cluster, cross

import numpy as np

cdef double NEGLIGIBLE = 5  # in log-odds below the likeliest place, which is about 1 in 150
cdef float ONE = 1, ZERO = 0


cdef void multiply(
    const float *series, int size, const float *factors, int count, int rows, float *out
) noexcept nogil:
    sgemm(
        "T", "N", &count, &size, &rows, &ONE, <float *>factors, &rows, <float *>series, &rows,
        &ZERO, out, &count
    )


def moments(Clusters s not None, Py_ssize_t first, Py_ssize_t last):
    """For these assets and their candidates: the product with the cluster's factor, and that
    factor's squares over the asset's rows."""
    if not (s.count and 0 <= first < last <= s.table.assets):
        raise ValueError("there is no such asset, or no cluster")
    cdef int k, size = last - first, rows = s.table.rows, width = s.shortlist.shape[1] or s.count
    cdef float[:, ::1] products = np.empty((size, width), np.float32), mask, squared
    cdef const float *values = s.table.values + first * rows
    cdef double[2] both
    cdef Py_ssize_t i, j
    if s.shortlist.shape[1]:
        squared = np.empty((size, width), np.float32)
        with nogil:
            for i in range(size):
                for j in range(width):
                    k, both[0], both[1] = s.shortlist[first + i, j], 0, 1
                    if k >= 0:
                        both[1] = s.cluster[k].power
                        cross(&s.table, first + i, &s.factor[k, 0], both)
                    products[i, j], squared[i, j] = both[0], both[1]
        return np.asarray(products), np.asarray(squared)

    cdef float[:, ::1] squares = np.empty((size, width), np.float32)
    cdef bint complete = True
    with nogil:
        if s.table.gram == NULL:
            multiply(values, size, &s.factor[0, 0], width, rows, &products[0, 0])
        for i in range(size):
            complete &= s.table.coverage[first + i] == 1
            for k in range(0 if s.table.gram == NULL else width):
                products[i, k] = s.factor[k, first + i]
        for k in range(width):
            squares[0, k] = s.cluster[k].power
        for i in range(1, size if complete else 0):
            memcpy(&squares[i, 0], &squares[0, 0], width * sizeof(float))
    if complete:
        return np.asarray(products), np.asarray(squares)
    mask, squared = np.empty((size, rows), np.float32), np.square(s.factor[:width])
    with nogil:
        for i in range(size):
            for j in range(rows):
                mask[i, j] = values[i * rows + j] != 0
        multiply(&mask[0, 0], size, &squared[0, 0], width, rows, &squares[0, 0])
    return np.asarray(products), np.asarray(squares)


cdef inline double log_evidence(
    double slope, double variance, double rows, double size, const Cluster *cluster
) noexcept nogil:
    """For a loading drawn from the cluster's prior, against none."""
    cdef double left = max(1 - slope * slope * variance, 1e-4)
    cdef double error = left * left / (variance * rows)
    cdef double spread = (error + cluster.spread) * (1 + 1 / size)
    return (log(error / spread) - rows * log(left) - (fabs(slope) - cluster.mean) ** 2 / spread) / 2


cdef enum:  # the rows of a table that has a column for each candidate
    MEAN, SPREAD, SIZE, ROOT_OBS, LOG_SIZE, LOG_PRIOR, HOPE, FIELDS


cdef inline void describe(float[:, ::1] table, Py_ssize_t j, const Cluster *cluster) noexcept nogil:
    table[MEAN, j], table[SPREAD, j], table[SIZE, j] = cluster.mean, cluster.spread, cluster.size
    table[ROOT_OBS, j], table[LOG_SIZE, j] = sqrt(cluster.n_obs), log(cluster.size)


cdef void rule_out(
    float *table, Py_ssize_t width, const float *product, const float *squares, float coverage,
    float root, float least
) noexcept nogil:
    """HOPE is below 0 where the log-odds are surely below `least`.

    This bound on `log_evidence` has no division, logarithm or branch, so it is vectorised.
    """
    cdef float rows, left, spread, unlike, needed, size
    cdef Py_ssize_t j
    for j in range(width):
        rows, size = root * table[ROOT_OBS * width + j], table[SIZE * width + j]
        left = max(squares[j] * coverage - product[j] * product[j], <float>0)
        spread = (coverage + table[SPREAD * width + j] * squares[j] * rows) * squares[j]
        spread += spread * size
        unlike = fabsf(product[j]) - table[MEAN * width + j] * squares[j]
        needed = least - table[LOG_SIZE * width + j] - table[LOG_PRIOR * width + j]
        needed = (needed + needed) * spread + unlike * unlike * rows * size
        table[HOPE * width + j] = rows * product[j] * product[j] * spread - needed * left


cdef inline double flattery(
    double slope, double variance, double rows, const Cluster *cluster
) noexcept nogil:
    """What a weak member has gained in log-odds by lowering its own cluster's mean loading."""
    cdef double short_by = max(cluster.mean - fabs(slope), 0.0), others = cluster.size - 1
    cdef double error = max(1 - slope * slope * variance, 1e-4) ** 2 / (variance * rows)
    return short_by**2 * (1 / others + 1 / cluster.size) / (error + cluster.spread) / 2


def posterior(
    Clusters s not None,
    Py_ssize_t first,
    Py_ssize_t last,
    const double[:, :] log_prior,
    double alone,
):
    """The prior of a candidate is its size times exp(`log_prior`), and that of none is `alone`,
    or more for a series with under half of the usual rows.

    Returns the probabilities as the three arrays of a CSR matrix; and by asset their sum, the
    likeliest cluster, and the slope on that cluster's factor. `log_prior` is by asset, and then
    by candidate with the asset's own cluster last; or None.
    """
    cdef const float[:, ::1] products, squares
    products, squares = moments(s, first, last)
    cdef Py_ssize_t i, j, asset, used = 0, size = last - first, width = products.shape[1]
    cdef bint guided = log_prior is not None, short = s.shortlist.shape[1]
    if guided:
        check_shape("log_prior", log_prior.shape[0], log_prior.shape[1], size, width + 1)
    cdef int[::1] best = np.zeros(size, np.intc), listed = np.empty(size * (width + 1), np.intc)
    cdef Py_ssize_t[::1] start = np.zeros(size + 1, np.intp)
    cdef double[::1] chance = np.empty(size * (width + 1))
    cdef double[::1] clustered = np.empty(size), loading = np.zeros(size)
    cdef float[:, ::1] table = np.zeros((FIELDS, width), np.float32)
    cdef double none, log_alone = log(alone) if alone > 0 else -INFINITY
    cdef double along = log1p(-s.reversed_share), against = log(s.reversed_share)
    cdef double top, likeliest, odds, slope, variance, rows, root, total, coverage, lead
    cdef int k, own
    with nogil:
        for j in range(0 if short else width):
            describe(table, j, &s.cluster[j])
        for i in range(size):
            asset, likeliest = first + i, -INFINITY
            # Where most assets are in clusters, the prior alone would put a new listing into one.
            top = none = log_alone + log(max(s.usual_coverage / s.table.coverage[asset] / 2, 1.0))
            own, coverage = s.label[asset], s.table.coverage[asset]
            root = sqrt(s.table.n_obs[asset] * coverage)
            for j in range(width if short else 0):
                describe(table, j, &s.cluster[max(s.shortlist[asset, j], 0)])
            for j in range(width if guided else 0):
                table[LOG_PRIOR, j] = log_prior[i, j]
            # Its own cluster comes first, so that most of the others can be ruled out.
            for j in range(-(own >= 0), width):
                if j == 0:
                    rule_out(
                        &table[0, 0], width, &products[i, 0], &squares[i, 0], coverage, root,
                        max(top - NEGLIGIBLE, -1e6)
                    )
                if j >= 0 and table[HOPE, j] < 0:
                    continue
                k = own if j < 0 else s.shortlist[asset, j] if short else <int>j
                if k < 0 or (k == own and j >= 0):
                    continue
                if j < 0:
                    slope, variance = s.slope[asset], s.variance[asset]
                    rows = root * sqrt(s.cluster[k].n_obs)
                    odds = log(s.cluster[k].size - 1) + (log_prior[i, width] if guided else 0)
                    top = none = none + flattery(slope, variance, rows, &s.cluster[k])
                else:
                    variance = max(squares[i, j], 1e-9 * coverage)
                    slope, variance = products[i, j] / variance, variance / coverage
                    rows, odds = root * table[ROOT_OBS, j], table[LOG_SIZE, j] + table[LOG_PRIOR, j]
                # A sign is reversed if most of the other members have the opposite one.
                lead = s.cluster[k].size - 2 * s.cluster[k].opposed
                lead -= copysign(1, s.loading[asset]) if j < 0 else 0
                odds += against if slope * lead < 0 else along
                odds += log_evidence(
                    slope, variance, rows, s.cluster[k].size - (j < 0), &s.cluster[k]
                )
                if odds > likeliest:
                    likeliest, best[i], loading[i] = odds, k, max(min(slope, 1.0), -1.0)
                if odds > top - NEGLIGIBLE:
                    listed[used], chance[used], top, used = k, odds, max(top, odds), used + 1
            start[i + 1], used, total = used, start[i], 0
            for j in range(start[i], start[i + 1]):
                if chance[j] > top - NEGLIGIBLE:
                    listed[used], chance[used] = listed[j], exp(chance[j] - top)
                    total, used = total + chance[used], used + 1
            start[i + 1], odds = used, 1 / (total + exp(none - top)) if total else 0
            clustered[i] = total * odds
            for j in range(start[i], used):
                chance[j] *= odds
    parts = np.array(chance[:used]), np.array(listed[:used]), np.asarray(start)
    return parts, np.asarray(clustered), np.asarray(best), np.asarray(loading)


def largest(const float[:, ::1] table not None, int count):
    """For each row, the columns of its `count` largest absolute values, in order; then -1."""
    if count < 1:
        raise ValueError("count is out of range")
    cdef int[:, ::1] column = np.full((table.shape[0], count), -1, np.intc)
    cdef float[::1] kept = np.empty(count, np.float32)
    cdef float value, least
    cdef Py_ssize_t i, j, place
    with nogil:
        for i in range(table.shape[0]):
            least = -1
            kept[:] = least
            for j in range(table.shape[1]):
                value = fabs(table[i, j])
                if value > least:
                    place = count - 1
                    while place and kept[place - 1] < value:
                        kept[place], column[i, place] = kept[place - 1], column[i, place - 1]
                        place -= 1
                    kept[place], column[i, place] = value, <int>j
                    least = kept[count - 1]
    return np.asarray(column)
