"""The common factors, which are fitted to the correlations between clusters alone.

Within a cluster its own factor adds to them, and a market that was fitted there too would leave
all other assets correlated.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from corrpotts._fit.evidence import evidence
from corrpotts._fit.grouping import Grouping, Problem
from corrpotts._fit.moves import dissolve
from corrpotts._maths.spectra import ITERATIVE_FROM, SEEDED
from corrpotts._types import Floats

MOST_COMMON = 0.999  # of an asset's standard deviation


def _between(grouping: Grouping, problem: Problem) -> Callable[[Floats], Floats]:
    """The product of (asset, k) columns with the residual, its clusters and diagonal blanked."""
    series, common, scale = problem.series, problem.common, problem.scale[:, None]
    residual, members = problem.residual(grouping.sizes, grouping.members), grouping.members

    def times(columns: Floats) -> Floats:
        scaled, own = columns / scale, columns.copy()
        own[members] = residual.within(columns[members].T).T
        whole = series.covariances(series.sums(scaled.T)) - common @ (common.T @ scaled)
        return whole / scale - own

    return times


def bounded(common: Floats) -> Floats:
    length = np.linalg.norm(common, axis=1, keepdims=True)
    return np.ascontiguousarray(common / np.maximum(length / MOST_COMMON, 1))


def refitted(grouping: Grouping, common: Floats, steps: int) -> Problem:
    """Least squares, each asset's loadings in turn given the others'.

    Assets weigh by their independence. At full weight a cluster's factor would leak into every
    loading, and the lone assets that it reached would look correlated.
    """
    problem, members, (size, count) = grouping.problem, grouping.members, common.shape
    times = _between(grouping, replace(problem, common=np.empty((size, 0))))
    start = np.cumsum(grouping.sizes) - grouping.sizes
    weight = grouping.independence
    for _ in range(steps):
        weighted = common * weight
        own = common[:, :, None] * weighted[:, None]  # (asset, factor, factor)
        if grouping.count:
            own[members] = np.repeat(np.add.reduceat(own[members], start), grouping.sizes, axis=0)
        others = common.T @ weighted - own + 1e-9 * np.eye(count)
        fitted = np.linalg.solve(others, times(weighted)[:, :, None])[:, :, 0]
        common = bounded(common + 0.6 * (fitted - common))  # a full step would swing for ever
    return replace(problem, common=common)


def absorb(grouping: Grouping) -> Grouping:
    """Dissolve the faintest cluster, if the common factors explain it better once they see it.

    Any set of assets that is taken for a cluster is hidden from them, and so can look like one.
    A strong cluster stays, since a spare factor could explain any.
    """
    means = grouping.clusters["mean"]
    if not grouping.problem.common.size or means.min(initial=1) > 0.5:
        return grouping
    without = dissolve(grouping, means == means.min())
    rival = refitted(without, grouping.problem.common, 12).grouping(without.labels, without.loading)
    return absorb(rival) if evidence(rival) > evidence(grouping) else grouping


def modes(grouping: Grouping, count: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues of what is left between the clusters, and their vectors."""
    size, times = len(grouping.labels), _between(grouping, grouping.problem)
    if size < max(ITERATIVE_FROM, 10 * count):
        values, vectors = np.linalg.eigh(times(np.eye(size)))
    else:
        # The identity keeps the operator from being null, which ARPACK cannot bear.
        operator = LinearOperator((size, size), lambda v: v + times(v[:, None])[:, 0], dtype=float)
        try:
            start = np.linspace(1, 2, size)
            values, vectors = eigsh(operator, count, which="LA", v0=start, tol=0.02, **SEEDED)
        except ArpackError:
            values, vectors = np.ones(count), np.zeros((size, count))
        values = values - 1
    return values[::-1][:count], vectors[:, ::-1][:, :count]


def widened(grouping: Grouping, vectors: Floats) -> Problem:
    """With further common factors, which start along these of the `modes`."""
    problem = grouping.problem
    # Two groups fix only the product of their loadings. The whole matrix shares it out evenly.
    spread = _between(problem.nothing(), problem)(vectors) + vectors
    added = spread / np.sqrt(np.maximum((vectors * spread).sum(axis=0), 1))
    common = np.column_stack([problem.common, added * problem.scale[:, None]])
    return refitted(grouping, bounded(common), 12)
