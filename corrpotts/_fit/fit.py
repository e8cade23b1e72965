"""The main job."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from corrpotts._analysis.thermal import advice, summarise
from corrpotts._correlation.from_table import measure
from corrpotts._correlation.measured import Measured
from corrpotts._errors import InputError, listed, warn
from corrpotts._fit.candidates import Annealer
from corrpotts._fit.clusters import report_clusters
from corrpotts._fit.estimate import undressed
from corrpotts._fit.grid import family, grid
from corrpotts._fit.selection import choose, fold_count
from corrpotts._models.gaussian import Gaussian
from corrpotts._models.market import Market
from corrpotts._plugins.contracts import Mapping, Model, Sampler
from corrpotts._plugins.registry import describe, resolve
from corrpotts._result.layout import dataset
from corrpotts._run import search
from corrpotts._run.chain import Plan, Snapshot
from corrpotts._run.driver import Run
from corrpotts._run.sample import check_run_memory, run_workers
from corrpotts._run.system import System
from corrpotts._runtime.options import number, whole
from corrpotts._runtime.progress import progress_bar
from corrpotts._runtime.seeds import resolve_seed, stream
from corrpotts._runtime.threads import serial_blas
from corrpotts._types import Floats, OnInvalid, Seed

FOLD_CHAINS, FINAL_CHAINS = 3, 10  # short anneals behind each estimate
SWEEPS, WARMUP = 150, 100
MATRICES = 16  # N × N arrays held at once
CHAIN_STREAM = 3


@serial_blas()
def fit(
    data: Any,
    *,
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
    rng: Seed = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Find the significant clusters, and a correlation matrix without its sampling noise.

    Whatever is left at its default is chosen on held-out rows, in contiguous folds.

    Parameters
    ----------
    data : table, or matrix from `correlate` or `from_matrix`
    model : str or Model
        "auto" takes "market" if the data has a common mode, and otherwise "gaussian".
    factors : int, optional
        Common factors under which the clusters are sought.
    beta : float, optional
        The inverse temperature. `n_obs` is the plain likelihood.
    blend : float, optional
        From 0 to 1: the weight of the block means between clusters.
    shrinkage : float, optional
        From 0 to 1: the weight of nonlinear shrinkage around the Potts estimate.
    sweeps, chains, warmup, thin, sampler
        As in `sample`, for the chains behind the traces, `confidence` and `coassignment`. They
        keep 150 sweeps after 100 of warm-up by default.
    mapping, weights, halflife, on_invalid
        As in `correlate`.
    rng, workers, progress
        As in `sample`.

    Returns
    -------
    xarray.Dataset
        `cluster`, `confidence`, `correlation`, `covariance` and `coassignment`; the traces and
        their summaries; and each candidate's `held_out_loss` and `weight`. The choices are in
        ``attrs``.

    Examples
    --------
    >>> import corrpotts as cp
    >>> data = cp.simulate([3, 5, 1], 1.0, n_obs=500, rng=0)["returns"]
    >>> result = cp.fit(data, rng=0)
    >>> result["cluster"].values.tolist(), result.attrs["model"]
    ([1, 1, 1, 0, 0, 0, 0, 0, 2], 'gaussian')
    """
    outside, counts = family(model, factors)
    mover: Sampler = resolve(Sampler, sampler)
    beta = None if beta is None else number("beta", beta[0] if np.shape(beta) == (1,) else beta)  # type: ignore[index]
    blend = None if blend is None else number("blend", blend, most=1)
    shrinkage = None if shrinkage is None else number("shrinkage", shrinkage, most=1)
    kept = whole("sweeps", SWEEPS if sweeps is None else sweeps)
    warmup = whole("warmup", WARMUP if warmup is None else warmup, least=0)
    chains, thin, seed = whole("chains", chains), whole("thin", thin), resolve_seed(rng)
    measured = measure(
        data,
        mapping,
        weights=weights,
        halflife=halflife,
        on_invalid=on_invalid,
        workers=workers,
        matrices=MATRICES,
    )
    size, n_obs = len(measured.assets), measured.n_obs
    check_run_memory(size, chains, 1, kept, 1)
    scale = _scale(measured)
    workers = run_workers(workers, outside or Gaussian(), size)

    # Estimates come from anneals of a few sweeps, which only the default moves can manage.
    annealer = Annealer(outside, resolve(Sampler, "auto"), FOLD_CHAINS, seed)
    candidates = grid(measured, outside, counts, beta, blend, shrinkage)
    with progress_bar(2 * fold_count(size) + 2, "Fitting", progress) as bar:
        choice = choose(measured, annealer, candidates, blend, shrinkage, workers, bar.update)
        correlation = undressed(measured, replace(annealer, chains=FINAL_CHAINS), choice, workers)
    factors = choice.reported.factors
    chosen = outside or (Market(factors) if factors else Gaussian())
    betas = np.array([choice.reported.sharpness * n_obs if beta is None else beta])

    system = System.of(chosen, measured.matrix, n_obs)
    plan = Plan(
        system, mover, betas, np.array([0]), warmup, kept, thin, search.scales(system).onset
    )
    starts = [Snapshot.start(plan, stream(seed, CHAIN_STREAM, k), None) for k in range(chains)]
    run = Run(plan, starts)
    run.finish(workers, progress=progress)
    summary = summarise(run.traces, betas)
    found = report_clusters(measured, system, not outside, run.traces["spin"][:, 0], seed, workers)
    # The estimate does not rest on these chains, and the probabilities allow for their differing.
    if sweeps is not None and (message := advice(summary, betas, chains, True)):
        warn(message)

    matrices = {"correlation": correlation, "covariance": correlation * np.outer(scale, scale)}
    scores = {"held_out_loss": choice.losses, "weight": choice.weights}
    choices = {
        "factors": factors,
        "beta": betas[0],
        "blend": choice.blend if blend is None else blend,
    }
    choices |= {"shrinkage": choice.shrinkage, "held_out_loss": choice.loss}
    settings = {"seed": seed, "sweeps": run.traces["energy"].shape[2], "chains": chains}
    settings |= {"warmup": warmup, "thin": thin, "interrupted": settings["sweeps"] < kept}
    plugins = describe("model", chosen) | describe("sampler", mover)
    labels = np.array([candidate.label(n_obs) for candidate in candidates], object)
    return dataset(
        found | matrices | measured.variables() | run.traces | summary | run.rates() | scores,
        {"asset": measured.assets, "beta": betas, "candidate": labels},
        {"kind": "fit", **plugins, **choices, **settings, **measured.attrs()},
    )


def _scale(measured: Measured) -> Floats:
    scale = np.ones(len(measured.assets)) if measured.scale is None else measured.scale
    extreme = ~((scale > 1e-150) & (scale < 1e150))
    if extreme.any():
        raise InputError(
            f"The variance of {listed(measured.assets[extreme])} is beyond the range of floating "
            "point numbers. Change its unit."
        )
    return scale
