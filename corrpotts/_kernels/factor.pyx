"""Each group of series fitted to one factor, by the likelihood of its rows.

With ψ = 1 − λ², a row in which some members are present gives the factor the precision
P = 1 + Σ λ² / ψ and the mean h / P, where h = Σ λ x / ψ. The row gains ½ (h² / P − log P), less
the members' own terms. With a ridge, ψ is larger by that much, as if noise had been added.

A loading is measured against the factor of the *other* members, so that no series explains itself.
"""

from libc.math cimport copysign, exp, fabs, fmax, fmin, log, sqrt
from libc.stdint cimport intptr_t
from libc.string cimport memset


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
    const product_t covered[3]
    const add_series_t add_series[3]
    const add_presence_t add_presence[3]
    const leave_out_t leave_out[3]

# Loadings are fitted, and rival clusters compared, as if noise of this variance were added to each
# series. The plain likelihood is ruled by the tightest pairs: twins leave their cluster, and real
# clusters fall into pieces. On ten labelled sets, values from 0.5 to 1 did equally well.
cdef double RIDGE = 0.7
cdef double WEAKEST = 0.01, STRONGEST = 0.9995
# Before its members are seen, a cluster's loadings spread by this share of their mean, and that
# counts as much as two members.
cdef double PRIOR_SPREAD = 0.15, PRIOR_MEMBERS = 2


cdef inline const float *series(const Table *table, Group *g, int k) noexcept nogil:
    return table.values + g.member[k] * table.rows


cdef void cross(
    const Table *table, Py_ssize_t asset, const float *factor, double *out
) noexcept nogil:
    product[table.path](factor, table.values + asset * table.rows, table.rows, out)
    if table.coverage[asset] < 1:
        covered[table.path](factor, table.values + asset * table.rows, table.rows, out + 1)


cdef void accumulate(const Table *table, Group *g, double ridge) noexcept nogil:
    """With a Gram matrix, `seen` gets each member's product with h, and h is never formed."""
    cdef Py_ssize_t t, kept = 1 if g.complete else table.rows
    cdef const float *products
    cdef double *seen = g.seen
    cdef double total, weight
    cdef int k, j
    for t in range(kept):
        g.precision[t], g.squares[t] = 1, 0
    for k in range(g.size):
        g.weight[k] = g.loading[k] / (1 - g.loading[k] ** 2 + ridge)
        if g.complete:
            g.precision[0] += <float>(g.weight[k] * g.loading[k])
            g.squares[0] += <float>(g.weight[k] ** 2)
        else:
            add_presence[table.path](
                g.precision, g.squares, series(table, g, k), g.weight[k],
                g.weight[k] * g.loading[k], kept
            )
    if table.gram == NULL:
        memset(g.sum, 0, table.rows * sizeof(float))
        for k in range(g.size):
            add_series[table.path](g.sum, series(table, g, k), g.weight[k], table.rows)
        product[table.path](g.sum, g.sum, table.rows, &g.length)
        return
    g.length = 0
    for k in range(g.size):
        products, total, weight = table.gram + g.member[k] * table.assets, 0, g.weight[k]
        for j in range(k):  # each pair is read once
            total += g.weight[j] * products[g.member[j]]
            seen[j] += weight * products[g.member[j]]
        seen[k] = total + weight * products[g.member[k]]
        g.length += weight * (total + seen[k])


cdef double log_likelihood(const Table *table, Group *g, double ridge) noexcept nogil:
    """The gain for each observation, from sums that were accumulated with this ridge."""
    cdef double twice = 0, share
    cdef Py_ssize_t t
    if g.complete:
        twice = (g.length + ridge * g.squares[0]) / g.precision[0] - log(g.precision[0])
    for t in range(0 if g.complete else table.rows):
        share = ridge * table.row_weight[t] * g.squares[t]
        twice += (<double>g.sum[t] ** 2 + share) / g.precision[t]
        twice -= table.row_weight[t] * log(g.precision[t])
    for t in range(g.size):
        share = g.loading[t] ** 2 / (1 + ridge)
        twice -= table.coverage[g.member[t]] * (log(1 - share) + share / (1 - share))
    return twice / 2


cdef void measure(const Table *table, Group *g) noexcept nogil:
    """Each member's slope on the others' factor, and the loading and error that this implies."""
    cdef double[3] part  # as in `leave_out`
    cdef double weight, rest, coverage
    cdef int k
    for k in range(g.size):
        weight, coverage = g.weight[k], table.coverage[g.member[k]]
        if g.complete:
            part[0] = g.seen[k]
            if table.gram == NULL:
                product[table.path](g.sum, series(table, g, k), table.rows, part)
            rest = 1 / (g.precision[0] - weight * g.loading[k])
            part[1] = (g.length - 2 * weight * part[0] + weight * weight) * rest**2
            part[0], part[2] = (part[0] - weight) * rest, (g.squares[0] - weight * weight) * rest**2
        else:
            leave_out[table.path](
                g.sum, g.precision, g.squares, series(table, g, k), table.row_weight, weight,
                weight * g.loading[k], table.rows, part
            )
        # The ridge shrinks the factor by more than its real noise calls for, and that is undone.
        part[1] = max(part[1], 1e-9 * coverage)
        rest = part[1] + RIDGE * max(part[2], 0.0)
        g.slope[k], g.variance[k] = part[0] / rest, min(rest * rest / (part[1] * coverage), 1e3)
        g.seen[k] = max(min(g.slope[k] * copysign(1, g.loading[k]), 1.0), -1.0)
        rest = max(1 - g.slope[k] ** 2 * g.variance[k], 1e-4)
        g.error[k] = rest * rest / (g.variance[k] * table.n_obs[g.member[k]])


cdef double factor_variance(const Table *table, Group *g) noexcept nogil:
    """What the members' products with each other show, over what their loadings imply."""
    cdef double seen = 0, implied = 1e-30, signal, weight, inverse
    cdef Py_ssize_t t
    for t in range(1 if g.complete else table.rows):
        signal, inverse = g.precision[t] - 1, 1 / <double>g.precision[t] ** 2
        weight = 1 if g.complete else table.row_weight[t]
        seen += (g.length if g.complete else g.sum[t] ** 2) * inverse
        seen -= weight * (signal - RIDGE * g.squares[t]) * inverse
        implied += weight * signal**2 * inverse
    return max(seen / implied, 0.25)


cdef double write_factor(const Table *table, Group *g, float *factor) noexcept nogil:
    """Scaled like those of `measure`, so that a slope on it is a loading. Returns its squares."""
    cdef double inverse = 1 / g.precision[0]
    cdef double power = g.length * inverse**2, noise = g.squares[0] * inverse**2, scale
    cdef Py_ssize_t t
    if not g.complete:
        noise = 0
        for t in range(table.rows):
            inverse = 1 / g.precision[t]
            noise += table.row_weight[t] * g.squares[t] * inverse**2
            g.sum[t] *= <float>inverse
        product[table.path](g.sum, g.sum, table.rows, &power)
        inverse = 1
    scale = 1 + RIDGE * noise / max(power, 1e-9)
    for t in range(g.size):
        g.weight[t] *= scale * inverse
    if table.gram == NULL:
        for t in range(table.rows):
            factor[t] = g.sum[t] * <float>(scale * inverse)
    else:
        memset(factor, 0, table.assets * sizeof(float))
        for t in range(g.size):
            add_series[table.path](
                factor, table.gram + g.member[t] * table.assets, g.weight[t], table.assets
            )
    return max(power * scale**2, 1e-12)


cdef void fit_prior(Group *g, Cluster *cluster) noexcept nogil:
    """The mean and variance of the loadings' sizes, beyond their sampling error.

    Members count by their squared loading, so that those which do not belong have no say.
    """
    cdef double weight, weights = 0, squares = 0, mean = 0, excess = 0, n = g.size
    cdef int k
    for k in range(g.size):
        weight = g.loading[k] ** 2 / (g.error[k] + PRIOR_SPREAD**2 / 4)
        weights, mean = weights + weight, mean + weight * g.seen[k]
    mean /= weights
    for k in range(g.size):
        weight = (g.loading[k] ** 2 / (g.error[k] + PRIOR_SPREAD**2 / 4)) ** 2
        squares += weight
        excess += weight * (n * (g.seen[k] - mean) ** 2 - (n - 1) * g.error[k])
    excess = max(excess / squares, 0.0) + PRIOR_MEMBERS * (PRIOR_SPREAD * mean) ** 2
    cluster.mean, cluster.spread = mean, excess / (n - 1 + PRIOR_MEMBERS) + 1e-9


cdef void improve(Group *g, const Cluster *cluster) noexcept nogil:
    # All loadings move at once, which overshoots in a small group.
    cdef double pace = 0.5 if g.size == 2 else 0.7 if g.size < 6 else 1
    cdef double explained, target, trust
    cdef int k
    for k in range(g.size):
        trust = cluster.spread / (cluster.spread + g.error[k])
        target = max(cluster.mean + trust * (g.seen[k] - cluster.mean), WEAKEST)
        # A member's noise is at least half of what the others leave of it, as in a pair.
        explained = min(g.slope[k] ** 2 * g.variance[k], 2 * STRONGEST**2 - 1)
        target = copysign(min(target, sqrt((1 + explained) / 2)), g.loading[k])
        g.loading[k] += pace * (target - g.loading[k])


cdef void fit_group(
    const Table *table, Group *g, int steps, float *factor, Cluster *cluster
) noexcept nogil:
    cdef double trust, turn = 1, log_rate = 0
    cdef int k, step
    memset(cluster, 0, sizeof(Cluster))
    cluster.size, g.complete = g.size, True
    for k in range(g.size):
        cluster.opposed += g.loading[k] < 0
        g.complete &= table.coverage[g.member[k]] == 1
    if 2 * cluster.opposed > g.size or (2 * cluster.opposed == g.size and g.loading[0] < 0):
        cluster.opposed, turn = g.size - cluster.opposed, -1
    for k in range(g.size):
        g.loading[k] = turn * copysign(
            fmin(fmax(fabs(g.loading[k]), WEAKEST), STRONGEST), g.loading[k]
        )
    for step in range(steps + 1):
        if step:
            improve(g, cluster)
        accumulate(table, g, RIDGE)
        measure(table, g)
        fit_prior(g, cluster)

    cluster.ridge_gain = log_likelihood(table, g, RIDGE) * (1 + RIDGE) ** 2  # `gain`, if faint
    for k in range(g.size):
        trust = cluster.spread / (cluster.spread + g.error[k])  # Laplace's approximation
        cluster.cost += (trust * (g.seen[k] - cluster.mean)) ** 2 / cluster.spread / 2
        cluster.cost += log(1 + cluster.spread / g.error[k]) / 2
        cluster.strength += g.loading[k] ** 2 / (1 - g.loading[k] ** 2)
        log_rate += log(table.n_obs[g.member[k]] / table.coverage[g.member[k]])
    cluster.n_obs = exp(log_rate / g.size)
    if factor != NULL:
        cluster.scale = sqrt(factor_variance(table, g))
        cluster.power = write_factor(table, g, factor)
        g.weight, g.error = g.error, g.weight  # the weights are kept
        accumulate(table, g, 0)
        cluster.gain = log_likelihood(table, g, 0)
        g.weight, g.error = g.error, g.weight
