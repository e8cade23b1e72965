"""Variables in the few types that files have, with attributes that say how to get theirs back."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._result.layout import FORMAT_VERSION, as_text, plain
from corrpotts._result.zones import zone_name, zone_of

ZONE = "time_zone"  # of dates that are stored in UTC
PANDAS_TYPE = "pandas_type"  # of values that are stored as numpy's, or as text
GAP = "text_for_missing"
LEVELS = "index_levels"  # on each level of a MultiIndex: the names of all, a line each
MISSING = "<missing>"


def encode(result: xr.Dataset) -> xr.Dataset:
    stored = result.drop_encoding()
    for dim in result.dims:
        if isinstance(index := result.indexes.get(dim), pd.MultiIndex):
            stored = stored.reset_index(dim)
            for name in index.names:
                attrs = {**stored[name].attrs, LEVELS: "\n".join(index.names)}
                stored.coords[name] = (dim, index.get_level_values(name), attrs)
    variables = {name: encoded(v) for name, v in stored.variables.items()}
    return _assembled(variables, stored, {"format_version": FORMAT_VERSION, **plain(result.attrs)})


def values_of(variable: xr.Variable) -> Any:
    """A pandas type stays as it is: numpy's would lose a zone, or turn integers into floats."""
    if isinstance(variable.dtype, np.dtype) or variable.ndim != 1:
        return variable.to_numpy()
    return variable.to_index().array


def zoned(values: Any) -> Any:
    """Dates with a zone as an index, the only form in which xarray keeps their type."""
    return pd.DatetimeIndex(values) if isinstance(values.dtype, pd.DatetimeTZDtype) else values


def encoded(variable: xr.Variable) -> xr.Variable:
    attrs, dtype = dict(variable.attrs), variable.dtype
    if isinstance(dtype, np.dtype) and dtype.kind not in "OUT":
        return variable
    values = values_of(variable)
    if isinstance(dtype, pd.CategoricalDtype):
        values = pd.Index(values.categories.take(values.codes, fill_value=np.nan))
        attrs[PANDAS_TYPE], dtype = "category", values.dtype
    if isinstance(dtype, pd.DatetimeTZDtype):
        dates = pd.DatetimeIndex(values)
        attrs[ZONE] = zone_name(dates)
        return xr.Variable(variable.dims, dates.tz_convert(None).to_numpy(), attrs)
    if isinstance(dtype, np.dtype) and dtype.kind not in "OUT":
        return xr.Variable(variable.dims, np.asarray(values), attrs)
    values = np.array(values.astype(object))
    gaps = np.asarray(pd.isna(values))
    if not isinstance(dtype, np.dtype | pd.StringDtype):
        attrs[PANDAS_TYPE], values = str(dtype), values.astype(str).astype(object)
    if gaps.any():
        attrs[GAP], values[gaps] = MISSING, MISSING
    return xr.Variable(variable.dims, values, attrs)


def decode(stored: xr.Dataset) -> xr.Dataset:
    variables = {name: decoded(v) for name, v in stored.drop_encoding().variables.items()}
    levels = {v.dims[0]: v.attrs.pop(LEVELS) for v in variables.values() if LEVELS in v.attrs}
    result = _assembled(variables, stored, _unwrapped(stored.attrs))
    return result.set_index({dim: names.split("\n") for dim, names in levels.items()})


def decoded(variable: xr.Variable) -> xr.Variable:
    attrs = _unwrapped(variable.attrs)
    values: Any = variable.data
    if zone := attrs.pop(ZONE, None):
        dates = pd.DatetimeIndex(variable.values.ravel(), tz="UTC").tz_convert(zone_of(zone))
        values = dates if variable.ndim else np.array(dates[0], object)
    elif variable.dtype.kind in "OUT" and variable.chunks is None:
        values = variable.values.astype(object)
        if GAP in attrs:
            values[values == attrs.pop(GAP)] = np.nan
        values = as_text(values)
    if dtype := attrs.pop(PANDAS_TYPE, None):
        values = pd.Series(values, dtype=object if dtype != "category" else None)
        if dtype == "boolean":
            values = values.map({"True": True, "False": False})
        values = pd.array(values.to_numpy(), dtype)
    return xr.Variable(variable.dims, values, attrs)


def _unwrapped(attrs: Any) -> dict[Any, Any]:
    return {k: v.item() if isinstance(v, np.generic) else v for k, v in attrs.items()}


def _assembled(variables: dict[Any, xr.Variable], like: xr.Dataset, attrs: Any) -> xr.Dataset:
    data, coords = ({name: variables[name] for name in part} for part in (like, like.coords))
    return xr.Dataset(data, coords, attrs)
