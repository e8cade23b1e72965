"""The partition of lowest energy."""

import threading
from typing import Any

import numpy as np
import xarray as xr

from corrpotts._correlation.from_table import measure
from corrpotts._labelled.entry import labelled
from corrpotts._maths.partitions import by_size
from corrpotts._plugins.contracts import Mapping, Model
from corrpotts._plugins.registry import describe, resolve
from corrpotts._result.layout import dataset
from corrpotts._run import search
from corrpotts._run.chain import empty_traces, record
from corrpotts._run.sample import check_run_memory, run_workers
from corrpotts._run.system import System
from corrpotts._runtime.options import whole
from corrpotts._runtime.seeds import resolve_seed, stream
from corrpotts._runtime.threads import serial_blas, thread_map
from corrpotts._types import Dimensions, OnInvalid, Seed

RESTARTS, SWEEPS, GRAFTS = 4, 100, 40  # at effort 1


def optimise(system: System, effort: int, restarts: int, seed: int, workers: int) -> dict[str, Any]:
    """Traces over (restart, 1, 1)."""
    traces = empty_traces((restarts, 1, 1), len(system))
    bulk, stop = search.scales(system).bulk if effort else 0, threading.Event()

    def restart(k: int) -> None:
        partition = system.partition(stream(seed, k))
        if effort:
            search.anneal(partition, bulk, SWEEPS * effort, stop)
        else:
            search.descend(partition)
        record(traces, (k, 0, 0), partition)

    thread_map(restart, range(restarts), workers, on_error=stop.set)
    if effort and restarts > 1:
        best, spins = int(traces["energy"].argmin()), list(traces["spin"][:, 0, 0])
        partition = system.partition(stream(seed, restarts), spins[best])
        record(traces, (best, 0, 0), search.graft(partition, spins, GRAFTS * effort))
    system.check(traces["energy"])
    return traces


@labelled
@serial_blas()
def ground_state(
    data: Any,
    *,
    effort: int = 1,
    restarts: int | None = None,
    model: str | Model = "gaussian",
    mapping: str | Mapping = "pearson",
    weights: Any = None,
    halflife: float | None = None,
    on_invalid: OnInvalid = "raise",
    asset_dim: Dimensions = None,
    obs_dim: Dimensions = None,
    rng: Seed = None,
    workers: int | None = None,
    executor: Any = None,
) -> xr.Dataset:
    """Search for the grouping with the highest likelihood: the paper's ground state.

    That grouping overfits: even on pure noise, it puts almost every asset in some cluster. Use
    `fit` to get only the clusters that stand out from noise.

    Parameters
    ----------
    data : table, or matrix from `correlate` or `from_matrix`
    effort : int
        How hard to search. At 0, assets are moved and clusters merged until nothing improves. Each
        further unit adds 100 sweeps of annealing, after which the best search takes over any better
        clusters that the others found.
    restarts : int, optional
        The number of independent searches. By default it is 1 at effort 0, and otherwise 3 +
        `effort`.
    model, mapping, weights, halflife, on_invalid, asset_dim, obs_dim, rng, workers
        As in `sample`.
    executor : distributed.Client or concurrent.futures.Executor, optional
        If the data has a further dimension, such as subjects, their searches run on this. A single
        table is always searched locally.

    Returns
    -------
    xarray.Dataset
        Each asset's `cluster`, and the grouping's `ground_energy`. Each restart is stored as a
        chain at an infinite β.

    Examples
    --------
    >>> import corrpotts as cp
    >>> data = cp.simulate([2, 4], 1.0, n_obs=500, rng=0)["returns"]
    >>> cp.ground_state(data, rng=0)["cluster"].values.tolist()
    [1, 1, 0, 0, 0, 0]
    """
    chosen: Model = resolve(Model, model)
    effort, seed = whole("effort", effort, least=0), resolve_seed(rng)
    if restarts is None:
        restarts = RESTARTS + effort - 1 if effort else 1
    restarts = whole("restarts", restarts)
    measured = measure(
        data, mapping, weights=weights, halflife=halflife, on_invalid=on_invalid, workers=workers
    )
    system = System.of(chosen, measured.matrix, measured.n_obs)
    workers = min(run_workers(workers, chosen, len(system)), restarts)
    check_run_memory(len(system), workers, 1, restarts, 1)
    traces = optimise(system, effort, restarts, seed, workers)
    best = traces["energy"].argmin()
    found = {
        "cluster": by_size(traces["spin"][best, 0, 0]),
        "ground_energy": traces["energy"].min(),
    }
    settings = {"seed": seed, "effort": effort, "restarts": restarts}
    return dataset(
        traces | measured.variables() | found,
        {"asset": measured.assets, "beta": np.array([np.inf])},
        {"kind": "ground_state", **describe("model", chosen), **settings, **measured.attrs()},
    )
