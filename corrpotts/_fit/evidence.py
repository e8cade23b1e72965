"""How much the data can be believed: its independent observations, overall and by pair."""

import numpy as np

from corrpotts._correlation.from_table import pairwise
from corrpotts._correlation.measured import Measured
from corrpotts._errors import counted, listed
from corrpotts._fit.folds import scores, standardised
from corrpotts._fit.screen import Evidence, count_clusters
from corrpotts._mappings.pearson import Pearson
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints

RANK_VARIANCE = np.pi**2 / 9  # of a mapped rank correlation near 0, over Pearson's
LASTING = 0.6  # of a cluster's correlation, which its normal scores must keep


def noise_inflation(measured: Measured) -> float:
    """The variance of a sample correlation, over what independent Gaussian rows would give."""
    robust = measured.record.get("mapping", "pearson") != Pearson.name
    inflation = RANK_VARIANCE if robust else 1.0
    if (table := measured.table) is None:
        return inflation
    weights = np.ones(len(table.values)) if table.weights is None else table.weights
    present = ~np.isnan(table.values)
    x = standardised(scores(table.values, measured.mapping), weights)
    x *= np.sqrt(weights @ present) / np.sqrt(weights)[:, None]
    # Rows that are wild for all assets at once weigh more than their number.
    squares, count = x * x, present.sum(axis=1)
    joint = weights @ (squares.sum(axis=1) ** 2 - (squares**2).sum(axis=1))
    pairs, size = weights @ (count * (count - 1)), len(measured.matrix)
    gaussian = 1 + 2 * (np.einsum("ij,ij", measured.matrix, measured.matrix) - size) / (
        size**2 - size
    )
    # Bartlett's formula, for series that each remember their last value.
    memory = np.mean(weights[1:] @ (x[1:] * x[:-1]) / (weights @ present)) ** 2
    lingering = (1 + memory) / max(1 - memory, 1e-3)
    return float(inflation * max(joint / max(pairs, 1e-300) / gaussian, 1) * lingering)


def evidence(measured: Measured, residual: Floats) -> Evidence:
    n_obs = measured.n_obs / noise_inflation(measured)
    if measured.pair_obs is None:
        return Evidence(residual, residual, n_obs, np.ones(len(residual)))
    share = np.minimum(measured.pair_obs / measured.n_obs, 1)
    # Fisher's transform is as noisy as 1 / √(n − 3), whatever the correlation.
    ratio = np.sqrt(np.clip((measured.pair_obs - 3) / max(measured.n_obs - 3, 1), 0, 1))
    discounted = np.tanh(np.arctanh(residual.clip(-1 + 1e-12, 1 - 1e-12)) * ratio)
    np.fill_diagonal(discounted, 1)
    return Evidence(residual, discounted, n_obs, share.diagonal().copy())


def note_fragile(measured: Measured, labels: Ints, workers: int) -> None:
    """Name the clusters that owe their Pearson correlation to a few extreme rows."""
    if (table := measured.table) is None or not isinstance(measured.mapping, Pearson):
        return

    def is_fragile(members: Ints) -> bool:
        tamed = pairwise(scores(table.values[:, members], None), table.weights, Pearson(), 1)[0]
        pairs, plain = np.triu(~np.isnan(tamed), 1), measured.matrix[np.ix_(members, members)]
        return bool(tamed[pairs].sum() < LASTING * plain[pairs].sum())

    clusters = [np.flatnonzero(labels == label) for label in range(count_clusters(labels))]
    fragile = [
        f"{label} ({listed(measured.assets[clusters[label]], 3)})"
        for label in np.flatnonzero(thread_map(is_fragile, clusters, workers))
    ]
    if fragile:
        measured.notes.add(
            "A few extreme rows account for much of the correlation in "
            f"{counted(len(fragile), 'cluster')}: {listed(fragile, 4)}. "
            'mapping="kendall" is robust to them.'
        )
