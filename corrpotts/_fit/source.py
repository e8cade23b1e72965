"""Series from a table that is too wide for a matrix, read a block of assets at a time."""

import tempfile
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._data import faults
from corrpotts._data.frames import as_frame, asset_names, observations_first, oldest_first
from corrpotts._data.moments import effective_count, standard_deviation
from corrpotts._data.table import Table, dropping, note_prices, validate
from corrpotts._data.weights import combine, given_weights
from corrpotts._errors import InputError, Notes
from corrpotts._fit import gaps, scores
from corrpotts._fit.covariance.forecast import steadied_table
from corrpotts._fit.options import Options
from corrpotts._fit.search import Search
from corrpotts._fit.series import Observed, Rows
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints


@dataclass(frozen=True)
class Wide:
    """A table of which nothing has been copied yet."""

    values: Any  # (row, asset): a numpy or Dask array
    times: pd.Index
    assets: pd.Index
    rows: Ints  # that are used
    weights: Floats | None  # of those
    notes: Notes

    def block(self, assets: slice) -> Floats:
        return np.asarray(self.values[:, assets], float)[self.rows]


@dataclass(frozen=True)
class Scored:
    series: Rows
    observed: Observed
    assets: pd.Index
    scale: Floats
    n_obs: float
    weighted: bool
    notes: Notes
    table: Table


def width_of(data: Any) -> int:
    """The number of assets, without reading a lazy table."""
    if isinstance(data, xr.DataArray) and data.ndim == 2:
        return observations_first(data).shape[1]
    shape: Any = getattr(data, "shape", ())
    return shape[1] if len(shape) == 2 else as_frame(data).shape[1]


def _opened(data: Any, on_invalid: str, weights: Any, halflife: float | None) -> Wide:
    times = assets = None
    if isinstance(data, xr.DataArray) and data.ndim == 2:
        data = observations_first(data)
        times, assets = (data.get_index(dim) for dim in data.dims)
    values = data.data if isinstance(data, xr.DataArray) else data
    plain = getattr(values, "ndim", 0) == 2 and not np.ma.isMaskedArray(values)
    plain = plain and getattr(getattr(values, "dtype", None), "kind", "O") in "fiu"
    if not plain:
        table = validate(data, on_invalid, weights, halflife)
        every = np.arange(len(table.values))
        return Wide(table.values, table.times, table.assets, every, table.weights, table.notes)
    faults.check_size(*values.shape)
    times = pd.RangeIndex(len(values)) if times is None else times
    assets = asset_names(pd.RangeIndex(values.shape[1]) if assets is None else assets)
    rows = np.arange(len(times))[oldest_first(times, notes := Notes())]
    given = None if weights is None else given_weights(weights, times)[rows]
    if (weights := combine(given, halflife, len(times))) is not None:
        rows, weights = rows[weights > 0], weights[weights > 0]
    faults.check_size(len(rows) if weights is None else int(effective_count(weights)), len(assets))
    return Wide(values, times[rows], assets, rows, weights, notes)


def _storage(wide: Wide) -> Floats:
    """For the scores. A table that is not in memory gets a temporary file in place of a copy."""
    shape, base = (len(wide.assets), len(wide.rows)), wide.values
    while type(base) is np.ndarray and isinstance(base.base, np.ndarray):
        base = base.base
    if type(base) is not np.ndarray:
        with tempfile.TemporaryFile() as file:
            return np.asarray(np.memmap(file, np.float32, "w+", shape=shape))
    check_memory(4.0 * shape[0] * shape[1], "Scoring the series", "Pass a memory-mapped table.")
    return np.empty(shape, np.float32)


def scored(data: Any, options: Options, search: Search) -> Scored:
    drop = dropping(options.on_invalid)
    wide = _opened(data, options.on_invalid, options.weights, options.halflife)
    given = wide
    if options.horizon is not None:
        whole = Table(wide.block(slice(None)), wide.assets, wide.weights, wide.notes, wide.times)
        steady = steadied_table(whole, options.halflife).values
        wide = replace(wide, values=steady, rows=np.arange(len(steady)))
    size, sample = len(wide.assets), wide.block(scores.surveyed(len(wide.assets)))
    sample[np.isinf(sample)] = np.nan
    if not (usable := _varies(sample)).sum() >= faults.MIN_ASSETS:
        raise InputError("Nearly all the assets are constant or empty.")
    sample, present = sample[:, usable], ~np.isnan(sample[:, usable])
    note_prices(data, pd.DataFrame(sample, wide.times), wide.notes)
    scorer = scores.Scorer.of(sample, wide.weights)
    x, root = scorer.scores(sample), np.sqrt(scorer.weights)[:, None]
    inflation = scores.shared_inflation(x, present, scorer.weights)
    modes = gaps.leading_rows(x * root, present)
    source, (n_obs, scale) = _storage(wide), np.empty((2, size))
    infinite, kept = np.zeros((2, size), bool)

    def score(assets: slice) -> None:
        values = wide.block(assets)
        infinite[assets] = np.isinf(values).any(axis=0)
        values[np.isinf(values)] = np.nan
        kept[assets] = _varies(values)
        values[:, ~kept[assets]] = np.arange(len(values))[:, None]  # these are dropped below
        seen, x = ~np.isnan(values), scorer.scores(values)
        n_obs[assets] = scores.independent_observations(x, seen, scorer.weights) / inflation
        scale[assets] = standard_deviation(values, wide.weights)
        x = gaps.filled(x * root, seen, modes)
        source[assets] = (x / np.maximum(np.linalg.norm(x, axis=0), 1e-150)).T
        search.tick()

    step = max(2**18 // len(wide.rows), 16)  # a block that stays in the cache
    step = max(step, getattr(wide.values, "chunksize", (0, 0))[1] if size > 4 * step else 0)
    thread_map(score, (slice(k, k + step) for k in range(0, size, step)), search.workers)
    if (faulty := np.flatnonzero(infinite | ~kept)).size:  # for the usual errors and notes
        values = np.asarray(wide.values[:, faulty], float)[wide.rows]
        frame = pd.DataFrame(values, wide.times, wide.assets[faulty])
        frame = faults.blank_cells(frame, np.isinf(values), "Infinite value", drop, wide.notes)
        faults.drop_flat(frame, drop, wide.notes)
        for new, old in enumerate(np.flatnonzero(kept)):
            source[new] = source[old]
    series = Rows(source[: kept.sum()], n_obs[kept])
    rows, weighted = effective_count(scorer.weights), wide.weights is not None
    observed = Observed(scorer, wide.times, inflation)
    assets, values = wide.assets[kept], np.asarray(given.values)
    if infinite.any() or not kept.all() or not np.array_equal(given.rows, np.arange(len(values))):
        values = values[np.ix_(given.rows, kept)]
        values = np.where(np.isinf(values), np.nan, values)
    table = Table(values, assets, wide.weights, wide.notes, wide.times)
    return Scored(series, observed, assets, scale[kept], rows, weighted, wide.notes, table)


def _varies(values: Floats) -> Any:
    enough = (~np.isnan(values)).sum(axis=0) >= faults.MIN_ROWS
    return enough & (np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0))
