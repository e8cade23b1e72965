"""The vectorised loops, and the choice of instruction set that all kernels follow."""

from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport intptr_t


cdef extern from "vector_loops.h" nogil:
    ctypedef void (*energies_t)(const double *, const double *, double *, intptr_t) noexcept nogil
    ctypedef void (*weigh_t)(double *, const double *, double, double, intptr_t) noexcept nogil
    ctypedef void (*add_t)(double *, const double *, double, intptr_t) noexcept nogil
    const energies_t energies[3]
    const energies_t mass_energies[3]
    const weigh_t weigh[3]
    const add_t add[3]
    const double RHO_CAP "MAX_RHO"
    int best_path()


cdef int path = best_path()

MAX_RHO = RHO_CAP
PATHS = ("portable", "avx2", "avx512")[: best_path() + 1]


def current_path():
    return PATHS[path]


def use_path(name):
    """Switch every kernel to one of PATHS, so that tests and benchmarks can reach them all."""
    global path
    path = PATHS.index(name)


cdef int cpu_path() noexcept nogil:
    return path


cdef void boltzmann(
    double *weight, const double *cost, double least, double beta, Py_ssize_t count
) noexcept nogil:
    weigh[path](weight, cost, least, beta, count)


cdef void add_row(double *total, const double *row, double sign, Py_ssize_t count) noexcept nogil:
    add[path](total, row, sign, count)


cdef void gaussian(double *n, double *c, double *out, intptr_t count, void *data) noexcept nogil:
    energies[path](n, c, out, count)


cdef void factor(double *a, double *c, double *out, intptr_t count, void *data) noexcept nogil:
    mass_energies[path](a, c, out, count)


cdef const char *SIGNATURE = "void (double *, double *, double *, intptr_t, void *)"
gaussian_energy = PyCapsule_New(<void *>gaussian, SIGNATURE, NULL)
factor_energy = PyCapsule_New(<void *>factor, SIGNATURE, NULL)
