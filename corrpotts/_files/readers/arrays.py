"""The arrays in a numpy, MATLAB or plain HDF5 file, and which of them is the table."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse

from corrpotts._data.frames import as_frame, check_dense
from corrpotts._errors import InputError, Notes, listed
from corrpotts._files import packing
from corrpotts._files.dates import is_date_name
from corrpotts._files.fields import note_unused
from corrpotts._files.options import Options
from corrpotts._files.readers.sparse import finished
from corrpotts._files.sheet import Sheet, from_frame

Arrays = dict[str, np.ndarray]


def numpy(file: Path, options: Options, notes: Notes) -> Sheet | pd.DataFrame:
    """Arrays of objects are never loaded, since unpickling them may run code."""

    def loaded(name: str) -> np.ndarray | None:
        try:
            return archive[name] if name else np.load(stream, allow_pickle=False)
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            return None

    with file.open("rb") as stream:
        is_archive = packing.head_of(file).startswith(packing.ZIP)
        archive = np.load(stream, allow_pickle=False) if is_archive else {"": None}
        if {"format", "shape", "data"} <= set(archive):
            note_unused(options.field, notes)
            return finished(as_frame(scipy.sparse.load_npz(file)))  # which loads no pickle either
        found = {name: loaded(name) for name in archive}
    arrays = {name: array for name, array in found.items() if array is not None}
    if not arrays:
        raise InputError(
            "The file holds pickled objects, which are not loaded since they may run code. Save "
            "an array of numbers, as by astype(float)."
        )
    if len(arrays) < len(found):
        notes.add(f"Left out arrays of pickled objects: {listed(sorted({*found} - {*arrays}))}.")
    return _sheet(arrays, options, notes)


def matlab(file: Path, options: Options, notes: Notes) -> Sheet:
    if not h5py.is_hdf5(file):
        variables = scipy.io.loadmat(file, appendmat=False, simplify_cells=True)
        return _sheet({name: _dense(item) for name, item in _leaves(variables)}, options, notes)
    with h5py.File(file) as content:
        # MATLAB writes by columns, and text as numbers.
        arrays = {
            name: _dense(item).T
            for name, item in _leaves(content)
            if item.attrs.get("MATLAB_class") not in (b"char", b"cell")
        }
    return _sheet(arrays, options, notes)


def is_plain_hdf5(file: Path) -> bool:
    """Unlike netCDF, it has no named dimensions."""
    with h5py.File(file) as content:
        return not any(
            item.attrs.get("CLASS") == b"DIMENSION_SCALE" for _, item in _leaves(content)
        )


def hdf5(file: Path, options: Options, notes: Notes) -> Sheet:
    with h5py.File(file) as content:
        if "PYTABLES_FORMAT_VERSION" in content.attrs:
            raise InputError(
                "The file is an HDF5 store of pandas or PyTables, which is not loaded since it may "
                "hold pickles. Save the table as Parquet or CSV."
            )
        return _sheet({name: _dense(item) for name, item in _leaves(content)}, options, notes)


def _dense(item: Any) -> np.ndarray:
    if scipy.sparse.issparse(item):
        return as_frame(item).to_numpy()
    if isinstance(item, h5py.Dataset) and item.shape:
        check_dense(len(item), item.size // max(len(item), 1))
        item = item.asstr()[:] if h5py.check_string_dtype(item.dtype) else item
    return np.asarray(item)


def _sheet(arrays: Arrays, options: Options, notes: Notes) -> Sheet:
    """A lone array leaves `field` to its columns, if it has no name or they have names."""
    field = options.field
    if len(arrays) == 1 and field not in arrays:
        ((name, array),) = arrays.items()
        field = field if name and not array.dtype.names else None
    return replace(from_frame(_table(arrays, field, notes), options), is_field=field is not None)


def _leaves(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The variables, and the fields of structures as in data.returns."""
    for name in group:
        if not name.startswith(("__", "#")):
            item = group[name]
            if hasattr(item, "keys") and not hasattr(item, "shape"):
                yield from _leaves(item, f"{prefix}{name}.")
            else:
                yield prefix + name, item


def _table(arrays: Arrays, field: str | None, notes: Notes) -> pd.DataFrame:
    arrays = {name: array.squeeze() for name, array in arrays.items()}
    numeric = {
        n: a for n, a in arrays.items() if a.ndim and (a.dtype.kind in "fiub" or a.dtype.names)
    }
    tables = [name for name, array in numeric.items() if array.ndim > 1 or array.dtype.names]
    if field is not None:
        if field not in numeric:
            raise InputError(f"There is no array {field!r}. The arrays are {listed(numeric)}.")
        tables = [field]
    tables = [name for name in tables if numeric[name].ndim < 3] or tables
    if len(tables) > 1:
        raise InputError(f"The file holds the tables {listed(tables)}: name one with field=.")
    if not numeric:
        raise InputError("The file holds no array of real numbers.")
    if not tables:
        if len({len(array) for array in numeric.values()}) > 1:
            raise InputError(f"{listed(numeric)} differ in length: name one with field=.")
        return pd.DataFrame({name or "0": _native(array) for name, array in numeric.items()})
    name, array = tables[0], numeric[tables[0]]
    if array.ndim > (1 if array.dtype.names else 2):
        raise InputError(f"The array has shape {array.shape}, and a table has two dimensions.")
    if field is None and len(numeric) > 1:
        notes.add(f"Read the array {name!r}, of {listed(numeric)}; field= names another.")
    frame = pd.DataFrame(_native(array))
    return frame if array.dtype.names else _labelled(frame, arrays)


def _native(array: np.ndarray) -> np.ndarray:
    kind = float if array.dtype.kind == "b" else array.dtype.newbyteorder("=")
    return array.astype(kind, copy=False)


def _labelled(frame: pd.DataFrame, arrays: Arrays) -> pd.DataFrame:
    """The one list of text as long as an axis names it; dates go to the rows first."""
    lists = {name: array for name, array in arrays.items() if array.ndim == 1}
    dates = [
        name
        for name, array in lists.items()
        if len(array) == len(frame)
        and (array.dtype.kind == "M" or (array.dtype.kind in "UO" and is_date_name(name)))
    ]
    texts = [
        [str(label).strip() for label in array.astype(str if array.dtype.kind == "S" else object)]
        for name, array in lists.items()
        if array.dtype.kind in "USO" and name not in dates
    ]
    for axis in (1, 0):
        fitting = [text for text in texts if len(text) == frame.shape[axis]]
        square = axis == 0 and frame.shape[0] == frame.shape[1]
        if len(fitting) == 1 and not square:
            frame = frame.set_axis(fitting[0], axis=axis)
    return frame.set_axis(pd.Index(lists[dates[0]], name=dates[0])) if dates else frame
