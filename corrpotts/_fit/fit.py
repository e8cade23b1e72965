"""The main job's entry: its options are checked, and it goes with or without a matrix."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._correlation.from_matrix import is_matrix
from corrpotts._errors import InputError, listed
from corrpotts._fit.chains import Chains
from corrpotts._fit.covariance import forecast
from corrpotts._fit.dense import MATRICES, fit_dense
from corrpotts._fit.model import Factor
from corrpotts._fit.options import Options, model_and_factors
from corrpotts._fit.search import Search
from corrpotts._fit.source import width_of
from corrpotts._fit.wide import fit_wide
from corrpotts._labelled.entry import labelled
from corrpotts._mappings.pearson import Pearson
from corrpotts._plugins.contracts import Mapping, Model, Sampler
from corrpotts._plugins.registry import resolve
from corrpotts._run.sample import run_workers
from corrpotts._runtime.memory import TRIVIAL, available
from corrpotts._runtime.options import number, whole
from corrpotts._runtime.progress import progress_bar
from corrpotts._runtime.seeds import resolve_seed, stream
from corrpotts._runtime.threads import serial_blas
from corrpotts._types import Dimensions, OnInvalid, Seed

SWEEPS = 30  # kept by default, after half as many of warm-up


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
        From 0 to 1: the weight of nonlinear shrinkage around the Potts estimate. By default it
        grows from 0 as the rows outnumber the assets, unless the clusters explain the matrix.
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
    measure: Mapping = resolve(Mapping, mapping)
    size = width_of(data)
    workers = run_workers(workers, chosen, size)
    options = Options(
        chosen, measure, factors, n_clusters, horizon, blend, shrinkage,
        weights, halflife, on_invalid, seed,
    )  # fmt: skip

    needing_matrix = {
        "a matrix as data": is_matrix(data),
        "model": type(chosen) is not Factor,
        "mapping": type(measure) is not Pearson,
        "beta": beta is not None,
        "sweeps": sweeps is not None,
    }
    why = _why_not_dense(dense, size, [name for name, given in needing_matrix.items() if given])
    with progress_bar(None, "Fitting", progress) as bar:
        search = Search(stream(seed, 0), workers, bar.update)
        if why is not None:
            return fit_wide(data, options, search, why)
        sampling = Chains(mover, chains, warmup, kept, thin, beta, seed, progress)
        # The estimate does not rest on the chains, so only who chose their length hears of them.
        return fit_dense(data, options, search, sampling, advise=sweeps is not None)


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
