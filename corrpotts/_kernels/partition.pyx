"""The bookkeeping of n, c and membership that all moves share."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.string cimport memset

from corrpotts._kernels.bounds cimport check_indices, check_shape
from corrpotts._kernels.vector cimport LANES, add_row

import numpy as np

CACHED_FROM = LARGE


@cython.final
cdef class Partition:
    """One configuration of spins. Not for use by two threads at once, and neither is its `rng`."""

    def __init__(self, couplings, neighbours, Energy model not None, n_labels, rng, spin, masses=None):
        size, near = len(couplings), np.shape(neighbours)[1]
        self.couplings, self.neighbours, self.model, self.rng = couplings, neighbours, model, rng
        if size < 1 or n_labels < 1:
            raise ValueError("a partition needs an asset and a label")
        check_shape("couplings", size, self.couplings.shape[1], size, size)
        check_shape("neighbours", self.neighbours.shape[0], near, size, near)
        if near:
            check_indices("neighbours", &self.neighbours[0, 0], size * near, 0, size)
        self.bits = <bitgen_t *>PyCapsule_GetPointer(rng.bit_generator.capsule, "BitGenerator")
        self.n_assets = size
        self.n_labels, self.n_slots = n_labels, min(size, n_labels)
        self.slot, self.after, self.before = np.empty((3, size), np.intc)
        self.own_coupling = np.diagonal(couplings).copy()
        self.mass = np.ones(size) if masses is None else np.array(masses, float)
        self.alone = model(self.mass, self.own_coupling)  # which refuses another length
        self.n, self.first, self.order, self.place, self.row = np.empty((5, self.n_slots), np.intc)
        self.a, self.c, self.e = np.empty((3, self.n_slots))
        # Rows are handed out from the top, so the pages of those never needed are never touched.
        self.cache = np.empty((size // LARGE + 1, size))
        self.spare = np.empty(self.cache.shape[0], np.intc)
        room = size + 8 * LANES
        self.batch_n, self.batch_c, self.batch_e, self.cost, self.weight = np.zeros((5, room))
        self.option = np.empty(room, np.intc)
        self.assign(spin)

    def assign(self, spin):
        """Start afresh from `spin`. All that follows depends on it and on `rng` alone."""
        spin = np.asarray(spin)
        whole = spin.shape == (self.n_assets,) and spin.dtype.kind in "iu"
        if not whole or spin.min() < 0 or spin.max() >= self.n_slots:
            raise ValueError(f"spins are {self.n_assets} integers below {self.n_slots}")
        np.asarray(self.slot)[:] = spin
        with nogil:
            self.recompute()

    def refresh(self):
        """Recompute every running sum, which rounding makes drift."""
        with nogil:
            self.recompute()

    cdef int recompute(self) except -1 nogil:
        cdef int i, s, k
        self.n_large = self.n_clusters = 0
        for k in range(self.spare.shape[0]):
            self.spare[k] = k
        for s in range(self.n_slots):
            self.n[s], self.a[s], self.c[s], self.e[s], self.first[s] = 0, 0, 0, 0, NONE
            self.order[s] = self.place[s] = s
        for i in range(self.n_assets):
            self.link(i, self.slot[i])
        for i in range(self.n_assets):
            self.c[self.slot[i]] += field(self, self.slot[i], i)
        for k in range(self.n_clusters):
            self.batch_n[k], self.batch_c[k] = self.a[self.order[k]], self.c[self.order[k]]
        self.evaluate(self.n_clusters)
        for k in range(self.n_clusters):
            self.e[self.order[k]] = self.batch_e[k]
        return 0

    cdef int evaluate(self, int count) except -1 nogil:
        return self.model.evaluate(&self.batch_n[0], &self.batch_c[0], &self.batch_e[0], count)

    cdef void transfer(self, int i, int target) noexcept nogil:
        """Move asset i to another slot. The caller sets the two energies."""
        cdef int source = self.slot[i]
        self.c[source] += self.own_coupling[i] - 2 * field(self, source, i)
        self.c[target] += self.own_coupling[i] + 2 * field(self, target, i)
        self.unlink(i)
        self.link(i, target)

    cdef void link(self, int i, int s) noexcept nogil:
        cdef int j = self.first[s]
        self.slot[i], self.after[i], self.before[i], self.first[s] = s, j, NONE, i
        if j != NONE:
            self.before[j] = i
        self.n[s] += 1
        self.a[s] += self.mass[i]
        if self.n[s] == 1:
            self.put(s, self.n_clusters)
            self.n_clusters += 1
        elif self.n[s] == LARGE:
            self.row[s] = self.spare[self.n_large]
            self.put(s, self.n_large)
            self.n_large += 1
            memset(&self.cache[self.row[s], 0], 0, self.n_assets * sizeof(double))
            while j != NONE:
                add_row(&self.cache[self.row[s], 0], &self.couplings[j, 0], 1, self.n_assets)
                j = self.after[j]
        if self.n[s] >= LARGE:
            add_row(&self.cache[self.row[s], 0], &self.couplings[i, 0], 1, self.n_assets)

    cdef void unlink(self, int i) noexcept nogil:
        cdef int s = self.slot[i]
        if self.before[i] == NONE:
            self.first[s] = self.after[i]
        else:
            self.after[self.before[i]] = self.after[i]
        if self.after[i] != NONE:
            self.before[self.after[i]] = self.before[i]
        self.n[s] -= 1
        self.a[s] -= self.mass[i]
        if self.n[s] >= LARGE:
            add_row(&self.cache[self.row[s], 0], &self.couplings[i, 0], -1, self.n_assets)
        elif self.n[s] == LARGE - 1:
            self.n_large -= 1
            self.put(s, self.n_large)
            self.spare[self.n_large] = self.row[s]
        elif self.n[s] == 0:
            self.n_clusters -= 1
            self.put(s, self.n_clusters)
            self.a[s] = self.c[s] = self.e[s] = 0

    cdef void put(self, int s, int position) noexcept nogil:
        cdef int other = self.order[position]
        self.order[self.place[s]], self.place[other] = other, self.place[s]
        self.order[position], self.place[s] = s, position

    cdef double total_energy(self) noexcept nogil:
        cdef double total = 0
        cdef int k
        for k in range(self.n_clusters):
            total += self.e[self.order[k]]
        return total

    def take_counts(self):
        """Moves tried and taken since the last call: of one asset, and of whole groups."""
        counts = self.single_tried, self.single_taken, self.group_tried, self.group_taken
        self.single_tried = self.single_taken = self.group_tried = self.group_taken = 0
        return counts

    @property
    def energy(self):
        return self.total_energy()

    @property
    def spin(self):
        return np.array(self.slot)

    @property
    def largest_cluster(self):
        cdef int k, largest = 0
        for k in range(self.n_large or self.n_clusters):
            largest = max(largest, self.n[self.order[k]])
        return largest
