"""Guesses at an energy from the values that it has given. No result ever depends on one.

The (n, c) plane is cut into cells by the leading bits of each number, so that no scale has to be
known, and at several levels of detail. The finest cell that has seen enough points answers.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

import numpy as np

cdef enum:
    FINEST = 8  # bits of the mantissa
    COARSER = 2  # fewer at each level, down to none
    LEVELS = 5
    ENOUGH = 3  # points for a plane

cdef double RIDGE = 1e-10  # keeps a plane level along n or c where its points do not vary


cdef inline uint64_t key_of(double n, double c, int bits) noexcept nogil:
    cdef uint64_t a, b
    memcpy(&a, &n, sizeof(double))
    memcpy(&b, &c, sizeof(double))
    a, b = a >> (52 - bits), b >> (52 - bits)
    return ((a << 28 | b) << 4 | bits) * 0x9E3779B97F4A7C15ULL  # odd, so keys stay distinct


cdef inline void add(Cell *cell, double n, double c, double e) noexcept nogil:
    cdef double dn = n - cell.n, dc = c - cell.c, de = e - cell.e
    cell.count += 1
    cdef double share = 1 / cell.count, rest = 1 - share
    cell.n, cell.c, cell.e = cell.n + share * dn, cell.c + share * dc, cell.e + share * de
    cell.nn += rest * dn * dn
    cell.nc += rest * dn * dc
    cell.cc += rest * dc * dc
    cell.ne += rest * dn * de
    cell.ce += rest * dc * de
    cdef double nn = cell.nn + RIDGE * n * n, cc = cell.cc + RIDGE * c * c
    cdef double determinant = nn * cc - cell.nc * cell.nc
    if determinant > 0:
        cell.by_n = (cell.ne * cc - cell.ce * cell.nc) / determinant
        cell.by_c = (cell.ce * nn - cell.ne * cell.nc) / determinant


@cython.final
cdef class Surrogate:
    def __init__(self, int cells):
        bits = max(cells - 1, 1).bit_length()
        fields = "count n c e by_n by_c nn nc cc ne ce".split()
        self.cells = np.zeros(1 << bits, [("key", np.uint64), *[(name, float) for name in fields]])
        self.shift = 64 - bits

    cdef double guess(self, double n, double c) noexcept nogil:
        """Always finite."""
        cdef int level, bits
        cdef uint64_t key
        cdef Cell *cell
        cdef double e
        for level in range(LEVELS):
            bits = FINEST - COARSER * level
            key = key_of(n, c, bits)
            cell = &self.cells[key >> self.shift]
            if cell.key == key and (cell.count >= ENOUGH or bits == 0):
                e = cell.e + cell.by_n * (n - cell.n) + cell.by_c * (c - cell.c)
                return e if fabs(e) < INFINITY else 0
        return 0

    cdef void learn(self, double n, double c, double e) noexcept nogil:
        cdef int level, bits
        cdef uint64_t key
        cdef Cell *cell
        for level in range(LEVELS):
            bits = FINEST - COARSER * level
            key = key_of(n, c, bits)
            cell = &self.cells[key >> self.shift]
            if cell.key != key:
                memset(cell, 0, sizeof(Cell))
                cell.key = key
            add(cell, n, c, e)
