"""A digest of what a plugin was built with, where that is too large or too odd for JSON."""

import functools
import hashlib
import inspect
import pickle
from collections.abc import Iterator
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import issparse


def fingerprint(value: Any) -> str | None:
    """The same for equal contents, in any process. None if the contents cannot be told."""
    digest = hashlib.sha256()
    try:
        for piece in _pieces(value):
            digest.update(len(piece).to_bytes(8) + piece)
    except (TypeError, ValueError, AttributeError, RecursionError, pickle.PicklingError):
        return None
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    """A pickle alone would not do: its bytes depend on memory layout and on libraries' versions."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | bytes | int | float | complex):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufcmM":
        yield f"{value.dtype}{value.shape}".encode()
        yield np.asarray(value).tobytes()
        if np.ma.isMaskedArray(value):
            yield np.ma.getmaskarray(value).tobytes()
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, set | frozenset):
        yield from sorted(b"".join(_pieces(item)) for item in value)
    elif inspect.isclass(value) or inspect.ismodule(value):
        yield f"{getattr(value, '__module__', '')}.{value.__name__}".encode()
    elif (parts := _parts(value)) is not None:
        yield from _pieces(parts)
    else:
        yield pickle.dumps(value, 5)


def _parts(value: Any) -> Any:
    if isinstance(value, dict):
        return sorted(value.items(), key=lambda item: repr(item[0]))
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, pd.Index):
        return list(map(str, value))
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.axes, value.to_numpy()
    if isinstance(value, xr.Dataset):
        return dict(value.data_vars)
    if isinstance(value, xr.DataArray):
        return value.dims, dict(value.indexes), value.to_numpy()
    if issparse(value):
        entries = value.tocsr().sorted_indices()
        return entries.shape, entries.indptr, entries.indices, entries.data
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if inspect.isfunction(value):
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return value.__code__, value.__defaults__, value.__kwdefaults__, enclosed
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if hasattr(value, "_arguments"):  # another plugin
        return type(value), value._arguments
    return None
