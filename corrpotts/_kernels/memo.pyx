"""Energies that a model has given lately, so that it is not asked for them again."""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from corrpotts._kernels.partition cimport NONE

import numpy as np


cdef inline Entry *entry_of(Memo memo, double n, double c) noexcept nogil:
    cdef uint64_t a, b
    memcpy(&a, &n, sizeof(double))
    memcpy(&b, &c, sizeof(double))
    return &memo.entries[(((a >> 32) ^ a ^ b) * 0x9E3779B97F4A7C15ULL) >> memo.shift]


@cython.final
cdef class Memo:
    def __init__(self, Energy model not None, int entries, int longest):
        """A call for more than `longest` clusters is passed on as it is."""
        bits = max(entries - 1, 1).bit_length()
        fields = [("n", float), ("c", float), ("e", float), ("waiting", np.intc)]
        table = np.zeros(1 << bits, np.dtype(fields, align=True))
        table["n"] = NAN
        self.entries, self.shift = table, 64 - bits
        self.model, self.function, self.data = model, model.function, model.data
        self.n, self.c, self.e = np.empty((3, longest))
        self.source = np.empty(longest, np.intc)

    cdef void price(self, double *n, double *c, double *out, int count) noexcept nogil:
        """In one call at most. If that fails the model holds the error, and `out` is not set."""
        cdef int k, asked = 0
        cdef Entry *entry
        if count > self.n.shape[0]:
            self.function(n, c, out, count, self.data)
            return
        for k in range(count):
            entry = entry_of(self, n[k], c[k])
            if entry.n != n[k] or entry.c != c[k]:
                entry.n, entry.c, entry.waiting = n[k], c[k], asked
                self.n[asked], self.c[asked] = n[k], c[k]
                asked += 1
            out[k], self.source[k] = entry.e, entry.waiting
        if asked:
            self.function(&self.n[0], &self.c[0], &self.e[0], asked, self.data)
        for k in range(asked):
            entry = entry_of(self, self.n[k], self.c[k])
            entry.n = NAN if self.model.failed else self.n[k]
            entry.c, entry.e, entry.waiting = self.c[k], self.e[k], NONE
        for k in range(count):
            if self.source[k] != NONE:
                out[k] = self.e[self.source[k]]
