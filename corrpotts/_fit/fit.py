"""`fit`: the options are checked, and the steps follow each other in `_pipeline`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from corrpotts._data.extremes import span
from corrpotts._data.large import width_of
from corrpotts._errors import InputError
from corrpotts._factor.rows import Rows
from corrpotts._factor.search import Found, Search
from corrpotts._fit.covariance import forecast
from corrpotts._fit.covariance.estimate import Groundwork, estimate
from corrpotts._fit.energy.choice import annealed
from corrpotts._fit.energy.undressing import adjustment
from corrpotts._fit.ensemble.probabilities import coassignment, probabilities
from corrpotts._fit.ensemble.subsamples import Subsamples, affordable
from corrpotts._fit.inputs.inputs import MATRICES, Inputs, check_matrices
from corrpotts._fit.options import Options, check_counts, resolve_model
from corrpotts._fit.recut import recut
from corrpotts._fit.result.described import described, reported_structure
from corrpotts._fit.traces import Chains, last_state
from corrpotts._labelled.entry import asset_coordinates, labelled
from corrpotts._plugins.contracts import Mapping, Model, Sampler
from corrpotts._plugins.registry import describe, resolve
from corrpotts._result.layout import dataset
from corrpotts._run.sample import run_workers
from corrpotts._runtime.memory import TRIVIAL, available
from corrpotts._runtime.options import number, whole
from corrpotts._runtime.progress import progress_bar
from corrpotts._runtime.seeds import resolve_seed, stream
from corrpotts._runtime.threads import aside, serial_blas
from corrpotts._types import Dimensions, Ints, OnInvalid, Seed

SWEEPS = 30  # kept by default, after half as many of warm-up


@labelled
@serial_blas()
def fit(
    data: Any,
    *,
    n_clusters: int | None = None,
    horizon: int | None = None,
    lags: int = 0,
    covariates: Any = None,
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
    """Find the clusters in a table, and its correlation matrix cleaned of sampling noise.

    The columns, which are called assets, are clustered. There is nothing to tune: the options
    describe your data, or what you want from it.

    Parameters
    ----------
    data : table, or matrix from `correlate` or `from_matrix`
        A row for each observation and a column for each asset. Values may be missing.
    n_clusters : int, optional
        Ask for exactly this many clusters, with every asset in one. By default the data decides,
        and an asset that belongs to no cluster stays alone.
    horizon : int, optional
        Make `covariance` a forecast for one row, averaged over this many next rows. The values are
        then divided by their running volatility before they are fitted. The defaults of `halflife`
        and `shrinkage` change to suit a forecast.
    lags : int
        Allow series to lead or lag each other by this many rows, as markets in different time zones
        do. Moving sums of the rows are then fitted. `covariance` is still scaled to one row, but is
        meant for sums of several, such as weekly returns.
    covariates : DataFrame, Series, DataArray or array, optional
        Known series or categories, such as an index, age or a batch. Their effect is taken out
        before the clusters are sought, and put back into the matrices and the factor model. Rows
        are matched by label, or by position if there are no labels.
    dense : bool, optional
        If false, no N × N matrix is stored, and ``result.potts`` computes any part of one when you
        ask. The answer is the same. By default, matrices are stored if they fit in memory.
    model : str or Model
        "auto" means "factor", in which each asset has a loading of its own. "gaussian" is the
        paper's model, and "market" is that model after the leading principal components are taken
        out. You can also give a plugin.
    factors : int, optional
        The number of common factors, such as the market, that may move every asset. The clusters
        are sought in what they leave. By default the data decides.
    beta : float, optional
        How strongly good groupings are preferred, in the chains and in the groupings that the
        matrix is averaged over. The number of observations gives the plain likelihood.
    blend : float, optional
        From 0 to 1: how far the correlations between two clusters are drawn towards their mean. The
        default is a half, or less if the clusters explain the whole matrix well.
    shrinkage : float, optional
        From 0 to 1: the weight given to nonlinear shrinkage, an estimate that follows the sample
        more closely than the clusters do. By default it grows from 0 as the rows come to outnumber
        the assets, unless the clusters explain the whole matrix well.
    sweeps, chains, warmup, thin, sampler
        As in `sample`. A fit runs short chains, of 30 sweeps after 15 of warm-up, so that you can
        see it as the paper does. The clusters and the matrices do not depend on them.
    mapping, weights, halflife, on_invalid, asset_dim, obs_dim
        As in `correlate`.
    rng, workers, progress
        As in `sample`.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Runs the repeated searches that give `confidence`. If the data has a further dimension, such
        as subjects, it runs their fits instead.

    Returns
    -------
    xarray.Dataset
        Each asset's `cluster` and `loading`, and the cleaned `correlation` and `covariance`.
        `confidence` is the probability that new rows would put an asset in the same place, and
        `coassignment` that they would put two assets together. `stability` says how well an asset's
        cluster recurs. ``attrs`` records the choices that were made, and ``result.potts`` turns the
        result into tables.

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
    chosen = resolve_model(model)
    factors = None if factors is None else whole("factors", factors, least=0)
    factors, fewest = chosen._potts_factors(factors)
    n_clusters = None if n_clusters is None else whole("n_clusters", n_clusters)
    beta = None if beta is None else number("beta", beta[0] if np.shape(beta) == (1,) else beta)  # type: ignore[index]
    blend = None if blend is None else number("blend", blend, most=1)
    shrinkage = None if shrinkage is None else number("shrinkage", shrinkage, most=1)
    if horizon is not None:
        horizon = whole("horizon", horizon)
        halflife = forecast.memory_for(horizon) if halflife is None else halflife
    sampling = Chains(
        resolve(Sampler, sampler),
        whole("chains", chains),
        whole("warmup", SWEEPS // 2 if warmup is None else warmup, least=0),
        whole("sweeps", SWEEPS if sweeps is None else sweeps),
        whole("thin", thin),
        sweeps is not None,  # nothing rests on the chains, so only who set their length is advised
        progress,
    )
    size = width_of(data)
    options = Options(
        resolve(Mapping, mapping), factors, n_clusters, horizon,
        whole("lags", 0 if lags is None else lags, least=0), covariates, beta, blend, shrinkage,
        weights, halflife, on_invalid, resolve_seed(rng), run_workers(workers, chosen, size),
        executor,
    )  # fmt: skip
    dense, notice = _storage(dense, size, sweeps is not None)

    with progress_bar(None, "Fitting", progress) as bar:
        inputs = Inputs.of(data, options)
        if notice:
            inputs.source.notes.add(notice)
        check_counts(len(inputs.assets), factors, n_clusters)
        chosen = chosen.for_assets(asset_coordinates(data, inputs.assets))
        return _pipeline(data, inputs, chosen, fewest, sampling if dense else None, bar.update)


def _pipeline(
    data: Any,
    inputs: Inputs,
    model: Model,
    fewest: int,
    chains: Chains | None,
    tick: Callable[[], object],
) -> xr.Dataset:
    """Without `chains`, nothing of size N × N is stored. `fewest` counts common factors."""
    options, dense = inputs.options, chains is not None
    search = Search(stream(options.seed, 0), None, options.workers, tick)

    def first(_: int) -> tuple[Rows, Ints, Found | None]:  # on all workers: it takes the longer
        rows, stretches = inputs.rows()
        return rows, stretches, model._potts_search(rows, options.factors, search)

    with aside(first, options.workers, dense and inputs.plain) as searched:
        inputs.advise(data)
        matrices = inputs.measured.variables() if dense else {}
        groundwork, extremes = Groundwork.of(inputs), inputs.extremes()
        rows, stretches, found = searched()
    found = found or annealed(model, rows, inputs.measured, options, search, fewest)
    inputs.note_rows()
    reported = found.grouping
    if options.n_clusters is not None:
        reported = recut(reported, options.n_clusters)
    reported = reported.in_order()

    def chances(workers: int) -> dict[str, Any]:
        subsamples = Subsamples(found.again, stretches, options.n_clusters, options.seed)
        own = found.membership if options.n_clusters is None else reported.held()
        memberships = subsamples.memberships(own, affordable(workers, rows), options.executor)
        variables = probabilities(reported, found.membership, memberships)
        return variables | {"coassignment": coassignment(memberships)} if dense else variables

    with aside(chances, options.workers, dense) as finished:
        variables = {} if dense else finished()  # while no matrix of the clusters takes up memory
        structure = reported_structure(reported)
        adjust = adjustment(model, reported, lambda: inputs.measured.matrix, inputs.n_obs)
        matrix, coords, choices = estimate(
            inputs, groundwork, structure, rows.n_obs, dense, adjust, tick
        )
        if chains is None:
            traces, sampling = last_state(reported)
        else:
            traces, sampling = chains.run(found, inputs.measured, options)
        variables = described(reported, structure, inputs) | (variables or finished())

    count, source = structure.common.shape[1], inputs.attrs()
    source |= {} if inputs.table is None else span(inputs.table.times)
    attrs = options.attrs() | describe("model", model._potts_under(count) or model)
    attrs |= {"factors": count} | choices | sampling | source
    coords |= {"asset": inputs.assets, "beta": np.array([attrs["beta"]])}
    return dataset(variables | extremes | matrix | matrices | traces, coords, attrs)


def _storage(dense: bool | None, size: int, chains_asked: bool) -> tuple[bool, str]:
    """Whether the result holds N × N matrices; and a notice, if memory has decided that."""
    if dense is not None and not isinstance(dense, bool | np.bool_):
        raise InputError(f"dense must be True, False or None, not {dense!r}.")
    if dense is not None and not dense:
        if chains_asked:
            raise InputError("dense=False cannot be combined with sweeps: chains need the matrix.")
        return False, ""
    needed = 8.0 * MATRICES * size**2
    if dense or chains_asked or needed <= TRIVIAL or needed <= available():
        check_matrices(size)
        return True, ""
    return False, (
        f"The matrices of {size:,} assets would take {needed / 1e9:,.1f} GB, so the result holds "
        "the factor model alone, as with dense=False."
    )
