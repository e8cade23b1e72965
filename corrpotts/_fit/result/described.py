"""The variables that describe the reported clusters and the table."""

from dataclasses import replace
from typing import Any

import numpy as np

from corrpotts._data.row_labels import storable
from corrpotts._factor.common import bounded
from corrpotts._factor.grouping import Grouping
from corrpotts._fit.inputs.inputs import Inputs
from corrpotts._fit.result.factor_series import factor_series
from corrpotts._maths.structure import Structure


def reported_structure(grouping: Grouping) -> Structure:
    """Each common factor points the way of most assets, and its loadings are shrunk towards their
    mean by the share of their spread that is sampling error (empirical Bayes)."""
    rows, structure = grouping.rows, grouping.structure()
    common = rows.common * np.where(rows.common.sum(axis=0) < 0, -1.0, 1.0)
    # Where some series are worded in reverse and none is near 0, it is the sizes that are alike.
    side = np.where(
        np.abs(common).mean(axis=0) > 3 * np.abs(common).std(axis=0), np.sign(common), 1
    )
    common = common * side
    error = (1 - common**2) * (rows.unexplained / rows.n_obs)[:, None]
    weight = 1 / (error + common.var(axis=0))
    mean = (weight * common).sum(axis=0) / weight.sum(axis=0)
    excess = weight**2 * ((common - mean) ** 2 - error)
    spread = np.maximum(excess.sum(axis=0) / (weight**2).sum(axis=0), 0)
    common = bounded(side * (mean + (common - mean) * spread / (spread + error)))
    loading = structure.loading * np.sqrt((1 - (common**2).sum(axis=1)) / rows.unexplained)
    return replace(structure, common=common, loading=loading)


def described(grouping: Grouping, structure: Structure, inputs: Inputs) -> dict[str, Any]:
    variables = {"cluster": grouping.spins, "loading": structure.loading}
    if structure.common.size:
        variables["common_loading"] = structure.common
    if grouping.count:
        variables["cluster_correlation"] = structure.between
    if (table := inputs.table) is None or inputs.scored is None:
        return variables
    variables["row_label"] = storable(table.times)
    if grouping.count:
        variables |= factor_series(grouping, structure.common, inputs.scored)
        if inputs.regression is not None:
            variables["covariate_series"] = inputs.regression.covariates.values
    return variables
