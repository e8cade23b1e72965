# cython: language_level=3
from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport intptr_t


cdef void energy(double *n, double *c, double *out, intptr_t count, void *data) noexcept nogil:
    cdef intptr_t k
    for k in range(count):
        out[k] = -c[k]


# The capsule's name is the signature, which corrpotts checks before it calls the pointer.
capsule = PyCapsule_New(<void *>energy, b"void (double *, double *, double *, intptr_t, void *)", NULL)
