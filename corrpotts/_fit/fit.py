"""The main job."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._analysis.thermal import advice
from corrpotts._correlation.from_matrix import is_matrix
from corrpotts._correlation.from_table import measure, of_table
from corrpotts._data.extremes import extreme_variables, extremes, span
from corrpotts._data.table import validate
from corrpotts._errors import InputError, listed, warn
from corrpotts._fit import forecast
from corrpotts._fit.chains import Chains
from corrpotts._fit.clusters import coassignment
from corrpotts._fit.factor_series import observed
from corrpotts._fit.fold import last_fold
from corrpotts._fit.matrix import CANDIDATES, Recipe
from corrpotts._fit.model import Factor
from corrpotts._fit.options import check_counts, model_and_factors
from corrpotts._fit.outputs import checked_scale, reported
from corrpotts._fit.search import Search
from corrpotts._fit.series import of_measured
from corrpotts._fit.source import scored, width_of
from corrpotts._fit.wide import fit_wide
from corrpotts._labelled.entry import labelled
from corrpotts._mappings.pearson import Pearson
from corrpotts._plugins.contracts import Mapping, Model, Sampler
from corrpotts._plugins.registry import describe, resolve
from corrpotts._result.layout import dataset
from corrpotts._run.sample import check_run_memory, run_workers
from corrpotts._runtime.memory import TRIVIAL, available, check_memory
from corrpotts._runtime.options import number, whole
from corrpotts._runtime.progress import progress_bar
from corrpotts._runtime.seeds import resolve_seed, stream
from corrpotts._runtime.threads import serial_blas
from corrpotts._types import Dimensions, OnInvalid, Seed

SWEEPS = 30  # kept by default, after half as many of warm-up
MATRICES = 7  # N × N arrays that a dense fit holds at once, and one to spare


@labelled
@serial_blas()
def fit(
    data: Any,
    *,
    n_clusters: int | None = None,
    horizon: int | None = None,
    dense: bool | None = None,
    model: str | Model = "auto",
    mapping: str | Mapping = "pearson",
    factors: int | None = None,
    beta: float | None = None,
    blend: float | None = None,
    shrinkage: float | None = None,
    sweeps: int | None = None,
    chains: int = 4,
    warmup: int | None = None,
    thin: int = 1,
    sampler: str | Sampler = "auto",
    weights: Any = None,
    halflife: float | None = None,
    on_invalid: OnInvalid = "raise",
    asset_dim: Dimensions = None,
    obs_dim: Dimensions = None,
    rng: Seed = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Find the significant clusters, and a correlation matrix without its sampling noise.

    Parameters
    ----------
    data : table, or matrix from `correlate` or `from_matrix`
    n_clusters : int, optional
        Exactly this many clusters, with every asset in one. By default the data decides, and an
        asset that belongs to none stays alone.
    horizon : int, optional
        Forecast: `covariance` is then what is expected for one of this many next rows. The model
        is fitted to the values over their running volatility, `halflife` suits the horizon unless
        it is given, and `shrinkage` is 0.8 by default.
    dense : bool, optional
        If false, no N × N matrix is made: the result holds the fitted structure, from which
        ``result.potts`` gives any block. That is the default where dense would not fit in memory.
    model : str or Model
        "auto" is "factor". "gaussian" is the paper's model, and "market" the same under the
        leading modes. Any other gets common factors and a screen by its own null.
    factors : int, optional
        Common factors under which the clusters are sought. By default, as many as the
        correlations between clusters show.
    beta : float, optional
        The inverse temperature of the chains and of the matrix's anneals. `n_obs` is the plain
        likelihood.
    blend : float, optional
        From 0 to 1: the weight of the block means between clusters. By default a half, or less
        as far as the reported clusters explain the whole matrix.
    shrinkage : float, optional
        From 0 to 1: the weight of nonlinear shrinkage around the Potts estimate; 0 by default.
    sweeps, chains, warmup, thin, sampler
        As in `sample`, for the chains behind the traces, `confidence` and `coassignment`. They
        keep 30 sweeps after 15 of warm-up by default.
    mapping, weights, halflife, on_invalid, asset_dim, obs_dim
        As in `correlate`.
    rng, workers, progress
        As in `sample`.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Takes the tables of an array with dimensions left over. One table runs here.

    Returns
    -------
    xarray.Dataset
        `cluster`, `loading`, `confidence`, `correlation`, `covariance` and `coassignment`; the
        traces and their summaries; and each candidate's `held_out_loss` and `weight`. The choices
        are in ``attrs``.

    Examples
    --------
    >>> import corrpotts as cp
    >>> data = cp.simulate([3, 5, 1], 1.0, n_obs=500, rng=0)["returns"]
    >>> result = cp.fit(data * [1, 1, -1, 1, 1, 1, 1, 1, 1], rng=0)
    >>> result["cluster"].values.tolist()
    [1, 1, 1, 0, 0, 0, 0, 0, 2]
    >>> result["loading"].round(1).values.tolist()
    [0.7, 0.7, -0.7, 0.7, 0.7, 0.7, 0.7, 0.7, 0.0]
    """
    chosen, factors = model_and_factors(model, factors)
    mover: Sampler = resolve(Sampler, sampler)
    n_clusters = None if n_clusters is None else whole("n_clusters", n_clusters)
    beta = None if beta is None else number("beta", beta[0] if np.shape(beta) == (1,) else beta)  # type: ignore[index]
    blend = None if blend is None else number("blend", blend, most=1)
    shrinkage = None if shrinkage is None else number("shrinkage", shrinkage, most=1)
    kept = whole("sweeps", SWEEPS if sweeps is None else sweeps)
    warmup = whole("warmup", SWEEPS // 2 if warmup is None else warmup, least=0)
    chains, thin, seed = whole("chains", chains), whole("thin", thin), resolve_seed(rng)
    if horizon is not None:
        horizon = whole("horizon", horizon)
        halflife = forecast.memory_for(horizon) if halflife is None else halflife
        shrinkage = forecast.SHRINKAGE if shrinkage is None else shrinkage
    size = width_of(data)
    workers = run_workers(workers, chosen, size)
    attrs = {"kind": "fit", "seed": seed, "n_clusters": n_clusters, "horizon": horizon}

    needing_matrix = {
        "a matrix as data": is_matrix(data),
        "model": type(chosen) is not Factor,
        "mapping": type(resolve(Mapping, mapping)) is not Pearson,
        "beta": beta is not None,
        "blend": bool(blend),
        "horizon": horizon is not None,
        "shrinkage": bool(shrinkage) and horizon is None,
        "sweeps": sweeps is not None,
    }
    why = _why_not_dense(dense, size, [name for name, given in needing_matrix.items() if given])
    with progress_bar(None, "Fitting", progress) as bar:
        search = Search(stream(seed, 0), workers, bar.update)
        if why is not None:
            table = scored(data, on_invalid, weights, halflife, workers)
            if why:
                table.notes.add(why)
            attrs |= {"model": Factor.name, "halflife": halflife}
            return fit_wide(table, factors, n_clusters, search, attrs)

        rows = {"weights": weights, "halflife": halflife, "on_invalid": on_invalid}
        if horizon is None:
            measured = measure(data, mapping, **rows, workers=workers, matrices=MATRICES)
        elif is_matrix(data):
            raise InputError("A forecast needs observations, not a matrix: leave horizon out.")
        else:
            check_memory(8.0 * MATRICES * size**2, f"Working on {size:,} assets", "Use fewer.")
            outlook = forecast.Forecast.of(validate(data, on_invalid, weights, halflife), horizon)
            measured = of_table(outlook.table, resolve(Mapping, mapping), halflife, workers)
            measured.scale = outlook.volatility
        size, n_obs, matrix = len(measured.assets), measured.n_obs, measured.matrix
        check_counts(size, factors, n_clusters)
        check_run_memory(size, chains, 1, kept, 1)
        scale = checked_scale(measured.scale, measured.assets)
        series, scorer = of_measured(measured)
        sampled = Chains(mover, chains, warmup, kept, thin, beta, seed, progress).explore(
            chosen, factors, measured, series, search
        )
        described, memberships = reported(
            sampled.groupings, sampled.movable, n_clusters, search, observed(measured.table, scorer)
        )
        found, traces, betas = (
            sampled.groupings[0].sketch(),
            sampled.variables,
            [float(sampled.beta)],
        )
        del series, sampled  # and with them a matrix

        sharpness = None if beta is None else beta / n_obs
        recipe = Recipe(factors, sharpness, blend, shrinkage or 0, seed, workers, bar.update)
        shares = recipe.weights(matrix, n_obs, found)
        trial = recipe.held_out(last_fold(measured, stream(seed, 1)), n_obs, found, shares, scale)
        correlation = recipe.estimate(matrix, n_obs, found, shares)
        if horizon is not None:
            correlation, scale = outlook.matrices(correlation, trial.risk_ratio)
    # The estimate does not rest on these chains, and the probabilities allow for their differing.
    if sweeps is not None and (message := advice(traces, np.array(betas), chains, True)):
        warn(message)

    count, done = found.common.shape[1], traces["energy"].shape[2]
    attrs |= describe("model", Factor(count) if type(chosen) is Factor else chosen)
    attrs |= {"factors": count, "beta": betas[0], "blend": shares[2], "shrinkage": shrinkage or 0.0}
    attrs |= {"held_out_loss": trial.loss, "risk_ratio": trial.risk_ratio}
    attrs |= {**describe("sampler", mover), "sweeps": done, "chains": chains}
    attrs |= {"warmup": warmup, "thin": thin, "interrupted": done < kept, **measured.attrs()}
    matrices = {"correlation": correlation, "covariance": correlation * np.outer(scale, scale)}
    matrices |= {"coassignment": coassignment(memberships), "scale": scale}
    if (seen := measured.table) is not None:
        attrs |= span(seen.times)
        if horizon is None:  # a forecast does not use the plain variances
            described |= extreme_variables(extremes(seen.values, seen.weights), seen.times)
    scores = {"held_out_loss": trial.losses, "weight": shares}
    return dataset(
        described | matrices | measured.variables() | traces | scores,
        {
            "asset": measured.assets,
            "beta": np.array(betas),
            "candidate": np.array(CANDIDATES, object),
        },
        attrs,
    )


def _why_not_dense(dense: bool | None, size: int, needing_matrix: list[str]) -> str | None:
    """None for a dense fit; otherwise the notice to give, which is empty if it was asked for."""
    if dense is not None and not isinstance(dense, bool | np.bool_):
        raise InputError(f"dense must be True, False or None, not {dense!r}.")
    if dense is not None and not dense and needing_matrix:
        raise InputError(f"dense=False cannot be combined with {listed(needing_matrix)}.")
    if dense is not None:
        return None if dense else ""
    needed = 8.0 * MATRICES * size**2
    if needing_matrix or needed <= TRIVIAL or needed <= available():
        return None
    return (
        f"The matrices of {size:,} assets would take {needed / 1e9:,.1f} GB, so the result holds "
        "the fitted structure instead, as with dense=False."
    )
