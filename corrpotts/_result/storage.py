"""Results on disk: netCDF for one, Zarr for a rolling history."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._errors import InputError, require
from corrpotts._result.atomic import replacing
from corrpotts._result.layout import FORMAT_VERSION, as_text, plain
from corrpotts._types import PathLike

BARE_ARRAY = "corrpotts_array"  # attribute: the file holds one DataArray, of this name
ZONE = "time_zone"  # attribute of a coordinate of dates


def save(result: xr.Dataset | xr.DataArray, path: PathLike) -> None:
    """Write a result as netCDF. An earlier file stays whole until the new one is complete.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        From any function of this package.
    path : path

    Examples
    --------
    >>> import corrpotts as cp
    >>> market = cp.simulate([3, 2], 0.5, n_obs=10, rng=0)
    >>> cp.save(market, "market.nc")
    >>> cp.load("market.nc").identical(market)
    True
    """
    if isinstance(result, xr.DataArray):
        name = str(result.name or "values")
        result = result.to_dataset(name=name).assign_attrs({BARE_ARRAY: name})
    if not isinstance(result, xr.Dataset):
        raise InputError(f"save takes a result and then a path, not {type(result).__name__}.")
    stored = encode(result)
    packed = {"zlib": True, "complevel": 1, "shuffle": True}
    encoding = {"spin": packed} if "spin" in stored and stored["spin"].size > 1 else {}
    with replacing(path) as draft:
        stored.to_netcdf(draft, engine="h5netcdf", encoding=encoding)


def load(path: PathLike) -> Any:
    """Open what `save` wrote, or lazily the Zarr store of `rolling`.

    Parameters
    ----------
    path : path

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        As it was saved.

    Examples
    --------
    >>> import corrpotts as cp
    >>> cp.save(cp.from_matrix([[1, 0.5], [0.5, 1]], n_obs=60), "matrix.nc")
    >>> cp.load("matrix.nc").attrs["n_obs"]
    60
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"There is no file {path}.")
    if path.is_dir():
        return _open_store(path)
    try:
        with xr.open_dataset(path, engine="h5netcdf") as opened:
            check_version(opened.attrs, path)
            result = decode(opened.load())
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{path} is truncated, damaged or not a saved result ({error})."
        ) from error
    return result[result.attrs[BARE_ARRAY]] if BARE_ARRAY in result.attrs else result


def _open_store(path: Path) -> xr.Dataset:
    require("zarr", "dask")
    require("dask", "dask")
    try:
        stored = xr.open_zarr(path, consolidated=False)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is a folder, but not the store of a rolling run.") from error
    check_version(stored.attrs, path)
    # Windows beyond this count may be half-written.
    return decode(stored.isel(time=slice(int(stored.attrs.get("windows", 0)))))


def check_version(attrs: Any, path: Path) -> None:
    version = attrs.get("format_version")
    if not isinstance(version, int | np.integer):
        raise InputError(f"{path} is not a corrpotts result: it has no format version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than this corrpotts reads "
            f"({FORMAT_VERSION}). Upgrade corrpotts."
        )


def encode(result: xr.Dataset) -> xr.Dataset:
    """Neither format has time zones, so such dates are stored in UTC beside the zone's name."""
    stored = result.drop_encoding()
    stored.attrs = {"format_version": FORMAT_VERSION, **plain(result.attrs)}
    for name, coordinate in list(stored.coords.items()):
        if isinstance(coordinate.dtype, pd.DatetimeTZDtype):
            dates = pd.DatetimeIndex(coordinate.to_index())
            attrs = {**coordinate.attrs, ZONE: str(dates.tz)}
            stored.coords[name] = (coordinate.dims, dates.tz_convert(None), attrs)
        elif coordinate.dtype.kind == "U":  # of a fixed width, which later labels may exceed
            labels = coordinate.values.astype(object)
            stored.coords[name] = (coordinate.dims, labels, coordinate.attrs)
    return stored


def decode(stored: xr.Dataset) -> xr.Dataset:
    result = stored.drop_encoding()
    holders: list[Any] = [result, *result.variables.values()]
    for holder in holders:
        holder.attrs = {
            k: v.item() if isinstance(v, np.generic) else v for k, v in holder.attrs.items()
        }
    for name, coordinate in list(result.coords.items()):
        attrs = dict(coordinate.attrs)
        if zone := attrs.pop(ZONE, None):
            dates = pd.DatetimeIndex(coordinate.values, tz="UTC").tz_convert(zone)
            result.coords[name] = (coordinate.dims, dates, attrs)
        elif coordinate.dtype.kind in "OT":
            result.coords[name] = (
                coordinate.dims,
                as_text(coordinate.values.astype(object)),
                attrs,
            )
    return result
