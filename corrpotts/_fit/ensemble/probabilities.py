"""How often the halves agree with the reported clusters, and with each other."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._factor.placement import moments
from corrpotts._factor.rows import blocks
from corrpotts._types import Floats

RUNNERS_UP = 3  # for each asset; all of them would be as large as the table


def probabilities(
    reported: Grouping, whole: csr_array, memberships: list[csr_array]
) -> dict[str, Any]:
    """From the memberships in the `whole` table and in each half.

    To be in a cluster, in a half, is to be with the bulk of its members there.
    """
    size, inside, members = len(reported.labels), reported.held(), reported.members
    likely, overlap = csr_array((size, reported.count)), np.zeros(reported.count)
    for membership in memberships:
        if membership.shape[1] and reported.count:
            shared = (inside.T @ membership).tocoo()
            bulk = np.ravel(shared.argmax(axis=1))
            likely += membership[:, bulk] * (shared.sum(axis=1) > 0) / len(memberships)
            union = reported.sizes[shared.row] + membership.sum(axis=0)[shared.col] - shared.data
            jaccard = np.zeros(reported.count)
            np.maximum.at(jaccard, shared.row, shared.data / union)
            overlap += jaccard / len(memberships)
    likely = csr_array(likely)
    # A faint member shows less in a half, so a lone asset is no surer than all the rows make it.
    clustered = np.mean([membership.sum(axis=1) for membership in memberships], axis=0)
    confidence = 1 - np.maximum(clustered, whole.sum(axis=1))
    confidence[members] = likely.multiply(inside).sum(axis=1)[members]
    variables = {
        "confidence": np.clip(confidence, 0, 1),
        "stability": np.minimum(np.append(overlap, np.nan)[reported.labels], 1),
    }
    return variables | _runners_up(reported, likely) if reported.count else variables


def _runners_up(reported: Grouping, likely: csr_array) -> dict[str, Any]:
    """The likeliest first, and then the most correlated. -1 fills the list where it is short."""
    shape, coverage = (len(reported.labels), RUNNERS_UP), reported.rows.coverage
    labels, (probability, correlation) = np.full(shape, ALONE, np.intc), np.zeros((2, *shape))
    for assets in blocks(len(labels)):
        products, squares = moments(reported, assets)
        field = np.clip(
            products / np.sqrt(np.maximum(squares * coverage[assets, None], 1e-12)), -1, 1
        )
        chance, own = likely[assets].toarray(), reported.labels[assets]
        # Probabilities count to two decimals, and correlations only break the ties.
        merit, every = chance.round(2) + np.abs(field) / 200, np.arange(len(field))
        merit[own != ALONE, own[own != ALONE]] = -1
        for place in range(RUNNERS_UP):
            best = merit.argmax(axis=1)
            left = merit[every, best] >= 0
            labels[assets, place] = np.where(left, best, ALONE)
            probability[assets, place] = left * np.minimum(chance[every, best], 1)
            correlation[assets, place] = left * field[every, best]
            merit[every, best] = -1
    return {
        "runner_up": labels,
        "runner_up_probability": probability,
        "runner_up_correlation": correlation,
    }


def coassignment(memberships: list[csr_array]) -> Floats:
    together = np.zeros((memberships[0].shape[0],) * 2)
    for membership in memberships:
        together += membership @ membership.T.toarray()
    together = (together + together.T) / (2 * len(memberships))
    np.fill_diagonal(together, 1)
    return np.clip(together, 0, 1, out=together)
