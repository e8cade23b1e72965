"""The common factors, which are fitted to the correlations between clusters alone.

Within a cluster its own factor adds to them, and a market that was fitted there too would leave
all other assets correlated.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from corrpotts._fit.grouping import Grouping, Problem
from corrpotts._fit.moves import dissolve
from corrpotts._maths.spectra import ITERATIVE_FROM, SEEDED
from corrpotts._types import Floats

MOST_COMMON = 0.999  # of an asset's standard deviation
# Common factors are this many times the size of the next mode. Groups of related clusters give
# modes that tail off evenly, and are left to the correlations between the cluster factors.
GAP = 3.0
MOST_FACTORS = 8  # that are added unasked, at most half of them at one look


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


def refitted(
    grouping: Grouping, common: Floats, steps: int, weight: Floats | None = None
) -> Problem:
    """Least squares, each asset's loadings in turn given the others'.

    Assets weigh by their independence. At full weight a cluster's factor would leak into every
    loading, and the lone assets that it reached would look correlated.
    """
    problem, members, (size, count) = grouping.problem, grouping.members, common.shape
    times = _between(grouping, replace(problem, common=np.empty((size, 0))))
    start = np.cumsum(grouping.sizes) - grouping.sizes
    weight = grouping.independence if weight is None else weight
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
    """Dissolve the faintest cluster, if the common factors can explain it once they may see it.

    Any set of assets that is taken for a cluster is hidden from them, and so can look like one.
    """
    means = grouping.clusters["mean"]
    if not grouping.problem.common.size or means.min(initial=1) > 1 / 3:
        return grouping
    without = dissolve(grouping, np.arange(len(means)) == means.argmin())
    problem = refitted(without, grouping.problem.common, 8, grouping.independence)
    # They take a little from a true cluster too, so it has only to keep half of what it gained.
    before, after = (
        g.clusters["energy"][means.argmin()]
        for g in (grouping, problem.grouping(grouping.labels, grouping.loading))
    )
    if after < before / 2:
        return grouping
    return problem.grouping(without.labels, grouping.loading)


def _modes(grouping: Grouping, count: int) -> tuple[Floats, Floats]:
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


def further(grouping: Grouping, wanted: int | None = None) -> Problem | None:
    """The problem with more common factors: as many as `wanted`, or as the data shows."""
    problem, size, sizes = grouping.problem, len(grouping.labels), grouping.sizes
    everyone = sizes.max(initial=0) > 0.9 * size  # no cluster, then, but a common factor itself
    between = problem.nothing() if everyone else grouping
    values, vectors = _modes(between, wanted or MOST_FACTORS // 2 + 1)
    if wanted is None:
        wanted = 1 if everyone else _shown(grouping, values)
    if not wanted:
        return None
    # Two groups fix only the product of their loadings. The whole matrix shares it out evenly.
    vectors = vectors[:, :wanted]
    spread = _between(problem.nothing(), problem)(vectors) + vectors
    added = spread / np.sqrt(np.maximum((vectors * spread).sum(axis=0), 1))
    common = np.column_stack([problem.common, added * problem.scale[:, None]])
    return refitted(between, bounded(common), 12)


def _shown(grouping: Grouping, values: Floats) -> int:
    size, n_obs = len(grouping.labels), grouping.problem.series.n_obs
    ratio = size * np.mean(n_obs**-0.5) ** 2
    members = grouping.members
    strength = np.bincount(grouping.labels[members], grouping.loading[members] ** 2, 1).max()
    # Marchenko and Pastur's edge, widened for the noise between strong clusters, with a margin.
    real = values > 1.2 * (ratio + 2 * np.sqrt((1 + strength) * ratio))
    clear = np.flatnonzero(real[:-1] & (values[:-1] > GAP * values[1:]))
    if len(clear):
        return int(clear[-1]) + 1
    # A catch-all is the visible part of a factor that the other assets share too. It holds half
    # of all, or a quarter with loadings under a quarter.
    sizes, faint = grouping.sizes, grouping.clusters["mean"] < 1 / 4
    if not (broad := sizes > size / np.where(faint, 4, 2)).any():
        return 0
    return int(real[0] or _shared(grouping, int((sizes * broad).argmax())))


def _shared(grouping: Grouping, cluster: int) -> bool:
    """Whether the assets outside a cluster follow its factor, typically by two standard errors."""
    weights = grouping.weights[[cluster]].toarray().T * grouping.problem.scale[:, None]
    outside = grouping.labels != cluster
    field = _between(grouping, grouping.problem)(weights)[outside, 0]
    squares = field**2 / grouping.clusters["c"][cluster] * grouping.problem.series.n_obs[outside]
    return bool(squares.sum() > 4 * (len(squares) + 3))
