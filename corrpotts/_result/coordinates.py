"""The user's coordinates on a result: putting them on, setting them aside, and summing them up."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._data.frames import asset_names
from corrpotts._errors import Notes
from corrpotts._result.layout import LAYOUT, PAIR, variable
from corrpotts._types import Ints


def free_name(name: Hashable, taken: Collection[Hashable]) -> Hashable:
    """Even a name that only other results have would be read as theirs."""
    return f"user_{name}" if name in taken or (name in LAYOUT and name != "time") else name


def labels_on(result: xr.Dataset) -> xr.Dataset:
    """What `with_labels` put on a result."""
    labels = result.coords.to_dataset()
    ours = [name for name in LAYOUT if name not in ("asset", "time")]
    labels = labels.drop_dims([dim for dim in labels.dims if dim != "asset"])
    return labels.drop_vars(ours, errors="ignore")


def with_labels(result: Any, labels: xr.Dataset, notes: Notes) -> Any:
    """`labels` holds coordinates of all the assets that went in, of which some may be gone."""
    taken = {*result.coords, *getattr(result, "data_vars", ()), *result.dims} - set(labels.dims)
    for name in [name for name in labels.coords if name not in labels.dims]:
        if (new := free_name(name, taken)) != name:
            notes.add(f"The coordinate {name!r} is kept as {new!r}, since results use that name.")
            labels = labels.rename({name: new})
    index = labels.get_index("asset")
    places = asset_names(index).get_indexer(result.get_index("asset"))
    chosen = labels.isel(asset=places)
    if not isinstance(index, pd.MultiIndex):
        return result.assign_coords(chosen.drop_vars("asset").coords)
    result = result.drop_vars(PAIR, errors="ignore").assign_coords(chosen.coords)
    if "asset_other" in result.dims:
        other = index[places].set_names([f"{level}_other" for level in index.names])
        result = result.assign_coords(xr.Coordinates.from_pandas_multiindex(other, "asset_other"))
    return result


def flattened(result: Any) -> Any:
    """Stacked assets get one name each, such as "10.0/20.0", and their levels stay beside it."""
    for dim in PAIR:
        if isinstance(index := getattr(result, "indexes", {}).get(dim), pd.MultiIndex):
            levels = {name: (dim, index.get_level_values(name).to_numpy()) for name in index.names}
            result = result.drop_vars([dim, *levels])
            result = result.assign_coords({dim: variable(dim, asset_names(index)), **levels})
    return result


def with_coordinates(table: pd.DataFrame, result: xr.Dataset, labels: Ints) -> pd.DataFrame:
    """Add by cluster the mean of each real coordinate, and the commonest value of any other."""
    for name, coordinate in result.coords.items():
        if name == "asset" or coordinate.dims != ("asset",):
            continue
        values = pd.Series(coordinate.to_numpy())
        column, groups = f"user_{name}" if name in table else name, values.groupby(labels)
        if values.dtype.kind == "f":
            table[column] = groups.mean()
        elif not values.is_unique:  # or it is one more name for each asset
            counts = groups.value_counts().groupby(level=0).head(1).rename_axis(["at", "value"])
            commonest = counts.reset_index("value", name="count")
            table[column] = commonest["value"].reindex(table.index)
            table[f"{column}_share"] = commonest["count"] / pd.Series(np.bincount(labels))
    return table
