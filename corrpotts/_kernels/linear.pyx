"""LAPACK and BLAS without the GIL, which scipy's own wrappers hold, so that threads gain.

Arrays are in Fortran order and are overwritten. Of a square one only the lower triangle counts.
"""

from scipy.linalg.cython_blas cimport dtrsm
from scipy.linalg.cython_lapack cimport dpotrf, dpstrf, ssyevd

from corrpotts._kernels.bounds cimport check_length, check_shape

import numpy as np

cdef double ONE = 1


cdef int side(const double[::1, :] a) except -1:
    if not a.shape[0]:
        raise ValueError("the matrix is empty")
    check_shape("the matrix", a.shape[0], a.shape[1], a.shape[0], a.shape[0])
    return a.shape[0]


cdef int height(const double[::1, :] rows, int n) except -1:
    if not rows.shape[0]:
        raise ValueError("there are no rows")
    check_length("a row", rows.shape[1], n)
    return rows.shape[0]


def cholesky(double[::1, :] a not None):
    """A becomes L, where A = L L'. Returns whether A is definite."""
    cdef int n = side(a), failed
    with nogil:
        dpotrf("L", &n, &a[0, 0], &n, &failed)
    return not failed


def pivoted_cholesky(double[::1, :] a not None, double tolerance):
    """For a semidefinite A: the order of its rows, and how many columns of L are not 0."""
    cdef int n = side(a), rank, failed
    cdef int[::1] order = np.empty(n, np.intc)
    cdef double[::1] work = np.empty(2 * n)
    with nogil:
        dpstrf("L", &n, &a[0, 0], &n, &order[0], &rank, &tolerance, &work[0], &failed)
    return np.asarray(order) - 1, rank


def eigh(float[::1, :] a not None):
    """The eigenvalues, ascending, or None if they fail. A's columns become the eigenvectors.

    numpy would work in double precision, which takes nearly twice as long.
    """
    if not 0 < a.shape[0] < 2**15 - 2:  # beyond that, LAPACK cannot count its workspace
        raise ValueError("the matrix is empty or too large")
    check_shape("the matrix", a.shape[0], a.shape[1], a.shape[0], a.shape[0])
    cdef int n = a.shape[0], room = 1 + 6 * n + 2 * n * n, integer_room = 3 + 5 * n, failed
    cdef float[::1] values = np.empty(n, np.float32), work = np.empty(room, np.float32)
    cdef int[::1] integers = np.empty(integer_room, np.intc)
    with nogil:
        ssyevd(
            "V", "L", &n, &a[0, 0], &n, &values[0], &work[0], &room, &integers[0], &integer_room,
            &failed,
        )
    return None if failed else np.asarray(values)


def divide(double[::1, :] rows not None, double[::1, :] a not None):
    """Each row x becomes the solution y of L y = x."""
    cdef int n = side(a), m = height(rows, n)
    with nogil:
        dtrsm("R", "L", "T", "N", &m, &n, &ONE, &a[0, 0], &n, &rows[0, 0], &m)
