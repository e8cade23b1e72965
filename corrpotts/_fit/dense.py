"""A fit with its N × N matrices: the clusters, the chains, and the undressed matrix."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._analysis.thermal import advice
from corrpotts._correlation.from_matrix import is_matrix
from corrpotts._correlation.from_table import measure, of_table
from corrpotts._correlation.measured import Measured
from corrpotts._data.extremes import extreme_variables, extremes, span
from corrpotts._data.table import validate
from corrpotts._errors import InputError, warn
from corrpotts._fit.chains import Chains
from corrpotts._fit.clusters import coassignment
from corrpotts._fit.fold import last_fold
from corrpotts._fit.forecast import Forecast
from corrpotts._fit.matrix import CANDIDATES, Recipe
from corrpotts._fit.model import Factor
from corrpotts._fit.options import Options, check_counts
from corrpotts._fit.outputs import checked_scale, reported
from corrpotts._fit.search import Search
from corrpotts._fit.series import of_measured
from corrpotts._fit.source import width_of
from corrpotts._plugins.registry import describe
from corrpotts._result.layout import dataset
from corrpotts._run.sample import check_run_memory
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.seeds import stream

MATRICES = 7  # N × N arrays held at once, and one to spare


def _measured(data: Any, options: Options, workers: int) -> tuple[Measured, Forecast | None]:
    rows: dict[str, Any] = {"weights": options.weights, "halflife": options.halflife}
    rows["on_invalid"] = options.on_invalid
    if options.horizon is None:
        return measure(data, options.mapping, **rows, workers=workers, matrices=MATRICES), None
    if is_matrix(data):
        raise InputError("A forecast needs observations, not a matrix: leave horizon out.")
    size = width_of(data)
    check_memory(8.0 * MATRICES * size**2, f"Working on {size:,} assets", "Use fewer.")
    forecast = Forecast.of(validate(data, **rows), options.horizon)
    measured = of_table(forecast.table, options.mapping, options.halflife, workers)
    measured.scale = forecast.volatility
    return measured, forecast


def fit_dense(
    data: Any, options: Options, search: Search, chains: Chains, advise: bool
) -> xr.Dataset:
    """`advise` asks for a warning if the chains have not converged."""
    measured, forecast = _measured(data, options, search.workers)
    check_counts(len(measured.assets), options.factors, options.n_clusters)
    check_run_memory(len(measured.assets), chains.count, 1, chains.sweeps, 1)
    scale, n_obs = checked_scale(measured.scale, measured.assets), measured.n_obs
    series, observed = of_measured(measured)
    sampled = chains.explore(options.model, options.factors, measured, series, search)
    described, memberships = reported(
        sampled.groupings, sampled.movable, options.n_clusters, search, observed
    )
    found, traces, beta = sampled.groupings[0].sketch(), sampled.variables, float(sampled.beta)
    del series, observed, sampled  # and with them a matrix

    rows = np.full(len(scale), n_obs) if measured.pair_obs is None else measured.pair_obs.diagonal()
    sharpness = None if chains.beta is None else beta / n_obs
    recipe = Recipe(options, sharpness, search, rows > 0.995 * n_obs)
    plan = recipe.weighed(measured.matrix, n_obs, found)
    fold = last_fold(measured, stream(options.seed, 1))
    trial = recipe.held_out(fold, n_obs, found, plan, scale)
    del fold
    correlation = recipe.estimate(measured.matrix, n_obs, plan)
    if forecast is not None:
        correlation, scale = forecast.matrices(correlation, trial.risk_ratio)
    if advise and (message := advice(traces, np.array([beta]), chains.count, True)):
        warn(message)

    count, done = found.common.shape[1], traces["energy"].shape[2]
    attrs = options.attrs()
    attrs |= describe("model", Factor(count) if type(options.model) is Factor else options.model)
    attrs |= {"factors": count, "beta": beta, "blend": plan.weights[2]}
    attrs["shrinkage"] = plan.shrinkage
    attrs |= {"held_out_loss": trial.loss, "risk_ratio": trial.risk_ratio}
    attrs |= {**describe("sampler", chains.sampler), "sweeps": done, "chains": chains.count}
    attrs |= {"warmup": chains.warmup, "thin": chains.thin, "interrupted": done < chains.sweeps}
    attrs |= measured.attrs()
    if (table := measured.table) is not None:
        attrs |= span(table.times)
        if forecast is None:  # which does not use the plain variances
            described |= extreme_variables(extremes(table.values, table.weights), table.times)
    matrices = {"correlation": correlation, "covariance": correlation * np.outer(scale, scale)}
    matrices |= {"coassignment": coassignment(memberships), "scale": scale}
    scores = {"held_out_loss": trial.losses, "weight": plan.weights}
    coords = {"beta": np.array([beta]), "candidate": np.array(CANDIDATES, object)}
    variables = described | matrices | measured.variables() | traces | scores
    return dataset(variables, {"asset": measured.assets, **coords}, attrs)
