"""The labels of a store's rows and assets: comparing them, and adding to them."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._errors import InputError
from corrpotts._result.coding import ZONE, encoded
from corrpotts._result.cube import CHUNK_LENGTH, Cube
from corrpotts._result.layout import variable

UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def as_keys(labels: pd.Index) -> pd.Index:
    """Text that is equal for equal labels, whatever the unit or zone of a date."""
    if isinstance(labels, pd.DatetimeIndex):
        dates = labels if labels.tz is None else labels.tz_convert("UTC")
        return pd.Index([date.isoformat() for date in dates], dtype=object)
    return pd.Index(list(map(str, labels)), dtype=object)


def create_labels(cube: Cube, name: str, like: pd.Index) -> None:
    """An empty array for labels of this kind, which xarray can decode too."""
    stored = encoded(variable(name, like))
    values, attrs = stored.to_numpy()[:0], stored.attrs
    if isinstance(like, pd.DatetimeIndex):
        values = values.astype(np.int64)
        attrs["units"] = f"{UNITS[like.unit]} since 1970-01-01"
        attrs["calendar"] = "proleptic_gregorian"
    cube.create(name, xr.Variable(name, values, attrs), (CHUNK_LENGTH,))


def as_stored(cube: Cube, name: str, labels: pd.Index) -> Any:
    """The values that stand for these labels in an array of the store."""
    array = cube.array(name)
    if array.dtype.kind == "T" or not len(labels):
        return np.array(list(map(str, labels)), object)
    unit, since, origin = array.attrs.get("units", "").partition(" since ")
    dated = isinstance(labels, pd.DatetimeIndex)
    with suppress(TypeError, ValueError):
        if dated and since and (labels.tz is not None) == (ZONE in array.attrs):
            elapsed = (labels.tz_convert(None) if labels.tz else labels) - pd.Timestamp(origin)
            ticks, rest = np.divmod(elapsed.to_numpy(), pd.Timedelta(1, unit).to_timedelta64())
            if not rest.any():
                return ticks
        elif not (dated or since) and ((values := labels.to_numpy(array.dtype)) == labels).all():
            return values
    raise InputError(
        f"The store {cube.location} labels each {name} in another way, and cannot take "
        f"{labels[-1]!r}. Label the data as before."
    )
