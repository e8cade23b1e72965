"""A fit with no N × N matrix: the result holds the structure."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._data.extremes import span
from corrpotts._fit import common, scores
from corrpotts._fit.covariance.estimate import estimate
from corrpotts._fit.grouping import Grouping, Problem
from corrpotts._fit.model import Factor
from corrpotts._fit.options import Options, check_counts
from corrpotts._fit.outputs import reported, structure_in
from corrpotts._fit.search import Search
from corrpotts._fit.series import Rows
from corrpotts._fit.source import scored
from corrpotts._result.layout import dataset, spin_type


def _find(series: Rows, factors: int | None, search: Search) -> Grouping:
    """A survey of the assets shows the common factors, at a small part of the cost."""
    some = scores.surveyed(len(series))
    if some.step <= 2:
        return search.find(series, factors)
    survey = Rows(np.ascontiguousarray(series.source[some]), series.n_obs[some].copy())
    loadings = search.find(survey, factors).problem.common
    fitted = series.covariances(survey.sums(np.linalg.pinv(loadings))).astype(float)
    return search.find(series, loadings.shape[1], Problem(series, common.bounded(fitted)))


def fit_wide(data: Any, options: Options, search: Search, notice: str) -> xr.Dataset:
    table = scored(data, options, search)
    if notice:
        table.notes.add(notice)
    check_counts(len(table.assets), options.factors, options.n_clusters)
    found = _find(table.series, options.factors, search)
    variables = reported([found], True, options.n_clusters, search, table.observed)[0]
    spin, count = variables["cluster"], found.problem.common.shape[1]
    model, coords, chosen = estimate(
        table.table, None, structure_in(variables), table.series.n_obs, horizon=options.horizon,
        halflife=options.halflife, factors=options.factors, blend=options.blend,
        shrinkage=options.shrinkage, dense=False, seed=options.seed, workers=search.workers,
        tick=search.tick,
    )  # fmt: skip
    # As in `ground_state`, the one state that the search ends in is a chain at an infinite β.
    traces = {
        "spin": spin.astype(spin_type(len(spin))),
        "energy": found.clusters["energy"].sum(),
        "n_clusters": np.int32(spin.max() + 1),
        "largest_cluster": np.int32(np.bincount(spin).max()),
    }
    traces = {name: np.asarray(value)[None, None, None] for name, value in traces.items()}
    n_obs = int(table.n_obs) if table.n_obs == int(table.n_obs) else table.n_obs
    attrs = options.attrs() | {"model": Factor.name, "halflife": options.halflife}
    attrs |= {"factors": count, "beta": np.inf, "n_obs": n_obs, "interrupted": False}
    attrs |= {"mapping": "pearson", "weighted": table.weighted, "notes": str(table.notes)}
    attrs |= span(table.observed.times) | chosen
    coords |= {"asset": table.assets, "beta": np.array([np.inf])}
    return dataset(variables | traces | model, coords, attrs)
