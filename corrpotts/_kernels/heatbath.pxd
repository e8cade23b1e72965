"""The draw that every heat-bath move ends in. Options have a `p.weight` and a `p.cost`."""

from corrpotts._kernels.partition cimport Partition, uniform
from corrpotts._kernels.vector cimport boltzmann


cdef inline double least_cost(Partition p, int count) noexcept nogil:
    cdef int k
    cdef double least = p.cost[0]
    for k in range(1, count):
        least = min(least, p.cost[k])
    return least


cdef inline int draw(Partition p, int count, double least, double beta) noexcept nogil:
    """An option, in proportion to weight × exp(−β (cost − least)).

    It leaves the running totals of those terms in `p.weight`.
    """
    cdef int k, drawn = 0
    cdef double total = 0
    boltzmann(&p.weight[0], &p.cost[0], least, beta, count)
    for k in range(count):
        total += p.weight[k]
        p.weight[k] = total
    total *= uniform(p)
    for k in range(count - 1):
        drawn += p.weight[k] <= total
    return drawn
