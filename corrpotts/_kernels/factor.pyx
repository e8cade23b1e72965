"""Each group of series fitted to one factor, by the likelihood of its rows.

With ψ = 1 − λ², a row in which some members are present gives the factor the precision
P = 1 + Σ λ² / ψ and the mean h / P, where h = Σ λ x / ψ. The row gains ½ (h² / P − log P), less
the members' own terms. With a ridge, ψ is larger by that much, as if noise had been added.

A loading is measured against the factor of the *other* members, so that no series explains itself.
"""

from libc.math cimport copysign, exp, fabs, fmax, fmin, log, log1p, sqrt
from libc.stdint cimport intptr_t

from corrpotts._kernels.bounds cimport check_indices, check_length
from corrpotts._kernels.vector cimport cpu_path

import numpy as np


cdef extern from "factor_loops.h" nogil:
    ctypedef void (*product_t)(const float *, const float *, intptr_t, double *) noexcept nogil
    ctypedef void (*add_series_t)(float *, const float *, float, intptr_t) noexcept nogil
    ctypedef void (*add_presence_t)(
        float *, float *, const float *, float, float, intptr_t
    ) noexcept nogil
    ctypedef void (*leave_out_t)(
        const float *, const float *, const float *, const float *, const float *, float, float,
        intptr_t, double *
    ) noexcept nogil
    const product_t product[3]
    const add_series_t add_series[3]
    const add_presence_t add_presence[3]
    const leave_out_t leave_out[3]

CLUSTER = np.dtype(
    [(name, float) for name in "size opposed mean spread n_obs gain ridge_gain cost".split()]
)

cdef double WEAKEST = 0.01, STRONGEST = 0.9995
# Before its members are seen, a cluster's loadings spread by this share of their mean, and that
# counts as much as two members.
cdef double PRIOR_SPREAD = 0.15, PRIOR_MEMBERS = 2


ctypedef struct Group:
    const float *values  # (asset, row), as are the next three for the whole table
    const float *row_weight
    const double *n_obs
    const double *coverage
    Py_ssize_t rows
    int path
    bint complete  # then only the first entry of `precision` and `squares` is kept
    int size
    const int *member
    double *loading
    float *sum  # h by row
    float *precision  # P
    float *squares  # Σ (λ / ψ)²


cdef inline const float *series(Group *g, int k) noexcept nogil:
    return g.values + g.member[k] * g.rows


cdef void accumulate(Group *g, double ridge) noexcept nogil:
    cdef Py_ssize_t t, kept = 1 if g.complete else g.rows
    cdef float weight, present = 1
    cdef int k
    for t in range(g.rows):
        g.sum[t] = 0
    for t in range(kept):
        g.precision[t], g.squares[t] = 1, 0
    for k in range(g.size):
        weight = g.loading[k] / (1 - g.loading[k] ** 2 + ridge)
        add_series[g.path](g.sum, series(g, k), weight, g.rows)
        add_presence[g.path](
            g.precision, g.squares, &present if g.complete else series(g, k), weight,
            weight * g.loading[k], kept
        )


cdef double log_likelihood(Group *g, double ridge) noexcept nogil:
    """The gain for each observation, from sums that were accumulated with this ridge."""
    cdef double twice = 0, share
    cdef Py_ssize_t t
    if g.complete:
        product[g.path](g.sum, g.sum, g.rows, &twice)
        twice = (twice + ridge * g.squares[0]) / g.precision[0] - log(g.precision[0])
    for t in range(0 if g.complete else g.rows):
        twice += (<double>g.sum[t] ** 2 + ridge * g.row_weight[t] * g.squares[t]) / g.precision[t]
        twice -= g.row_weight[t] * log(g.precision[t])
    for t in range(g.size):
        share = g.loading[t] ** 2 / (1 + ridge)
        twice -= g.coverage[g.member[t]] * (log1p(-share) + share / (1 - share))
    return twice / 2


cdef void measure(Group *g, double ridge, double *slope, double *variance) noexcept nogil:
    """Each member's slope on the others' factor, and that factor's variance over its rows."""
    cdef double[3] part  # as in `leave_out`
    cdef double weight, rest, length = 0, coverage
    cdef int k
    if g.complete:
        product[g.path](g.sum, g.sum, g.rows, &length)
    for k in range(g.size):
        weight, coverage = g.loading[k] / (1 - g.loading[k] ** 2 + ridge), g.coverage[g.member[k]]
        if g.complete:
            product[g.path](g.sum, series(g, k), g.rows, part)
            rest = g.precision[0] - weight * g.loading[k]
            part[1] = (length - 2 * weight * part[0] + weight * weight) / rest**2
            part[0], part[2] = (part[0] - weight) / rest, (g.squares[0] - weight * weight) / rest**2
        else:
            leave_out[g.path](
                g.sum, g.precision, g.squares, series(g, k), g.row_weight, weight,
                weight * g.loading[k], g.rows, part
            )
        # The ridge shrinks the factor by more than its real noise calls for, and that is undone.
        part[1] = fmax(part[1], 1e-9 * coverage)
        rest = part[1] + ridge * fmax(part[2], 0)
        slope[k], variance[k] = part[0] / rest, fmin(rest * rest / part[1] / coverage, 1e3)


cdef void write_factor(Group *g, double ridge, float *factor) noexcept nogil:
    """Scaled like those of `measure`, so that a slope on it is a loading."""
    cdef double variance = 1e-30, noise = 0, inverse = 1 / g.precision[0]
    cdef Py_ssize_t t
    for t in range(g.rows):
        if not g.complete:
            inverse = 1 / g.precision[t]
            noise += g.row_weight[t] * g.squares[t] * inverse**2
        factor[t] = g.sum[t] * inverse
    if g.complete:
        noise = g.squares[0] * inverse**2
    product[g.path](factor, factor, g.rows, &variance)
    inverse = 1 + ridge * noise / fmax(variance, 1e-9)
    for t in range(g.rows):
        factor[t] *= <float>inverse


cdef void fit_prior(
    Group *g, const double *seen, const double *error, Cluster *cluster
) noexcept nogil:
    """The mean and variance of the loadings' sizes, beyond their sampling error.

    Members count by their squared loading, so that those which do not belong have no say.
    """
    cdef double weight, weights = 0, squares = 0, mean = 0, excess = 0, n = g.size
    cdef int k
    for k in range(g.size):
        weight = g.loading[k] ** 2 / (error[k] + PRIOR_SPREAD**2 / 4)
        weights, mean = weights + weight, mean + weight * seen[k]
    mean /= weights
    for k in range(g.size):
        weight = (g.loading[k] ** 2 / (error[k] + PRIOR_SPREAD**2 / 4)) ** 2
        squares += weight
        excess += weight * (n * (seen[k] - mean) ** 2 - (n - 1) * error[k])
    excess = fmax(excess / squares, 0) + PRIOR_MEMBERS * (PRIOR_SPREAD * mean) ** 2
    cluster.mean, cluster.spread = mean, excess / (n - 1 + PRIOR_MEMBERS) + 1e-9


cdef void fit_group(
    Group *g, double ridge, int steps, double *work, double *slope, double *variance,
    float *factor, Cluster *cluster
) noexcept nogil:
    cdef double *seen = work
    cdef double *error = work + g.size
    cdef double explained, target, trust, log_rate = 0
    # All loadings move at once, which overshoots in a small group.
    cdef double pace = 0.5 if g.size == 2 else 0.7 if g.size < 6 else 1
    cdef int k, step
    for k in range(g.size):
        g.loading[k] = copysign(fmin(fmax(fabs(g.loading[k]), WEAKEST), STRONGEST), g.loading[k])
    for step in range(steps + 1):
        accumulate(g, ridge)
        measure(g, ridge, slope, variance)
        for k in range(g.size):
            seen[k] = fmax(fmin(slope[k] * copysign(1, g.loading[k]), 1), -1)
            error[k] = fmax(1 - slope[k] ** 2 * variance[k], 1e-4) ** 2
            error[k] /= variance[k] * g.n_obs[g.member[k]]
        fit_prior(g, seen, error, cluster)
        for k in range(g.size if step < steps else 0):
            trust = cluster.spread / (cluster.spread + error[k])
            target = fmax(cluster.mean + trust * (seen[k] - cluster.mean), WEAKEST)
            # A member's noise is at least half of what the others leave of it, as in a pair.
            explained = fmin(slope[k] ** 2 * variance[k], 2 * STRONGEST**2 - 1)
            target = copysign(fmin(target, sqrt((1 + explained) / 2)), g.loading[k])
            g.loading[k] += pace * (target - g.loading[k])

    write_factor(g, ridge, factor)
    cluster.size = g.size
    cluster.ridge_gain = log_likelihood(g, ridge) * (1 + ridge) ** 2  # equal to `gain` if faint
    accumulate(g, 0)
    cluster.gain = log_likelihood(g, 0)
    for k in range(g.size):
        trust = cluster.spread / (cluster.spread + error[k])  # Laplace's approximation
        cluster.cost += trust * (seen[k] - cluster.mean) ** 2 / (cluster.spread + error[k]) / 2
        cluster.cost += log1p(cluster.spread / error[k]) / 2
        cluster.opposed += g.loading[k] < 0
        log_rate += log(g.n_obs[g.member[k]] / g.coverage[g.member[k]])
    cluster.n_obs = exp(log_rate / g.size)
    if 2 * cluster.opposed > g.size or (2 * cluster.opposed == g.size and g.loading[0] < 0):
        cluster.opposed = g.size - cluster.opposed
        for k in range(g.size):
            g.loading[k], slope[k] = -g.loading[k], -slope[k]
        for k in range(g.rows):
            factor[k] = -factor[k]


def fit_groups(
    const float[:, ::1] values not None,
    const float[::1] row_weight not None,
    const double[::1] n_obs not None,
    const double[::1] coverage not None,
    const int[::1] sizes not None,
    const int[::1] members not None,
    double[::1] loading not None,
    double ridge,
    int steps,
):
    """Improve `loading`, by member, for each run of `members`.

    The first four are as in `_factor/rows.py`. Returns a record and a factor for each group; and
    for each member, its slope on the factor of the others and that factor's variance.
    """
    cdef Py_ssize_t count = sizes.shape[0], total = members.shape[0], rows = values.shape[1]
    check_length("row_weight", row_weight.shape[0], rows)
    check_length("n_obs", n_obs.shape[0], values.shape[0])
    check_length("coverage", coverage.shape[0], values.shape[0])
    check_length("loading", loading.shape[0], total)
    cdef Py_ssize_t group, first = 0, k
    for group in range(count):
        if sizes[group] < 2:
            raise ValueError("a group needs two members")
        first += sizes[group]
    check_length("members", total, first)
    records, factors = np.zeros(count, CLUSTER), np.empty((count, rows), np.float32)
    left_out = np.empty((2, total))
    if not (count and rows):
        return records[:0], factors, left_out
    check_indices("members", &members[0], total, 0, values.shape[0])

    cdef Cluster[::1] cluster = records
    cdef float[:, ::1] factor = factors, by_row = np.empty((3, rows), np.float32)
    cdef double[:, ::1] own = left_out
    cdef double[::1] work = np.empty(2 * total)
    cdef Group g
    g.values, g.row_weight, g.rows, g.path = &values[0, 0], &row_weight[0], rows, cpu_path()
    g.n_obs, g.coverage = &n_obs[0], &coverage[0]
    g.sum, g.precision, g.squares, first = &by_row[0, 0], &by_row[1, 0], &by_row[2, 0], 0
    with nogil:
        for group in range(count):
            g.size, g.member, g.loading = sizes[group], &members[first], &loading[first]
            g.complete = True
            for k in range(g.size):
                g.complete &= coverage[g.member[k]] == 1
            fit_group(
                &g, ridge, max(steps, 0), &work[0], &own[0, first], &own[1, first],
                &factor[group, 0], &cluster[group]
            )
            first += g.size
    return records, factors, left_out
