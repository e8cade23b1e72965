"""A store as a Dataset that reads a window when it is needed, and refuses one that is lost."""

import uuid
from typing import Any

import numpy as np
import xarray as xr

from corrpotts._errors import InputError, counted, listed, require, warn
from corrpotts._result import remembered
from corrpotts._result.cube import Contents, Cube
from corrpotts._result.layout import PAIR, assets_digest, missing_value, variable
from corrpotts._result.location import Location

BOOKKEEPING = ("writer", "widths", "variables", "seen", "end", "overhang", "digest", remembered.KEY)


class _Windows:
    """One variable, as the array that dask slices."""

    def __init__(
        self, contents: Contents, name: str, spared: set[int], sizes: dict[str, int]
    ) -> None:
        self.cube, self.name, self.spared = contents.cube, name, spared
        self.widths = [contents.width(k) for k in range(contents.windows)]
        array, self.dims = self.cube.array(name), self.cube.dims(name)
        self.shape = tuple(sizes[dim] for dim in self.dims)
        self.ndim = array.ndim
        self.dtype = np.dtype(object) if array.dtype.kind == "T" else array.dtype
        self.fill = array.fill_value if contents.first_release else missing_value(self.dtype)

    def __getitem__(self, region: tuple[Any, ...]) -> Any:
        wanted = np.arange(self.shape[0])[region[0]]
        found = np.full((wanted.size, *self.shape[1:]), self.fill, self.dtype)
        for row, k in enumerate(wanted.ravel().tolist()):
            if k not in self.spared:
                values = self.cube.read(self.name, k, self.widths[k])
                shared = tuple(map(slice, map(min, values.shape, self.shape[1:])))
                found[row, ...][shared] = values[shared]
        return found[(slice(None) if wanted.ndim else 0, *region[1:])]


def open_store(location: Location, attrs: dict[str, Any]) -> xr.Dataset:
    if not attrs.get("windows"):
        raise InputError(f"The store {location} has no finished window yet.")
    cube = Cube(location)
    contents = Contents(cube, attrs)
    if contents.gone:
        raise InputError(
            f"The store {location} has lost {listed(contents.gone)}. Run rolling again to fit "
            "its windows anew."
        )
    surveys = [contents.survey(k) for k in range(contents.windows)]
    if damaged := [k for k, (lost, _) in enumerate(surveys) if lost]:
        warn(
            f"The store {location} has lost part of {counted(len(damaged), 'window')} (number "
            f"{listed(damaged)}), which cannot be read. Run rolling again to fit them anew."
        )
    from_array, variables = require("dask.array", "dask").from_array, {}
    sizes: dict[str, int] = {}
    for name in contents.since:  # a killed run may have widened only some of the arrays
        for dim, size in zip(cube.dims(name), cube.array(name).shape, strict=True):
            sizes[dim] = max(size, sizes.get(dim, 0))
    sizes |= {"time": contents.windows} | {d: contents.widths[-1][1] for d in PAIR if d in sizes}
    for name in contents.since:
        windows = _Windows(
            contents, name, {k for k, s in enumerate(surveys) if name in s[1]}, sizes
        )
        lazy = from_array(
            windows,
            (1, *windows.shape[1:]),
            name=f"{name}-{uuid.uuid4().hex}",
            fancy=False,
            meta=np.empty((0,) * windows.ndim, windows.dtype),
        )
        described = {k: v for k, v in cube.array(name).attrs.items() if k != "_FillValue"}
        variables[name] = xr.Variable(windows.dims, lazy, described)
    coords = {dim: cube.labels(dim, n) for dim, n in sizes.items() if dim in ("time", *PAIR)}
    for dim in filter(sizes.__contains__, ("chain", "sweep")):
        coords[dim] = variable(dim, np.arange(sizes[dim]))
    attrs = {key: value for key, value in attrs.items() if key not in BOOKKEEPING}
    attrs["assets"] = assets_digest(coords["asset"].to_index())
    return xr.Dataset(variables, coords, attrs)
