"""Several results as one, with dimensions in front; and the way back from a selection."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._errors import InputError, listed
from corrpotts._result.coordinates import free_name
from corrpotts._result.layout import PAIR, missing_value, variable

FRONT = "stacked_dims"  # attribute: the dimensions in front, a line each
PADDED = "padded"  # attribute: the dimensions and variables that not every result fills
HOLDS = "attribute"  # on a variable that holds an attribute in which the results differ
LADDER = "beta_values"  # in place of the coordinate `beta`, if the results differ in it
MATRIX = "sample_correlation"


def _as_dataset(result: Any) -> xr.Dataset:
    if isinstance(result, xr.Dataset):
        return result
    return result.to_dataset(name=MATRIX).reset_coords().assign_attrs(result.attrs)


def _as_matrix(result: xr.Dataset) -> xr.DataArray:
    matrix = result.set_coords([name for name in result.data_vars if name != MATRIX])[MATRIX]
    return matrix.drop_attrs(deep=False).assign_attrs(result.attrs)


def measured_coordinates(matrix: xr.DataArray) -> list[Hashable]:
    """Those of a matrix from `correlate` that are not the user's."""
    return [n for n, c in matrix.coords.items() if n in ("scale", "pair_obs") or HOLDS in c.attrs]


def _common_labels(results: list[xr.Dataset], dim: Hashable, assets: pd.Index) -> pd.Index:
    indexes = [result.get_index(dim) for result in results if dim in result.dims]
    if all(index.equals(indexes[0]) for index in indexes):
        return indexes[0]
    if not all(index.is_unique for index in indexes):
        raise InputError(f"The results differ along {dim}, whose labels repeat: make them unique.")
    seen = indexes[0].append(indexes[1:]).unique()
    if dim in PAIR:
        return assets[assets.isin(seen)]
    return seen.sort_values() if all(index.is_monotonic_increasing for index in indexes) else seen


def _places(common: pd.Index, own: pd.Index) -> Any:
    return np.arange(len(own)) if own.equals(common) else common.get_indexer(own)


def _held(values: xr.DataArray) -> Any:
    """Where it is not padding."""
    array = values.to_numpy()
    return pd.notna(array) & (array != missing_value(array.dtype))


def unpadded(result: xr.Dataset, padded: Collection[Hashable]) -> xr.Dataset:
    """Without these variables if they hold nothing, and these dimensions' places that do not."""
    empty = [name for name in result.data_vars if name in padded and not _held(result[name]).any()]
    result = result.drop_vars(empty)
    for dim in padded:
        if dim not in result.sizes:
            continue
        filled = np.zeros(result.sizes[dim], bool)
        for values in result.data_vars.values():
            if dim in values.dims:
                others = tuple(k for k, other in enumerate(values.dims) if other != dim)
                filled |= _held(values).any(axis=others)
        result = result.isel({dim: filled}) if filled.any() else result.drop_dims([dim])
    return result


def stacked(
    given: list[Any], sizes: dict[Hashable, int], assets: pd.Index
) -> tuple[Any, dict[Hashable, Hashable]]:
    """The stack of results that are in C order, and the dimensions that needed another name."""
    results, first = [_as_dataset(result) for result in given], _as_dataset(given[0])
    if "beta" in first.coords and not all(r["beta"].equals(first["beta"]) for r in results):
        # By label, a hundred fits at a β each would take a hundred times their room.
        results = [
            r.drop_vars("beta").assign({LADDER: r["beta"].variable.to_base_variable()})
            for r in results
        ]
    dims = dict.fromkeys(dim for result in results for dim in result.dims)
    indexes = {dim: _common_labels(results, dim, assets) for dim in dims}
    examples = {name: v.variable for result in results for name, v in result.data_vars.items()}
    keys = dict.fromkeys(key for result in results for key in result.attrs)
    taken = {*dims, *examples, *keys}
    renamed = {dim: new for dim in sizes if (new := free_name(dim, taken)) != dim}
    front, shape = [renamed.get(dim, dim) for dim in sizes], tuple(sizes.values())

    variables = {}
    padded: dict[Hashable, None] = {}  # a set that keeps its order
    for name, example in examples.items():
        lengths = [len(indexes[dim]) for dim in example.dims]
        dtype = np.result_type(*{result[name].dtype for result in results if name in result})
        values = np.full((len(results), *lengths), missing_value(dtype), dtype)
        for k, result in enumerate(results):
            if name not in result:
                padded |= dict.fromkeys([name, *(d for d in example.dims if d not in result.dims)])
                continue
            places = [_places(indexes[dim], result.get_index(dim)) for dim in example.dims]
            values[k, ...][np.ix_(*places)] = result[name].to_numpy()
            padded |= {dim: None for dim in example.dims if result.sizes[dim] < len(indexes[dim])}
        described = {k: v for k, v in example.attrs.items() if k == "long_name"}
        variables[name] = xr.Variable(
            (*front, *example.dims), values.reshape(*shape, *lengths), described
        )

    attrs = {}
    for key in keys:
        each = [result.attrs.get(key) for result in results]
        if pd.Series(each).nunique(dropna=False) == 1:
            attrs[key] = each[0]
            continue
        absent = "" if any(isinstance(value, str) for value in each) else np.nan
        values = np.array([absent if value is None else value for value in each]).reshape(shape)
        name = f"chosen_{key}" if key in dims or key in variables else key
        variables[name] = xr.Variable(front, values, {"long_name": key, HOLDS: key})
    attrs |= {FRONT: "\n".join(map(str, front)), PADDED: "\n".join(map(str, padded))}
    coords = {}
    for dim, index in indexes.items():
        if like := [result[dim] for result in results if dim in result.coords]:
            same = like[0].to_index().equals(index)
            coords[dim] = like[0].variable if same else _labels(dim, index, like[0])
    stack = xr.Dataset(variables, coords, attrs)
    return _as_matrix(stack) if isinstance(given[0], xr.DataArray) else stack, renamed


def _labels(dim: Hashable, index: pd.Index, like: xr.DataArray) -> xr.Variable:
    return variable(str(dim), index) if dim in PAIR else xr.Variable(dim, index, like.attrs)


def selected(given: Any) -> Any:
    """One result of a stack as it was before, without padding; anything else as it is."""
    if FRONT not in given.attrs:
        return given
    attrs = dict(given.attrs)
    if left := [dim for dim in attrs.pop(FRONT).splitlines() if dim in given.dims]:
        raise InputError(
            f"This holds a result for each {listed(left)}: select one, as with .isel({left[0]}=0)."
        )
    result, padded = given, attrs.pop(PADDED, "").splitlines()
    if isinstance(given, xr.DataArray):
        result = given.to_dataset(name=MATRIX).reset_coords(measured_coordinates(given))
    for name, values in list(result.data_vars.items()):
        if HOLDS in values.attrs:
            if not pd.isna(value := values.item()):
                attrs[values.attrs[HOLDS]] = value
            result = result.drop_vars([name])
    result = unpadded(result, padded)
    if LADDER in result:
        result = result.drop_vars(LADDER).assign_coords(beta=result[LADDER].variable)
    result = result.drop_attrs(deep=False).assign_attrs(attrs)
    return _as_matrix(result) if isinstance(given, xr.DataArray) else result
