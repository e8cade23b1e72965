"""Many steps of a move for one call to an energy that is written in Python.

Such a call costs the same for five clusters as for hundreds, but which clusters a step asks about
depends on the step before. So a copy of the partition runs ahead, with the same random numbers and
guessed energies, and the model prices all that it asked about in one call. The partition then takes
the same steps, and is given a price only for the very n and c that it was made for. Where a guess
led the copy another way, the model is asked directly and the copy starts again from there.

The chain is therefore the one that asking step by step gives. Bad guesses only cost time.
"""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport intptr_t
from libc.string cimport memcmp, memcpy

from corrpotts._kernels.energy cimport Energy

import copy

import numpy as np

cdef enum:
    SHORTEST = 64  # clusters in a script
    MOST_ROOM = 8192  # in the tables, which every replica has
    WORTHWHILE = 3  # calls saved; a script costs one, and about as much again to make
    LONGEST_PAUSE = 256

cdef double CLOSE = 0.003  # an error in β times the energy, which changes as small a share of draws


cdef void improvise(double *n, double *c, double *out, intptr_t count, void *data) noexcept nogil:
    """The understudy's energy."""
    note(<Rehearsal>data, n, c, out, count)


cdef inline void note(Rehearsal r, double *n, double *c, double *out, int count) noexcept nogil:
    cdef int k, at = r.length
    for k in range(count):
        out[k] = r.surrogate.guess(n[k], c[k])
    if at + count <= r.n.shape[0]:
        for k in range(count):
            r.n[at + k], r.c[at + k], r.guessed[at + k] = n[k], c[k], out[k]
        r.length += count


cdef void replay(double *n, double *c, double *out, intptr_t count, void *data) noexcept nogil:
    """The partition's energy: from the script if that is what comes next, else from the model."""
    answer(<Rehearsal>data, n, c, out, count)


cdef inline void answer(Rehearsal r, double *n, double *c, double *out, int count) noexcept nogil:
    cdef int k, at = r.cursor
    cdef size_t size = count * sizeof(double)
    if at + count <= r.length and not (memcmp(n, &r.n[at], size) or memcmp(c, &r.c[at], size)):
        memcpy(out, &r.e[at], size)
        r.cursor += count
        r.saved += 1
    else:
        r.astray = True
        r.memo.price(n, c, out, count)


cdef int imitate(Partition follower, Partition p) except -1:
    """Put `follower` in the state of p, bit for bit."""
    cdef int k, row
    cdef size_t assets = p.n_assets * sizeof(int), slots = p.n_slots * sizeof(int)
    memcpy(&follower.slot[0], &p.slot[0], assets)
    memcpy(&follower.after[0], &p.after[0], assets)
    memcpy(&follower.before[0], &p.before[0], assets)
    memcpy(&follower.n[0], &p.n[0], slots)
    memcpy(&follower.first[0], &p.first[0], slots)
    memcpy(&follower.order[0], &p.order[0], slots)
    memcpy(&follower.place[0], &p.place[0], slots)
    memcpy(&follower.row[0], &p.row[0], slots)
    memcpy(&follower.spare[0], &p.spare[0], p.spare.shape[0] * sizeof(int))
    memcpy(&follower.a[0], &p.a[0], p.n_slots * sizeof(double))
    memcpy(&follower.c[0], &p.c[0], p.n_slots * sizeof(double))
    memcpy(&follower.e[0], &p.e[0], p.n_slots * sizeof(double))
    follower.n_large, follower.n_clusters = p.n_large, p.n_clusters
    for k in range(p.n_large):
        row = p.row[p.order[k]]
        memcpy(&follower.cache[row, 0], &p.cache[row, 0], p.n_assets * sizeof(double))
    follower.rng.bit_generator.state = p.rng.bit_generator.state
    return 0


cdef Rehearsal rehearsal_of(Partition p):
    if p.rehearsal is None:
        p.rehearsal = Rehearsal(p)
    return p.rehearsal


@cython.final
cdef class Rehearsal:
    """Belongs to one partition, and does not refer to it, so that both are freed at once."""

    def __init__(self, Partition p not None):
        cdef Energy guesses = Energy(None)
        room = min(SHORTEST + 32 * p.n_assets, <int>MOST_ROOM)
        self.surrogate, self.memo = Surrogate(room), Memo(p.model, 2 * room, 2 * room)
        self.n, self.c, self.e, self.guessed = np.empty((4, 2 * room))
        # What follows a wrong guess is priced in vain, but a larger partition costs more to copy.
        self.budget, self.longest = SHORTEST, min(4 * SHORTEST + p.n_assets // 2, room)
        guesses.function, guesses.data = improvise, <void *>self
        couplings, neighbours = np.asarray(p.couplings), np.asarray(p.neighbours)
        self.understudy = Partition(
            couplings, neighbours, guesses, p.n_labels, copy.deepcopy(p.rng), p.spin, p.mass
        )
        self.understudy.alone = p.alone

    cdef int perform(
        self, Partition p, step_t step, void *actor, void *stand_in, int count, double beta
    ) except -1:
        """Take `count` steps, and return how many moved. `stand_in` acts on the understudy."""
        cdef Energy model = p.model
        cdef int k = 0, last, moved = 0
        self.tolerance = CLOSE / beta
        while k < count:
            if self.pause:
                self.pause -= 1
                moved += step(actor, k, beta)
                k += 1
                continue
            last = self.rehearse(p, step, stand_in, k, count, beta)
            model.function, model.data = replay, <void *>self
            try:
                while k < last and not self.astray:
                    moved += step(actor, k, beta)
                    k += 1
            finally:
                model.function, model.data = self.memo.function, self.memo.data
            self.review()
        return moved

    cdef int rehearse(
        self, Partition p, step_t step, void *stand_in, int first, int count, double beta
    ) except -1:
        """Write and price the script from step `first`, and return the step that it ends before."""
        cdef int k, last = first
        imitate(self.understudy, p)
        self.length = self.cursor = self.saved = 0
        self.astray = False
        while last < count and self.length < self.budget:
            step(stand_in, last, beta)
            last += 1
        # The chain may never meet these clusters, so a fault counts only once it does: a NaN when
        # it is replayed, and an exception when the model, asked directly, raises it again.
        self.memo.price(&self.n[0], &self.c[0], &self.e[0], self.length)
        if p.model.failed:
            self.length = 0
            try:
                p.model.rethrow()
            except Exception:
                pass
        for k in range(self.length):
            if fabs(self.e[k] - self.guessed[k]) > self.tolerance:
                self.surrogate.learn(self.n[k], self.c[k], self.e[k])
        return last

    cdef void review(self) noexcept:
        """Suit the next script to how far this one held, and pause while scripts do not pay."""
        if self.astray:
            self.budget = max(self.budget // 2, <int>SHORTEST)
        elif self.length >= self.budget:
            self.budget = min(self.budget + self.budget // 4, self.longest)
        if self.saved >= WORTHWHILE:
            self.next_pause = 0
        elif self.astray:
            self.pause = self.next_pause
            self.next_pause = min(2 * self.next_pause + 1, <int>LONGEST_PAUSE)
