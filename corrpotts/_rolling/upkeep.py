"""Making a store's arrays, and readying them for more windows, assets and variables."""

import json
from typing import Any

import numpy as np
import pandas as pd

from corrpotts._result.commit import commit
from corrpotts._result.cube import Contents, Cube
from corrpotts._result.layout import LAYOUT, dataset, variable
from corrpotts._rolling.labels import create_labels
from corrpotts._rolling.windows import Job


def create(cube: Cube, job: Job, attrs: dict[str, Any]) -> dict[str, Any]:
    """An empty store, and its attributes. One that has no window yet is replaced."""
    attrs = dataset({}, {}, attrs).attrs | {"widths": "[]", "variables": "{}"}
    commit(cube.location, attrs)  # first, so that whatever a kill leaves is known as a store's
    create_labels(cube, "time", job.times)
    for name in job.asset_dims:
        create_labels(cube, name, job.assets)
    blank = job.blank((0,))["energy"]
    for dim, size in zip(LAYOUT["energy"][0], blank.shape[1:], strict=True):
        if dim != "beta":
            create_labels(cube, dim, pd.RangeIndex(size))
            append_labels(cube, dim, 0, np.arange(size))
    return attrs


def append_labels(cube: Cube, name: str, start: int, values: Any) -> None:
    cube.grow(name, {name: start + len(values)})
    if len(values):
        cube.array(name)[start:] = values


def add_variable(cube: Cube, name: str, like: Any, windows: int) -> None:
    """`like` holds no windows. Those that are never written read as missing."""
    cube.create(name, variable(name, like, front=("time",)))
    cube.grow(name, {"time": windows})


def upgrade(cube: Cube, contents: Contents, attrs: dict[str, Any]) -> dict[str, Any]:
    """Give a store of the first release every chunk, a fill that is no label, and `method`.

    No value changes, and each step can be made twice, so a kill at any point does no harm.
    """
    width, windows = contents.width(0), contents.windows
    for k in range(windows):
        for name in contents.survey(k)[1]:
            cube.write(name, k, cube.array(name)[k], width)
    for name in set(contents.since) - set(contents.gone):
        if cube.array(name).dtype.kind == "i":
            cube.set_fill(name, -1)
    add_variable(cube, "method", np.empty(0, np.int32), windows)
    cube.array("method")[:] = 1
    kept = {key: value for key, value in attrs.items() if key not in ("digest", "assets")}
    since = json.dumps(contents.since | {"method": 0})
    return kept | {"widths": json.dumps(contents.widths), "variables": since}
