"""A model's energy as a C function pointer, whether it is compiled or written in Python."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer

cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

import numpy as np

from corrpotts._errors import InputError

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


cdef inline double total(const double *values, Py_ssize_t count) noexcept nogil:
    """Finite only if all are. Four sums run side by side, which is quicker than a test of each."""
    cdef double a = 0, b = 0, c = 0, d = 0
    while count >= 4:
        a, b, c, d = a + values[0], b + values[1], c + values[2], d + values[3]
        values, count = values + 4, count - 4
    while count:
        count -= 1
        a += values[count]
    return a + b + c + d


def signature(capsule):
    cdef const char *name = PyCapsule_GetName(capsule)
    return "" if name == NULL else name.decode()


@cython.final
cdef class Energy:
    """Calls `capsule` if there is one, else `owner`. It holds an error, so a thread needs its own."""

    def __init__(self, owner, capsule=None, name=""):
        self.owner, self.name, self.in_python = owner, name, capsule is None
        if capsule is None:
            self.function = trampoline
            self.data = <void *>self
        else:
            self.function = <energy_t>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
            self.data = PyCapsule_GetContext(capsule)

    cdef int evaluate(self, double *n, double *c, double *out, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k
        self.function(n, c, out, count, self.data)
        if self.failed:
            return self.rethrow()
        # Every comparison with NaN is false, so a move would take it for a refusal and go on.
        for k in range(0 if fabs(total(out, count)) < INFINITY else count):
            if not fabs(out[k]) < INFINITY:
                return self.refuse(n[k], c[k], out[k])
        return 0

    cdef int refuse(self, double n, double c, double energy) except -1 with gil:
        raise InputError(
            f"The model {self.name!r} gave an energy that is not finite, {energy}, for a cluster "
            f"with n = {n:.10g} and c = {c!r}."
        )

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
