"""A model's own say in the matrix, through its `cluster_correlation` and `restore`."""

from collections.abc import Callable

import numpy as np

from corrpotts._factor.grouping import Grouping
from corrpotts._kernels.blocks import cluster_sums
from corrpotts._maths.definite import definite, unit_diagonal
from corrpotts._models.gaussian import Gaussian
from corrpotts._plugins.contracts import Model, given_masses
from corrpotts._types import Floats, Ints


def adjustment(
    model: Model, grouping: Grouping, sample: Callable[[], Floats], n_obs: float
) -> Callable[[Floats, Ints], Floats] | None:
    """What to make of the estimate for some assets; None if the model undresses as the paper does.

    Within clusters, the estimate moves by what `cluster_correlation` differs from the paper's.
    `restore` is then applied, unless it only puts back what `couplings` has taken out.
    """
    own = type(model)
    differs = own.cluster_correlation not in (
        Model.cluster_correlation,
        Gaussian.cluster_correlation,
    )
    restores = own.restore is not Model.restore and own.couplings is Model.couplings
    if not (differs or restores):
        return None
    labels, matrix = grouping.spins.astype(np.intc), sample()
    shift = np.zeros(len(labels))
    if differs and given_masses(model, matrix, n_obs) is None:
        n, c = cluster_sums(np.ascontiguousarray(model.couplings(matrix, n_obs), float), labels)
        n, c = n[: grouping.count], c[: grouping.count]
        shift[: len(n)] = model.cluster_correlation(n, c) - Gaussian().cluster_correlation(n, c)
    side = np.sign(grouping.loading) * np.sqrt(grouping.rows.unexplained)

    def adjusted(estimate: Floats, assets: Ints) -> Floats:
        together = labels[assets, None] == labels[assets]
        estimate = estimate + together * np.outer((shift[labels] * side)[assets], side[assets])
        np.fill_diagonal(estimate, 1)
        if restores:
            estimate = model.restore(estimate, matrix[np.ix_(assets, assets)], n_obs)
        return definite(unit_diagonal(np.asarray(estimate, float)))

    return adjusted
