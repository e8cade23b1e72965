"""Greedy merging of clusters, in memory that grows only with the number of assets."""

from corrpotts._kernels.partition cimport LARGE, NONE, Partition

import numpy as np


cdef int best_partner(Partition p, int a, double[::1] cross) except -2 nogil:
    """The batch entry of the merge with cluster a that gains most, or NONE."""
    cdef int i, j, k, s, count = 0, best = NONE
    cdef double least = -1e-11, change
    for k in range(p.n_clusters):
        cross[p.order[k]] = 0
    if p.n[a] >= LARGE:
        for j in range(p.n_assets):
            cross[p.slot[j]] += p.cache[p.row[a], j]
    else:
        i = p.first[a]
        while i != NONE:
            for j in range(p.n_assets):
                cross[p.slot[j]] += p.couplings[i, j]
            i = p.after[i]
    for k in range(p.n_clusters):
        s = p.order[k]
        if s != a:
            p.option[count] = s
            p.batch_n[count], p.batch_c[count] = p.a[a] + p.a[s], p.c[a] + p.c[s] + 2 * cross[s]
            count += 1
    if count:
        p.evaluate(count)
    for k in range(count):
        change = p.batch_e[k] - p.e[a] - p.e[p.option[k]]
        if change < least:
            least, best = change, k
    return best


def agglomerate(Partition p not None):
    """Let each cluster in turn join its best partner, if it gains. Returns how many did."""
    cdef double[::1] cross = np.empty(p.n_slots)
    cdef int a, source, target, best, merges = 0
    with nogil:
        for a in range(p.n_slots):
            best = best_partner(p, a, cross) if p.n[a] else NONE
            if best == NONE:
                continue
            source, target = a, p.option[best]
            if p.n[source] > p.n[target]:
                source, target = target, source
            while p.n[source]:
                p.transfer(p.first[source], target)
            p.e[target] = p.batch_e[best]
            merges += 1
    return merges
