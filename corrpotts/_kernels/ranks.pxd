"""The check of the arrays that both rank correlations walk."""

from corrpotts._kernels.bounds cimport check_indices, check_length, check_shape, refuse


cdef inline int check_series(
    int i,
    const int[:, ::1] order,
    const int[:, ::1] ends,
    const int[:, ::1] rank,
    const int[::1] count,
) except -1 nogil:
    """That the shapes agree, and that series i can be walked from its first run to its last."""
    cdef int k, size = rank.shape[0], days = rank.shape[1]
    check_shape("order", order.shape[0], order.shape[1], size, days)
    check_shape("ends", ends.shape[0], ends.shape[1], size, days)
    check_length("count", count.shape[0], size)
    if not (0 <= i < size and days):
        refuse("rank", "has no such series")
    check_indices("count", &count[i], 1, 0, days + 1)
    check_indices("order", &order[i, 0], count[i], 0, days)
    for k in range(count[i]):
        if not k < ends[i, k] <= count[i]:
            refuse("ends", "holds a value out of range")
    return 0
