"""The variables of a fit that describe its clusters."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from corrpotts._fit import clusters, placement
from corrpotts._fit.factor_series import factor_series
from corrpotts._fit.grouping import Grouping
from corrpotts._fit.recut import recut
from corrpotts._fit.runners_up import runners_up
from corrpotts._fit.search import Search
from corrpotts._fit.series import Observed
from corrpotts._fit.structures import structure_of
from corrpotts._maths.structure import Structure


def reported(
    groupings: list[Grouping],
    movable: bool,
    n_clusters: int | None,
    search: Search,
    observed: Observed | None,
) -> tuple[dict[str, Any], list[csr_array]]:
    """The variables of the first grouping, and the memberships that all of them give."""
    if n_clusters is not None:
        groupings = [recut(g, n_clusters, search.rng, search.workers) for g in groupings]

    def shares(grouping: Grouping) -> csr_array:
        if not movable:
            return clusters.held(grouping)
        if n_clusters is None or len(grouping.lone):
            return placement.memberships(grouping, search.workers)
        return placement.place(grouping, search.workers, may_be_alone=False).membership

    memberships = [shares(grouping) for grouping in groupings]
    best = clusters.in_order(groupings[0])
    structure = structure_of(best)
    variables = {
        "cluster": clusters.spins_of(best),
        "confidence": clusters.confidence(best, memberships),
        "loading": structure.loading,
    }
    turn = np.where(structure.common.sum(axis=0) < 0, -1.0, 1.0)
    if structure.common.size:
        variables["common_loading"] = structure.common * turn
    if best.count:
        variables["cluster_correlation"] = structure.between
        variables |= runners_up(best, memberships)
    if observed is not None:
        variables |= factor_series(best, observed, turn)
    return variables, [clusters.with_the_unseen(best, membership) for membership in memberships]


def structure_in(variables: dict[str, Any]) -> Structure:
    loading = variables["loading"]
    common = variables.get("common_loading", np.empty((len(loading), 0)))
    between = variables.get("cluster_correlation", np.empty((0, 0)))
    return Structure(common, np.where(loading == 0, -1, variables["cluster"]), loading, between)
