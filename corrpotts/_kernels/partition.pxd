cimport cython
from libc.stdint cimport uint32_t, uint64_t

from corrpotts._kernels.energy cimport Energy


cdef extern from "numpy/random/bitgen.h" nogil:
    ctypedef struct bitgen_t:
        void *state
        uint64_t (*next_uint64)(void *) noexcept nogil
        uint32_t (*next_uint32)(void *) noexcept nogil
        double (*next_double)(void *) noexcept nogil


cdef enum:
    LARGE = 5  # a cluster with this many members has its field cached
    NONE = -1


@cython.final
cdef class Partition:
    cdef readonly int n_assets
    cdef readonly int n_slots  # min(n_assets, n_labels): no more clusters can exist at once
    cdef readonly double n_labels
    cdef const double[:, ::1] couplings
    cdef const int[:, ::1] neighbours  # each asset's most strongly coupled others
    cdef Energy model
    cdef readonly object rng  # owns `bits`
    cdef bitgen_t *bits
    cdef object rehearsal  # made when an energy in Python needs it; its `imitate` copies the below

    # By asset. A cluster's members form a doubly linked list that ends in NONE.
    cdef int[::1] slot, after, before
    cdef double[::1] own_coupling  # the diagonal
    cdef double[::1] mass  # what the asset adds to the n that the model sees; 1 in the paper's
    cdef double[::1] alone  # the energy as a singleton

    # By slot. An empty slot has n = a = c = e = 0. n counts members, and a sums their masses.
    cdef int[::1] n, first
    cdef double[::1] a, c, e

    # Slots by kind: order[:n_large] are large, order[n_large:n_clusters] small, the rest empty.
    # order[place[s]] == s.
    cdef int[::1] order, place
    cdef int n_large
    cdef readonly int n_clusters

    # cache[row[s], i] is the field of large cluster s at asset i. spare[n_large:] are unused rows.
    cdef double[:, ::1] cache
    cdef int[::1] row, spare

    # Scratch for one batch of energies, which any move may overwrite.
    cdef double[::1] batch_n, batch_c, batch_e, cost, weight
    cdef int[::1] option

    cdef long long single_tried, single_taken, group_tried, group_taken

    cdef int evaluate(self, int count) except -1 nogil
    cdef int recompute(self) except -1 nogil
    cdef void transfer(self, int i, int target) noexcept nogil
    cdef void link(self, int i, int s) noexcept nogil
    cdef void unlink(self, int i) noexcept nogil
    cdef void put(self, int s, int position) noexcept nogil
    cdef double total_energy(self) noexcept nogil


cdef inline double field(Partition p, int s, int i) noexcept nogil:
    """The sum of the couplings of asset i to the members of s, itself included if it is one."""
    cdef double total = 0
    cdef int j
    if p.n[s] >= LARGE:
        return p.cache[p.row[s], i]
    j = p.first[s]
    while j != NONE:
        total += p.couplings[i, j]
        j = p.after[j]
    return total


cdef inline void stage_joining(Partition p, int k, int s, int i) noexcept nogil:
    """Make batch entry k the cluster s with asset i added."""
    p.batch_n[k] = p.a[s] + p.mass[i]
    p.batch_c[k] = p.c[s] + 2 * field(p, s, i) + p.own_coupling[i]


cdef inline void stage_leaving(Partition p, int k, int i) noexcept nogil:
    """Make batch entry k asset i's cluster without it. Models never see n = 0: see `left_behind`."""
    cdef int s = p.slot[i]
    if p.n[s] == 1:
        p.batch_n[k], p.batch_c[k] = p.mass[i], p.own_coupling[i]
    else:
        p.batch_n[k] = p.a[s] - p.mass[i]
        p.batch_c[k] = p.c[s] - 2 * field(p, s, i) + p.own_coupling[i]


cdef inline double left_behind(Partition p, int k, int i) noexcept nogil:
    """The energy of the entry that `stage_leaving` made, once evaluated."""
    return p.batch_e[k] if p.n[p.slot[i]] > 1 else 0


cdef inline void move(Partition p, int i, int target, double e_left, double e_joined) noexcept nogil:
    """Move asset i, given the energies that the two clusters will have."""
    p.e[p.slot[i]], p.e[target] = e_left, e_joined
    p.transfer(i, target)


cdef inline double uniform(Partition p) noexcept nogil:
    return p.bits.next_double(p.bits.state)


cdef inline int below(Partition p, int count) noexcept nogil:
    return <int>(uniform(p) * count)
