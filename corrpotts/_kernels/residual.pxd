cimport cython


@cython.final
cdef class Residual:
    # One of these two is None. The product of two rows of `series` is their correlation.
    cdef const double[:, ::1] matrix  # (asset, asset)
    cdef const float[:, ::1] series  # (asset, observation)
    cdef const double[:, ::1] common  # (asset, common factor)
    cdef double[::1] gain  # by asset: 1 over the standard deviation that the common factors leave

    # Group g is member[start[g] : start[g + 1]]. Groups may overlap, and none is empty.
    cdef const int[::1] start, member
    cdef int n_assets, n_groups, largest

    # The group that `times` works on.
    cdef bint dense
    cdef const int *loaded
    cdef int n
    cdef double[::1] block, exposure
    cdef float[::1] total

    cdef int load(self, int group) noexcept nogil
    cdef void times(self, double *vector, double *out) noexcept nogil
