cimport cython
from libc.stdint cimport intptr_t

ctypedef void (*energy_t)(double *, double *, double *, intptr_t, void *) noexcept nogil


@cython.final
cdef class Energy:
    cdef energy_t function
    cdef void *data
    cdef object owner  # the capsule's owner or the Python callable, kept alive
    cdef str name  # the model's
    cdef bint in_python
    cdef bint failed  # the Python callable raised `error`
    cdef object error

    cdef int evaluate(self, double *n, double *c, double *out, Py_ssize_t count) except -1 nogil
    cdef int refuse(self, double n, double c, double energy) except -1 with gil
    cdef int rethrow(self) except -1 with gil
