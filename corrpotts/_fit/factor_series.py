"""What a result keeps of the fit's rows, so that new series can be compared with its factors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.recfunctions import structured_to_unstructured
from scipy.sparse import csr_array

from corrpotts._data.table import Table
from corrpotts._fit import scores
from corrpotts._fit.grouping import Grouping
from corrpotts._fit.row_labels import storable
from corrpotts._types import Floats


@dataclass(frozen=True)
class Observed:
    scorer: scores.Scorer
    times: pd.Index
    values: Floats | None = None  # (row, asset); None if the series are the scored rows themselves


def observed(table: Table | None, scorer: scores.Scorer | None) -> Observed | None:
    """None for the fit of a matrix."""
    return Observed(scorer, table.times, table.values) if table and scorer else None


def factor_series(grouping: Grouping, observed: Observed, turn: Floats) -> dict[str, Any]:
    """`turn` is -1 for the common factors that are reported turned round."""
    scorer, problem = observed.scorer, grouping.problem
    variables = {"row_label": storable(observed.times)}
    if not grouping.count:
        return variables
    # As in `common.refitted`. The paper's model takes the leading modes as they are.
    a = np.append(grouping.clusters["a"], 0)[grouping.labels, None] * (not problem.equal)
    common = problem.common * turn
    weighted, exposure = common / (1 + a), grouping.weights @ common
    reading = np.linalg.solve(common.T @ weighted + 1e-9 * np.eye(len(turn)), weighted.T)
    if observed.values is None:
        series, inflation = _of_rows(grouping, scorer, reading, exposure)
    else:
        series, inflation = _of_table(grouping, observed, common, weighted, reading)
    # `cluster_evidence` is the kernel's record, and three things that hold for the whole fit.
    whole = np.tile([problem.equal, inflation, len(series)], (grouping.count, 1))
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


def _of_rows(
    grouping: Grouping, scorer: scores.Scorer, reading: Floats, exposure: Floats
) -> tuple[Floats, float]:
    """(row, factor): the common factors, and then each cluster's sum without them."""
    series, root = grouping.problem.series, np.sqrt(scorer.weights / scorer.weights.sum())
    common = series.sums(reading)
    sums = np.vstack([common, series.sums(grouping.weights) - exposure @ common])
    x = (series.source[scores.surveyed(len(series))] / root).T
    return (sums / root).T, scores.shared_inflation(x, np.ones(x.shape, bool), scorer.weights)


def _of_table(
    grouping: Grouping, observed: Observed, common: Floats, weighted: Floats, reading: Floats
) -> tuple[Floats, float]:
    """The same, each row from the assets that it has."""
    assert observed.values is not None
    (size, count), weights = common.shape, observed.scorer.weights
    x, present = observed.scorer.scores(observed.values), ~np.isnan(observed.values)
    some = scores.surveyed(size)
    inflation = scores.shared_inflation(x[:, some], present[:, some], weights)
    factors: Floats = x @ reading.T
    if count and not present.all():
        products = (common[:, :, None] * weighted[:, None]).reshape(size, -1)
        normal = (present @ products).reshape(-1, count, count)
        normal += 1e-3 * common.T @ weighted + 1e-9 * np.eye(count)  # for a nearly empty row
        factors = np.linalg.solve(normal, (x @ weighted)[:, :, None])[:, :, 0]
    x -= present * (factors @ common.T)
    series = np.hstack([factors, x @ grouping.weights.T])
    # Gaps and other mappings change the variances. The evidence has those of the matrix.
    sums = np.vstack([reading, grouping.weights - (grouping.weights @ common) @ reading])
    wanted = np.maximum(np.einsum("ki,ki->k", grouping.problem.series.sums(sums), sums), 0)
    found = np.maximum(np.average(series**2, axis=0, weights=weights), 1e-300)
    return series * np.sqrt(wanted / found), inflation
