"""The common factors: their loadings, and the rows that they leave.

Loadings are fitted to the correlations *between* clusters alone. Within a cluster its own factor
adds to them, and a common factor that was fitted there too would take the cluster's place.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._factor.rows import Rows, blocks
from corrpotts._types import Bools, Floats

MOST_COMMON = 0.99  # of an asset's standard deviation
LEAST_NOISE = 0.05  # of its variance, where it weighs as a witness of the factors
PACE = 0.6  # of a step. All loadings move at once, and full steps would swing for ever.
MOST_STEPS = 30
SETTLED = 0.05  # standard errors: a step that is this small is the last
MOST_LEVERAGE = 1.5  # see `refitted`; beyond it, a table with few clusters would lose true ones
INERTIA = 0.03  # of all the evidence; it holds the loadings that no other cluster can judge


def bounded(common: Floats) -> Floats:
    return common / np.maximum(np.linalg.norm(common, axis=1, keepdims=True) / MOST_COMMON, 1)


def independence(grouping: Grouping) -> Floats:
    """What each asset is worth as a witness. A cluster's members err together, and share a vote."""
    rate = grouping.rows.n_obs / grouping.rows.coverage
    crowd = 1 + np.append(grouping.strength, 0)[grouping.labels]
    return np.minimum(rate / np.median(rate), 1) / crowd


def _outer(a: Floats, b: Floats) -> Floats:
    return a[:, :, None] * b[:, None]


def _expected(
    rows: Rows, common: Floats, grouping: Grouping, mask: Floats
) -> tuple[Floats, Floats]:
    """The factors' posterior mean (row, factor) and covariance, the clusters' integrated out.

    The grouping may have been fitted under other factors. Each member keeps its own noise.
    """
    left, count = 1 - (common**2).sum(axis=1), common.shape[1]
    noise = np.minimum(grouping.rows.unexplained * (1 - grouping.loading**2), left)
    loading = np.sign(grouping.loading) * np.sqrt(left - noise)
    noise = np.maximum(left - loading**2, LEAST_NOISE)
    weight, own = common / noise[:, None], loading / noise
    within = 1 + grouping.sums(own * loading) @ mask  # (cluster, row)
    shared = np.stack([grouping.sums(own * column) @ mask for column in common.T])
    signal = rows.values.T @ weight.astype(np.float32)
    signal = signal - (shared * (grouping.sums(own) @ rows.values / within)).sum(axis=1).T
    precision = mask.T @ _outer(weight, common).reshape(len(rows), -1).astype(np.float32)
    precision = precision.reshape(-1, count, count).astype(float) + np.eye(count)
    precision -= np.einsum("akt,bkt->tab", shared, shared / within)
    # Rounding may leave less than the prior's precision, and a root is taken of the inverse.
    values, vectors = np.linalg.eigh(precision)
    covariance = (vectors / np.maximum(values, 1)[:, None]) @ vectors.mT
    return (covariance @ signal[:, :, None])[:, :, 0], covariance


@dataclass(frozen=True)
class _Pairs:
    """Sums over the pairs of assets that are not in one cluster."""

    grouping: Grouping
    table: Floats  # (asset, row): the values, or the mask

    @cached_property
    def inside(self) -> csr_array:
        return self.grouping.sums(np.ones(len(self.table)))

    def __call__(self, weight: Floats, by_row: Floats | None = None) -> Floats:
        """For each asset i, Σ_j Σ_t table[i, t] table[j, t] weight[j] by_row[t], j outside."""
        table, labels, shape = self.table, self.grouping.labels, weight.shape[1:]
        flat = weight.reshape(len(table), -1).astype(np.float32)
        if table.shape[1] == 1:  # the mask of rows without gaps
            sums = (self.inside @ flat)[:, None]
        else:
            sums = np.stack([self.grouping.sums(column) @ table for column in flat.T], axis=-1)
        sums = np.concatenate([sums, np.zeros((1, *sums.shape[1:]), np.float32)])  # for ALONE
        others = table.T @ flat - sums  # (cluster, row, entry)
        if by_row is not None:
            others = (others.reshape(*others.shape[:2], *shape) @ by_row).reshape(others.shape)
        found = np.empty(flat.shape)
        for assets in blocks(len(table)):
            found[assets] = (table[assets, None] @ others[labels[assets]])[:, 0]
        lone = labels == ALONE
        own = table[lone] ** 2
        if by_row is None:
            itself = weight[lone] * own.sum(axis=1, keepdims=True)
        else:
            itself = weight[lone] @ (own @ by_row.reshape(len(by_row), -1)).reshape(-1, *shape)
        shaped = found.reshape(weight.shape)
        shaped[lone] -= itself
        return shaped


def fitted(rows: Rows, common: Floats, grouping: Grouping, anchor: Floats) -> Floats:
    """Least squares from the loadings `common`, each asset's given those of the others.

    A loading that no other cluster can judge goes to its `anchor`.
    """
    count, mask, witness = common.shape[1], rows.mask(), independence(grouping)[:, None]
    variance: Floats = np.eye(count, dtype=np.float32)[None]
    if not rows.complete:  # a series is judged by how much the factors moved in its own rows
        mean, covariance = _expected(rows, common, grouping, mask)
        variance = _outer(mean, mean) + covariance * rows.weights[:, None, None]
        unit = np.linalg.inv(np.linalg.cholesky(variance.sum(axis=0)))
        variance = (unit @ variance @ unit.T).astype(np.float32)
    between: Callable[[Floats], Floats] = _Pairs(grouping, rows.values)
    shared = _Pairs(grouping, mask)
    if rows.gram is not None:
        spins = grouping.spins
        between = partial(np.matmul, rows.gram * (spins[:, None] != spins), dtype=np.float32)
    for _ in range(MOST_STEPS):
        weight = common * witness
        seen = between(weight)
        design = shared(_outer(weight, common), variance)
        inertia = (INERTIA * np.vdot(weight, common) / count + 1e-9) * rows.coverage[:, None, None]
        misfit = (
            seen[:, :, None] - design @ common[:, :, None] - inertia * (common - anchor)[:, :, None]
        )
        step = PACE * np.linalg.solve(design + inertia * np.eye(count), misfit)[:, :, 0]
        common, before = bounded(common + step), common
        if distance(rows, common, before) < SETTLED:
            break
    return common


def distance(rows: Rows, one: Floats, other: Floats) -> float:
    """Between two sets of loadings, in standard errors of a typical one."""
    return float(
        np.sqrt(np.mean(rows.n_obs * ((one - other) ** 2).sum(axis=1) / (1 - (one**2).sum(axis=1))))
    )


def removed(rows: Rows, common: Floats, grouping: Grouping) -> Rows:
    """Rows whose covariance is that of `rows` less that of the factors.

    Taking out all of the factors' expected values would leave the assets anticorrelated. The share
    that leaves none is 1 / (1 + √V) for a posterior variance V, as in a square-root Kalman filter.
    """
    mask = rows.mask()
    mean, covariance = _expected(rows, common, grouping, mask)
    values, vectors = np.linalg.eigh(covariance)
    share = (vectors / (1 + np.sqrt(values))[:, None]) @ vectors.mT
    left = common.astype(np.float32) @ (share @ mean[:, :, None])[:, :, 0].T.astype(np.float32)
    np.subtract(rows.values, left, out=left)
    if not rows.complete:
        left *= mask
    return Rows.of(left, rows.weights, rows.n_obs - common.shape[1], common)


def started(rows: Rows, count: int, known: Grouping, yielding: Bools | None = None) -> Rows:
    """The rows less the weakest `count` factors that explain the correlations between clusters."""
    yielding = np.zeros(len(rows), bool) if yielding is None else yielding
    narrow = known.without(yielding)
    loadings = bounded(rows.components(count, independence(narrow))[1])
    loadings = fitted(rows, loadings, known, loadings * yielding[:, None])
    # Once more, since the pull towards 0 would leave a faint cluster of everything.
    return removed(rows, fitted(rows, loadings, known, loadings), narrow)


def refitted(rows: Rows, grouping: Grouping) -> Grouping:
    """The same clusters under common factors that are fitted anew to `rows`.

    Any assets that are hidden from the factors can look like a faint cluster, and the more so the
    more the factors would rest on them. So a member counts as lone here unless its squared loading
    exceeds that leverage, in standard errors of a correlation.
    """
    labels, members = grouping.labels, grouping.members
    signal = 1 / grouping.rows.unexplained - 1
    heard = signal * independence(grouping)
    own, part = (np.bincount(labels[members], each[members], 1) for each in (signal, heard))
    leverage = np.minimum(own / (heard.sum() - part + 1e-9), MOST_LEVERAGE)
    hidden = grouping.without(grouping.loading**2 < leverage[labels] / np.sqrt(rows.n_obs))
    loadings = fitted(rows, grouping.rows.common, hidden, grouping.rows.common)
    return grouping.on(removed(rows, loadings, hidden))
