"""The user's coordinates in a rolling store: JSON in one attribute, committed with the rest."""

import json
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._data.frames import asset_names
from corrpotts._errors import Notes, warn
from corrpotts._result.coding import decoded, encoded, values_of, zoned
from corrpotts._result.coordinates import flattened, with_labels
from corrpotts._result.layout import as_text
from corrpotts._types import Ints

KEY = "user_coordinates"  # in the attributes of a store, and of the table on its way there


@dataclass(frozen=True)
class Remembered:
    variables: dict[Any, xr.Variable]  # scalars, or by place in the store, for its first assets
    levels: list[Any]  # those of them that the assets were stacked from

    @classmethod
    def of(cls, attrs: dict[str, Any]) -> Self:
        stored = json.loads(attrs[KEY]) if KEY in attrs else {"variables": {}, "levels": []}
        return cls({name: _read(v) for name, v in stored["variables"].items()}, stored["levels"])

    def updated(self, labels: xr.Dataset, assets: pd.Index, places: Ints, width: int) -> Self:
        """What `labels` says of `assets` replaces what was known, and all else stays."""
        index, variables = labels.get_index("asset"), dict(self.variables)
        chosen = flattened(labels).isel(asset=asset_names(index).get_indexer(assets))
        for name, new in chosen.drop_vars("asset").variables.items():
            if new.ndim:
                values, old = pd.Series(values_of(new), places), variables.get(name)
                if old is not None and old.ndim:
                    rest = pd.Series(values_of(old)).drop(places, errors="ignore").dropna()
                    values = pd.concat([rest, values]) if len(rest) else values
                new = _along(values, width, new.attrs)
            variables[name] = new
        return type(self)(variables, list(index.names) if index.nlevels > 1 else self.levels)

    def attrs(self) -> dict[str, str]:
        written = {}
        for name, variable in self.variables.items():
            try:
                written[str(name)] = _written(variable)
            except (TypeError, ValueError):
                warn(f"The store cannot keep the coordinate {name!r}: use numbers, text or dates.")
        levels = self.levels if set(self.levels) <= set(written) else []
        return {KEY: json.dumps({"variables": written, "levels": levels})} if written else {}

    def onto(self, history: xr.Dataset, notes: Notes) -> xr.Dataset:
        if not self.variables:
            return history
        names = history.get_index("asset")
        coords = {
            name: _along(pd.Series(values_of(v)), len(names), v.attrs) if v.ndim else v
            for name, v in self.variables.items()
        }
        labels = xr.Dataset(coords=coords)
        # Not if the store also has assets from a table that was not stacked in this way.
        if self.levels:
            grid = labels.set_index(asset=self.levels)
            if ["/".join(map(str, cell)) for cell in grid.get_index("asset")] == list(names):
                return with_labels(history, grid, notes)
        return with_labels(history, labels.assign_coords(asset=names), notes)


def _along(values: pd.Series, width: int, attrs: Any) -> xr.Variable:
    values = values.reindex(range(width))
    plain = isinstance(values.dtype, np.dtype | pd.StringDtype)
    found = values.to_numpy() if plain else zoned(values.array)
    return xr.Variable("asset", as_text(found), attrs)


def _written(variable: xr.Variable) -> dict[str, Any]:
    stored = encoded(variable)
    values = stored.to_numpy()
    if not all(np.isscalar(value) for value in values.flat):
        raise TypeError("JSON would give back a list")
    listed = (values.astype(np.int64) if values.dtype.kind in "mM" else values).tolist()
    described = json.dumps(stored.attrs, default=_plain, skipkeys=True)
    return {
        "values": json.loads(json.dumps(listed)),
        "dtype": values.dtype.str,
        "attrs": json.loads(described),
    }


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _read(written: dict[str, Any]) -> xr.Variable:
    values = np.array(written["values"], written["dtype"])
    return decoded(xr.Variable(("asset",) * values.ndim, values, written["attrs"]))
