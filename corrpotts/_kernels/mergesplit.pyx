"""Merge two clusters, split one, or divide two anew, in one Metropolis-Hastings step.

Two anchor assets are drawn without regard to the state. The union of their clusters is put
into a launch state that ignores how it is divided now, and one restricted Gibbs scan from there
is the proposal, whose probability is known (the construction of Jain and Neal).
"""

cimport cython
from libc.math cimport INFINITY, exp, log, log1p, pow

from corrpotts._kernels.partition cimport NONE, Partition, below, field, uniform
from corrpotts._kernels.rehearsal cimport Rehearsal, pays, rehearsal_of

import numpy as np

cdef enum:
    LOOKAHEAD = 8  # members priced in one batch, in the hope that none of them changes side
    LAUNCH_SCANS = 2
    DIVISION_SCANS = 4  # from a launch that is less settled, two large clusters are seldom divided

cdef double MERGE_SHARE = 0.75  # of the attempts on two clusters; the others divide them anew
cdef double SURE = 40  # exp(-SURE) is lost in the rounding of a probability


@cython.final
cdef class MergeSplit:
    cdef Partition p
    cdef MergeSplit stand_in  # of the partition's understudy
    cdef int size  # of the union
    cdef int[::1] member  # its assets: the anchors of sides 0 and 1, then the rest shuffled
    cdef int[::1] side, launched
    cdef double[::1] whole, near  # a member's couplings to the others in the union, and in side 0
    cdef double[::1] spare
    cdef double[2] a, c, e

    def __init__(self, Partition p not None):
        self.p = p
        self.member, self.side, self.launched = np.empty((3, p.n_assets), np.intc)
        self.whole, self.near, self.spare = np.empty((3, p.n_assets))

    def attempt(self, double beta, int count):
        """Try `count` moves and return how many were made. An infinite β takes only gains."""
        cdef Partition p = self.p
        cdef int k, taken = 0
        cdef Rehearsal rehearsal
        if p.n_assets < 2:
            return 0
        if pays(p, 2 * LOOKAHEAD):
            rehearsal = rehearsal_of(p)
            if self.stand_in is None:
                self.stand_in = MergeSplit(rehearsal.understudy)
            taken = rehearsal.perform(p, step, <void *>self, <void *>self.stand_in, count, beta)
        else:
            with nogil:
                for k in range(count):
                    taken += self.propose(beta)
        p.group_tried += count
        p.group_taken += taken
        return taken

    cdef int propose(self, double beta) except -1 nogil:
        cdef int i = below(self.p, self.p.n_assets), j = i
        if uniform(self.p) < 0.5 and self.p.neighbours.shape[1]:
            j = self.p.neighbours[i, below(self.p, self.p.neighbours.shape[1])]
        if j == i:
            j = (i + 1 + below(self.p, self.p.n_assets - 1)) % self.p.n_assets
        if self.p.slot[i] == self.p.slot[j]:
            return self.split(i, j, beta)
        if uniform(self.p) < MERGE_SHARE:
            return self.merge(i, j, beta)
        return self.divide(i, j, beta)

    cdef int split(self, int i, int j, double beta) except -1 nogil:
        cdef double empty = self.p.n_labels - self.p.n_clusters
        if empty < 1:
            return 0
        self.launch(i, j, beta, LAUNCH_SCANS)
        cdef double forward = self.scan(beta, True, NONE)
        cdef double change = self.e[0] + self.e[1] - self.p.e[self.p.slot[i]]
        if not self.accepts(beta, change, log(MERGE_SHARE * empty) - forward, uniform(self.p)):
            return 0
        self.commit(self.p.order[self.p.n_clusters], self.p.slot[j])
        return 1

    cdef int merge(self, int i, int j, double beta) except -1 nogil:
        cdef int a = self.p.slot[i], b = self.p.slot[j]
        if self.p.n[a] > self.p.n[b]:
            a, b = b, a
        cdef double cross = 0
        cdef int k = self.p.first[a]
        while k != NONE:
            cross += field(self.p, b, k)
            k = self.p.after[k]
        self.p.batch_n[0] = self.p.a[a] + self.p.a[b]
        self.p.batch_c[0] = self.p.c[a] + self.p.c[b] + 2 * cross
        self.p.evaluate(1)
        cdef double merged = self.p.batch_e[0], change = merged - self.p.e[a] - self.p.e[b]
        cdef double odds = -log(MERGE_SHARE * (self.p.n_labels - self.p.n_clusters + 1))
        cdef double luck = uniform(self.p)
        # The way back can only lower the odds, so most merges fail here, before its cost is paid.
        if not self.accepts(beta, change, odds, luck):
            return 0
        if beta != INFINITY:
            self.launch(i, j, beta, LAUNCH_SCANS)
            if not self.accepts(beta, change, odds + self.scan(beta, True, self.p.slot[i]), luck):
                return 0
        while self.p.n[a]:
            self.p.transfer(self.p.first[a], b)
        self.p.e[b] = merged
        return 1

    cdef int divide(self, int i, int j, double beta) except -1 nogil:
        cdef int k, a = self.p.slot[i], b = self.p.slot[j]
        cdef double backward = 0
        self.launch(i, j, beta, DIVISION_SCANS)
        if beta != INFINITY:
            for k in range(self.size):
                self.launched[k] = self.side[k]
            backward = self.scan(beta, True, a)
            for k in range(self.size):
                if self.side[k] != self.launched[k]:
                    self.flip(k)
            self.price_sides()
        cdef double forward = self.scan(beta, True, NONE)
        cdef double change = self.e[0] + self.e[1] - self.p.e[a] - self.p.e[b]
        if not self.accepts(beta, change, backward - forward, uniform(self.p)):
            return 0
        return self.commit(a, b)

    cdef bint accepts(self, double beta, double change, double log_odds, double luck) noexcept nogil:
        if beta == INFINITY:
            return change < -1e-11
        return log(luck) < log_odds - beta * change

    cdef void gather(self, int i, int j) noexcept nogil:
        """Collect the anchors' clusters, all on side 1."""
        cdef int k, asset, turn, a = self.p.slot[i], b = self.p.slot[j]
        self.member[0], self.member[1], self.size = i, j, 2
        for turn in range(1 + (a != b)):
            asset = self.p.first[b if turn else a]
            while asset != NONE:
                if asset != i and asset != j:
                    k = 2 + below(self.p, self.size - 1)
                    self.member[self.size] = self.member[k]
                    self.member[k] = asset
                    self.size += 1
                asset = self.p.after[asset]
        self.a[0] = self.a[1] = self.c[0] = self.c[1] = 0
        for k in range(self.size):
            asset = self.member[k]
            self.whole[k] = field(self.p, a, asset) + (field(self.p, b, asset) if a != b else 0)
            self.a[1] += self.p.mass[asset]
            self.c[1] += self.whole[k]
            self.whole[k] -= self.p.own_coupling[asset]
            self.side[k], self.near[k] = 1, 0

    cdef int launch(self, int i, int j, double beta, int scans) except -1 nogil:
        """Give side 0 a group of any scale around anchor i, and let it settle."""
        cdef int k
        self.gather(i, j)
        cdef int wanted = <int>pow(self.size, uniform(self.p)) - 1
        self.flip(0)
        if wanted > 0:
            for k in range(2, self.size):
                self.spare[k] = self.near[k]
            self.flip_strongest(min(wanted, self.size - 2))
        self.price_sides()
        for k in range(scans if self.size > 3 else 0):
            self.scan(beta, False, NONE)
        return 0

    cdef void flip_strongest(self, int wanted) noexcept nogil:
        """Flip about `wanted` members with the largest `spare`, found by bisection."""
        cdef int k, step, count
        cdef double low = INFINITY, high = -INFINITY, middle = 0
        for k in range(2, self.size):
            low, high = min(low, self.spare[k]), max(high, self.spare[k])
        for step in range(6):
            middle, count = 0.5 * (low + high), 0
            for k in range(2, self.size):
                count += self.spare[k] >= middle
            if count > wanted:
                low = middle
            else:
                high = middle
        for k in range(2, self.size):
            if self.spare[k] >= low:
                self.flip(k)

    cdef int price_sides(self) except -1 nogil:
        cdef int s
        for s in range(2):
            self.p.batch_n[s], self.p.batch_c[s] = self.a[s], self.c[s]
        self.p.evaluate(2)
        self.e[0], self.e[1] = self.p.batch_e[0], self.p.batch_e[1]
        return 0

    cdef inline double shift(self, int k, int s) noexcept nogil:
        """The change in side s's c if member k changed side."""
        cdef double to_side = self.whole[k] - self.near[k] if s else self.near[k]
        cdef double stake = 2 * to_side + self.p.own_coupling[self.member[k]]
        return -stake if self.side[k] == s else stake

    cdef void flip(self, int k) noexcept nogil:
        cdef int other, asset = self.member[k], source = self.side[k]
        cdef double sign = 1 if source else -1, own = self.near[k]
        self.c[0] += self.shift(k, 0)
        self.c[1] += self.shift(k, 1)
        self.a[source] -= self.p.mass[asset]
        self.a[1 - source] += self.p.mass[asset]
        self.side[k] = 1 - source
        for other in range(self.size):
            self.near[other] += sign * self.p.couplings[asset, self.member[other]]
        self.near[k] = own

    cdef double scan(self, double beta, bint scored, int home) except? 1 nogil:
        """One Gibbs scan between the sides; returns its log probability if `scored`.

        With a slot as `home`, it is steered to the present state: side 0 is that slot.
        """
        cdef int k = 2, at, s, ahead
        cdef double mass, penalty, log_probability = 0
        cdef bint flips
        while k < self.size:
            ahead = min(<int>LOOKAHEAD, self.size - k)
            for at in range(ahead):
                mass = self.p.mass[self.member[k + at]]
                for s in range(2):
                    self.p.batch_n[2 * at + s] = self.a[s] + (
                        -mass if self.side[k + at] == s else mass
                    )
                    self.p.batch_c[2 * at + s] = self.c[s] + self.shift(k + at, s)
            self.p.evaluate(2 * ahead)
            for at in range(ahead):
                penalty = self.p.batch_e[2 * at] + self.p.batch_e[2 * at + 1] - self.e[0] - self.e[1]
                if beta == INFINITY:
                    flips = penalty < 0
                else:
                    penalty *= beta
                    if home == NONE:
                        flips = penalty < SURE and uniform(self.p) * (1 + exp(penalty)) < 1
                    else:
                        flips = self.side[k] != (self.p.slot[self.member[k]] != home)
                    if scored:
                        penalty = penalty if flips else -penalty
                        if penalty > -SURE:
                            log_probability -= penalty if penalty > SURE else log1p(exp(penalty))
                k += 1
                if flips:
                    self.flip(k - 1)
                    self.e[0], self.e[1] = self.p.batch_e[2 * at], self.p.batch_e[2 * at + 1]
                    break
        return log_probability

    cdef bint commit(self, int a, int b) noexcept nogil:
        """Make slots a and b of the two sides. Returns whether that changed anything."""
        cdef int k, target
        cdef bint changed = False
        for k in range(self.size):
            target = b if self.side[k] else a
            if self.p.slot[self.member[k]] != target:
                self.p.transfer(self.member[k], target)
                changed = True
        self.p.e[a], self.p.e[b] = self.e[0], self.e[1]
        return changed


cdef int step(void *groups, int k, double beta) except -1 nogil:
    return (<MergeSplit>groups).propose(beta)
