"""A fit with its N × N matrices: the clusters, the chains, and the undressed matrix."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._analysis.thermal import advice
from corrpotts._correlation.from_matrix import is_matrix
from corrpotts._correlation.from_table import measure, of_table
from corrpotts._correlation.measured import Measured
from corrpotts._data.extremes import extreme_variables, extremes, span
from corrpotts._data.table import Table, validate
from corrpotts._errors import InputError, warn
from corrpotts._fit.chains import Chains
from corrpotts._fit.clusters import coassignment
from corrpotts._fit.covariance.estimate import estimate
from corrpotts._fit.covariance.forecast import steadied_table
from corrpotts._fit.model import Factor
from corrpotts._fit.options import Options, check_counts
from corrpotts._fit.outputs import reported, structure_in
from corrpotts._fit.search import Search
from corrpotts._fit.series import of_measured
from corrpotts._fit.source import width_of
from corrpotts._mappings.pearson import Pearson
from corrpotts._plugins.registry import describe
from corrpotts._result.layout import dataset
from corrpotts._run.sample import check_run_memory
from corrpotts._runtime.memory import check_memory

MATRICES = 7  # N × N arrays held at once, and one to spare


def _measured(data: Any, options: Options, workers: int) -> tuple[Measured, Table | None]:
    rows: dict[str, Any] = {"weights": options.weights, "halflife": options.halflife}
    rows["on_invalid"] = options.on_invalid
    if options.horizon is None:
        measured = measure(data, options.mapping, **rows, workers=workers, matrices=MATRICES)
        return measured, measured.table
    if is_matrix(data):
        raise InputError("A forecast needs observations, not a matrix: leave horizon out.")
    size = width_of(data)
    check_memory(8.0 * MATRICES * size**2, f"Working on {size:,} assets", "Use fewer.")
    table = validate(data, **rows)
    steady = steadied_table(table, options.halflife)
    return of_table(steady, options.mapping, options.halflife, workers), table


def fit_dense(
    data: Any, options: Options, search: Search, chains: Chains, advise: bool
) -> xr.Dataset:
    """`advise` asks for a warning if the chains have not converged."""
    measured, table = _measured(data, options, search.workers)
    check_counts(len(measured.assets), options.factors, options.n_clusters)
    check_run_memory(len(measured.assets), chains.count, 1, chains.sweeps, 1)
    series, observed = of_measured(measured)
    sampled = chains.explore(options.model, options.factors, measured, series, search)
    described, memberships = reported(
        sampled.groupings, sampled.movable, options.n_clusters, search, observed
    )
    found, traces, beta = sampled.groupings[0].sketch(), sampled.variables, float(sampled.beta)
    del series, observed, sampled  # and with them a matrix

    plain = table is not None and type(options.mapping) is Pearson
    matrices, coords, chosen = estimate(
        table, None if plain else measured, structure_in(described), found.n_obs,
        horizon=options.horizon, halflife=options.halflife, factors=options.factors,
        beta=None if chains.beta is None else beta, blend=options.blend,
        shrinkage=options.shrinkage, dense=True, seed=options.seed, workers=search.workers,
        tick=search.tick,
    )  # fmt: skip
    if advise and (message := advice(traces, np.array([beta]), chains.count, True)):
        warn(message)

    count, done = found.common.shape[1], traces["energy"].shape[2]
    attrs = options.attrs()
    attrs |= describe("model", Factor(count) if type(options.model) is Factor else options.model)
    attrs |= {"factors": count, "beta": beta} | chosen
    attrs |= {**describe("sampler", chains.sampler), "sweeps": done, "chains": chains.count}
    attrs |= {"warmup": chains.warmup, "thin": chains.thin, "interrupted": done < chains.sweeps}
    attrs |= measured.attrs()
    if table is not None:
        attrs |= span(table.times)
        if options.horizon is None:  # which does not use the plain variances
            described |= extreme_variables(extremes(table.values, table.weights), table.times)
    matrices["coassignment"], coords["beta"] = coassignment(memberships), np.array([beta])
    variables = described | matrices | measured.variables() | traces
    return dataset(variables, {"asset": measured.assets, **coords}, attrs)
