"""What a result keeps of the fit's rows, so that new series can be compared with its factors."""

from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from scipy.sparse import csr_array

from corrpotts._fit.grouping import Grouping
from corrpotts._fit.row_labels import storable
from corrpotts._fit.series import Observed
from corrpotts._types import Floats


def factor_series(grouping: Grouping, observed: Observed, turn: Floats) -> dict[str, Any]:
    """`turn` is -1 for the common factors that are reported turned round."""
    scorer, problem = observed.scorer, grouping.problem
    variables = {"row_label": storable(observed.times)}
    if not grouping.count:
        return variables
    common = problem.common * turn
    # The paper's model takes the leading modes as they are.
    weighted = common if problem.equal else common * grouping.independence
    exposure = grouping.weights @ common
    reading = np.linalg.solve(common.T @ weighted + 1e-9 * np.eye(len(turn)), weighted.T)
    if observed.scored is None:
        series = _of_rows(grouping, scorer.weights, reading, exposure)
    else:
        series = _of_table(grouping, observed, common, weighted, reading)
    # `cluster_evidence` is the kernel's record, and three things that hold for the whole fit.
    whole = np.tile([problem.equal, observed.inflation, len(series)], (grouping.count, 1))
    variables |= {
        "row_weight": scorer.weights,
        "row_scale": scorer.row_scale,
        "cluster_series": series[:, len(turn) :].astype(np.float32),
        "cluster_evidence": np.hstack([structured_to_unstructured(grouping.clusters), whole]),
    }
    if len(turn):
        loadings = csr_array((grouping.weights != 0).multiply(grouping.loading * problem.scale))
        variables["common_series"] = series[:, : len(turn)].astype(np.float32)
        variables["cluster_exposure"] = exposure
        variables["cluster_leak"] = loadings @ reading.T * (not problem.equal)
    return variables


def _of_rows(grouping: Grouping, weights: Floats, reading: Floats, exposure: Floats) -> Floats:
    """(row, factor): the common factors, and then each cluster's sum without them."""
    series, root = grouping.problem.series, np.sqrt(weights / weights.sum())
    common = series.sums(reading)
    sums = np.vstack([common, series.sums(grouping.weights) - exposure @ common])
    return (sums / root).T


def _of_table(
    grouping: Grouping, observed: Observed, common: Floats, weighted: Floats, reading: Floats
) -> Floats:
    """The same, each row from the assets that it has."""
    assert observed.scored is not None
    (size, count), weights = common.shape, observed.scorer.weights
    x, present = observed.scored
    factors: Floats = x @ reading.T
    if count and not present.all():
        products = (common[:, :, None] * weighted[:, None]).reshape(size, -1)
        normal = (present @ products).reshape(-1, count, count)
        normal += 1e-3 * common.T @ weighted + 1e-9 * np.eye(count)  # for a nearly empty row
        factors = np.linalg.solve(normal, (x @ weighted)[:, :, None])[:, :, 0]
    x = x - present * (factors @ common.T)
    series = np.hstack([factors, x @ grouping.weights.T])
    # Gaps and other mappings change the variances. The evidence has those of the matrix.
    sums = np.vstack([reading, grouping.weights - (grouping.weights @ common) @ reading])
    wanted = np.maximum(np.einsum("ki,ki->k", grouping.problem.series.sums(sums), sums), 0)
    found = np.maximum(np.average(series**2, axis=0, weights=weights), 1e-300)
    return series * np.sqrt(wanted / found)
