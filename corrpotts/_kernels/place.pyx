"""Each asset's posterior over the clusters and "none", given where the others are."""

from libc.math cimport INFINITY, exp, fabs, fmax, fmin, log, log1p, sqrt

from corrpotts._kernels.bounds cimport check_indices, check_length
from corrpotts._kernels.loadings cimport Cluster, correlation, weight_of

import numpy as np

ctypedef fused real:
    float
    double

# Before its members are seen, a cluster's loadings spread by this share of their mean, and that
# counts as much as two members.
cdef double PRIOR_SPREAD = 0.15, PRIOR_MEMBERS = 2
cdef double NEGLIGIBLE = 16  # in log-odds, below the likeliest place


def posterior(
    real[:, ::1] field not None,
    const int[::1] label not None,
    const double[::1] loading not None,
    const double[::1] n_obs not None,
    const Cluster[::1] cluster not None,
    double alone,
    bint equal,
    double mixed_cost,
):
    """Turn `field`, each asset's covariance with each cluster's sum, into probabilities.

    The prior of a cluster is its size, and that of none is `alone`. `label` is -1 for none.
    Returns each asset's likeliest cluster, and the loading that it would have there.
    """
    cdef int i, j, k, size = field.shape[0], count = field.shape[1]
    check_length("label", label.shape[0], size)
    check_length("loading", loading.shape[0], size)
    check_length("n_obs", n_obs.shape[0], size)
    check_length("cluster", cluster.shape[0], count)
    if not (size and count):
        raise ValueError("the field is empty")
    check_indices("label", &label[0], size, -1, count)
    cdef int[::1] best = np.zeros(size, np.intc)
    cdef double[::1] would = np.zeros(size), odds = np.empty(count)
    cdef double[::1] inverse = 1 / np.maximum(np.asarray(cluster)["c"], 1e-12)
    cdef double most = log(np.asarray(cluster)["n"].max()) + NEGLIGIBLE
    cdef const Cluster *s
    cdef double n, a, w, opposed, rho, reliable, rows, error, spread, miss, freedom, alike
    cdef double top, total, none = log(alone) if alone > 0 else -INFINITY
    with nogil:
        for i in range(size):
            top = -INFINITY
            for j in range(count):
                # Its own cluster goes first, since after that a bound rules out nearly all others.
                k = j + max(label[i], 0)
                k -= count * (k >= count)
                s, odds[k], rho = &cluster[k], -INFINITY, field[i, k] * field[i, k] * inverse[k]
                if k != label[i] and 0.5 * n_obs[i] * rho < (top - most) * (1 - rho) and rho < 1:
                    continue
                if k == label[i]:
                    w, n = weight_of(loading[i]), s.n - 1
                    a, opposed = fmax(s.a - w * loading[i], 1e-6), s.opposed - (w < 0)
                    rho = correlation(field[i, k] - w, s.c - w * (2 * field[i, k] - w))
                else:
                    n, a, opposed, rho = s.n, s.a, s.opposed, correlation(field[i, k], s.c)
                reliable, rows = a / (1 + a), fmin(n_obs[i], s.n_obs)
                error, freedom = (1 - rho * rho) ** 2 / rows, n + PRIOR_MEMBERS
                spread = (n - 1) * s.spread + PRIOR_MEMBERS * (PRIOR_SPREAD * s.mean) ** 2
                spread = (error + (0 if equal else reliable * spread / (freedom - 1))) * (1 + 1 / n)
                miss = ((rho if equal else fabs(rho)) - s.mean * sqrt(reliable)) ** 2 / spread
                # The spread is itself an estimate, so the prior has Student's tails.
                odds[k] = 0.5 * (log(n * n * error / spread) - rows * log1p(-rho * rho))
                odds[k] -= fmin(0.5 * miss, 1 + 0.5 * (freedom + 1) * log1p(miss / freedom))
                alike = opposed if rho < 0 else n - opposed
                if alike < n and not equal:
                    odds[k] += log((alike + 1) / (n + 2)) - (0 if alike else mixed_cost + log(n + 1))
                if odds[k] > top:
                    top, best[i] = odds[k], k
                    would[i] = fabs(rho) / sqrt(reliable) if equal else rho / sqrt(reliable)
            top = fmax(top, none)
            total = exp(none - top)
            for k in range(count):
                odds[k] = exp(odds[k] - top) if odds[k] > top - NEGLIGIBLE else 0
                total += odds[k]
            total = 1 / total
            for k in range(count):
                field[i, k] = <real>(odds[k] * total)
    return np.asarray(best), np.asarray(would)
