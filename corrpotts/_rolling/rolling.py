"""Clusters and covariances through time."""

import inspect
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._correlation.from_matrix import is_matrix
from corrpotts._data import faults
from corrpotts._data.covariates import has_labels
from corrpotts._data.frames import as_dates, asset_names, row_name
from corrpotts._data.moments import effective_count
from corrpotts._data.row_labels import storable
from corrpotts._data.table import dropping, note_prices, placed_observations
from corrpotts._data.weights import combine
from corrpotts._errors import InputError, Notes, counted, listed, warn
from corrpotts._fit.fit import fit
from corrpotts._fit.inputs.covariates import as_design, on_rows
from corrpotts._fit.inputs.inputs import MATRICES
from corrpotts._fit.inputs.lags import check_length
from corrpotts._fit.options import check_counts
from corrpotts._labelled.entry import labelled
from corrpotts._models.gaussian import Gaussian
from corrpotts._plugins.contracts import Mapping, Model, Plugin, Sampler
from corrpotts._plugins.registry import describe, resolve
from corrpotts._result import remembered
from corrpotts._result.location import Location
from corrpotts._rolling.history import History, MemoryHistory
from corrpotts._rolling.lock import sole_writer
from corrpotts._rolling.store import StoredHistory, stored_attrs
from corrpotts._rolling.windows import EMPTY, Job, assets_needed, fit_window
from corrpotts._run.sample import run_workers
from corrpotts._runtime.executors import share
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.options import whole
from corrpotts._runtime.progress import progress_bar
from corrpotts._runtime.seeds import resolve_seed
from corrpotts._types import Dimensions, OnInvalid, PathLike, Seed

PLUGINS: dict[str, Any] = {"model": Model, "mapping": Mapping, "sampler": Sampler}


@labelled
def rolling(
    data: Any,
    *,
    window: int = 252,
    step: int = 21,
    latest: bool = False,
    min_obs: int | None = None,
    weights: Any = None,
    covariates: Any = None,
    on_invalid: OnInvalid = "raise",
    asset_dim: Dimensions = None,
    obs_dim: Dimensions = None,
    rng: Seed = None,
    workers: int | None = None,
    executor: Any = None,
    store: PathLike | None = None,
    progress: bool | None = None,
    **options: Any,
) -> xr.Dataset:
    """Follow the clusters through time, by running `fit` on each window of rows.

    No window sees a later row. If you press Ctrl-C, you get the windows that are finished.

    Parameters
    ----------
    data : table
    window : int
        The number of rows in a window. The first window starts at the first row.
    step : int
        The number of rows from one window to the next.
    latest : bool
        Add a window that ends on the newest row. With `store`, this is the daily update: each run
        adds its window. Earlier rows that have changed since the last run then give a warning
        instead of an error.
    min_obs : int, optional
        How many values an asset needs in a window to be part of it. The default is half the window.
    weights, on_invalid, asset_dim, obs_dim
        As in `correlate`.
    covariates : table, optional
        As in `fit`. A covariate that is constant in a window is left out of that window.
    rng : int or numpy.random.Generator, optional
        The seed. A window's result does not depend on which other windows are fitted.
    workers : int, optional
        The number of threads. By default, one for each core.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Fits the windows instead of local threads.
    store : path or URL, optional
        A Zarr store in which each window is saved as it finishes. If you run again, only the
        missing windows are fitted, and the table may have new rows and assets. The result is then
        read from the store as you use it.
    progress : bool, optional
    **options
        For `fit`, such as `horizon`, `lags` or `model`. With ``dense=False`` a window keeps its
        factor model and no N × N matrix.

    Returns
    -------
    xarray.Dataset
        The variables of `fit`, over `time` as well. `identity` is a number that a cluster keeps
        from window to window, and `turnover` is the share of clustered assets that changed it.
        `present` says which assets a window has; the others have NaN, or -1 for a label. A window
        with too little data has no assets.

    Examples
    --------
    >>> import corrpotts as cp
    >>> data = cp.simulate([4, 3], 2.0, n_obs=300, rng=0)["returns"]
    >>> history = cp.rolling(data, window=100, step=100, rng=0)
    >>> history["time"].values.tolist(), history["identity"].values[-1].tolist()
    ([99, 199, 299], [0, 0, 0, 0, 1, 1, 1])
    """
    window, step = whole("window", window, faults.MIN_ROWS), whole("step", step)
    min_obs = (
        max(window // 2, faults.MIN_ROWS)
        if min_obs is None
        else whole("min_obs", min_obs, faults.MIN_ROWS)
    )
    options, described = _fit_options(options)
    frame, weights, known, notes = _table(data, dropping(on_invalid), weights, covariates)
    if known is not None:
        described["covariates"] = "\n".join(known.columns)
    if not min_obs <= window <= len(frame):
        raise InputError(
            f"window must be from min_obs, {min_obs}, to the data's {len(frame)} rows, not "
            f"{window}."
        )
    size = frame.shape[1]
    _check_feasible(options, window, size)
    model = options["model"] if isinstance(options["model"], Model) else Gaussian()
    threads = run_workers(workers, model, size)
    workers = min(threads, (len(frame) - window) // step + 1)
    in_flight = 8 if executor is not None else workers * (MATRICES + 8)
    if options.get("dense") is None or options["dense"]:
        cure = "Lower workers, or keep no matrices, with dense=False."
        check_memory(8.0 * in_flight * size**2, f"Fitting windows of {size:,} assets", cure)

    with ExitStack() as stack:
        location, stored = None if store is None else Location(store), None
        if location is not None:
            stored_attrs(location)  # refuses a folder that is not ours, before a lock is put in it
            stack.enter_context(sole_writer(location))
            stored = stored_attrs(location)
        seed = resolve_seed(int(stored["seed"]) if stored and rng is None else rng)
        table = frame.to_numpy(), frame.index, frame.columns, weights, known
        job = Job(*table, window, min_obs, seed, options, np.arange(size), size)
        settings = {"window": window, "step": step, "min_obs": min_obs, "seed": seed, **described}
        attrs = {
            "kind": "rolling",
            **settings,
            "settings": json.dumps(settings),
            "notes": str(notes),
            "row_type": str(storable(frame.index).dtype),
        }
        labels = data.attrs.get(remembered.KEY) if isinstance(data, xr.DataArray) else None
        history = (
            MemoryHistory(job, attrs, latest)
            if location is None
            else StoredHistory(job, attrs, latest, location, stored, labels)
        )
        _fill(history, executor, workers, threads, progress)
        return history.result()


def _fit_options(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """With plugins as instances, which reach workers that never registered them; and as text."""
    known = inspect.signature(fit).parameters
    if unknown := [name for name in options if name not in known]:
        raise TypeError(
            f"rolling() got an unexpected keyword argument {listed(map(repr, unknown))}"
        )
    options = {name: known[name].default for name in PLUGINS} | options
    described: dict[str, Any] = {}
    for name, value in options.items():
        if name in PLUGINS and not (name == "model" and value in ("auto", "market")):
            options[name] = value = resolve(PLUGINS[name], value)
        if name in ("sweeps", "chains") and value is not None:
            whole(name, value)
        if isinstance(value, Plugin):
            described |= describe(name, value)
        elif name in PLUGINS or not np.array_equal(value, known[name].default):
            described[name] = np.asarray(value).tolist()
    return options, described


def _check_feasible(options: dict[str, Any], window: int, size: int) -> None:
    """Options that would leave every window empty."""
    if not isinstance(dense := options.get("dense"), bool | np.bool_ | None):
        raise InputError(f"dense must be True, False or None, not {dense!r}.")
    check_length(whole("lags", options.get("lags") or 0, least=0), window)
    check_counts(
        size, None, options.get("n_clusters") and whole("n_clusters", options["n_clusters"])
    )
    if (needed := assets_needed(options)) > size:
        raise InputError(f"factors must be below the number of assets, {size}, not {needed - 1}.")
    decay = combine(None, options.get("halflife"), window)
    if decay is not None and (count := effective_count(decay)) < faults.MIN_ROWS:
        raise InputError(
            f"The halflife leaves {count:.1f} effective observations, and the minimum is "
            f"{faults.MIN_ROWS}. Use a longer one."
        )


def _table(
    data: Any, drop: bool, weights: Any, covariates: Any
) -> tuple[pd.DataFrame, Any, pd.DataFrame | None, Notes]:
    if is_matrix(data):
        raise InputError("rolling needs observations, not a matrix.")
    frame, weights, notes, places = placed_observations(data, drop, weights)
    faults.check_size(*frame.shape)
    known = None
    if covariates is not None:
        used = frame.notna().any(axis=1).to_numpy() & (True if weights is None else weights > 0)
        known = on_rows(covariates, frame.index[np.argsort(places)], places[used], has_labels(data))
        as_design(known)  # whose faults are the whole run's
        known = known.infer_objects().set_axis(np.flatnonzero(used)).sort_index(axis=1)
        # Text that has passed for categories here is not to be doubted in a window's few rows.
        text = [name for name, dtype in known.dtypes.items() if dtype.kind not in "fiub"]
        known = known.astype(dict.fromkeys(known, float) | dict.fromkeys(text, "category"))
        known = known.reindex(range(len(frame)))
    if not drop:  # an empty column may be an asset that has yet to enter
        faults.drop_flat(frame.loc[:, frame.count().to_numpy() >= faults.MIN_ROWS], drop, notes)
        faults.drop_strays(frame, drop, notes)
    if (empty := frame.count().to_numpy() == 0).any():
        notes.add(f"There are no values for {listed(frame.columns[empty])}, so no window has them.")
    note_prices(data, frame, notes)
    times = as_dates(frame.index)
    if times is None:
        plain = frame.index.dtype.kind in "iuf" and not frame.index.hasnans
        times = pd.Index(
            np.array(frame.index) if plain else np.array([*map(str, frame.index)], object)
        )
    frame = frame.set_axis(times).set_axis(asset_names(frame.columns), axis=1)
    return frame, weights, None if known is None else known.set_axis(times), notes


def _fill(
    history: History, executor: Any, workers: int, threads: int, progress: bool | None
) -> None:
    """`workers` windows at once. Fewer, as in a daily update, share the `threads`."""
    todo, noted = history.tasks, []
    if not todo:
        return
    workers = min(workers, len(todo))
    job = replace(history.job, workers=threads // workers if executor is None else 1)
    try:
        with ExitStack() as stack:
            stack.callback(history.close)
            if executor is None and workers > 1:
                executor = stack.enter_context(ThreadPoolExecutor(workers, "corrpotts"))
            if executor is None:
                windows: Any = (fit_window(job, task) for task in todo)
            else:
                windows = stack.enter_context(share(executor, job)).map(fit_window, todo)
            stack.callback(windows.close)
            bar = stack.enter_context(progress_bar(len(todo), "Windows", progress))
            for task, found in zip(todo, windows, strict=True):
                history.add(task, found)
                if found.notes:
                    noted.append(f"{row_name(history.job.times[task.end - 1])}: {found.notes[-1]}")
                bar.update()
    except KeyboardInterrupt:
        if not history.done:
            raise
        planned = max(todo[-1].number + 1, history.done)
        warn(f"Interrupted: keeping the first {history.done} of {planned} windows.")
    if noted:
        example = next((note for note in noted if note.endswith(EMPTY)), noted[0])
        warn(
            f"The data needed attention in {counted(len(noted), 'window')}, as "
            f"attrs['window_notes'] lists. {example}"
        )
