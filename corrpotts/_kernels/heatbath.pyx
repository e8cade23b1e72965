"""Heat-bath moves: an asset draws its label from the conditional distribution.

Option 0 is the asset's own cluster, then come other occupied clusters, and last "any empty
label". `p.weight` counts the labels that an option stands for.
"""

from libc.math cimport INFINITY
from libc.string cimport memset

from corrpotts._kernels.partition cimport (
    LARGE, Partition, below, left_behind, move, stage_joining, stage_leaving,
)
from corrpotts._kernels.rehearsal cimport Rehearsal, pays, rehearsal_of, step_t

cdef enum:
    SCATTER_SHARE = 8  # a small cluster's list costs about as much as this many entries of a row
    NEAR = 2  # neighbours whose clusters are on a shortlist
    DRAWN = 2  # small clusters drawn to stand for all the others

cdef double LEAST_GAIN = 1e-11  # a descent ignores less, so that rounding cannot make it cycle


cdef inline int offer(Partition p, int count, int s, int i, double weight) noexcept nogil:
    p.option[count], p.weight[count] = s, weight
    stage_joining(p, count, s, i)
    return count + 1


cdef inline int offer_leading(Partition p, int i, int leading) noexcept nogil:
    """Offer the asset's own cluster and the first `leading` others in order."""
    cdef int k, s, count = 1, own = p.slot[i]
    cdef double mass = p.mass[i], own_coupling = p.own_coupling[i]
    p.option[0], p.weight[0] = own, 1
    stage_leaving(p, 0, i)
    for k in range(p.n_large):  # most of a cold sweep's options, so this is `offer` unpacked
        s = p.order[k]
        p.option[count], p.weight[count] = s, 1
        p.batch_n[count] = p.a[s] + mass
        p.batch_c[count] = p.c[s] + 2 * p.cache[p.row[s], i] + own_coupling
        count += s != own
    for k in range(p.n_large, leading):
        if p.order[k] != own:
            count = offer(p, count, p.order[k], i, 1)
    return count


cdef inline int offer_all(Partition p, int i) noexcept nogil:
    """Offer every cluster. With many small ones, a pass along the row beats walking their lists."""
    if SCATTER_SHARE * (p.n_clusters - p.n_large) < p.n_assets:
        return offer_leading(p, i, p.n_clusters)
    cdef int j, k, s, count = offer_leading(p, i, p.n_large)
    cdef double *total = &p.cost[0]
    cdef const double *row = &p.couplings[i, 0]
    memset(total, 0, p.n_slots * sizeof(double))
    for j in range(p.n_assets):
        total[p.slot[j]] += row[j]
    for k in range(p.n_large, p.n_clusters):
        s = p.order[k]
        p.option[count], p.weight[count] = s, 1
        p.batch_n[count] = p.a[s] + p.mass[i]
        p.batch_c[count] = p.c[s] + 2 * total[s] + row[i]
        count += s != p.slot[i]
    return count


cdef inline int offer_shortlist(Partition p, int i) noexcept nogil:
    """Offer the large clusters, those of a few neighbours, and a random few of the rest.

    Which clusters are listed for certain depends only on the other assets. The draws come
    uniformly from the pool of small clusters and each stands for its share of the pool; when the
    asset's own cluster is not listed for certain, it counts as one of them. That is a Gibbs
    step on the space extended by the draws, so the measure is kept exactly.
    """
    cdef int own = p.slot[i], rest = p.n[own] - 1
    cdef int count = offer_leading(p, i, p.n_large)
    cdef int pool = p.n_clusters - p.n_large - (rest == 0) + (rest == LARGE - 1)
    cdef int k, s, pick, draws = DRAWN
    cdef int[NEAR] near
    cdef double share = pool / <double>DRAWN

    pick = below(p, p.neighbours.shape[1])
    near[0] = p.slot[p.neighbours[i, pick // 4]]  # the nearest few are asked more often
    near[1] = p.slot[p.neighbours[i, pick]]
    for k in range(1 if near[0] == near[1] else NEAR):
        if near[k] != own and p.n[near[k]] < LARGE:
            count = offer(p, count, near[k], i, 1)
    if 0 < rest < LARGE and own != near[0] and own != near[1]:
        p.weight[0] = share
        draws -= 1
    for k in range(draws if pool else 0):
        # The pool is the small clusters as they would be without this asset.
        pick = p.n_large + below(p, pool)
        s = p.order[pick] if pick < p.n_clusters else own
        if s == own and rest == 0:
            s = p.order[p.n_clusters - 1]
        if s == near[0] or s == near[1]:
            continue
        if s == own:
            p.weight[0] += share
        else:
            count = offer(p, count, s, i, share)
    return count


cdef inline int settle(Partition p, int i, int count, double beta) except -1 nogil:
    """Put asset i in one of the options, the best if β is infinite. Returns 1 if it moved."""
    cdef int k, best = 0
    cdef double least, empty = p.n_labels - p.n_clusters
    p.evaluate(count)
    cdef double left = left_behind(p, 0, i)
    p.cost[0] = p.e[p.slot[i]] - left
    for k in range(1, count):
        p.cost[k] = p.batch_e[k] - p.e[p.option[k]]
    if p.n[p.slot[i]] == 1:
        p.weight[0] = empty + 1
    elif empty > 0:
        p.option[count], p.weight[count] = p.order[p.n_clusters], empty
        p.cost[count] = p.batch_e[count] = p.alone[i]
        count += 1

    least = least_cost(p, count)
    if beta == INFINITY:
        if least < p.cost[0] - LEAST_GAIN:
            while p.cost[best] != least:
                best += 1
    else:
        best = draw(p, count, least, beta)
    if best:
        move(p, i, p.option[best], left, p.batch_e[best])
    return best != 0


cdef inline int among_all(void *p, int i, double beta) except -1 nogil:
    return settle(<Partition>p, i, offer_all(<Partition>p, i), beta)


cdef inline int among_few(void *p, int i, double beta) except -1 nogil:
    return settle(<Partition>p, i, offer_shortlist(<Partition>p, i), beta)


def heatbath(Partition p not None, double beta, bint shortlist=False, int sweeps=1):
    """Sweep over the assets, and return how many moves were made."""
    cdef int i, sweep
    cdef long long moved = 0
    cdef Rehearsal rehearsal
    shortlist = shortlist and p.neighbours.shape[1] > 0
    cdef step_t step = among_few if shortlist else among_all
    if pays(p, p.n_large if shortlist else p.n_clusters):
        rehearsal = rehearsal_of(p)
        for sweep in range(sweeps):
            moved += rehearsal.perform(
                p, step, <void *>p, <void *>rehearsal.understudy, p.n_assets, beta
            )
    else:
        with nogil:
            for sweep in range(sweeps):
                for i in range(p.n_assets):
                    moved += step(<void *>p, i, beta)
    p.single_tried += <long long>sweeps * p.n_assets
    p.single_taken += moved
    return moved
