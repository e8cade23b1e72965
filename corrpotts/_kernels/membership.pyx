"""Each asset's posterior over the clusters and "none", given where the others are."""

from libc.math cimport INFINITY, exp, fabs, fmax, fmin, log, log1p, sqrt

from corrpotts._kernels.bounds cimport check_indices, check_length, check_shape
from corrpotts._kernels.factor cimport Cluster

import numpy as np

cdef double NEGLIGIBLE = 9  # in log-odds below the likeliest place, which is about 1 in 10,000


cdef inline double log_evidence(
    double slope, double variance, double rows, double size, const Cluster *cluster
) noexcept nogil:
    """For a loading drawn from the cluster's prior, against none. It is below the first term."""
    cdef double left = fmax(1 - slope * slope * variance, 1e-4)
    cdef double error = left * left / (variance * rows)
    cdef double spread = (error + cluster.spread) * (1 + 1 / size)
    return (log(error / spread) - rows * log(left) - (fabs(slope) - cluster.mean) ** 2 / spread) / 2


def posterior(
    const float[:, ::1] products not None,
    const float[:, :] squares not None,
    const double[:, :] log_prior not None,
    const int[::1] label not None,
    const double[:, :] left_out not None,
    const double[::1] n_obs not None,
    const double[::1] coverage not None,
    const Cluster[::1] cluster not None,
    double alone,
    double reversed_share,
):
    """From each asset's `products` with each factor, and the factor's `squares` over its rows.

    For its own cluster, if `label` is not -1, its `left_out` slope and variance stand in. The prior
    of a cluster is its size times exp(`log_prior`), and that of none is `alone`. Returns the
    probabilities as the three arrays of a CSR matrix; and by asset their sum, the likeliest
    cluster, and the slope on that cluster's factor.
    """
    cdef Py_ssize_t i, j, used = 0, size = products.shape[0]
    cdef int k, own, count = products.shape[1]
    check_shape("squares", squares.shape[0], squares.shape[1], size, count)
    check_shape("log_prior", log_prior.shape[0], log_prior.shape[1], size, count)
    check_shape("left_out", left_out.shape[0], left_out.shape[1], 2, size)
    check_length("label", label.shape[0], size)
    check_length("n_obs", n_obs.shape[0], size)
    check_length("coverage", coverage.shape[0], size)
    check_length("cluster", cluster.shape[0], count)
    if not (size and count):
        raise ValueError("there is no asset, or no cluster")
    check_indices("label", &label[0], size, -1, count)
    cdef int[::1] best = np.zeros(size, np.intc), listed = np.empty(size * count, np.intc)
    cdef Py_ssize_t[::1] start = np.zeros(size + 1, np.intp)
    cdef double[::1] chance = np.empty(size * count)
    cdef double[::1] clustered = np.empty(size), loading = np.zeros(size)
    cdef double[::1] log_size = np.empty(count), root_obs = np.empty(count)
    cdef double none = log(alone) if alone > 0 else -INFINITY
    cdef double along = log1p(-reversed_share), against = log(reversed_share)
    cdef double top, likeliest, odds, slope, variance, explained, rows, root, total, others
    with nogil:
        for k in range(count):
            log_size[k], root_obs[k] = log(cluster[k].size), sqrt(cluster[k].n_obs)
        for i in range(size):
            own, top, likeliest, root = label[i], none, -INFINITY, sqrt(n_obs[i] * coverage[i])
            # Its own cluster comes first, so that most of the others can be ruled out cheaply.
            for j in range(-(own >= 0), count):
                k = own if j < 0 else j
                rows, others = root * root_obs[k], cluster[k].size - (j < 0)
                if j < 0:
                    slope, variance, odds = left_out[0, i], left_out[1, i], log(others)
                else:
                    variance, odds = fmax(squares[i, k], 1e-9 * coverage[i]), log_size[k]
                    explained = <double>products[i, k] ** 2
                    if k == own or rows * explained < (
                        2 * (top - NEGLIGIBLE - odds - log_prior[i, k])
                        * fmax(variance * coverage[i] - explained, 0)
                    ):
                        continue
                    slope, variance = products[i, k] / variance, variance / coverage[i]
                odds += log_prior[i, k] + (against if slope < 0 else along)
                odds += log_evidence(slope, variance, rows, others, &cluster[k])
                if odds > likeliest:
                    likeliest, best[i], loading[i] = odds, k, fmax(fmin(slope, 1), -1)
                if odds > top - NEGLIGIBLE:
                    listed[used], chance[used], top, used = k, odds, fmax(top, odds), used + 1
            start[i + 1], used, total = used, start[i], 0
            for j in range(start[i], start[i + 1]):
                if chance[j] > top - NEGLIGIBLE:
                    listed[used], chance[used] = listed[j], exp(chance[j] - top)
                    total, used = total + chance[used], used + 1
            start[i + 1], odds = used, 1 / (total + exp(none - top))
            clustered[i] = total * odds
            for j in range(start[i], used):
                chance[j] *= odds
    parts = np.array(chance[:used]), np.array(listed[:used]), np.asarray(start)
    return parts, np.asarray(clustered), np.asarray(best), np.asarray(loading)
