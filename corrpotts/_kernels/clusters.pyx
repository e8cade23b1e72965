"""The bookkeeping of the factor model's search. Only the clusters that change are fitted again."""

from libc.math cimport log, log1p
from libc.string cimport memcpy

from corrpotts._kernels.bounds cimport check_indices, check_length, check_shape
from corrpotts._kernels.factor cimport fit_group
from corrpotts._kernels.vector cimport cpu_path

import numpy as np

FIELDS = "size opposed mean spread n_obs gain ridge_gain cost strength power scale evidence"
CLUSTER = np.dtype([(name, float) for name in FIELDS.split()])

# In nats, besides the cost of naming its members. At 4, lone assets under a market still gave a
# false cluster in about one data set of a hundred.
cdef double CLUSTER_COST = 5
# The share of reversed members has a prior of 1 member in this many. So such a member is cheap in
# a questionnaire, where there are many, and dear among stocks.
cdef double SIGN_PRIOR = 11


cdef double log_gamma(double x) noexcept nogil:
    """Stirling's series, to 1e-7. The C library's function writes to a global."""
    cdef double below = 1
    while x < 7:
        below, x = below * x, x + 1
    return (x - 0.5) * log(x) - x + 0.9189385332 + (1 - 1 / (30 * x * x)) / (12 * x) - log(below)


cdef class Clusters:
    def __init__(self, table, labels, loading, int steps, shortlist=None):
        """`table` has the arrays of `Table`, in their order. Labels may have gaps."""
        cdef const float[:, ::1] values, gram
        cdef const float[::1] row_weight
        cdef const double[::1] n_obs, coverage
        values, row_weight, n_obs, coverage, gram = self.source = tuple(table)
        if values is None or row_weight is None or n_obs is None or coverage is None:
            raise ValueError("only the Gram matrix may be None")
        cdef Py_ssize_t size = values.shape[0], rows = values.shape[1]
        if not (size and rows):
            raise ValueError("the table is empty")
        check_length("row_weight", row_weight.shape[0], rows)
        check_length("n_obs", n_obs.shape[0], size)
        check_length("coverage", coverage.shape[0], size)
        self.table = Table(
            &values[0, 0], &row_weight[0], &n_obs[0], &coverage[0], NULL, size, rows, cpu_path()
        )
        if gram is not None:
            check_shape("gram", gram.shape[0], gram.shape[1], size, size)
            if np.asarray(coverage).min() < 1:
                raise ValueError("a Gram matrix cannot stand for rows with gaps")
            self.table.gram = &gram[0, 0]

        self.label, self.loading = np.array(labels, np.intc), np.array(loading, float)
        check_length("labels", self.label.shape[0], size)
        check_length("loading", self.loading.shape[0], size)
        check_indices("labels", &self.label[0], size, -1, 2 * size)
        listed = np.array(np.empty((size, 0)) if shortlist is None else shortlist, np.intc)
        self.shortlist = listed
        check_length("shortlist", self.shortlist.shape[0], size)
        if listed.size:
            check_indices("shortlist", &self.shortlist[0, 0], listed.size, -1, 2 * size)
        cdef int count = max(np.asarray(self.label).max(), listed.max(initial=0)) + 1

        self.count, self.fits, self.usual_coverage = count, 0, np.asarray(coverage).mean()
        self.member, self.start = np.empty(size, np.intc), np.zeros(count + 1, np.intc)
        self.renamed, self.spare = np.arange(count, dtype=np.intc), np.empty(count + 1, np.intc)
        self.slope, self.variance, self.weight = np.zeros((3, size))
        self.cluster, self.changed = np.zeros(count, CLUSTER), np.ones(count, np.uint8)
        self.serial, self.refused = np.zeros(count, np.intp), np.zeros((count, 2), np.intp)
        self.factor = np.empty((min(count, size // 2), rows if gram is None else size), np.float32)
        self.by_member, self.by_row = np.empty((6, size)), np.empty((3, rows), np.float32)
        self.work = Group(
            0, NULL, &self.by_member[0, 0], &self.by_member[1, 0], &self.by_member[2, 0],
            &self.by_member[3, 0], &self.by_member[4, 0], &self.by_member[5, 0], False, 0,
            &self.by_row[0, 0], &self.by_row[1, 0], &self.by_row[2, 0]
        )
        with nogil:
            self.update(steps)

    def __reduce__(self):
        kept = map(np.asarray, (self.label, self.loading))
        return Clusters, (self.source, *kept, 0, np.asarray(self.shortlist))

    @property
    def records(self):
        return self.cluster.base[: self.count]

    cdef void update(self, int steps) noexcept nogil:
        cdef double opposed = 0
        cdef int k
        self._renumber()
        for k in range(self.count):
            if self.changed[k]:
                self._refit(k, steps)
            opposed += self.cluster[k].opposed
        self.reversed_share = (opposed + 1) / (self.start[self.count] + SIGN_PRIOR)
        for k in range(self.count):
            self.cluster[k].evidence = (
                self.cluster[k].n_obs * self.cluster[k].gain + self.log_prior(&self.cluster[k])
            )

    cdef void _renumber(self) noexcept nogil:
        """Close the gaps that clusters of under two members leave, and list the members."""
        cdef int[::1] place = self.spare  # first each cluster's size, and then its new label
        cdef Py_ssize_t i, j, seen
        cdef int k, count = 0, before = self.count
        place[:] = 0
        for i in range(self.table.assets):
            if self.label[i] >= 0:
                place[self.label[i]] += 1
        for k in range(before):
            if place[k] < 2:
                place[k] = -1
                continue
            self.start[count + 1] = self.start[count] + place[k]
            if count != k and not self.changed[k]:
                self.cluster[count], self.serial[count] = self.cluster[k], self.serial[k]
                self.refused[count, 0] = self.refused[k, 0]
                self.refused[count, 1] = self.refused[k, 1]
                memcpy(&self.factor[count, 0], &self.factor[k, 0], self.factor.strides[0])
            self.changed[count], place[k], count = self.changed[k], count, count + 1
        for i in range(self.table.assets):
            self.label[i] = k = -1 if self.label[i] < 0 else place[self.label[i]]
            if k < 0:
                self.loading[i] = self.slope[i] = self.variance[i] = self.weight[i] = 0
            for j in range(self.shortlist.shape[1] if count < before else 0):
                k = -1 if self.shortlist[i, j] < 0 else place[self.renamed[self.shortlist[i, j]]]
                for seen in range(j):
                    k = -1 if self.shortlist[i, seen] == k else k
                self.shortlist[i, j] = k
        for k in range(count):
            place[k], self.renamed[k] = self.start[k], k
        for i in range(self.table.assets):
            if self.label[i] >= 0:
                self.member[place[self.label[i]]] = <int>i
                place[self.label[i]] += 1
        self.count = count

    cdef void _refit(self, int k, int steps) noexcept nogil:
        cdef Group *g = &self.work
        cdef int j, i
        g.size, g.member = self.start[k + 1] - self.start[k], &self.member[self.start[k]]
        for j in range(g.size):
            g.loading[j] = self.loading[g.member[j]]
        fit_group(&self.table, g, steps, &self.factor[k, 0], &self.cluster[k])
        for j in range(g.size):
            i = g.member[j]
            self.loading[i], self.weight[i] = g.loading[j], g.weight[j]
            self.slope[i], self.variance[i] = g.slope[j], g.variance[j]
        self.fits += 1
        self.changed[k], self.serial[k] = False, self.fits
        self.refused[k, 0] = self.refused[k, 1] = 0

    cdef double log_prior(self, const Cluster *cluster) noexcept nogil:
        """Of a cluster with its loadings and signs, in a Chinese-restaurant process."""
        cdef double signs = cluster.opposed * log(self.reversed_share)
        signs += (cluster.size - 1 - cluster.opposed) * log1p(-self.reversed_share)
        return log_gamma(cluster.size) + signs - cluster.cost - CLUSTER_COST
