"""How often the subsamples agree with the reported clusters, and with each other."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._factor.placement import candidates
from corrpotts._factor.rows import blocks
from corrpotts._fit.ensemble.subsamples import COUNT, VOTES, Memberships
from corrpotts._kernels.membership import moments
from corrpotts._types import Floats

RUNNERS_UP = 3  # for each asset; all of them would be as large as the table
# On the odds that a lone asset is a member. A cluster's prior is fitted to the members that were
# found, who are its strongest. Without this, planted lone assets were too sure by up to 0.14.
FAINT = 3


def probabilities(reported: Grouping, whole: csr_array, subsamples: Memberships) -> dict[str, Any]:
    """From the memberships in the `whole` table and in each subsample.

    To be in a cluster, in a subsample, is to be with the bulk of its members there.
    """
    inside, members, probability = reported.held(), reported.members, subsamples.probability
    shared = (inside.T @ probability).tocoo()  # (reported cluster, a subsample's cluster)
    own, theirs, subsample = shared.row, shared.col, subsamples.subsample[shared.col]
    order = np.argsort(-shared.data, kind="stable")
    bulk = order[np.unique((own * VOTES + subsample)[order], return_index=True)[1]]
    matched = csr_array((np.ones(len(bulk)), (theirs[bulk], own[bulk])), shared.shape[::-1])
    likely = probability @ matched / VOTES

    union = reported.sizes[own] + probability.sum(axis=0)[theirs] - shared.data
    jaccard = np.zeros((reported.count, VOTES))
    np.maximum.at(jaccard, (own, subsample), shared.data / union)
    overlap = jaccard[:, :COUNT].mean(axis=1)
    # A faint member shows less in fewer rows, so a lone asset has to be alone in all of them too.
    member = whole.sum(axis=1)
    alone = (1 - member) / (1 - member + FAINT * member)
    confidence = alone * (1 - probability.sum(axis=1) / VOTES)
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
        products, squares = moments(reported.state, assets.start, assets.stop)
        field = products / np.sqrt(np.maximum(squares * coverage[assets, None], 1e-12))
        listed, every = candidates(reported.state, assets), np.arange(len(field))
        chance = likely[assets][every[:, None], listed].toarray()
        # Probabilities count to two decimals, and correlations only break the ties.
        merit = chance.round(2) + np.abs(field) / 200
        merit[(listed == ALONE) | (listed == reported.labels[assets, None])] = -1
        for place in range(RUNNERS_UP):
            best = merit.argmax(axis=1)
            left = merit[every, best] >= 0
            labels[assets, place] = np.where(left, listed[every, best], ALONE)
            probability[assets, place] = left * np.minimum(chance[every, best], 1)
            correlation[assets, place] = left * np.clip(field[every, best], -1, 1)
            merit[every, best] = -1
    return {
        "runner_up": labels,
        "runner_up_probability": probability,
        "runner_up_correlation": correlation,
    }


def coassignment(subsamples: Memberships) -> Floats:
    probability = subsamples.probability.astype(np.float32)
    together = probability @ probability.T.toarray(order="C")
    together = np.add(together, together.T, dtype=float)
    together /= 2 * VOTES
    np.fill_diagonal(together, 1)
    return np.minimum(together, 1, out=together)
