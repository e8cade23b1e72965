from corrpotts._kernels.factor cimport Cluster, Group, Table


cdef class Clusters:
    """The state of the factor model's search. A move edits `label` and `loading`, marks the
    clusters that it has `changed`, and calls `update`, after which these invariants hold:

    - Labels run from 0 to `count` - 1, or are -1 for a lone asset. No cluster has one member.
    - The members of cluster k are `member[start[k]:start[k + 1]]`, in ascending order.
    - `cluster`, `factor` and the arrays by asset are fitted to those members.
    """
    cdef object source  # the arguments that `table` points into
    cdef Table table
    cdef Group work  # room for a group of any size
    cdef readonly int count
    cdef double usual_coverage  # the mean of `table.coverage`
    cdef readonly double reversed_share  # the prior's, which is fitted to the table
    cdef readonly int[::1] label, member, start
    cdef readonly double[::1] loading, slope, variance, weight  # as in `Group`, and 0 if alone
    cdef readonly float[:, ::1] factor  # as `fit_group` writes it
    # The clusters that each asset may join, -1 where there are fewer. With no column, all of them.
    cdef readonly int[:, ::1] shortlist
    cdef Cluster[::1] cluster
    cdef unsigned char[::1] changed
    cdef int[::1] renamed  # for the shortlists: the cluster that each has become
    # Each fit of a cluster has a number, so that a refused merge is not tried again.
    cdef Py_ssize_t fits
    cdef Py_ssize_t[::1] serial
    cdef Py_ssize_t[:, ::1] refused
    cdef int[::1] spare
    cdef double[:, ::1] by_member
    cdef float[:, ::1] by_row

    cdef void update(self, int steps) noexcept nogil
    cdef void _renumber(self) noexcept nogil
    cdef void _refit(self, int k, int steps) noexcept nogil
    cdef double log_prior(self, const Cluster *cluster) noexcept nogil


cdef double log_gamma(double x) noexcept nogil
