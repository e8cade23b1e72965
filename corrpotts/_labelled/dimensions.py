"""Which dimensions of an array are its assets, which its observations, and which are left over."""

import math
import tempfile
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from corrpotts._data.frames import asset_names, is_dated, observations_first, own_attrs
from corrpotts._errors import InputError, Notes, listed
from corrpotts._result.coding import zoned
from corrpotts._result.layout import PAIR
from corrpotts._result.stack import measured_coordinates

Dims = tuple[Hashable, ...]


@dataclass(frozen=True)
class Roles:
    assets: Dims
    rows: Dims  # none for a matrix
    others: Dims

    def labels(self, data: xr.DataArray) -> xr.Dataset:
        """The coordinates that describe the assets or the whole array, along `asset`."""
        kept = {
            name: coord.variable.to_base_variable()
            for name, coord in data.coords.items()
            if set(coord.dims) <= {*self.assets, *self.others}
            and (self.rows or name not in measured_coordinates(data))
        }
        if len(self.assets) == 1:
            (dim,), index = self.assets, data.get_index(self.assets[0])
            if dim == "asset" or index.nlevels > 1:
                kept.pop(dim, None)
            along = {
                name: (["_" if d == dim else d for d in v.dims], zoned(v.data), v.attrs)
                for name, v in kept.items()
            }
            labels = _along_asset(xr.Dataset(coords=along))
            if index.nlevels > 1:
                return labels.set_index(asset=list(index.names))
            return labels.assign_coords(asset=asset_names(index))
        if nested := [dim for dim in self.assets if data.get_index(dim).nlevels > 1]:
            raise InputError(f"{listed(nested)} is stacked already: unstack it first.")
        numbered = {dim: data.get_index(dim) for dim in self.assets if dim not in kept}
        grid = _along_asset(xr.Dataset(coords=kept | numbered))
        return grid.stack(asset=["user_asset" if dim == "asset" else dim for dim in self.assets])

    def table(self, data: xr.DataArray, assets: Any) -> xr.DataArray:
        """Observations × assets, of an array that has no other dimensions. A lazy one stays so."""
        values = data.variable.transpose(*self.rows, *self.assets).data
        rows = "row" if len(self.rows) > 1 or self.rows[0] in PAIR else self.rows[0]
        coords = {"asset": assets}
        if len(self.rows) == 1 and self.rows[0] in data.indexes:
            index = data.get_index(self.rows[0])
            coords[str(rows)] = index.to_flat_index().rename(rows)
        table = xr.Variable((rows, "asset"), _flat(values, len(self.rows)))
        return xr.DataArray(
            table,
            {dim: coords[str(dim)] for dim in table.dims if str(dim) in coords},
            attrs=own_attrs(data),
        )

    def weights(self, weights: Any, data: xr.DataArray, at: dict[Hashable, int]) -> Any:
        """Labelled weights may lie over any of the dimensions that are not the assets'."""
        if not isinstance(weights, xr.DataArray) or len(self.rows) + len(self.others) < 2:
            return weights
        if stray := [dim for dim in weights.dims if dim not in (*self.rows, *self.others)]:
            raise InputError(f"weights cannot vary along {listed(stray)}.")
        try:
            matched = weights.reindex_like(data).isel(at, missing_dims="ignore").variable
            return matched.set_dims({dim: data.sizes[dim] for dim in self.rows}).values.ravel()
        except ValueError as error:
            raise InputError(f"weights does not match the data: {error}") from error


def _along_asset(labels: xr.Dataset) -> xr.Dataset:
    """Free the name `asset`, and give it to the dimension `_`."""
    if "asset" in labels.dims or "asset" in labels.variables:
        labels = labels.rename(asset="user_asset")
    return labels.rename_dims(_="asset") if "_" in labels.dims else labels


def _flat(values: Any, split: int) -> Any:
    """The first `split` axes as rows, and the others as columns."""
    shape = (math.prod(values.shape[:split]), math.prod(values.shape[split:]))
    base = values
    while type(base) is np.ndarray:
        base = base.base
    if isinstance(base, np.memmap) and not all(
        _adjoin(values.shape[part], values.strides[part])
        for part in (slice(split), slice(split, None))
    ):
        with tempfile.TemporaryFile() as file:  # reshaping would copy it all into memory
            copy = np.memmap(file, values.dtype, "w+", shape=values.shape)
        copy[...] = values
        values = copy
    return values.reshape(shape)


def _adjoin(shape: tuple[int, ...], strides: tuple[int, ...]) -> bool:
    axes = [(size, stride) for size, stride in zip(shape, strides, strict=True) if size > 1]
    return all(outer == size * inner for (_, outer), (size, inner) in pairwise(axes))


def _named(option: str, given: Any, data: xr.DataArray) -> Dims:
    if given is None:
        return ()
    several = isinstance(given, Sequence) and not isinstance(given, str)
    names = tuple(given) if several else (given,)
    if not names or not all(isinstance(name, Hashable) and name in data.dims for name in names):
        raise InputError(
            f"{option} must name one or more of the dimensions {listed(data.dims)}, not {given!r}."
        )
    return names


def roles_of(data: xr.DataArray, asset_dim: Any, obs_dim: Any, notes: Notes) -> Roles:
    assets, rows = _named("asset_dim", asset_dim, data), _named("obs_dim", obs_dim, data)
    if len({*assets, *rows}) < len(assets) + len(rows):
        raise InputError("asset_dim and obs_dim name a dimension twice.")
    if set(PAIR) <= set(data.dims):
        if rows or assets not in ((), ("asset",)):
            raise InputError("asset_dim and obs_dim apply to observations, not a matrix.")
        return Roles(("asset",), (), tuple(dim for dim in data.dims if dim not in PAIR))
    if data.ndim < 2:
        raise InputError(f"The data must have two dimensions, not {listed(data.dims) or 'none'}.")
    if data.ndim == 2 and not assets and not rows:
        first, second = observations_first(data).dims
        told = {first, second} & set(PAIR) or is_dated(data, first) != is_dated(data, second)
        if not told and data.dims != ("dim_0", "dim_1"):  # those are a numpy array's
            notes.add(
                f"Going by their order, {first!r} was taken for the observations and {second!r} "
                "for the assets. Say which is which with asset_dim or obs_dim."
            )
        return Roles((second,), (first,), ())

    def free() -> Dims:
        return tuple(dim for dim in data.dims if dim not in (*assets, *rows))

    assets = assets or tuple(dim for dim in free() if dim == "asset")
    if not rows:
        dated = tuple(dim for dim in free() if is_dated(data, dim))
        rows = dated if len(dated) == 1 else free() if assets and len(free()) == 1 else ()
    assets = assets or (free() if rows and len(free()) == 1 else ())
    if not (assets and rows):
        wanted = [] if assets else ["the assets with asset_dim"]
        wanted += [] if rows else ["the observations with obs_dim"]
        raise InputError(
            f"The data has the dimensions {listed(data.dims)}. Name those of {' and '.join(wanted)}"
            ": several are stacked, and any that is left over gives one result for each value."
        )
    return Roles(assets, rows, free())
