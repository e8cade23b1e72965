"""The paper's dynamics: one asset at a time, to a label drawn uniformly."""

from libc.math cimport exp

from corrpotts._kernels.partition cimport (
    Partition, left_behind, move, stage_joining, stage_leaving, uniform,
)
from corrpotts._kernels.rehearsal cimport Rehearsal, pays, rehearsal_of


cdef double price(Partition p, int i, int target) except? -1 nogil:
    """The change in energy if asset i moved; batch entries 0 and 1 hold the two clusters."""
    stage_leaving(p, 0, i)
    stage_joining(p, 1, target, i)
    p.evaluate(2)
    return left_behind(p, 0, i) + p.batch_e[1] - p.e[p.slot[i]] - p.e[target]


cdef inline int propose(Partition p, int i, double beta) except -1 nogil:
    cdef int target
    cdef double change, label = uniform(p) * p.n_labels
    if label < p.n_clusters:
        target = p.order[<int>label]
    elif p.n[p.slot[i]] > 1:
        target = p.order[p.n_clusters]  # all empty labels are alike
    else:
        return 0
    if target == p.slot[i]:
        return 0
    change = price(p, i, target)
    if change <= 0 or uniform(p) < exp(-beta * change):
        move(p, i, target, left_behind(p, 0, i), p.batch_e[1])
        return 1
    return 0


cdef int step(void *p, int i, double beta) except -1 nogil:
    return propose(<Partition>p, i, beta)


def metropolis(Partition p not None, double beta):
    cdef int i, moved = 0
    cdef Rehearsal rehearsal
    if pays(p, 2):
        rehearsal = rehearsal_of(p)
        moved = rehearsal.perform(p, step, <void *>p, <void *>rehearsal.understudy, p.n_assets, beta)
    else:
        with nogil:
            for i in range(p.n_assets):
                moved += propose(p, i, beta)
    p.single_tried += p.n_assets
    p.single_taken += moved


def relabel(Partition p not None, int i, int target, bint apply):
    """The change in energy of one move, for samplers written in Python; made if `apply`."""
    if not (0 <= i < p.n_assets and 0 <= target < p.n_slots):
        raise IndexError(f"no asset {i} or no label {target}")
    if target == p.slot[i]:
        return 0.0
    change = price(p, i, target)
    if apply:
        move(p, i, target, left_behind(p, 0, i), p.batch_e[1])
    return change
