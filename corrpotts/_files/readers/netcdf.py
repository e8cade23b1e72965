"""netCDF files and Zarr stores: which variable is the table, and what names its series."""

import math
from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._data.frames import GRID, MEASURED, check_dense, observations_first
from corrpotts._errors import InputError, Notes, counted, listed, require
from corrpotts._files import packing
from corrpotts._files.dates import looks_like_date, parse_dates
from corrpotts._files.fields import choose_field
from corrpotts._files.long import pivot
from corrpotts._files.options import Options
from corrpotts._files.readers import cf
from corrpotts._files.shapes import table_of
from corrpotts._files.sheet import Sheet, from_frame

Variables = dict[str, tuple[xr.Dataset, Hashable]]  # by path: the group, and the name in it
# open_groups takes decode_cf=False, but decodes all the same.
DECODERS = "mask_and_scale decode_times decode_timedelta concat_characters decode_coords"
RAW: dict[str, Any] = dict.fromkeys(DECODERS.split(), False)


def netcdf(file: Path, options: Options, notes: Notes) -> Sheet | pd.DataFrame:
    with ExitStack() as stack:
        groups = _groups(file, stack)
        found: Variables = {
            f"{path}/{name}".lstrip("/"): (group, name)
            for path, group in groups.items()
            for name in group.attrs["series"]
        }
        tables = {path: (g, n) for path, (g, n) in found.items() if _is_table(g, n)}
        timed = {path: (g, n) for path, (g, n) in tables.items() if _time_of(g, g[n].dims)}
        chosen = list(timed or tables) if options.field is None else _named(found, options.field)
        if len(chosen) > 1:
            raise InputError(f"The file holds the tables {listed(chosen)}: name one with field=.")
        if not chosen:
            return _side_by_side(found, options, notes)
        group, name = found[chosen[0]]
        if chosen[0] not in tables:
            return _one_variable(found, chosen[0], options, notes)
        table = (_ragged if _squeezed(group, name).ndim < 2 else _table)(group, name, notes)
        if {"units", "standard_name"} & set(group[name].attrs):
            table.attrs[MEASURED] = True
    if pd.api.types.is_string_dtype(table.index) or table.index.dtype.kind in "iu":
        return _with_dates(table, options, notes)
    return table


def _named(found: Variables, field: str) -> list[str]:
    """By its whole path, else by its name in any group, else as a field of any file is found."""
    named = [path for path in found if field in (path, f"/{path}")]
    named = named or [path for path in found if field == found[path][1]]
    return named or [choose_field(found, field, Notes())]


def _groups(file: Path, stack: ExitStack) -> dict[str, xr.Dataset]:
    """Nothing is loaded or decoded yet. A group sees the coordinates of those above it."""
    if file.is_dir():
        require("zarr", "dask")
        opened = xr.open_groups(file, engine="zarr", consolidated=False, **RAW)
    elif packing.head_of(file).startswith(b"CDF"):
        opened = {"/": xr.open_dataset(file, engine="scipy", mmap=False, **RAW)}
    else:
        opened = xr.open_groups(file, engine="h5netcdf", phony_dims="sort", **RAW)
    describing = set().union(*map(cf.describing, map(stack.enter_context, opened.values())))
    groups = {}
    for path, own in opened.items():
        above = (opened[str(parent)].variables for parent in PurePosixPath(path).parents[::-1])
        seen = {
            name: variable
            for variables in (*above, own.variables)
            for name, variable in variables.items()
            if all(own.sizes.get(dim, size) == size for dim, size in variable.sizes.items())
        }
        series = [
            name
            for name, v in own.data_vars.items()
            if v.dtype.kind in "fiub" and v.size > 1 and name not in describing
            if not (cf.is_time(name, v.variable) or {"cf_role", "sample_dimension"} & set(v.attrs))
            if "instance_dimension" not in v.attrs
        ]
        groups[path.rstrip("/")] = xr.Dataset(seen, attrs={"series": series})
    return groups


def _time_of(group: xr.Dataset, dims: tuple[Hashable, ...]) -> tuple[Hashable, Hashable] | None:
    """The dimension of time among these, and the variable that holds the times."""
    variables = {name: group[name].variable for name in [*dims, *group.variables]}
    times = [name for name, v in variables.items() if cf.is_time(name, v) and v.dims[0] in dims]
    name = next((name for name in times if variables[name].size > 1), next(iter(times), None))
    return None if name is None else (variables[name].dims[0], name)


def _squeezed(group: xr.Dataset, name: Hashable) -> xr.DataArray:
    """Without dimensions of one value, such as a depth. A file may hold a single time, though."""
    array = group[name]
    time = _time_of(group, array.dims) or ()
    return array.squeeze([dim for dim in array.dims if array.sizes[dim] == 1 and dim not in time])


def _stations(group: xr.Dataset, dim: Hashable) -> tuple[Hashable, np.ndarray] | None:
    """If the readings of all stations are in one list: their dimension, and each reading's."""
    for variable in group.variables.values():
        if variable.attrs.get("sample_dimension") == dim:
            return variable.dims[0], np.repeat(np.arange(variable.size), variable.to_numpy())
        if variable.dims == (dim,) and "instance_dimension" in variable.attrs:
            return variable.attrs["instance_dimension"], variable.to_numpy()
    return None


def _is_table(group: xr.Dataset, name: Hashable) -> bool:
    return _squeezed(group, name).ndim > 1 or _stations(group, group[name].dims[0]) is not None


def _labels(group: xr.Dataset, dim: Hashable) -> pd.Index:
    """By the declared identifier, else the coordinate, else the one list of distinct names."""
    along = {
        name: v
        for name, v in group.variables.items()
        if v.dims[:1] == (dim,) and v.ndim <= 1 + (v.dtype == "S1")
    }
    declared = [name for name in along if "cf_role" in along[name].attrs]
    texts = [name for name in along if along[name].dtype.kind in "SUO"]
    for name in [*declared, *[dim] * (dim in along), *texts]:
        if (labels := cf.labels_of(dim, along[name])).is_unique or name == dim:
            return labels
    return pd.RangeIndex(group.sizes[dim], name=dim)


def _table(group: xr.Dataset, name: Hashable, notes: Notes) -> pd.DataFrame:
    array = _squeezed(group, name)
    if time := _time_of(group, array.dims):
        rows, index = time[0], cf.labels_of(time[1], group[time[1]].variable)
    else:
        rows = (observations_first(array) if array.ndim == 2 else array).dims[0]
        index = _labels(group, rows)
        if array.ndim > 2:
            notes.add(f"{name} has no time, so {rows}, its first dimension, gives the rows.")
    axes = [_labels(group, dim) for dim in array.dims if dim != rows]
    check_dense(len(index), math.prod(map(len, axes)))
    values = np.moveaxis(cf.values_of(array.variable), array.dims.index(rows), 0)
    if len(axes) == 1:
        return pd.DataFrame(values, index, axes[0].astype(str).rename(None))
    table = pd.DataFrame(values.reshape(len(index), -1), index, pd.MultiIndex.from_product(axes))
    if (empty := table.isna().all().to_numpy()).any():
        notes.add(f"Left out {counted(int(empty.sum()), 'cell')} of the grid without any values.")
    table = table.loc[:, ~empty]
    table.attrs[GRID] = True
    return table


def _ragged(group: xr.Dataset, name: Hashable, notes: Notes) -> pd.DataFrame:
    dims = group[name].dims
    stations, time = _stations(group, dims[0]), _time_of(group, dims)
    if stations is None or time is None:
        raise InputError(f"The readings in {name} have no times.")
    names = _labels(group, stations[0]).astype(str).to_numpy()[stations[1]]
    times = cf.labels_of(time[1], group[time[1]].variable)
    return pivot(times, names, cf.values_of(group[name].variable), "Reading {}".format, notes)


def _side_by_side(found: Variables, options: Options, notes: Notes) -> Sheet:
    """Variables of one dimension are the columns of a table, which may be a long one."""
    timed = {path: (g, n) for path, (g, n) in found.items() if _time_of(g, g[n].dims)}
    columns = {}
    for path, (group, name) in (timed or found).items():
        variable = _squeezed(group, name).variable
        check_dense(variable.size, len(timed or found))
        time = _time_of(group, variable.dims)
        index = (
            cf.labels_of(time[1], group[time[1]].variable)
            if time
            else _labels(group, *variable.dims)
        )
        columns[path] = pd.Series(cf.values_of(variable), index)
        for label, words in group.data_vars.items():
            if words.dims == variable.dims and words.dtype.kind in "SUO" and label != index.name:
                columns[str(label)] = pd.Series(cf.labels_of(label, words.variable), index)
    return from_frame(pd.DataFrame(columns), options)


def _one_variable(found: Variables, path: str, options: Options, notes: Notes) -> pd.DataFrame:
    """Of one dimension. Those beside it may say which series each of its values belongs to."""
    group, name = found[path]
    dims = _squeezed(group, name).dims
    beside = {
        p: (g, n) for p, (g, n) in found.items() if g is group and _squeezed(g, n).dims == dims
    }
    return table_of(_side_by_side(beside, options, notes), replace(options, field=path), notes)


def _with_dates(table: pd.DataFrame, options: Options, notes: Notes) -> pd.DataFrame:
    """Times may be written as text or as YYYYMMDD. Those of a model's calendar stay text."""
    texts = pd.Index(table.index.astype(str), dtype=object)
    if not all(looks_like_date(text, compact=True) for text in texts):
        return table
    try:
        dates = parse_dates(texts, options.date_format, "Row {}".format, notes)
    except InputError:
        if options.date_format:
            raise
        return table
    return table.set_axis(dates.rename(table.index.name))
