cdef enum:
    LANES = 8  # `boltzmann` reads and writes whole vectors of this many values

cdef int cpu_path() noexcept nogil
cdef void boltzmann(
    double *weight, const double *cost, double least, double beta, Py_ssize_t count
) noexcept nogil
cdef void add_row(double *total, const double *row, double sign, Py_ssize_t count) noexcept nogil
