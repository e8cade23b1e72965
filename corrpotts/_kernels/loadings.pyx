"""The loadings of each group on one factor, and the evidence for that factor.

A loading is measured against the sum of the *other* members, so that no asset explains itself.
The sizes of a group's loadings share a normal prior, whose mean and variance are fitted: it is
what makes a loading near 0 dear, and what shrinks the rest to equality where the data allows.
"""

from libc.math cimport fabs, fmax, fmin, lgamma, log1p, sqrt
from libc.stdlib cimport qsort

from corrpotts._kernels.bounds cimport check_length
from corrpotts._kernels.residual cimport Residual

import numpy as np

CLUSTER = np.dtype(
    [(name, float) for name in "n opposed a c mean spread n_obs energy cost".split()]
)

cdef double WEAKEST = 0.01
cdef double STRONGEST = 0.9998  # twins that never parted in the sample may yet do so
cdef double SETTLED = 0.01  # of a loading's standard error


cdef int longest_first(const void *one, const void *other) noexcept nogil:
    cdef const double *a = <const double *>one
    cdef const double *b = <const double *>other
    cdef int k = a[0] == b[0]  # ties go by loading, so that no platform's sort matters
    return (a[k] < b[k]) - (a[k] > b[k])


cdef double independent_rows(double[:, ::1] member, int n) noexcept nogil:
    """Of members given as (observations, loading), which are sorted.

    The likelihood of histories of unequal length is that of each given the longer ones, over its
    own rows. So each one's rows count by what it gains from the longer ones.
    """
    cdef double a = 0, gain, gains = 0, total = 0
    cdef int i
    qsort(&member[0, 0], n, 2 * sizeof(double), longest_first)
    for i in range(n):
        gain = -log1p(-member[i, 1] * member[i, 1] * a / (1 + a))
        gains, total = gains + gain, total + gain * member[i, 0]
        a += member[i, 1] * weight_of(member[i, 1])
    return total / gains


def fit_loadings(
    Residual r not None,
    const double[::1] n_obs not None,
    double[::1] loading not None,
    int steps,
    bint equal,
    double mixed_cost,
):
    """Improve `loading`, by member, keeping its signs. Returns a record for each group.

    `equal` gives a group's loadings one size. `mixed_cost` is paid by a group with both signs.
    """
    check_length("n_obs", n_obs.shape[0], r.n_assets)
    check_length("loading", loading.shape[0], r.member.shape[0])
    if r.n_groups and np.diff(r.start).min() < 2:
        raise ValueError("a group needs two members")
    records = np.zeros(r.n_groups, CLUSTER)
    cdef Cluster[::1] found = records
    cdef double[::1] w, field, seen, error, sign
    w, field, seen, error, sign = np.empty((5, r.largest))
    cdef double[:, ::1] history = np.empty((r.largest, 2))
    cdef Cluster *s
    cdef double *x
    cdef double rest, rho, reliable, noise, target, shift, moved, share
    cdef int group, i, n, step
    with nogil:
        for group in range(r.n_groups):
            s, x, n, moved = &found[group], &loading[r.start[group]], r.load(group), 1
            s.n = n
            for i in range(n):
                sign[i] = -1 if x[i] < 0 else 1
                s.opposed += x[i] < 0
                x[i] = fmin(fmax(fabs(x[i]), WEAKEST), STRONGEST)
            for step in range(max(steps, 0) + 1):
                s.a = s.c = s.mean = s.spread = noise = 0
                for i in range(n):
                    w[i] = sign[i] * weight_of(x[i])
                    s.a += x[i] * fabs(w[i])
                r.times(&w[0], &field[0])
                for i in range(n):
                    s.c += w[i] * field[i]
                for i in range(n):
                    rest = fmax(s.a - x[i] * fabs(w[i]), WEAKEST * WEAKEST)
                    reliable = rest / (1 + rest)
                    rho = correlation(field[i] - w[i], s.c - w[i] * (2 * field[i] - w[i]))
                    seen[i] = fmax(fmin(sign[i] * rho / sqrt(reliable), 1), -1)
                    error[i] = (1 - rho * rho) ** 2 / (reliable * n_obs[r.loaded[i]])
                    s.mean += seen[i] / n
                    noise += error[i] / n
                for i in range(0 if equal else n):
                    s.spread += (seen[i] - s.mean) ** 2 / (n - 1)
                s.spread = fmax(s.spread - noise, 0)
                if step >= steps or moved < SETTLED * SETTLED:
                    break
                moved = 0
                for i in range(n):
                    target = s.mean + (seen[i] - s.mean) * s.spread / (s.spread + error[i])
                    # All move at once, which overshoots, and most of all in a small group.
                    shift = fmin(fmax(target, WEAKEST), STRONGEST) - x[i]
                    x[i] += shift * (0.7 if n > 3 else 0.5)
                    moved = fmax(moved, shift * shift / error[i])

            s.energy = 0.5 * (log1p(s.a) - s.c / (1 + s.a) + s.a)
            for i in range(n):
                s.energy += 0.5 * log1p(-x[i] * x[i])
                share = s.spread / (s.spread + error[i])  # Laplace's approximation
                s.cost += 0.5 * (share * (seen[i] - s.mean) ** 2 / (s.spread + error[i]))
                s.cost -= 0.5 * log1p(-share)
                history[i, 0], history[i, 1] = n_obs[r.loaded[i]], x[i]
                x[i] *= sign[i]
            s.n_obs = independent_rows(history, n)
            if 0 < s.opposed < n:
                s.cost += mixed_cost + lgamma(n + 2)
                s.cost -= lgamma(s.opposed + 1) + lgamma(n - s.opposed + 1)
            if 2 * s.opposed > n or (2 * s.opposed == n and x[0] < 0):
                s.opposed = n - s.opposed
                for i in range(n):
                    x[i] = -x[i]
    return records
