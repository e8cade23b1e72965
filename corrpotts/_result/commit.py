"""A store's attributes, which say what in it counts. They are kept twice, as nothing else can
stand in for them.
"""

import json
from contextlib import suppress
from typing import Any

from corrpotts._errors import InputError, require
from corrpotts._result.location import Location

WRITER = "writer"  # a group that holds the spare attributes, and the lock
ROOT, SPARE = "zarr.json", f"{WRITER}/zarr.json"


def read_attrs(location: Location, key: str) -> dict[str, Any] | None:
    """None if the group's file is absent or damaged."""
    with suppress(FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return dict(json.loads(location.files.cat_file(location.inside(key)))["attributes"])
    return None


def write_attrs(location: Location, key: str, attrs: dict[str, Any]) -> None:
    file = location.joined(key)
    if not file.url:
        file.path.parent.mkdir(parents=True, exist_ok=True)
    with file.writing() as draft:
        group = {"attributes": attrs, "zarr_format": 3, "node_type": "group"}
        draft.write_text(json.dumps(group, indent=2))


def commit(location: Location, attrs: dict[str, Any]) -> None:
    for key in (SPARE, ROOT):
        write_attrs(location, key, attrs)


def store_attrs(location: Location) -> dict[str, Any] | None:
    """Of a Zarr group that holds a result; None for anything else."""
    require("zarr", "dask")
    require("dask", "dask")
    if (attrs := read_attrs(location, ROOT)) is None:
        attrs = read_attrs(location, SPARE)
    if not attrs and location.files.exists(location.inside("identity/c")):
        raise InputError(
            f"{location} is the store of a rolling run, but its file {ROOT} is lost or damaged. "
            "The windows are still there: put that one file back from a backup."
        )
    return attrs if attrs and "format_version" in attrs else None


def is_store(attrs: dict[str, Any]) -> bool:
    """Whether `rolling` wrote the group. Xarray's copy of a history has none of these keys."""
    return "variables" in attrs or "digest" in attrs
