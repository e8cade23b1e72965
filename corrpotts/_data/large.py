"""The validation of an array that is too large to copy freely, a block of assets at a time."""

import tempfile
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._data import faults
from corrpotts._data.frames import as_frame, asset_names, observations_first, own_attrs
from corrpotts._data.table import Table, validate
from corrpotts._runtime.memory import check_memory
from corrpotts._types import Floats

LARGE = 20_000_000  # cells. Below that, the copies that `validate` makes take under 1 GB.
SURVEYED = 1000  # assets that stand for the rest in the notes
BLOCK = 2**22  # cells


def width_of(data: Any) -> int:
    """The number of assets, without reading a lazy table."""
    if isinstance(data, xr.DataArray) and data.ndim == 2:
        return observations_first(data).shape[1]
    shape: Any = getattr(data, "shape", ())
    return shape[1] if len(shape) == 2 else as_frame(data).shape[1]


def like(values: Any, shape: tuple[int, int], dtype: Any = np.float32) -> Floats:
    """An empty array, which is in a temporary file if `values` is not in memory."""
    while type(values) is np.ndarray and isinstance(values.base, np.ndarray):
        values = values.base
    if type(values) is np.ndarray:
        size = np.dtype(dtype).itemsize * float(shape[0]) * shape[1]
        check_memory(size, "A copy of the table", "Pass a memory-mapped array.")
        return np.empty(shape, dtype)
    with tempfile.TemporaryFile() as file:
        return np.memmap(file, dtype, "w+", shape=shape)


def _is_large(values: Any) -> bool:
    return values.size >= LARGE and values.shape[1] > max(len(values), SURVEYED)


def surveyed(values: Any) -> slice:
    """The assets that stand for all of them in the notes."""
    return slice(None, None, values.shape[1] // SURVEYED if _is_large(values) else 1)


def validate_any(data: Any, on_invalid: str, weights: Any, halflife: float | None) -> Table:
    """As `validate`. The values of a large array are its own, unless some have to go."""
    labelled = isinstance(data, xr.DataArray) and data.ndim == 2
    values = observations_first(data).data if labelled else data
    plain = getattr(values, "ndim", 0) == 2 and not np.ma.isMaskedArray(values)
    plain = plain and getattr(getattr(values, "dtype", None), "kind", "O") in "fiu"
    if not (plain and _is_large(values)):
        return validate(data, on_invalid, weights, halflife)
    length, size = values.shape
    times, names = pd.RangeIndex(length), pd.RangeIndex(size)
    if labelled:
        times, names = map(data.get_index, observations_first(data).dims)
    names, step = asset_names(names), max(BLOCK // length, 1)

    # `validate` sees every faulty asset, a value of every row that has one, and a survey.
    shown, infinite, unseen = np.zeros(size, bool), False, np.ones(length, bool)
    shown[surveyed(values)] = True
    for top in range(0, size, step):
        block = np.asarray(values[:, top : top + step], float)
        present, endless = np.isfinite(block), np.isinf(block).any(axis=0)
        flat = ~(np.fmax.reduce(block, axis=0) > np.fmin.reduce(block, axis=0))
        faulty = endless | flat | (present.sum(axis=0) < faults.MIN_ROWS)
        first = unseen & (present := present & ~faulty).any(axis=1)
        shown[top : top + step] |= faulty
        shown[top + present[first].argmax(axis=1)] = True
        infinite, unseen = infinite or endless.any(), unseen & ~first
    part = pd.DataFrame(np.asarray(values[:, shown], float), times, names[shown])
    part.attrs = own_attrs(data) if labelled else {}
    table = validate(part, on_invalid, weights, halflife)

    assets = ~shown | names.isin(table.assets)
    rows = np.arange(length) if times.equals(table.times) else times.get_indexer_for(table.times)
    whole = assets.all() and not infinite and np.array_equal(rows, np.arange(length))
    if not (whole and isinstance(values, np.ndarray) and values.dtype.kind == "f"):
        source, done = values, 0
        values = like(source, (len(rows), assets.sum()), np.result_type(source.dtype, np.float32))
        for top in range(0, size, step):
            block = np.asarray(source[:, top : top + step], float)[rows][
                :, assets[top : top + step]
            ]
            values[:, done : done + block.shape[1]] = np.where(np.isinf(block), np.nan, block)
            done += block.shape[1]
    return replace(table, values=values, assets=names[assets])
