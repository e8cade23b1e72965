"""What a result keeps of the fit's rows, so that `assign` can compare new series with them."""

from typing import Any

import numpy as np

from corrpotts._factor.common import independence
from corrpotts._factor.grouping import Grouping
from corrpotts._fit.inputs.rows import Scored
from corrpotts._types import Floats

RIDGE = 1e-3  # of a full row's evidence for the common factors, for a row that is nearly empty


def factor_series(grouping: Grouping, common: Floats, scored: Scored) -> dict[str, Any]:
    """`common` are the loadings as they are reported. Each row counts the assets that it has."""
    rows, (size, count), mask = scored.rows, common.shape, scored.rows.mask()
    weighted = common * independence(grouping)[:, None]
    normal = common.T @ weighted + 1e-9 * np.eye(count)
    products = (common[:, :, None] * weighted[:, None]).reshape(size, -1).astype(np.float32)
    by_row = (mask.T @ products).reshape(mask.shape[1], count, count) + RIDGE * normal * (
        not rows.complete
    )
    signal = (rows.values.T @ weighted.astype(np.float32))[:, :, None]
    factors = np.linalg.solve(by_row + 1e-9 * np.eye(count), signal)[:, :, 0]

    # A cluster's sum weighs each member by λ / (1 − λ²), and is scaled up where some are missing.
    scale, loading, strength = (
        np.sqrt(grouping.rows.unexplained),
        grouping.loading,
        grouping.strength,
    )
    weight = loading / (1 - loading**2) / scale
    sums = grouping.sums(weight) @ rows.values
    for column, factor in zip(common.T, factors.T, strict=True):
        sums = sums - grouping.sums(weight * column) @ mask * factor
    sums *= (1 + strength[:, None]) / (1 + grouping.sums(weight * loading * scale) @ mask)

    clusters, root = grouping.clusters, np.sqrt(rows.weights)[:, None]
    evidence = [clusters["size"], clusters["opposed"], strength, strength * (1 + strength)]
    evidence += [clusters["mean"], clusters["spread"], clusters["n_obs"], -clusters["gain"]]
    whole = [0, scored.inflation, len(root)]  # as `assignment.Factors` reads them
    variables = {
        "row_weight": scored.scorer.weights,
        "row_scale": scored.scorer.row_scale,
        "cluster_series": (sums.T / root).astype(np.float32),
        "cluster_evidence": np.column_stack(
            [*evidence, clusters["cost"], [whole] * grouping.count]
        ),
    }
    if count:
        variables["common_series"] = (factors / root).astype(np.float32)
        variables["cluster_exposure"] = grouping.sums(weight) @ common
        variables["cluster_leak"] = (
            grouping.sums(loading * scale) @ weighted @ np.linalg.inv(normal)
        )
    return variables
