"""The split move's proposal: each group in two, along what its factor leaves unexplained."""

from libc.math cimport sqrt

from corrpotts._kernels.bounds cimport check_length
from corrpotts._kernels.loadings cimport correlation, weight_of
from corrpotts._kernels.residual cimport Residual

import numpy as np

cdef enum:
    POWER_STEPS = 12
    SCANS = 3


def halves(Residual r not None, const double[::1] loading not None, direction):
    """A side, 0 or 1, for each member. `direction` starts the search, and should be random."""
    cdef double[::1] mode = np.array(direction, float)
    check_length("loading", loading.shape[0], r.member.shape[0])
    check_length("direction", mode.shape[0], r.member.shape[0])
    cdef int[::1] sides = np.zeros(r.member.shape[0], np.intc)
    cdef double[:, ::1] w = np.empty((2, r.largest)), field = np.empty((2, r.largest))
    cdef const double *x
    cdef double *v
    cdef int *side
    cdef double[2] c, fit
    cdef double along, length, own
    cdef int group, i, n, s, step, moved
    with nogil:
        for group in range(r.n_groups):
            n, i = r.load(group), r.start[group]
            x, v, side = &loading[i], &mode[i], &sides[i]
            # The top mode of (R − λλ') / √(ψψ'), less half its unit diagonal to converge sooner.
            for step in range(POWER_STEPS):
                along = length = 0
                for i in range(n):
                    w[0, i] = v[i] / sqrt(1 - x[i] * x[i])
                    along += x[i] * w[0, i]
                r.times(&w[0, 0], &field[0, 0])
                for i in range(n):
                    v[i] = (field[0, i] - x[i] * along) / sqrt(1 - x[i] * x[i]) - 0.5 * v[i]
                    length += v[i] * v[i]
                for i in range(n):
                    v[i] /= sqrt(length) + 1e-300
            for i in range(n):
                side[i] = v[i] * x[i] > 0
            for step in range(SCANS):
                for s in range(2):
                    for i in range(n):
                        w[s, i] = weight_of(x[i]) if side[i] == s else 0
                    r.times(&w[s, 0], &field[s, 0])
                    c[s] = 0
                    for i in range(n):
                        c[s] += w[s, i] * field[s, i]
                moved = 0
                for i in range(n):
                    for s in range(2):
                        own = w[s, i]
                        fit[s] = x[i] * correlation(
                            field[s, i] - own, c[s] - own * (2 * field[s, i] - own)
                        )
                    moved += side[i] != (fit[1] > fit[0])
                    side[i] = fit[1] > fit[0]
                if not moved:
                    break
    return np.asarray(sides)
