"""Checks at a kernel's entry, which need no GIL. The loops behind them index without any."""


cdef inline int refuse(const char *name, const char *fault) except -1 with gil:
    # Apart, since Cython takes the GIL on every return from a function with Python locals.
    raise ValueError(f"{name.decode()} {fault.decode()}")


cdef inline int check_shape(
    const char *name, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t height, Py_ssize_t width
) except -1 nogil:
    return 0 if rows == height and columns == width else refuse(name, "has the wrong shape")


cdef inline int check_length(const char *name, Py_ssize_t length, Py_ssize_t wanted) except -1 nogil:
    return 0 if length == wanted else refuse(name, "has the wrong length")


cdef inline int check_indices(
    const char *name, const int *values, Py_ssize_t count, int least, int beyond
) except -1 nogil:
    cdef Py_ssize_t k
    cdef int outside = 0
    for k in range(count):  # without a branch, so that it can be vectorised
        outside |= (values[k] < least) | (values[k] >= beyond)
    return refuse(name, "holds a value out of range") if outside else 0
