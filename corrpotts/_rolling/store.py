"""Finished windows in a Zarr store. A window counts once the attributes say so, and not before."""

import hashlib
import json
import shutil
import uuid
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._errors import InputError, listed, require
from corrpotts._result.storage import check_version, encode, load
from corrpotts._rolling.history import History
from corrpotts._rolling.windows import Job

TIME_CHUNK = 1024
UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def stored_attrs(path: Path) -> dict[str, Any] | None:
    """None if there is no store yet."""
    zarr = require("zarr", "dask")
    require("dask", "dask")
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return None
    attrs = dict(zarr.open_group(path, mode="r").attrs) if (path / "zarr.json").is_file() else {}
    if attrs.get("kind") != "rolling" or "digest" not in attrs:
        raise InputError(f"{path} exists and is not the store of a rolling run. Name another.")
    check_version(attrs, path)
    return attrs


class StoredHistory(History):
    def __init__(self, job: Job, ends: range, attrs: dict[str, Any], path: Path) -> None:
        self.path, self._hashed = path, 0
        self._hash = hashlib.sha256()
        super().__init__(job, ends, attrs)

    def _digest(self, windows: int) -> str:
        """Of all the rows that this many windows have seen. It can only go forward."""
        job, end = self.job, self.ends[windows - 1] if windows else 0
        for row in range(self._hashed, end):
            values = np.r_[job.values[row], 1.0 if job.weights is None else job.weights[row]]
            # NaN and 0 each have more than one pattern of bits.
            self._hash.update(
                np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes()
            )
            self._hash.update(str(job.times[row]).encode())
        self._hashed = end
        return self._hash.hexdigest()

    def _open(self) -> Any:
        self.attrs["digest"] = self._digest(0)
        if (stored := stored_attrs(self.path)) is None:
            self._create()
        self._group = require("zarr", "dask").open_group(
            self.path, mode="r+", use_consolidated=False
        )
        if stored is not None:
            self._check(stored)
        self.attrs = dict(self._group.attrs) | {"notes": self.attrs["notes"]}
        arrays = {name: self._group[name] for name in ("time", *self.job.blank((0,)))}
        for array in arrays.values():
            array.resize((len(self.ends), *array.shape[1:]))
        times = self.times
        if isinstance(times, pd.DatetimeIndex):
            unit = next(
                u for u, word in UNITS.items() if arrays["time"].attrs["units"].startswith(word)
            )
            times = times.as_unit(unit).astype("int64")
        arrays.pop("time")[:] = times.to_numpy()
        return arrays

    def _create(self) -> None:
        empty = encode(self._labelled(self.job.blank((1,)), 1))
        encoding: dict[Any, Any] = {
            name: {"chunks": v.shape} for name, v in empty.data_vars.items()
        }
        encoding["time"] = {"chunks": (TIME_CHUNK,)}
        if isinstance(self.times, pd.DatetimeIndex):
            encoding["time"] |= {
                "units": f"{UNITS[self.times.unit]} since 1970-01-01",
                "dtype": "int64",
            }
        draft = self.path.with_name(f".{self.path.name}.{uuid.uuid4().hex[:8]}.partial")
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*Zarr V3 specification")  # said of text
                empty.to_zarr(draft, encoding=encoding, zarr_format=3, consolidated=False)
            if self.path.exists():
                self.path.rmdir()
            draft.rename(self.path)
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error}.") from error
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _check(self, stored: dict[str, Any]) -> None:
        before, now = json.loads(stored["settings"]), json.loads(self.attrs["settings"])
        changed = [key for key in before | now if before.get(key) != now.get(key)]
        if changed:
            cause = f"other settings ({listed(f'{key} was {before.get(key)}' for key in changed)})"
        elif (
            self._group["asset"].shape != self.job.assets.shape
            or stored["assets"] != self.attrs["assets"]
        ):
            cause = "other assets, or another order of them"
        elif (
            stored["windows"] > len(self.ends)
            or self._digest(stored["windows"]) != stored["digest"]
        ):
            cause = "other data: rows that its windows have seen are changed or gone"
        else:
            return
        raise InputError(f"The store {self.path} was made with {cause}. Name a new store.")

    def _commit(self, attrs: dict[str, Any]) -> None:
        attrs["digest"] = self._digest(attrs["windows"])
        self._group.attrs.put(attrs)
        self.attrs = attrs

    def result(self) -> xr.Dataset:
        return load(self.path)
