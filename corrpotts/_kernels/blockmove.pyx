"""A heat-bath move for a block of assets, which carries a whole group between clusters.

Nodes are sets of assets, fixed beforehand. A node is drawn, and an asset in it. The block is that
asset's cluster within the node, and it draws a label among its own and those that nobody else in
the node has. Whichever it takes, the same node and asset give the same block and the same options,
so this is a Gibbs step.

Small clusters are many, so they are options only if they have a member among the leaves next to
the node. They cannot be left out: a tight group often forms when a block joins a pair.
"""

cimport cython

from corrpotts._kernels.bounds cimport check_indices, check_length
from corrpotts._kernels.heatbath cimport draw, least_cost
from corrpotts._kernels.partition cimport LARGE, Partition, below, field
from corrpotts._kernels.rehearsal cimport Rehearsal, pays, rehearsal_of

import numpy as np

cdef enum:
    REACH = 12  # leaves on either side of a node, whose clusters are options however small


@cython.final
cdef class BlockMove:
    cdef Partition p
    cdef BlockMove stand_in  # of the partition's understudy
    cdef const int[::1] leaves, start, stop  # node k is leaves[start[k]:stop[k]]
    cdef int[::1] member  # the block's assets
    cdef int size
    cdef int first, beyond  # the node's span of the leaves
    cdef double a, c  # the block's, as a cluster
    # A mark holds only if it equals `stamp`, so none has to be cleared between steps.
    cdef long long stamp
    cdef long long[::1] in_node  # by asset
    cdef long long[::1] closed  # by slot: it is in the node, or is an option already

    def __init__(self, Partition p not None, leaves, start, stop):
        cdef int k
        self.p = p
        self.leaves, self.start, self.stop = leaves, start, stop
        check_length("stop", self.stop.shape[0], self.start.shape[0])
        for k in range(self.start.shape[0]):
            if not 0 <= self.start[k] < self.stop[k] <= self.leaves.shape[0]:
                raise ValueError("a node is empty, or reaches beyond the leaves")
        if self.leaves.shape[0]:
            check_indices("leaves", &self.leaves[0], self.leaves.shape[0], 0, p.n_assets)
        self.member = np.empty(self.leaves.shape[0], np.intc)
        self.in_node, self.closed = np.zeros((2, p.n_assets), np.longlong)

    def attempt(self, double beta, int count):
        """Draw `count` blocks, and return how many moved."""
        cdef Partition p = self.p
        cdef int k, moved = 0
        cdef Rehearsal rehearsal
        if not self.start.shape[0]:
            return 0
        if pays(p, p.n_large):
            rehearsal = rehearsal_of(p)
            if self.stand_in is None:
                self.stand_in = BlockMove(rehearsal.understudy, self.leaves, self.start, self.stop)
            return rehearsal.perform(p, step, <void *>self, <void *>self.stand_in, count, beta)
        with nogil:
            for k in range(count):
                moved += self.redraw(p, beta)
        return moved

    cdef int redraw(self, Partition p, double beta) except -1 nogil:
        cdef int k, own = self.gather(p)
        cdef int rest = p.n[own] - self.size
        if self.size == 1 or (0 < rest < LARGE and not self.is_near(p, own)):
            return 0  # a single asset has its own move, and an unlisted cluster no way back
        cdef int count = self.offer_all(p, own, rest)
        p.evaluate(count)
        cdef double left = p.batch_e[0] if rest else 0
        p.cost[0] = p.e[own] - left
        for k in range(1, count):
            p.cost[k] = p.batch_e[k] - p.e[p.option[k]]
        cdef int drawn = draw(p, count, least_cost(p, count), beta)
        if drawn:
            for k in range(self.size):
                p.transfer(self.member[k], p.option[drawn])
            p.e[own], p.e[p.option[drawn]] = left, p.batch_e[drawn]
        return drawn != 0

    cdef int gather(self, Partition p) noexcept nogil:
        """Draw a block, mark its node, and return its slot."""
        cdef int k, i, size = 0, node = below(p, self.start.shape[0])
        self.first, self.beyond = self.start[node], self.stop[node]
        cdef int own = p.slot[self.leaves[self.first + below(p, self.beyond - self.first)]]
        self.stamp += 1
        for k in range(self.first, self.beyond):
            i = self.leaves[k]
            self.member[size] = i
            size += p.slot[i] == own and self.in_node[i] != self.stamp  # a repeat counts once
            self.in_node[i] = self.closed[p.slot[i]] = self.stamp
        self.size = size
        return own

    cdef bint is_near(self, Partition p, int s) noexcept nogil:
        """Whether cluster s has a member outside the node and within reach of it."""
        cdef int k
        for k in range(max(self.first - REACH, 0), min(self.beyond + REACH, self.leaves.shape[0])):
            if p.slot[self.leaves[k]] == s and self.in_node[self.leaves[k]] != self.stamp:
                return True
        return False

    cdef int offer_all(self, Partition p, int own, int rest) noexcept nogil:
        """Offer the block's own cluster, the large ones, those within reach, and the empty labels."""
        cdef int k, count = 1
        cdef double empty = p.n_labels - p.n_clusters
        if rest:
            self.sum_block(p)
            p.batch_n[0] = p.a[own] - self.a
            p.batch_c[0] = p.c[own] - 2 * self.coupling_to(p, own) + self.c
        else:
            p.batch_n[0] = self.a = p.a[own]
            p.batch_c[0] = self.c = p.c[own]
        p.weight[0] = 1 if rest else empty + 1
        for k in range(p.n_large):
            count = self.offer(p, count, p.order[k])
        for k in range(max(self.first - REACH, 0), min(self.beyond + REACH, self.leaves.shape[0])):
            count = self.offer(p, count, p.slot[self.leaves[k]])
        if rest and empty > 0:
            p.option[count], p.weight[count] = p.order[p.n_clusters], empty
            p.batch_n[count], p.batch_c[count] = self.a, self.c
            count += 1
        return count

    cdef inline int offer(self, Partition p, int count, int s) noexcept nogil:
        if self.closed[s] == self.stamp:
            return count
        self.closed[s] = self.stamp
        p.option[count], p.weight[count] = s, 1
        p.batch_n[count] = p.a[s] + self.a
        p.batch_c[count] = p.c[s] + 2 * self.coupling_to(p, s) + self.c
        return count + 1

    cdef inline double coupling_to(self, Partition p, int s) noexcept nogil:
        cdef int k
        cdef double total = 0
        cdef const double *cached
        if p.n[s] >= LARGE:
            cached = &p.cache[p.row[s], 0]
            for k in range(self.size):
                total += cached[self.member[k]]
        else:
            for k in range(self.size):
                total += field(p, s, self.member[k])
        return total

    cdef void sum_block(self, Partition p) noexcept nogil:
        cdef int j, k, i
        cdef double before
        self.a = self.c = 0
        for k in range(self.size):
            i, before = self.member[k], 0
            for j in range(k):
                before += p.couplings[i, self.member[j]]
            self.a += p.mass[i]
            self.c += 2 * before + p.own_coupling[i]


cdef int step(void *blocks, int k, double beta) except -1 nogil:
    return (<BlockMove>blocks).redraw((<BlockMove>blocks).p, beta)
