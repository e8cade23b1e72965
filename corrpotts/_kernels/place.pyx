"""Each asset's posterior over the clusters and "none", given where the others are."""

from libc.math cimport INFINITY, exp, fabs, fmax, log, sqrt
from libc.stdint cimport int64_t, intptr_t

from corrpotts._kernels.bounds cimport check_indices, check_length, check_shape
from corrpotts._kernels.loadings cimport Cluster, correlation, weight_of
from corrpotts._kernels.vector cimport add_row, cpu_path

import numpy as np


cdef extern from "place_loops.h" nogil:
    enum: UNIT, N_OBS, TYPICAL, SPREAD, WIDER, FREEDOM, ALONG, AGAINST, RELIABLE, TRAITS
    ctypedef void (*correlate_t)(
        double *, const double *, double, double, intptr_t, int64_t *
    ) noexcept nogil
    ctypedef void (*log_odds_t)(
        double *, const double *, const double *, double, double, intptr_t
    ) noexcept nogil
    const correlate_t correlate[3]
    const log_odds_t log_odds[3]

ctypedef fused real:
    float
    double

# Before its members are seen, a cluster's loadings spread by this share of their mean, and that
# counts as much as two members.
cdef double PRIOR_SPREAD = 0.15, PRIOR_MEMBERS = 2
cdef double NEGLIGIBLE = 16  # in log-odds, below the likeliest place
cdef double LEAST = 1e-4  # probability that is listed


cdef inline double sign_prior(double alike, double n, double mixed_cost) noexcept nogil:
    """Of joining with the sign that `alike` of the n members have."""
    if alike >= n:
        return 0
    return log((alike + 1) / (n + 2)) - (0 if alike else mixed_cost + log(n + 1))


cdef void describe(
    double *trait, Py_ssize_t stride, const Cluster *s, bint equal, double mixed_cost
) noexcept nogil:
    """Fill one column of the table in `place_loops.h`."""
    cdef double n = s.n, reliable = s.a / (1 + s.a), freedom = n + PRIOR_MEMBERS
    cdef double squares = (n - 1) * s.spread + PRIOR_MEMBERS * (PRIOR_SPREAD * s.mean) ** 2
    trait[UNIT * stride] = 1 / sqrt(fmax(s.c, 1e-12))
    trait[N_OBS * stride] = s.n_obs
    trait[TYPICAL * stride] = s.mean * sqrt(reliable)
    trait[SPREAD * stride] = 0 if equal else reliable * squares / (freedom - 1)
    trait[WIDER * stride] = 1 + 1 / n
    trait[FREEDOM * stride] = freedom
    trait[ALONG * stride] = log(n) + (0 if equal else sign_prior(n - s.opposed, n, mixed_cost))
    trait[AGAINST * stride] = log(n) + (0 if equal else sign_prior(s.opposed, n, mixed_cost))
    trait[RELIABLE * stride] = reliable


def posterior(
    const real[:, ::1] field not None,
    const double[:, ::1] common not None,
    const double[:, ::1] exposure not None,
    const int[::1] label not None,
    const double[::1] loading not None,
    const double[::1] n_obs not None,
    const Cluster[::1] cluster not None,
    double alone,
    bint equal,
    double mixed_cost,
):
    """From `field`, each asset's covariance with each cluster's sum.

    The common factors are first taken out, by the assets' `common` (asset, factor) and the sums'
    `exposure` (factor, cluster). The prior of a cluster is its size, and that of none is `alone`.
    `label` is -1 for none. Returns the probabilities as the three arrays of a CSR matrix; and by
    asset their sum, the likeliest cluster, and the loading that the asset would have there.
    """
    cdef int i, k, own, size = field.shape[0], count = field.shape[1], factors = common.shape[1]
    check_length("common", common.shape[0], size)
    check_shape("exposure", exposure.shape[0], exposure.shape[1], factors, count)
    check_length("label", label.shape[0], size)
    check_length("loading", loading.shape[0], size)
    check_length("n_obs", n_obs.shape[0], size)
    check_length("cluster", cluster.shape[0], count)
    if not (size and count):
        raise ValueError("the field is empty")
    check_indices("label", &label[0], size, -1, count)
    cdef int[::1] best = np.zeros(size, np.intc)
    cdef Py_ssize_t[::1] start = np.zeros(size + 1, np.intp)
    cdef int[::1] listed = np.empty(<Py_ssize_t>size * count, np.intc)
    cdef double[::1] chance = np.empty(len(listed))
    cdef double[::1] clustered = np.empty(size), would = np.empty(size)
    cdef double[::1] rho = np.empty(count), odds = np.empty(count)
    cdef double[:, ::1] table = np.empty((TRAITS, count))
    cdef double[TRAITS] trait
    cdef Cluster rest  # an asset's own cluster without it
    cdef double w, gain, at_home = 0, home, bar, top, total, most = 0, turn = 1 if equal else -1
    cdef double none = log(alone) if alone > 0 else -INFINITY
    cdef int first, last, path = cpu_path()
    cdef int64_t above
    cdef Py_ssize_t used = 0, j
    with nogil:
        for k in range(count):
            describe(&table[0, k], count, &cluster[k], equal, mixed_cost)
            most = fmax(most, log(cluster[k].n) + NEGLIGIBLE)
        for i in range(size):
            own, gain, home = label[i], 1, -INFINITY
            for k in range(count):
                rho[k] = field[i, k]
            for k in range(factors):
                add_row(&rho[0], &exposure[k, 0], -common[i, k], count)
                gain -= common[i, k] * common[i, k]
            gain = 1 / sqrt(gain)
            if own >= 0:
                w, rest = weight_of(loading[i]), cluster[own]
                rest.n, rest.opposed = rest.n - 1, rest.opposed - (w < 0)
                rest.a = fmax(rest.a - w * loading[i], 1e-6)
                rest.c -= w * (2 * gain * rho[own] - w)
                at_home, rho[own] = correlation(gain * rho[own] - w, rest.c), 0
                describe(trait, 1, &rest, equal, mixed_cost)
                log_odds[path](&home, &at_home, trait, n_obs[i], turn, 1)
            # No cluster gains more than ½ n_obs ρ² / (1 − ρ²), so a sure member needs no others.
            bar = 2 * (home - most) / n_obs[i]
            bar = bar / (1 + bar) if bar > 0 else -1
            correlate[path](&rho[0], &table[UNIT, 0], gain, bar, count, &above)
            if above or own < 0:
                first, last = 0, count
                log_odds[path](&odds[0], &rho[0], &table[0, 0], n_obs[i], turn, count)
            else:
                first, last = own, own + 1
            if own >= 0:
                odds[own], rho[own] = home, at_home

            top, best[i] = -INFINITY, first
            for k in range(first, last):
                if odds[k] > top:
                    top, best[i] = odds[k], k
            k = best[i]
            would[i] = fabs(rho[k]) if equal else rho[k]
            would[i] /= sqrt(trait[RELIABLE] if k == own else table[RELIABLE, k])
            top, total = fmax(top, none), 0
            for k in range(first, last):
                if odds[k] > top - NEGLIGIBLE:
                    listed[used], chance[used] = k, exp(odds[k] - top)
                    total += chance[used]
                    used += chance[used] > LEAST
            clustered[i], start[i + 1] = total / (total + exp(none - top)), used
            for j in range(start[i], used):
                chance[j] *= clustered[i] / total
    parts = np.array(chance[:used]), np.array(listed[:used]), np.asarray(start)
    return parts, np.asarray(clustered), np.asarray(best), np.asarray(would)
