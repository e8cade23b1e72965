"""A fit with no N × N matrix: the result holds the structure."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._data.extremes import span
from corrpotts._fit import common, scores
from corrpotts._fit.factor_series import Observed
from corrpotts._fit.grouping import Grouping, Problem
from corrpotts._fit.options import check_counts
from corrpotts._fit.outputs import checked_scale, reported
from corrpotts._fit.search import Search
from corrpotts._fit.series import Rows
from corrpotts._fit.source import Scored
from corrpotts._result.layout import dataset, spin_type


def _find(series: Rows, factors: int | None, search: Search) -> Grouping:
    """A survey of the assets shows the common factors, at a small part of the cost."""
    some = scores.surveyed(len(series))
    if some.step <= 2:
        return search.find(series, factors)
    survey = Rows(np.ascontiguousarray(series.source[some]), series.n_obs[some].copy())
    loadings = search.find(survey, factors).problem.common
    fitted = series.covariances(survey.sums(np.linalg.pinv(loadings))).astype(float)
    return search.find(series, factors, Problem(series, common.bounded(fitted)))


def fit_wide(
    table: Scored,
    factors: int | None,
    n_clusters: int | None,
    search: Search,
    attrs: dict[str, Any],
) -> xr.Dataset:
    check_counts(len(table.assets), factors, n_clusters)
    scale, found = checked_scale(table.scale, table.assets), _find(table.series, factors, search)
    variables = reported([found], True, n_clusters, search, Observed(table.scorer, table.times))[0]
    spin, count = variables["cluster"], found.problem.common.shape[1]
    # As in `ground_state`, the one state that the search ends in is a chain at an infinite β.
    traces = {
        "spin": spin.astype(spin_type(len(spin))),
        "energy": found.clusters["energy"].sum(),
        "n_clusters": np.int32(spin.max() + 1),
        "largest_cluster": np.int32(np.bincount(spin).max()),
    }
    traces = {name: np.asarray(value)[None, None, None] for name, value in traces.items()}
    n_obs = int(table.n_obs) if table.n_obs == int(table.n_obs) else table.n_obs
    attrs = attrs | {"factors": count, "beta": np.inf, "n_obs": n_obs, "interrupted": False}
    attrs |= {"mapping": "pearson", "weighted": table.weighted, "notes": str(table.notes)}
    attrs |= span(table.times)
    coords = {"asset": table.assets, "beta": np.array([np.inf])}
    return dataset(variables | traces | {"scale": scale}, coords, attrs)
