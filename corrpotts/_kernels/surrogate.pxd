cimport cython
from libc.stdint cimport uint64_t


cdef struct Cell:
    uint64_t key
    double count  # of the points learnt
    double n, c, e  # their means
    double by_n, by_c  # the slopes of the least-squares plane through them
    double nn, nc, cc, ne, ce  # sums of products about the means


@cython.final
cdef class Surrogate:
    cdef Cell[::1] cells  # a hash table, in which a new cell replaces any other
    cdef int shift  # takes a key to its place

    cdef double guess(self, double n, double c) noexcept nogil
    cdef void learn(self, double n, double c, double e) noexcept nogil
