"""The paper's dynamics: one asset at a time, to a label drawn uniformly."""

from libc.math cimport exp

from corrpotts._kernels.partition cimport (
    Partition, left_behind, move, stage_joining, stage_leaving, uniform,
)


cdef double price(Partition p, int i, int target) except? -1 nogil:
    """The change in energy if asset i moved; batch entries 0 and 1 hold the two clusters."""
    stage_leaving(p, 0, i)
    stage_joining(p, 1, target, i)
    p.evaluate(2)
    return left_behind(p, 0, i) + p.batch_e[1] - p.e[p.slot[i]] - p.e[target]


def metropolis(Partition p not None, double beta):
    cdef int i, target
    cdef double label, change
    with nogil:
        for i in range(p.n_assets):
            p.single_tried += 1
            label = uniform(p) * p.n_labels
            if label < p.n_clusters:
                target = p.order[<int>label]
            elif p.n[p.slot[i]] > 1:
                target = p.order[p.n_clusters]  # all empty labels are alike
            else:
                continue
            if target == p.slot[i]:
                continue
            change = price(p, i, target)
            if change <= 0 or uniform(p) < exp(-beta * change):
                move(p, i, target, left_behind(p, 0, i), p.batch_e[1])
                p.single_taken += 1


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
