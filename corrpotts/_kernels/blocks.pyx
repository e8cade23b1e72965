"""Passes over matrices and labellings. Labels are integers from 0 to below the number of assets."""

from libc.math cimport INFINITY, fabs, fmax

from corrpotts._kernels.bounds cimport check_indices, check_length, check_shape
from corrpotts._kernels.vector cimport add_row

import numpy as np


cdef int check_square(const char *name, const double[:, ::1] matrix, Py_ssize_t size) except -1:
    return check_shape(name, matrix.shape[0], matrix.shape[1], size, size)


cdef int check_labels(const int[::1] labels) except -1:
    if not labels.shape[0]:
        raise ValueError("there are no labels")
    return check_indices("labels", &labels[0], labels.shape[0], 0, labels.shape[0])


def nearest(const double[:, ::1] couplings not None, int count):
    """For each asset the `count` others with the largest couplings, largest first."""
    cdef int i, j, k, size = couplings.shape[0]
    check_square("couplings", couplings, size)
    if not 0 <= count < size:
        raise ValueError(f"{size} assets cannot have {count} neighbours each")
    cdef int[:, ::1] found = np.zeros((size, count), np.intc)
    cdef double[::1] strength = np.empty(count)
    cdef double value, weakest
    with nogil:
        for i in range(size if count else 0):
            weakest = -INFINITY
            strength[:] = weakest
            for j in range(size):
                value = couplings[i, j]
                if value > weakest and j != i:
                    k = count - 1
                    while k and strength[k - 1] < value:
                        strength[k], found[i, k] = strength[k - 1], found[i, k - 1]
                        k -= 1
                    strength[k], found[i, k] = value, j
                    weakest = strength[count - 1]
    return np.asarray(found)


def survey(const double[:, ::1] matrix not None):
    """In one pass: the largest asymmetry and size, and whether a pair is near 1 or any is NaN."""
    cdef int top, left, i, j, size = matrix.shape[0]
    cdef double a, b, gap = 0, largest = 0, highest = 0
    cdef bint missing = False
    check_square("matrix", matrix, size)
    with nogil:
        for top in range(0, size, 32):  # tiles keep the transposed reads in cache
            for left in range(top, size, 32):
                for i in range(top, min(top + 32, size)):
                    for j in range(max(left, i + 1), min(left + 32, size)):
                        a, b = matrix[i, j], matrix[j, i]
                        if a == b and -0.999 < a < 0.999:
                            continue
                        missing |= a != a or b != b
                        gap = fmax(gap, fabs(a - b))
                        largest = fmax(largest, fmax(fabs(a), fabs(b)))
                        highest = fmax(highest, a)
    return gap, largest, highest > 0.999, missing


cdef void group(const int *labels, int[::1] first, int[::1] after) noexcept nogil:
    """Chain the members of each label in ascending order, ending in -1."""
    cdef int i
    first[:] = -1
    for i in range(after.shape[0] - 1, -1, -1):
        after[i] = first[labels[i]]
        first[labels[i]] = i


def cluster_sums(const double[:, ::1] couplings not None, const int[::1] labels not None):
    """n and c by label."""
    cdef int i, j, size = labels.shape[0]
    cdef int[::1] first = np.empty(size, np.intc), after = np.empty(size, np.intc)
    cdef double[::1] n = np.zeros(size), c = np.zeros(size)
    cdef double total
    check_labels(labels)
    check_square("couplings", couplings, size)
    with nogil:
        group(&labels[0], first, after)
        for i in range(size):
            total, j = 0, after[i]
            while j != -1:
                total += couplings[i, j]
                j = after[j]
            n[labels[i]] += 1
            c[labels[i]] += couplings[i, i] + 2 * total
    return np.asarray(n), np.asarray(c)


def add_within(
    double[:, ::1] total not None, const int[::1] labels not None, const double[::1] value not None
):
    """Add each label's value to every entry of its block, the diagonal included."""
    cdef int i, j, size = labels.shape[0]
    cdef int[::1] first = np.empty(size, np.intc), after = np.empty(size, np.intc)
    check_labels(labels)
    check_square("total", total, size)
    check_length("value", value.shape[0], size)
    with nogil:
        group(&labels[0], first, after)
        for i in range(size):
            j = first[labels[i]]
            while j != -1:
                total[i, j] += value[labels[i]]
                j = after[j]


def add_block_means(
    double[:, ::1] total not None,
    const double[:, ::1] matrix not None,
    const int[::1] labels not None,
):
    """Add the matrix with each block's off-diagonal entries averaged, and a zero diagonal."""
    cdef int i, j, s, size = labels.shape[0]
    check_labels(labels)
    check_square("total", total, size)
    check_square("matrix", matrix, size)
    cdef int[::1] first = np.empty(size, np.intc), after = np.empty(size, np.intc)
    cdef double[::1] row = np.empty(size), mean = np.empty(size)
    cdef double[::1] n = np.bincount(labels, minlength=size).astype(float)
    cdef double[::1] share = 1 / np.maximum(n, 1)
    with nogil:
        group(&labels[0], first, after)
        for s in range(size):
            if first[s] == -1:
                continue
            row[:] = 0
            mean[:] = 0
            i = first[s]
            while i != -1:
                add_row(&row[0], &matrix[i, 0], 1, size)
                mean[s] -= matrix[i, i]
                i = after[i]
            for j in range(size):
                mean[labels[j]] += row[j]
            mean[s] *= n[s] / max(n[s] - 1, 1)
            for j in range(size):
                row[j] = mean[labels[j]] * share[labels[j]] * share[s]
            i = first[s]
            while i != -1:
                row[i] = 0
                add_row(&total[i, 0], &row[0], 1, size)
                row[i] = mean[s] * share[s] * share[s]
                i = after[i]


def overlaps(const int[:, ::1] a not None, const int[:, ::1] b not None):
    """Row by row, the share of the pairs together in a that are together in b; 0 without pairs."""
    cdef int t, s, i, size = a.shape[1]
    cdef int[::1] first = np.empty(size, np.intc), after = np.empty(size, np.intc)
    cdef int[::1] seen = np.zeros(size, np.intc)  # one row of the contingency table
    cdef double[::1] share = np.zeros(a.shape[0])
    cdef long long pairs, shared, members
    check_shape("b", b.shape[0], b.shape[1], a.shape[0], size)
    for t in range(a.shape[0]):
        check_labels(a[t])
        check_labels(b[t])
    with nogil:
        for t in range(a.shape[0]):
            group(&a[t, 0], first, after)
            pairs = shared = 0
            for s in range(size):
                members, i = 0, first[s]
                while i != -1:
                    pairs += members
                    shared += seen[b[t, i]]
                    members += 1
                    seen[b[t, i]] += 1
                    i = after[i]
                i = first[s]
                while i != -1:
                    seen[b[t, i]] = 0
                    i = after[i]
            if pairs:
                share[t] = shared / <double>pairs
    return np.asarray(share)
