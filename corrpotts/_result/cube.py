"""The Zarr arrays of a rolling history, in which a lost chunk is never taken for a value.

Each variable is one array with `time` in front, and no chunk spans two windows. The group's
attributes are written last, and say what counts: `windows`, how many are whole; `widths`, from
which window on the store has how many assets; and `variables`, from which window on it has each.
They also hold the user's coordinates, as `remembered` writes them.
Every chunk that they cover is written, even one that holds nothing but missing values. Along the
factors, of which a later window may have more, an array's own shape says what counts.
"""

import json
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from corrpotts._errors import InputError, require
from corrpotts._result.coding import decoded
from corrpotts._result.commit import ROOT, SPARE
from corrpotts._result.layout import FACTORS, PAIR, RAGGED, missing_value
from corrpotts._result.location import Location

CHUNK_LENGTH = 1024  # of labels
LEAST_CHUNK = 128  # assets or factors, so that a store which starts small does not grow in slivers
WHOLE = {"write_empty_chunks": True}
DAMAGED = (OSError, ValueError, KeyError, RuntimeError)  # as zarr and its codecs raise
FIRST_VARIABLES = (  # of a store of the first release, whose attributes do not list them
    *("cluster", "confidence", "correlation", "covariance", "coassignment", "sample_correlation"),
    *("spin", "energy", "n_clusters", "largest_cluster", "mean_energy", "energy_variance"),
    *("specific_heat", "persistence", "rhat", "ess", "converged", "frozen", "acceptance_rate"),
    *("merge_split_rate", "swap_rate", "chosen_beta", "factors", "blend", "shrinkage", "n_obs"),
    *("present", "identity", "turnover"),
)
MAY_BE_FILL = (  # in any window
    *("factors", "turnover", "persistence", "rhat", "ess", "converged", "frozen"),
    *("acceptance_rate", "merge_split_rate", "swap_rate"),
)


class Cube:
    def __init__(self, location: Location, mode: str = "r") -> None:
        self.location, self.mode = location, mode
        self._arrays: dict[str, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.location, self.mode)

    @cached_property
    def store(self) -> Any:
        storage = require("zarr.storage", "dask")
        if self.location.url:
            remote = storage.FsspecStore.from_url(self.location.url, read_only=self.mode == "r")
            remote.fs.invalidate_cache()  # Zarr's is another instance than the location's
            return remote
        from corrpotts._result.durable import DurableStore

        return DurableStore(self.location.path, read_only=self.mode == "r")

    @cached_property
    def group(self) -> Any:
        """Without reading the attributes, of which `commit` has the care."""
        zarr = require("zarr", "dask")
        return zarr.Group(
            zarr.AsyncGroup.from_dict(zarr.storage.StorePath(self.store), {"zarr_format": 3})
        )

    def has(self, key: str) -> bool:
        return self.location.files.exists(self.location.inside(key))

    def sizes(self) -> dict[str, int]:
        """Of every file, by its key."""
        root = self.location.inside()
        found = self.location.files.find(root, detail=True)
        return {path[len(root) + 1 :]: entry["size"] for path, entry in found.items()}

    def array(self, name: str) -> Any:
        if name not in self._arrays:
            if not self.has(f"{name}/zarr.json"):  # zarr's own error cannot travel from a worker
                raise FileNotFoundError(f"there is no {name}/zarr.json")
            zarr, array = require("zarr", "dask"), self.group[name]
            whole = zarr.AsyncArray(array.metadata, array.store_path, WHOLE)
            self._arrays[name] = zarr.Array(whole)
        return self._arrays[name]

    def dims(self, name: str) -> tuple[str, ...]:
        return self.array(name).metadata.dimension_names

    def create(self, name: str, like: xr.Variable, chunks: tuple[int, ...] | None = None) -> None:
        """An empty array of this shape, type and attributes."""
        if chunks is None:
            least = dict.fromkeys((*PAIR, *FACTORS), LEAST_CHUNK)
            chunks = (
                1,
                *(max(n, least.get(str(d), 1)) for d, n in like.sizes.items() if d != "time"),
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*Zarr V3 specification")  # said of text
            self.group.create_array(
                name,
                shape=like.shape,
                dtype=str if like.dtype.kind in "OUT" else like.dtype,
                chunks=chunks,
                fill_value=missing_value(like.dtype),
                compressors={"name": "zstd", "configuration": {"level": 0, "checksum": True}},
                dimension_names=like.dims,
                attributes=like.attrs,
                overwrite=True,
            )
        self._arrays.pop(name, None)

    def grow(self, name: str, sizes: dict[str, int]) -> None:
        array = self.array(name)
        sides = zip(self.dims(name), array.shape, strict=True)
        if (shape := tuple(sizes.get(dim, n) for dim, n in sides)) != array.shape:
            array.resize(shape)

    def has_room(self, name: str, shape: tuple[int, ...]) -> bool:
        """For a window of this shape, along its factors and rows."""
        sides = zip(self.dims(name)[1:], shape, self.array(name).shape[1:], strict=True)
        return all(needed <= room for dim, needed, room in sides if dim in RAGGED)

    def widen(self, name: str, shape: tuple[int, ...], widths: list[int]) -> None:
        """Make room for a window of this shape. `widths` are those of the windows that count.

        They get their further chunks before the array says that it has any.
        """
        zarr, array = require("zarr", "dask"), self.array(name)
        sides = zip(self.dims(name), array.shape, (0, *shape), strict=True)
        wider = tuple(max(room, needed) if dim in RAGGED else room for dim, room, needed in sides)
        before = [self.window_keys(name, k, width) for k, width in enumerate(widths)]
        unsaved = zarr.AsyncArray(array.metadata.update_shape(wider), array.store_path, WHOLE)
        self._arrays[name] = zarr.Array(unsaved)
        try:
            for k, (keys, width) in enumerate(zip(before, widths, strict=True)):
                if keys != self.window_keys(name, k, width) and self.has(keys[0]):
                    self.pad(name, k, width, keys)
            array.resize(wider)
        finally:
            del self._arrays[name]

    def pad(self, name: str, k: int, width: int, written: Collection[str]) -> None:
        """Fill a window's other chunks with missing values."""
        array = self.array(name)
        for key in set(self.window_keys(name, k, width)).difference(written):
            array.blocks[tuple(map(int, key.split("/")[2:]))] = missing_value(array.dtype)

    def set_fill(self, name: str, value: Any) -> None:
        key = f"{name}/zarr.json"
        metadata = json.loads(self.location.files.cat_file(self.location.inside(key)))
        with self.location.joined(key).writing() as draft:
            draft.write_text(json.dumps(metadata | {"fill_value": value}, indent=2))
        self._arrays.pop(name, None)

    def _region(self, name: str, k: int, width: int) -> tuple[slice, ...]:
        sides = zip(self.dims(name)[1:], self.array(name).shape[1:], strict=True)
        return slice(k, k + 1), *(slice(0, width if dim in PAIR else n) for dim, n in sides)

    def keys(self, name: str, region: tuple[slice, ...]) -> list[str]:
        """Of the chunks that a region touches."""
        sides = zip(region, self.array(name).chunks, strict=True)
        grid = (range(part.start // side, -(-part.stop // side)) for part, side in sides)
        return ["/".join([name, "c", *map(str, place)]) for place in product(*grid)]

    def window_keys(self, name: str, k: int, width: int) -> list[str]:
        return self.keys(name, self._region(name, k, width))

    def erase(self, name: str, k: int, width: int) -> None:
        for key in filter(self.has, self.window_keys(name, k, width)):
            self.location.files.rm_file(self.location.inside(key))

    def write(self, name: str, k: int, values: Any, width: int) -> None:
        """What the values do not cover is missing, and so is everything if they are None."""
        array, region = self.array(name), self._region(name, k, width)
        shape = (1, *(part.stop for part in region[1:]))
        block = np.full(shape, missing_value(array.dtype), array.dtype)
        if values is not None:
            values = np.asarray(values)[None]
            shared = tuple(map(slice, map(min, shape, values.shape)))
            block[shared] = values[shared]
        self.erase(name, k, width)  # zarr would read a damaged chunk, to keep its padding
        array[region] = block

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """Around a read, to explain its failure."""
        try:
            yield
        except InputError:
            raise
        except DAMAGED as error:
            if self.has(ROOT) or self.has(SPARE):
                raise InputError(
                    f"The store {self.location} has lost {what}, or it is damaged ({error}). "
                    "Running rolling again fits a window anew whose files are gone."
                ) from error
            raise InputError(
                f"The store {self.location} is gone, or this process cannot see it. If Dask's "
                "workers do not share that disk, use .compute(scheduler='threads')."
            ) from error

    def _whole(self, name: str, region: tuple[slice, ...]) -> Any:
        keys = self.keys(name, region)
        if absent := [key for key in keys if not self.has(key)]:
            raise FileNotFoundError(f"there is no {absent[0]}")
        try:
            values = self.array(name)[region]
        except DAMAGED as error:
            raise ValueError(f"{' or '.join(keys)} cannot be read: {error}") from error
        return values.astype(object) if values.dtype.kind == "T" else values

    def read(self, name: str, k: int, width: int) -> Any:
        with self.reading(f"{name} of window {k}"):
            return self._whole(name, self._region(name, k, width))[0, ...]

    def whole(self, name: str, length: int | None = None) -> Any:
        """An array that is not split by window, up to a length."""
        with self.reading(name):
            first, *others = self.array(name).shape
            sides = (first if length is None else length, *others)
            return self._whole(name, tuple(slice(0, n) for n in sides))

    def labels(self, name: str, length: int | None = None) -> xr.Variable:
        values = self.whole(name, length)
        attrs = {k: v for k, v in self.array(name).attrs.items() if k != "_FillValue"}
        stored = xr.Variable(name, values, attrs)
        if " since " in attrs.get("units", ""):
            stored = xr.coders.CFDatetimeCoder().decode(stored).load()
        return decoded(stored)


class Contents:
    """What a store's attributes promise, against the files that it has."""

    def __init__(self, cube: Cube, attrs: dict[str, Any]) -> None:
        self.cube, self.windows = cube, int(attrs["windows"])
        self.first_release = "variables" not in attrs
        if self.first_release:
            with cube.reading("asset"):
                self.widths = [[0, cube.array("asset").shape[0]]]
            self.since = dict.fromkeys(FIRST_VARIABLES, 0)
        else:
            self.widths, self.since = json.loads(attrs["widths"]), json.loads(attrs["variables"])
        # A file of no bytes is what a power cut leaves.
        self._files = {key for key, size in cube.sizes().items() if size}
        self.gone = [name for name in self.since if f"{name}/zarr.json" not in self._files]

    def width(self, k: int) -> int:
        return [width for first, width in self.widths if first <= k][-1]

    def written(self, name: str, k: int) -> bool:
        if name in self.gone:
            return False
        return self._files.issuperset(self.cube.window_keys(name, k, self.width(k)))

    def survey(self, k: int) -> tuple[list[str], list[str]]:
        """The variables that a window has lost, and those that it never needed a file for."""
        absent = [name for name in self.since if not self.written(name, k)]
        if not self.first_release:
            spared = [name for name in absent if k < self.since[name]]
        else:
            spared = [name for name in absent if self._may_be_fill(name, k, absent)]
        return [name for name in absent if name not in spared], spared

    def _may_be_fill(self, name: str, k: int, absent: list[str]) -> bool:
        """The first release left out a chunk of nothing but 0, False or NaN. Can this be one?"""

        def held(other: str) -> Any:
            return np.zeros(1) if other in absent else self.cube.read(other, k, self.width(k))

        if name in self.gone:
            return False
        if (held("cluster") < 0).all():  # an empty window
            return self.cube.array(name).dtype.kind != "i"
        if name in ("cluster", "identity"):  # only if all the assets form one cluster
            other = held("identity" if name == "cluster" else "cluster")
            large = 2 * held("largest_cluster").max() > self.width(k)
            return bool(large and other.min() >= 0 and not np.ptp(other))
        if name == "spin":
            return bool((held("n_clusters") == 1).all())
        return name in MAY_BE_FILL
