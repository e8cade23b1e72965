"""Products with the diagonal blocks of what the common factors leave of a correlation matrix."""

cimport cython
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemv, saxpy, sdot

from corrpotts._kernels.bounds cimport check_indices, check_length, check_shape

import numpy as np

cdef int STEP = 1
cdef double ONE = 1, ZERO = 0


@cython.final
cdef class Residual:
    """Of a float64 matrix, or of float32 series of unit length. Each thread needs its own."""

    def __init__(self, source, common, start, member):
        self.dense, self.n_assets = source.dtype == np.float64, len(source)
        self.common, self.start, self.member = common, start, member
        self.n_groups, sizes = len(start) - 1, np.diff(start)
        if self.n_groups < 0 or start[0] != 0 or start[self.n_groups] != len(member):
            raise ValueError("start is out of range")
        if (sizes < 1).any():
            raise ValueError("a group is empty")
        if len(member):
            check_indices("member", &self.member[0], len(member), 0, self.n_assets)
        check_length("common", len(common), self.n_assets)
        self.largest = sizes.max(initial=1)
        self.gain = (1 - np.einsum("ik,ik->i", common, common)) ** -0.5
        self.exposure = np.empty(common.shape[1] + 1)
        if self.dense:
            self.matrix = source
            check_shape("matrix", self.n_assets, source.shape[1], self.n_assets, self.n_assets)
            self.block = np.empty(<Py_ssize_t>self.largest * self.largest)
        elif not source.shape[1]:
            raise ValueError("the series are empty")
        else:
            self.series, self.total = source, np.empty(source.shape[1], np.float32)

    cdef int load(self, int group) noexcept nogil:
        """Returns the group's size."""
        cdef Py_ssize_t i, j, n = self.start[group + 1] - self.start[group]
        cdef const double *row
        self.loaded, self.n = &self.member[self.start[group]], n
        for i in range(n if self.dense else 0):
            row = &self.matrix[self.loaded[i], 0]
            for j in range(n):
                self.block[i * n + j] = row[self.loaded[j]]
        return n

    cdef void times(self, double *vector, double *out) noexcept nogil:
        """`vector` is scaled meanwhile, and restored."""
        cdef int i, k, asset, n = self.n, days = 0, factors = self.common.shape[1]
        cdef float weight
        for k in range(factors):
            self.exposure[k] = 0
        for i in range(n):
            vector[i] *= self.gain[self.loaded[i]]
            for k in range(factors):
                self.exposure[k] += vector[i] * self.common[self.loaded[i], k]
        if self.dense:
            dgemv("T", &n, &n, &ONE, &self.block[0], &n, vector, &STEP, &ZERO, out, &STEP)
        else:
            days = self.series.shape[1]
            memset(&self.total[0], 0, days * sizeof(float))
            for i in range(n):
                weight = <float>vector[i]
                saxpy(
                    &days, &weight, <float *>&self.series[self.loaded[i], 0], &STEP,
                    &self.total[0], &STEP,
                )
        for i in range(n):
            asset = self.loaded[i]
            if not self.dense:
                out[i] = sdot(&days, <float *>&self.series[asset, 0], &STEP, &self.total[0], &STEP)
            for k in range(factors):
                out[i] -= self.common[asset, k] * self.exposure[k]
            out[i] *= self.gain[asset]
            vector[i] /= self.gain[asset]

    def within(self, vectors):
        """Each row of `vectors`, which has an entry for each member, times the groups' blocks."""
        cdef double[:, ::1] given = np.array(vectors, float, order="C")
        cdef double[:, ::1] out = np.empty_like(given)
        cdef int group, k
        check_length("vectors", given.shape[1], self.member.shape[0])
        with nogil:
            for group in range(self.n_groups):
                self.load(group)
                for k in range(given.shape[0]):
                    self.times(&given[k, self.start[group]], &out[k, self.start[group]])
        return np.asarray(out)
