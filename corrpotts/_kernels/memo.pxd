cimport cython

from corrpotts._kernels.energy cimport Energy, energy_t


cdef struct Entry:
    double n, c, e  # n is NaN in an entry that is free
    int waiting  # during `price`, the cluster's place in the call; otherwise NONE


@cython.final
cdef class Memo:
    cdef Entry[::1] entries  # a hash table, in which a new entry replaces any other
    cdef int shift  # takes a key to its place

    cdef Energy model
    cdef energy_t function  # the model's own, whatever stands in its place
    cdef void *data

    # Scratch: the clusters of one call, and for each that was wanted its place among them.
    cdef double[::1] n, c, e
    cdef int[::1] source

    cdef void price(self, double *n, double *c, double *out, int count) noexcept nogil
