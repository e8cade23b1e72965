"""Two replicas at different β trade their clusters, one region at a time.

A region is a smallest set of assets that is made of whole clusters in both replicas. Energies add
over regions, and a trade leaves the regions as they were, so each is a Metropolis step of its own.
A swap of whole replicas passes on a good region only with all the others, good or bad.
"""

cimport cython
from libc.math cimport INFINITY, log

from corrpotts._kernels.partition cimport NONE, Partition, uniform

import numpy as np


cdef double log_labellings(Partition p, int clusters, int more) noexcept nogil:
    """The change in the log of the number of labellings, if `clusters` became `more` more."""
    cdef int k
    cdef double total = 0
    if clusters + more > p.n_slots:
        return -INFINITY
    for k in range(min(more, 0), max(more, 0)):
        total += log(p.n_labels - clusters - k)
    return total if more > 0 else -total


@cython.final
cdef class Exchange:
    """Scratch for any two partitions of one system."""

    cdef int n_assets, n_regions
    cdef int[::1] region, waiting  # by asset
    cdef int[::1] size, surplus, traded  # by region; surplus is cold's clusters less hot's
    cdef double[::1] gap  # by region: cold's energy less hot's
    cdef int[:, ::1] seen  # by replica and slot
    cdef int[:, ::1] target  # by replica and asset: its slot after the trade
    cdef double[:, ::1] energy  # by replica and asset: that of its cluster after the trade

    def __init__(self, int n_assets):
        self.n_assets = n_assets
        self.region, self.waiting = np.empty((2, n_assets), np.intc)
        self.size, self.surplus, self.traded = np.empty((3, n_assets), np.intc)
        self.gap, self.energy = np.empty(n_assets), np.empty((2, n_assets))
        self.seen, self.target = np.empty((2, 2, n_assets), np.intc)

    def attempt(self, Partition hot not None, Partition cold not None, double step):
        """Trade between replicas whose β differ by `step`, with `hot`'s random numbers.

        The largest region is never moved. If it is to be traded this returns True, and the caller
        must let the two replicas change places.
        """
        cdef bint swapped
        alike = hot.n_assets == cold.n_assets == self.n_assets and hot.n_labels == cold.n_labels
        if hot is cold or not alike:
            raise ValueError("an exchange needs two partitions of one system")
        with nogil:
            self.find_regions(hot, cold)
            swapped = self.decide(hot, cold, step)
            self.plan(hot, cold, 0)
            self.plan(cold, hot, 1)
            self.commit(hot, 0)
            self.commit(cold, 1)
        return swapped

    cdef void find_regions(self, Partition hot, Partition cold) noexcept nogil:
        """They are numbered by their first asset, which no trade changes."""
        cdef int i, j, r, done = 0, found = 0
        for i in range(self.n_assets):
            self.region[i], self.seen[0, i], self.seen[1, i] = NONE, False, False
        self.n_regions = 0
        for i in range(self.n_assets):
            if self.region[i] != NONE:
                continue
            r = self.n_regions
            self.n_regions += 1
            self.size[r], self.surplus[r], self.gap[r] = 0, 0, 0
            self.region[i], self.waiting[found] = r, i
            found += 1
            while done < found:
                j = self.waiting[done]
                done += 1
                self.size[r] += 1
                found = self.absorb(hot, 0, hot.slot[j], r, found)
                found = self.absorb(cold, 1, cold.slot[j], r, found)

    cdef inline int absorb(self, Partition p, int side, int s, int r, int found) noexcept nogil:
        """Add cluster s to region r, and its new members to the `found` that are waiting."""
        cdef int i = p.first[s], sign = 2 * side - 1
        if self.seen[side, s]:
            return found
        self.seen[side, s] = True
        self.surplus[r] += sign
        self.gap[r] += sign * p.e[s]
        while i != NONE:
            if self.region[i] == NONE:
                self.region[i], self.waiting[found] = r, i
                found += 1
            i = p.after[i]
        return found

    cdef bint decide(self, Partition hot, Partition cold, double step) noexcept nogil:
        """Mark the regions that go otherwise than the largest, and return whether it is traded."""
        cdef int r, more, largest = 0, in_hot = hot.n_clusters, in_cold = cold.n_clusters
        cdef double odds
        for r in range(self.n_regions):
            more = self.surplus[r]
            odds = log_labellings(hot, in_hot, more) + log_labellings(cold, in_cold, -more)
            self.traded[r] = log(uniform(hot)) < odds + step * self.gap[r]
            if self.traded[r]:
                in_hot, in_cold = in_hot + more, in_cold - more
            if self.size[r] > self.size[largest]:
                largest = r
        cdef bint swapped = self.traded[largest]
        for r in range(self.n_regions):
            self.traded[r] = self.traded[r] != swapped
        return swapped

    cdef void plan(self, Partition p, Partition donor, int side) noexcept nogil:
        """Give the donor's traded clusters slots in p, so that few assets have to move."""
        cdef int i, k, s, slot, spare = 0
        cdef int *taken = &self.seen[side, 0]
        cdef int *home = &self.waiting[0]  # by the donor's slot
        for s in range(p.n_slots):
            taken[s] = p.n[s] > 0 and not self.traded[self.region[p.first[s]]]
        for k in range(donor.n_clusters):
            s = donor.order[k]
            if self.traded[self.region[donor.first[s]]]:
                slot = commonest_slot(p, donor, s)
                home[s] = NONE if taken[slot] else slot
                taken[slot] = True
        for i in range(self.n_assets):
            s = donor.slot[i]
            self.target[side, i] = NONE
            if not self.traded[self.region[i]]:
                continue
            if home[s] == NONE:
                while taken[spare]:
                    spare += 1
                home[s], taken[spare] = spare, True
            self.target[side, i], self.energy[side, i] = home[s], donor.e[s]

    cdef void commit(self, Partition p, int side) noexcept nogil:
        cdef int i
        for i in range(self.n_assets):
            if self.target[side, i] != NONE and self.target[side, i] != p.slot[i]:
                p.transfer(i, self.target[side, i])
        for i in range(self.n_assets):
            if self.target[side, i] != NONE:
                p.e[p.slot[i]] = self.energy[side, i]


cdef int commonest_slot(Partition p, Partition donor, int s) noexcept nogil:
    """The slot in p of most members of the donor's cluster s, if there is one; else of any."""
    cdef int slot = NONE, lead = 0, i = donor.first[s]
    while i != NONE:
        if lead == 0:
            slot = p.slot[i]
        lead += 1 if p.slot[i] == slot else -1
        i = donor.after[i]
    return slot
