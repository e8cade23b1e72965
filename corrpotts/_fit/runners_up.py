"""The other clusters that each asset comes closest to."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from corrpotts._fit.clusters import held
from corrpotts._fit.grouping import ALONE, Grouping

KEPT = 3  # for each asset; all of them would be as large as the table that a wide fit avoids


def runners_up(reported: Grouping, memberships: list[csr_array]) -> dict[str, Any]:
    """The likeliest first, and then the most correlated. -1 fills the list where it is short."""
    problem, size, inside = reported.problem, len(reported.labels), held(reported)
    # As for `confidence`, to be in a cluster is to be with the bulk of its members.
    likely = csr_array((size, reported.count))
    for membership in memberships:
        if membership.shape[1]:
            likely += membership[:, (inside.T @ membership).toarray().argmax(axis=1)]
    sums, exposure = problem.series.sums(reported.weights), reported.weights @ problem.common
    spread = np.sqrt(np.maximum(reported.clusters["c"], 1e-12))
    labels, (probability, correlation) = np.full((size, KEPT), ALONE), np.zeros((2, size, KEPT))
    for top in range(0, size, 1024):
        assets = slice(top, top + 1024)
        field = problem.series.covariances(sums, assets) - problem.common[assets] @ exposure.T
        field = np.clip(field / np.outer(problem.scale[assets], spread), -1, 1)
        chance, own = likely[assets].toarray() / len(memberships), reported.labels[assets]
        merit, every = chance.round(2) + np.abs(field) / 200, np.arange(len(field))
        merit[own != ALONE, own[own != ALONE]] = -1
        for place in range(KEPT):
            best = merit.argmax(axis=1)
            left = merit[every, best] >= 0
            labels[assets, place] = np.where(left, best, ALONE)
            probability[assets, place] = left * np.minimum(chance[every, best], 1)
            correlation[assets, place] = left * field[every, best]
            merit[every, best] = -1
    return {
        "runner_up": labels.astype(np.intc),
        "runner_up_probability": probability,
        "runner_up_correlation": correlation,
    }
