cimport cython

from corrpotts._kernels.memo cimport Memo
from corrpotts._kernels.partition cimport Partition
from corrpotts._kernels.surrogate cimport Surrogate

# Step k of a move at one β, by an actor: a partition, or what holds one. Returns 1 if it moved.
# It must depend on nothing but the partition, its generator and the energies that it is given.
ctypedef int (*step_t)(void *actor, int k, double beta) except -1 nogil


@cython.final
cdef class Rehearsal:
    cdef Partition understudy  # the copy that runs ahead, on guesses
    cdef Memo memo  # every call to the model goes through it
    cdef Surrogate surrogate
    cdef double tolerance  # a guess that is nearer than this teaches nothing

    # The script: the clusters that the understudy asked about, in order. Those before `cursor`
    # have been replayed, and from there to `length` e is the model's own energy of (n, c).
    cdef double[::1] n, c, e, guessed
    cdef int length, cursor
    cdef bint astray  # the partition has asked for something else
    cdef int saved  # calls that this script has answered

    cdef int budget, longest  # the length at which a script ends, and the most that it may be
    cdef int pause, next_pause  # steps to take without a script

    cdef int perform(
        self, Partition p, step_t step, void *actor, void *stand_in, int count, double beta
    ) except -1
    cdef int rehearse(
        self, Partition p, step_t step, void *stand_in, int first, int count, double beta
    ) except -1
    cdef void review(self) noexcept


cdef Rehearsal rehearsal_of(Partition p)


cdef inline bint pays(Partition p, int clusters) noexcept:
    """Whether to rehearse steps that each ask about so many clusters at once.

    A call to a few lines of numpy costs as much as rehearsing about 200 clusters.
    """
    return p.model.in_python and clusters < 100
