"""Sampling partitions over a ladder of β."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._analysis.thermal import advice, summarise
from corrpotts._correlation.from_table import measure
from corrpotts._errors import InputError, warn
from corrpotts._kernels.partition import CACHED_FROM
from corrpotts._labelled.entry import labelled
from corrpotts._maths.partitions import as_labels
from corrpotts._models.gaussian import Gaussian
from corrpotts._plugins.compiled import compiled_energy
from corrpotts._plugins.contracts import Mapping, Model, Sampler
from corrpotts._plugins.registry import describe, resolve
from corrpotts._result.coordinates import flattened
from corrpotts._result.layout import dataset, spin_type
from corrpotts._run import ladder, search
from corrpotts._run.chain import Plan, Snapshot
from corrpotts._run.checkpoint import Checkpoint
from corrpotts._run.driver import Run
from corrpotts._run.system import System
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.options import one_of, whole
from corrpotts._runtime.seeds import resolve_seed, stream
from corrpotts._runtime.threads import resolve_workers, serial_blas
from corrpotts._types import Dimensions, Ints, OnInvalid, PathLike, Seed

THREADS_FROM = 100  # assets; below this a sweep is too short to outweigh the GIL
SHORTEST_LADDER = 5


def run_workers(workers: int | None, model: Model, n_assets: int) -> int:
    return resolve_workers(workers, compiled_energy(model) is not None and n_assets >= THREADS_FROM)


def check_run_memory(n_assets: int, chains: int, betas: int, sweeps: int, rungs: int) -> None:
    stored = (
        float(chains) * betas * sweeps * (np.dtype(spin_type(n_assets)).itemsize * n_assets + 48)
    )
    # Rows of cached fields are touched only when used, and half of them rarely are.
    replica = 8.0 * n_assets * (n_assets / CACHED_FROM / 2 + 30) + 10_000
    check_memory(
        stored + chains * rungs * replica,
        f"A run of {chains} chains × {betas} β × {sweeps:,} sweeps × {n_assets:,} assets",
        "Lower sweeps (raise thin to run as long), chains or the number of beta values.",
    )


def _initial_spin(init: Any, system: System, assets: pd.Index) -> Ints | None:
    if init is None:
        return None
    if isinstance(init, str):
        if one_of("init", init, ["random", "singletons", "together"]) == "random":
            return None
        init = np.arange(len(system)) * (init == "singletons")
    spin = as_labels(flattened(init), assets)
    if spin.max() >= system.n_labels:
        raise InputError(
            f"init has {spin.max() + 1} clusters, and the model {system.n_labels} labels."
        )
    return spin


@labelled
@serial_blas()
def sample(
    data: Any,
    *,
    beta: Any = None,
    sweeps: int = 500,
    chains: int = 4,
    warmup: int | None = None,
    thin: int = 1,
    init: Any = None,
    model: str | Model = "gaussian",
    mapping: str | Mapping = "pearson",
    sampler: str | Sampler = "auto",
    weights: Any = None,
    halflife: float | None = None,
    on_invalid: OnInvalid = "raise",
    asset_dim: Dimensions = None,
    obs_dim: Dimensions = None,
    rng: Seed = None,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Draw many groupings of the assets at each of several values of β, as the paper does.

    A grouping of energy H is drawn with a probability proportional to exp(−β H), so a higher β
    prefers groupings that fit better. If you only want the clusters, use `fit`.

    If you press Ctrl-C, you get the sweeps that were kept so far.

    Parameters
    ----------
    data : table, or matrix from `correlate` or `from_matrix`
    beta : float or sequence of float, optional
        By default, powers of two over the range in which clusters form. The number of observations
        gives the plain likelihood.
    sweeps : int
        How many groupings to keep for each chain and β. A sweep offers every asset a move.
    chains : int
        The number of independent chains. Comparing them shows whether the run has converged.
    warmup : int, optional
        Sweeps discarded first: 400, or 5,000 for Metropolis.
    thin : int
        Keep one sweep in this many.
    init : {"random", "singletons", "together"} or labels, optional
        Where chains start. By default they start at random and anneal during the warm-up.
    model : str or Model
        "gaussian", "market", "factor", or a plugin.
    sampler : str or Sampler
        "auto", "heatbath", "metropolis", or a plugin.
    mapping, weights, halflife, on_invalid, asset_dim, obs_dim
        As in `correlate`.
    rng : int or numpy.random.Generator, optional
        The seed, which is recorded in the result. The same seed gives the same result with any
        `workers` or `executor`.
    workers : int, optional
        The number of threads. By default, one for each core.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Runs the chains instead of local threads.
    checkpoint : path or URL, optional
        A file that the run is saved to as it goes. If the file exists, the run carries on from it.
        You may then ask for more `sweeps`.
    progress : bool, optional
        By default a bar is shown on a terminal or in a notebook.

    Returns
    -------
    xarray.Dataset
        `spin` holds each asset's cluster in each sample. The energy and the numbers and sizes of
        the clusters are given over (chain, beta, sweep), and are summarised for each β.

    Examples
    --------
    >>> import corrpotts as cp
    >>> data = cp.simulate([10, 10], 1.0, n_obs=500, rng=0)["returns"]
    >>> run = cp.sample(data, beta=[1, 200], sweeps=200, rng=0)
    >>> run["persistence"].round().values.tolist()
    [0.0, 1.0]
    """
    chosen: Model = resolve(Model, model)
    mover: Sampler = resolve(Sampler, sampler)
    sweeps, chains, thin = whole("sweeps", sweeps), whole("chains", chains), whole("thin", thin)
    warmup = whole("warmup", mover.warmup if warmup is None else warmup, least=0)
    betas = None if beta is None else ladder.check_betas(beta)
    saver = None if checkpoint is None else Checkpoint(checkpoint)
    seed = resolve_seed(saver.seed() if saver and rng is None else rng)
    measured = measure(
        data, mapping, weights=weights, halflife=halflife, on_invalid=on_invalid, workers=workers
    )
    size, count = len(measured.assets), SHORTEST_LADDER if betas is None else len(betas)
    check_run_memory(size, chains, count, sweeps, count)

    system = System.of(chosen, measured.matrix, measured.n_obs)
    spin, scales = _initial_spin(init, system, measured.assets), search.scales(system)
    if betas is None:
        factor: Model = resolve(Model, "corrpotts.factor")  # "factor" may be a plugin's name
        likelihood = isinstance(chosen, Gaussian) or type(chosen) is type(factor)
        betas = ladder.default_ladder(scales, measured.n_obs, likelihood)
    attrs = describe("model", chosen) | describe("sampler", mover)
    start = init if isinstance(init, str) else "annealed" if init is None else "labels"
    numbers = {"seed": seed, "chains": chains, "warmup": warmup, "thin": thin, "init": start}
    settings = attrs | numbers | {"beta": betas.tolist(), "n_obs": float(measured.n_obs)}
    settings["labels"] = None if spin is None else spin.tolist()
    if saver:
        saver.check(settings, {"model": chosen, "sampler": mover}, measured.matrix, measured.assets)
    tempered = mover.tempering and len(betas) > 1
    if (rungs := saver.rungs() if saver else None) is None:
        rungs = (
            ladder.tempering_rungs(system, mover, betas, scales.onset)
            if tempered
            else np.sort(betas)
        )
    check_run_memory(size, chains, len(betas), sweeps, len(rungs))

    anneal_from = ladder.melting_point(rungs, betas, scales.onset) if init is None else np.inf
    places, rounds = np.searchsorted(rungs, betas), ladder.rounds(size, len(rungs) - len(betas))
    plan = Plan(system, mover, rungs, places, warmup, sweeps, thin, anneal_from, rounds)
    run = Run(plan, [Snapshot.start(plan, stream(seed, chain), spin) for chain in range(chains)])
    if saver:
        saver.restore(run)

    def after_round(last: bool) -> None:
        if saver:
            saver.write(run, settings, measured.matrix, measured.assets, last)

    run.finish(run_workers(workers, chosen, size), executor, progress, after_round)
    summary = summarise(run.traces, betas)
    if message := advice(summary, betas, chains, tempered):
        warn(message)
    kept = run.traces["energy"].shape[2]
    outcome = {"sweeps": kept, "interrupted": kept < sweeps, "replicas": len(rungs)}
    return dataset(
        run.traces | measured.variables() | summary | run.rates(),
        {"asset": measured.assets, "beta": betas},
        {"kind": "sample", **attrs, **numbers, **outcome, **measured.attrs()},
    )
