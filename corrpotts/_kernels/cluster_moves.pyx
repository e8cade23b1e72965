"""The moves of the factor model's search. None draws a random number."""

from libc.math cimport INFINITY, fabs, log, sqrt
from libc.stdlib cimport bsearch, qsort
from scipy.linalg.cython_blas cimport sgemm

from corrpotts._kernels.bounds cimport check_indices, check_length, check_shape
from corrpotts._kernels.clusters cimport Clusters, log_gamma
from corrpotts._kernels.factor cimport Cluster, Group, fit_group

import numpy as np

cdef int STEPS = 3  # that improve the loadings after a move; a merge, which starts closer, takes 2
# Between two factors. Even for the weakest clusters, one factor beats two only from 0.4 on.
cdef double LEAST_LIKENESS = 0.35
cdef int STRIP = 256  # clusters whose likeness to all the others is held at once
cdef float ONE = 1, ZERO = 0


ctypedef struct Pair:
    double merit
    int one, other

PAIR = np.dtype([("merit", float), ("one", np.intc), ("other", np.intc)])


cdef int best_first(const void *first, const void *second) noexcept nogil:
    cdef const Pair *a = <const Pair *>first
    cdef const Pair *b = <const Pair *>second
    if fabs(a.merit) != fabs(b.merit):
        return -1 if fabs(a.merit) > fabs(b.merit) else 1
    return a.one - b.one or a.other - b.other


def nearest_pairs(
    const float[:, ::1] correlation not None,
    const float[:, :] overlap not None,
    const double[::1] rate not None,
    const int[::1] pool not None,
    double reversed_share,
):
    """Pair each asset of the pool with its closest relative there, the surest first.

    Two assets share `overlap` times the product of their `rate` in observations.
    """
    cdef Py_ssize_t i, j, size = correlation.shape[0], count = pool.shape[0], made = 0
    check_length("correlation", correlation.shape[1], size)
    check_shape("overlap", overlap.shape[0], overlap.shape[1], size, size)
    check_length("rate", rate.shape[0], size)
    if count < 2:
        return np.empty((0, 2), np.intc)
    check_indices("pool", &pool[0], count, 0, size)
    cdef Pair[::1] pair = np.empty(count, PAIR)
    cdef int[:, ::1] chosen = np.empty((count, 2), np.intc)
    cdef unsigned char[::1] taken = np.zeros(size, np.uint8)
    cdef double[2] price = [0, 2 * log((1 - reversed_share) / reversed_share)]
    cdef double r, merit, best, least, fastest = np.max(rate)
    cdef int a, b
    with nogil:
        for i in range(count):
            a, best, least = pool[i], -INFINITY, -INFINITY
            pair[i] = Pair(0, a, a)
            for j in range(count):
                b = pool[j]
                r = correlation[a, b]
                if r * r < least:
                    continue
                merit = rate[a] * rate[b] * overlap[a, b] * r * r - price[r < 0]
                if merit > best and a != b:
                    best, pair[i] = merit, Pair(merit + fabs(price[1]), a, b)
                    least = 0.999 * (best + min(price[1], 0.0)) / (rate[a] * fastest)
        qsort(&pair[0], count, sizeof(Pair), best_first)
        for i in range(count):
            a, b = pair[i].one, pair[i].other
            if not (taken[a] or taken[b] or a == b):
                taken[a] = taken[b] = True
                chosen[made, 0], chosen[made, 1], made = a, b, made + 1
    return np.asarray(chosen)[:made]


def move(
    Clusters s not None,
    const double[::1] clustered not None,
    const int[::1] best not None,
    const double[::1] slope not None,
    double sure,
):
    """Each asset goes to its `best` cluster if it is `sure` to be in one, and else to none.

    The arrays are those of `posterior`. Returns how many assets have moved.
    """
    cdef Py_ssize_t i, size = s.table.assets, trades = 0, moved = 0
    check_length("clustered", clustered.shape[0], size)
    check_length("best", best.shape[0], size)
    check_length("slope", slope.shape[0], size)
    check_indices("best", &best[0], size, 0, s.count)
    cdef Pair[::1] trade = np.empty(size, PAIR)
    cdef Pair back
    cdef int old, new
    with nogil:
        for i in range(size):
            if clustered[i] > sure and 0 <= s.label[i] != best[i]:
                trade[trades], trades = Pair(0, s.label[i], best[i]), trades + 1
        qsort(&trade[0], trades, sizeof(Pair), best_first)
        for i in range(size):
            old, new = s.label[i], best[i] if clustered[i] > sure else -1
            if new == old and (new < 0 or slope[i] * s.loading[i] >= 0):
                continue
            # Two clusters that want each other's members would trade them for ever.
            if old >= 0 and new >= 0 and s.cluster[new].strength < s.cluster[old].strength:
                back = Pair(0, new, old)
                if bsearch(&back, &trade[0], trades, sizeof(Pair), best_first):
                    continue
            if old >= 0:
                s.changed[old] = True
            if new >= 0:
                s.changed[new] = True
            s.label[i], s.loading[i], moved = new, slope[i], moved + 1
        if moved:
            s.update(STEPS)
    return moved


cdef void multiply_factors(Clusters s, int first, int size, float *out) noexcept nogil:
    """The products of the factors of `size` clusters with those of all."""
    cdef int k, other, j, rows = s.table.rows
    cdef double total
    if s.table.gram == NULL:
        sgemm(
            "T", "N", &s.count, &size, &rows, &ONE, &s.factor[0, 0], &rows, &s.factor[first, 0],
            &rows, &ZERO, out, &s.count
        )
        return
    for k in range(size):
        for other in range(s.count):
            total = 0
            for j in range(s.start[other], s.start[other + 1]):
                total += s.weight[s.member[j]] * s.factor[first + k, s.member[j]]
            out[k * s.count + other] = total


cdef Py_ssize_t propose(Clusters s, float[::1] strip, double[::1] unit, Pair *pair) noexcept nogil:
    """Each cluster with the one whose factor is most alike, or most opposite."""
    cdef Py_ssize_t count = 0
    cdef Pair most
    cdef double alike
    cdef int k, other
    for k in range(s.count):  # which corrects a correlation for the noise in the factor
        unit[k] = sqrt((1 + 1 / s.cluster[k].strength) / s.cluster[k].power)
    for k in range(s.count):
        if k % STRIP == 0:
            multiply_factors(s, k, min(STRIP, s.count - k), &strip[0])
        most = Pair(0, k, k)
        for other in range(s.count):
            alike = strip[k % STRIP * s.count + other] * unit[other] * unit[k]
            if fabs(alike) > fabs(most.merit) and other != k:
                most = Pair(alike, k, other)
        if fabs(most.merit) > LEAST_LIKENESS:
            pair[count], count = most, count + 1
    qsort(pair, count, sizeof(Pair), best_first)
    return count


cdef bint try_merge(Clusters s, Pair pair, int *member) noexcept nogil:
    cdef Cluster *one = &s.cluster[pair.one]
    cdef Cluster *other = &s.cluster[pair.other]
    cdef Cluster joint
    cdef Group *g = &s.work
    # Each factor's correlation with the mean of the two.
    cdef double share = sqrt((1 + min(fabs(pair.merit), 1.0)) / 2)
    cdef int j, k, side
    g.member, g.size = member, 0
    for side in range(2):
        k = pair.other if side else pair.one
        for j in range(s.start[k], s.start[k + 1]):
            member[g.size], g.loading[g.size] = s.member[j], s.loading[s.member[j]] * share
            g.size += 1
        share *= 1 if pair.merit > 0 else -1
    fit_group(&s.table, g, STEPS - 1, NULL, &joint)
    cdef double odds = joint.n_obs * (joint.ridge_gain - one.ridge_gain - other.ridge_gain)
    if odds + s.log_prior(&joint) <= s.log_prior(one) + s.log_prior(other):
        return False
    for j in range(g.size):
        s.label[member[j]], s.loading[member[j]] = pair.one, g.loading[j]
    s.changed[pair.one] = s.changed[pair.other] = True
    s.renamed[pair.other] = pair.one
    return True


def merge(Clusters s not None):
    """Join each cluster to the most alike, perhaps turned round, where one factor does better."""
    if s.count < 2:
        return
    cdef Pair[::1] pair = np.empty(s.count, PAIR)
    cdef float[::1] strip = np.empty(min(STRIP, s.count) * s.count, np.float32)
    cdef double[::1] unit = np.empty(s.count)
    cdef int[::1] member = np.empty(s.table.assets, np.intc)
    cdef bint merged = False, turned
    cdef Py_ssize_t k
    cdef int a, b
    with nogil:
        for k in range(propose(s, strip, unit, &pair[0])):
            # Rounding decides which of the two proposed first, and that is not to name the union.
            a, b = min(pair[k].one, pair[k].other), max(pair[k].one, pair[k].other)
            pair[k].one, pair[k].other, turned = a, b, pair[k].merit < 0
            if s.changed[a] or s.changed[b] or s.refused[a, turned] == s.serial[b]:
                continue
            if s.refused[b, turned] != s.serial[a] and try_merge(s, pair[k], &member[0]):
                merged = True
            else:
                s.refused[a, turned] = s.serial[b]
        if merged:
            s.update(0)


def screen(Clusters s not None):
    """Dissolve the clusters whose evidence does not pay for naming their members.

    The strongest choose first, so a later one is named among fewer assets.
    """
    if not s.count:
        return
    cdef Pair[::1] order = np.empty(s.count, PAIR)
    cdef double free = s.table.assets
    cdef Cluster *cluster
    cdef int k, j
    with nogil:
        for k in range(s.count):
            order[k] = Pair(max(s.cluster[k].evidence / s.cluster[k].size, 0.0), k, 0)
        qsort(&order[0], s.count, sizeof(Pair), best_first)
        for k in range(s.count):
            cluster = &s.cluster[order[k].one]
            if cluster.evidence > log_gamma(free + 1) - log_gamma(free - cluster.size + 1):
                free -= cluster.size
                continue
            for j in range(s.start[order[k].one], s.start[order[k].one + 1]):
                s.label[s.member[j]] = -1
        if s.table.assets - free < s.start[s.count]:
            s.update(0)
