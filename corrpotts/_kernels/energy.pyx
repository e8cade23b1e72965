"""A model's energy as a C function pointer, whether it is compiled or written in Python."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer

cimport numpy as cnp
from libc.string cimport memcpy

import numpy as np

cnp.import_array()


cdef object copied(double *values, cnp.npy_intp count):
    """A copy, since the callable may keep or overwrite it. A memoryview would cost far more."""
    array = cnp.PyArray_SimpleNew(1, &count, cnp.NPY_DOUBLE)
    memcpy(cnp.PyArray_DATA(array), values, count * sizeof(double))
    return array


cdef void trampoline(double *n, double *c, double *out, intptr_t count, void *data) noexcept with gil:
    cdef Energy energy = <Energy>data
    cdef cnp.ndarray found
    try:
        found = cnp.PyArray_FROM_OTF(
            energy.owner(copied(n, count), copied(c, count)), cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY
        )
        if cnp.PyArray_SIZE(found) != count:
            raise ValueError("A model's energy must return one value for each cluster.")
        memcpy(out, cnp.PyArray_DATA(found), count * sizeof(double))
    except BaseException as error:
        energy.error = error
        energy.failed = True


def signature(capsule):
    cdef const char *name = PyCapsule_GetName(capsule)
    return "" if name == NULL else name.decode()


@cython.final
cdef class Energy:
    """Calls `capsule` if there is one, else `owner`. It holds an error, so a thread needs its own."""

    def __init__(self, owner, capsule=None):
        self.owner = owner
        if capsule is None:
            self.function = trampoline
            self.data = <void *>self
        else:
            self.function = <energy_t>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
            self.data = PyCapsule_GetContext(capsule)

    cdef int evaluate(self, double *n, double *c, double *out, Py_ssize_t count) except -1 nogil:
        self.function(n, c, out, count, self.data)
        return self.rethrow() if self.failed else 0

    cdef int rethrow(self) except -1 with gil:
        # Apart, since Cython takes the GIL on every return from a function with Python locals.
        error, self.error, self.failed = self.error, None, False
        raise error

    def __call__(self, n, c):
        cdef double[::1] sizes = np.array(n, dtype=float), sums = np.array(c, dtype=float)
        cdef double[::1] out = np.empty(sizes.shape[0])
        if sizes.shape[0] != sums.shape[0]:
            raise ValueError("n and c differ in length")
        if sizes.shape[0]:
            self.evaluate(&sizes[0], &sums[0], &out[0], sizes.shape[0])
        return np.asarray(out)
