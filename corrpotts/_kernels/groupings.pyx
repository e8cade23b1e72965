"""Quick groupings of a correlation matrix, and the matrices that they imply.

The matrix is symmetric, with a unit diagonal. Labels run from 0, and may leave some unused.
"""

from libc.math cimport fmax, fmin, sqrt

from corrpotts._kernels.bounds cimport check_indices, check_length, check_shape

import numpy as np

cdef int ROUNDS = 2  # of k-means. More would make the draws alike
cdef int STEPS = 3  # towards a cluster's loadings
cdef double SPREAD = 0.01  # the prior variance of the loadings within a cluster
cdef double WEAKEST = 0.01, STRONGEST = 0.9995  # loadings


cdef int side(const float[:, ::1] matrix) except -1:
    if not matrix.shape[0]:
        raise ValueError("the matrix is empty")
    check_shape("the matrix", matrix.shape[0], matrix.shape[1], matrix.shape[0], matrix.shape[0])
    return matrix.shape[0]


cdef int cluster_count(const int[::1] labels, int size) except -1:
    check_length("labels", labels.shape[0], size)
    check_indices("labels", &labels[0], size, 0, size)
    return np.max(labels) + 1


cdef inline void add_row(float *total, const float *row, float weight, int size) noexcept nogil:
    cdef int j
    for j in range(size):
        total[j] += weight * row[j]


cdef inline void keep_best(
    float *best, int *labels, const float *field, float unit, int label, int size
) noexcept nogil:
    cdef int j, better
    cdef float value
    for j in range(size):  # without a branch, so that it can be vectorised
        value = unit * field[j]
        better = value > best[j]
        labels[j] += better * (label - labels[j])
        best[j] = value if value > best[j] else best[j]


def around_seeds(const float[:, ::1] matrix not None, const int[::1] seeds not None):
    """Labels by k-means from these assets. An asset is compared with its cluster without itself."""
    cdef int size = side(matrix), count = seeds.shape[0], i, k, _round
    if not count:
        raise ValueError("there are no seeds")
    check_indices("seeds", &seeds[0], count, 0, size)
    cdef int[::1] labels = np.zeros(size, np.intc)
    cdef float[::1] best = np.full(size, -np.inf, np.float32)
    cdef float[:, ::1] field = np.empty((count, size), np.float32)  # covariances with each sum
    cdef double[::1] variance = np.empty(count)
    cdef double own
    with nogil:
        for k in range(count):
            keep_best(&best[0], &labels[0], &matrix[seeds[k], 0], 1, k, size)
        for _round in range(ROUNDS):
            field[:, :] = 0
            variance[:] = 1e-9
            for i in range(size):
                add_row(&field[labels[i], 0], &matrix[i, 0], 1, size)
            for i in range(size):
                variance[labels[i]] += field[labels[i], i]
            for i in range(size):
                k = labels[i]
                own = field[k, i]
                field[k, i] = (own - 1) * sqrt(
                    fmax(variance[k], 1e-9) / fmax(variance[k] - 2 * own + 1, 1e-4)
                )
                best[i] = -1e30
            for k in range(count):
                keep_best(
                    &best[0], &labels[0], &field[k, 0], 1 / sqrt(fmax(variance[k], 1e-9)), k, size
                )
    return np.asarray(labels)


cdef void fit_cluster(
    const float[:, ::1] matrix, const Py_ssize_t *members, int n, double n_obs,
    double *loading, double *weight, double *estimate, double *error,
) noexcept nogil:
    """Each member is regressed on the weighted sum of the others, and drawn to their mean."""
    cdef int a, b, _step
    cdef double total = 0, signal, others, mean, precision
    for a in range(n):
        for b in range(a):
            total += matrix[members[a], members[b]]
    for a in range(n):
        loading[members[a]] = fmin(sqrt(fmax(2 * total / n / (n - 1), WEAKEST**2)), STRONGEST)
    for _step in range(STEPS):
        signal = mean = precision = 0
        for a in range(n):
            weight[a] = loading[members[a]] / (1 - loading[members[a]] ** 2)
            signal += weight[a] * loading[members[a]]
        for a in range(n):
            total = -weight[a]
            for b in range(n):
                total += weight[b] * matrix[members[a], members[b]]
            others = signal - weight[a] * loading[members[a]]
            estimate[a] = total / others
            error[a] = (1 - loading[members[a]] ** 2) * (1 + 1 / others) / n_obs
            mean += estimate[a] / (error[a] + SPREAD)
            precision += 1 / (error[a] + SPREAD)
        mean /= precision
        for a in range(n):  # half the way, since all move at once
            total = mean + (estimate[a] - mean) * SPREAD / (SPREAD + error[a])
            loading[members[a]] = fmin(fmax((loading[members[a]] + total) / 2, WEAKEST), STRONGEST)


def loadings(const float[:, ::1] matrix not None, const int[::1] labels not None, double n_obs):
    """Of each asset on its cluster's factor; 0 if it is alone."""
    cdef int size = side(matrix), count = cluster_count(labels, size), k, first = 0
    cdef const Py_ssize_t[::1] order = np.argsort(labels, kind="stable"), sizes = np.bincount(labels)
    cdef double[::1] loading = np.zeros(size)
    cdef double[:, ::1] work = np.empty((3, size))
    with nogil:
        for k in range(count):
            if sizes[k] > 1:
                fit_cluster(
                    matrix, &order[first], sizes[k], n_obs,
                    &loading[0], &work[0, 0], &work[1, 0], &work[2, 0],
                )
            first += sizes[k]
    return np.asarray(loading)


def add_clusters(
    float[:, ::1] lower not None,
    const float[:, ::1] matrix not None,
    const int[::1] labels not None,
    const double[::1] loading not None,
    const double[::1] scale not None,
    double kept,
):
    """Add the covariances of scale × loading × f[label] below the diagonal.

    Two clusters' factors f have `kept` times the correlation of their weighted sums.
    """
    cdef int size = side(matrix), count = cluster_count(labels, size), i, j, k
    check_shape("lower", lower.shape[0], lower.shape[1], size, size)
    check_length("loading", loading.shape[0], size)
    check_length("scale", scale.shape[0], size)
    cdef float[::1] weight = np.empty(size, np.float32), exposure = np.empty(size, np.float32)
    cdef float[:, ::1] field = np.zeros((count, size), np.float32)
    cdef float[::1] unit = np.zeros(count, np.float32), between = np.empty(count, np.float32)
    with nogil:
        for i in range(size):
            weight[i], exposure[i] = loading[i] / (1 - loading[i] ** 2), loading[i] * scale[i]
            if weight[i]:
                add_row(&field[labels[i], 0], &matrix[i, 0], weight[i], size)
        for i in range(size):
            unit[labels[i]] += weight[i] * field[labels[i], i]
        for k in range(count):
            unit[k] = 1 / sqrt(unit[k]) if unit[k] > 1e-12 else 0
        for k in range(count):  # each row of the field becomes the factor's covariances
            if unit[k]:
                between[:] = 0
                for j in range(size):
                    between[labels[j]] += weight[j] * field[k, j]
                for j in range(count):
                    between[j] *= kept * unit[k] * unit[j]
            between[k] = 1
            for j in range(size):
                field[k, j] = between[labels[j]] * exposure[j] if unit[k] else 0
        for i in range(size):
            if exposure[i]:
                add_row(&lower[i, 0], &field[labels[i], 0], exposure[i], i)
