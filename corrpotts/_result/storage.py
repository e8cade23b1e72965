"""Results on disk: netCDF for one, Zarr for a rolling history."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._errors import InputError, Notes, collect_warnings, listed, require
from corrpotts._result.coding import decode, encode, values_of
from corrpotts._result.commit import is_store, store_attrs
from corrpotts._result.cube import Cube
from corrpotts._result.layout import FORMAT_VERSION
from corrpotts._result.lazy import open_store
from corrpotts._result.location import Location
from corrpotts._result.remembered import Remembered
from corrpotts._result.shielded import ShieldedFile
from corrpotts._types import PathLike

BARE_ARRAY = "corrpotts_array"  # attribute: the file holds one DataArray, of this name
UNNAMED = "corrpotts_unnamed"


def save(result: xr.Dataset | xr.DataArray, path: PathLike) -> None:
    """Save a result as a netCDF file.

    If the file exists, it is replaced only once the new one is complete.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        From any function of this package.
    path : path or URL

    Examples
    --------
    >>> import corrpotts as cp
    >>> market = cp.simulate([3, 2], 0.5, n_obs=10, rng=0)
    >>> cp.save(market, "market.nc")
    >>> cp.load("market.nc").identical(market)
    True
    """
    if not isinstance(result, xr.Dataset | xr.DataArray):
        raise InputError(f"save takes a result and then a path, not {type(result).__name__}.")
    with Location(path).writing() as draft:
        try:
            if isinstance(result, xr.DataArray):
                name = UNNAMED if result.name is None else str(result.name)
                result = result.to_dataset(name=name).assign_attrs({BARE_ARRAY: name})
            stored = encode(result)
            packed = {"zlib": True, "complevel": 1, "shuffle": True}
            encoding = {"spin": packed} if "spin" in stored and stored["spin"].size > 1 else {}
            with ShieldedFile(draft) as file, _in_this_process(stored):
                stored.to_netcdf(file, engine="h5netcdf", encoding=encoding)
            with xr.open_dataset(draft, engine="h5netcdf") as written:
                altered = _altered(result, written)
        except InputError:
            raise
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(path)) from error
        except (TypeError, ValueError, NotImplementedError, OverflowError) as error:
            raise InputError(f"The result holds something that cannot be saved: {error}") from error
        if altered:
            raise InputError(
                f"{listed(altered)} would not load as it is now. Make it numbers, text or dates."
            )


def _in_this_process(result: xr.Dataset) -> AbstractContextManager[Any]:
    """A lazy result is written a chunk at a time, and an open file cannot go to Dask's workers."""
    if all(variable.chunks is None for variable in result.variables.values()):
        return nullcontext()
    return require("dask", "dask").config.set(scheduler="synchronous")


def _altered(result: xr.Dataset, written: xr.Dataset) -> list[Any]:
    """The labels and texts that a file does not give back. Plain numbers need no trial."""
    numbers = [
        name
        for name, variable in result.data_vars.items()
        if isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "biuf"
    ]
    again = decode(written.drop_vars(numbers).load()).variables

    def same(name: Any) -> bool:
        sides = (values_of(v[name]).ravel() for v in (result.variables, again))
        before, after = (pd.Series(side).astype(object).to_numpy() for side in sides)
        gaps = np.asarray(pd.isna(before))
        return np.array_equal(gaps, pd.isna(after)) and bool((before[~gaps] == after[~gaps]).all())

    return [n for n in result.variables if n not in numbers and not (n in again and same(n))]


def load(path: PathLike) -> Any:
    """Open a saved result.

    This reads a file from `save`. It also opens a Zarr store from `rolling` or from xarray's
    `to_zarr`, whose values are read only when you use them.

    Parameters
    ----------
    path : path or URL

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        The result as it was saved.

    Examples
    --------
    >>> import corrpotts as cp
    >>> cp.save(cp.from_matrix([[1, 0.5], [0.5, 1]], n_obs=60), "matrix.nc")
    >>> cp.load("matrix.nc").attrs["n_obs"]
    60
    """
    location = Location(path)
    if not location.exists():
        raise InputError(f"There is no file {location}.")
    if location.is_folder():
        if (attrs := store_attrs(location)) is None:
            raise InputError(f"{location} is a folder, but not the store of a rolling run.")
        check_version(attrs, location)
        if not is_store(attrs):  # from xarray's `to_zarr`
            return decode(xr.open_zarr(Cube(location).store, consolidated=False))
        history = open_store(location, attrs)
        with collect_warnings():  # the run has said which coordinates are renamed
            return Remembered.of(attrs).onto(history, Notes())
    try:
        with location.reading() as file, xr.open_dataset(file, engine="h5netcdf") as opened:
            check_version(opened.attrs, location)
            result = decode(opened.load())
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{location} is truncated, damaged or not a saved result ({error})."
        ) from error
    if (name := result.attrs.get(BARE_ARRAY)) is None:
        return result
    return result[name].rename(None) if name == UNNAMED else result[name]


def check_version(attrs: Any, path: Location) -> None:
    version = attrs.get("format_version")
    if not isinstance(version, int | np.integer):
        raise InputError(f"{path} is not a corrpotts result: it has no format version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than this corrpotts reads "
            f"({FORMAT_VERSION}). Upgrade corrpotts."
        )
