"""The wrapper that gives an entry point `asset_dim`, `obs_dim` and the user's coordinates."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import issparse

from corrpotts._data.frames import GRID, as_array, as_frame, asset_names, is_anndata, own_attrs
from corrpotts._errors import InputError, Notes, listed
from corrpotts._labelled.dimensions import roles_of
from corrpotts._labelled.each import Part, for_each
from corrpotts._result import remembered
from corrpotts._result.coordinates import flattened, with_labels
from corrpotts._result.stack import selected, stacked

P = ParamSpec("P")
R = TypeVar("R")
COORDINATES = "corrpotts_coordinates"  # in the `attrs` of a table: all that lies along its assets


def asset_coordinates(data: Any, assets: pd.Index) -> xr.Dataset:
    """The names of these assets, with the coordinates that the user's array has along them."""
    known = xr.Dataset(coords={"asset": assets})
    labels = data.attrs.get(COORDINATES) if isinstance(data, xr.DataArray) else None
    if labels is None:
        return known
    places = asset_names(labels.get_index("asset")).get_indexer(assets)
    along = {
        name: c for name, c in labels.coords.items() if c.dims == ("asset",) and name != "asset"
    }
    return known.assign_coords({name: ("asset", c.to_numpy()[places]) for name, c in along.items()})


def labelled(function: Callable[P, R]) -> Callable[P, R]:
    """`function` declares `asset_dim` and `obs_dim`, but gets one table and need not read them."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def entry(*args: P.args, **kwargs: P.kwargs) -> R:
        options: dict[str, Any] = dict(kwargs)
        data = args[0] if len(args) == 1 else options.pop("data", None)
        if isinstance(data, pd.DataFrame) and data.attrs.get(GRID) and data.columns.nlevels > 1:
            data = _stacked(data)
        if isinstance(data, xr.DataArray | xr.Dataset):
            signature.bind(*args, **kwargs)
            return cast(R, _over_dimensions(entry, as_array(data), options))
        if given := [name for name in ("asset_dim", "obs_dim") if options.get(name) is not None]:
            raise InputError(
                f"{listed(given)} names a dimension of an xarray DataArray, and the data is a "
                f"{type(data).__name__}, whose columns are the assets."
            )
        if issparse(data) or is_anndata(data):
            return cast(Any, function)(as_frame(data), **options)
        return function(*args, **kwargs)

    return entry


def _stacked(grid: pd.DataFrame) -> xr.DataArray:
    """A grid from `read`, in the form whose coordinates go onto the result."""
    cells = xr.Coordinates.from_pandas_multiindex(grid.columns.remove_unused_levels(), "asset")
    array = xr.DataArray(grid.to_numpy(), cells, ("row", "asset"), attrs=own_attrs(grid))
    return array.assign_coords(row=grid.index.rename("row"))


def _over_dimensions(entry: Any, data: xr.DataArray, options: dict[str, Any]) -> Any:
    notes = Notes()
    roles = roles_of(data, options.pop("asset_dim", None), options.pop("obs_dim", None), notes)
    labels = roles.labels(data)
    assets = asset_names(labels.get_index("asset"))
    stored = options.get("store") is not None  # which joins the labels to those of earlier runs

    def part(position: tuple[int, ...]) -> Part:
        at = dict(zip(roles.others, position, strict=True))
        name = ", ".join(f"{dim} {data.get_index(dim)[k]}" for dim, k in at.items())
        one = data.isel(at)
        table = roles.table(one, assets) if roles.rows else flattened(selected(one))
        table = table.assign_attrs({COORDINATES: labels})
        return Part(name, table, roles.weights(options.get("weights"), data, at))

    if sizes := {dim: data.sizes[dim] for dim in roles.others}:
        if not all(sizes.values()):
            raise InputError(
                f"The data has nothing along {listed(d for d in sizes if not sizes[d])}."
            )
        parts = map(part, np.ndindex(*sizes.values()))
        results = for_each(entry, parts, int(np.prod([*sizes.values()])), options)
        result, renamed = stacked(results, sizes, assets)
        labels = labels.rename({old: new for old, new in renamed.items() if old in labels.dims})
    else:
        only = part(())
        table = only.table.assign_attrs({remembered.KEY: labels}) if stored else only.table
        result = entry.__wrapped__(table, **options | {"weights": only.weights})
    if not stored:
        result = with_labels(result, labels, notes)
    if str(notes):
        result.attrs["notes"] = "\n".join(filter(None, [str(notes), result.attrs.get("notes")]))
    return result
