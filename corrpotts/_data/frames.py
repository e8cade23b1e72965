"""Any kind of table as a DataFrame of floats, with one name for each column."""

import datetime
import re
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import issparse

from corrpotts._data.stamps import ANY_YEAR, counts_time, speaks_of_time
from corrpotts._errors import InputError, Notes, counted, listed
from corrpotts._runtime.memory import check_memory

ALL_SERIES = "corrpotts_series"  # in `attrs`: no column is the time, whatever it looks like
DATE_NAMES = {"date", "dates", "datetime", "time", "timestamp"}
DATE_TEXT = re.compile(r"\s*(\d{4}[-/.]\d\d?([-/.]\d\d?)?|\d\d?[-/.]\d\d?[-/.]\d{2,4})([ T].*)?")
ISO_DATE = re.compile(r"\d{4}-\d\d")
GRID = "corrpotts_grid"  # in `attrs`: the levels of the columns are the dimensions of a grid
MEASURED = "corrpotts_measured"  # in `attrs`: the series seem to come from instruments
KIND_IS_KNOWN = "corrpotts_values"  # in `attrs`: the user has said that these are plain values
SYMBOLS = ("gene_symbols", "gene_symbol", "symbol", "gene_name", "gene_names", "feature_name")
DROP = 'on_invalid="drop"'


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame()
    if isinstance(data, xr.Dataset | xr.DataArray):
        return _from_xarray(as_array(data))
    if issparse(data) and data.ndim == 2:
        check_dense(*data.shape)
        return pd.DataFrame(data.toarray(), copy=False)
    if is_anndata(data):
        matrix = data.to_memory().X if data.isbacked else data.X
        return from_anndata(matrix, data.obs_names, data.var)
    if type(data).__module__.startswith("polars") and hasattr(data, "lazy"):
        return pd.DataFrame({c.name: c.to_numpy() for c in data.lazy().collect().get_columns()})
    if hasattr(data, "to_pandas"):
        return as_frame(data.to_pandas())
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise InputError(f"{data!r} is a name, not a table: open the file with read first.")
    try:
        if isinstance(data, dict) or getattr(getattr(data, "dtype", None), "names", None):
            return pd.DataFrame(data)
        array = data if np.ma.isMaskedArray(data) else np.asarray(data)
        if array.ndim in (1, 2):
            return pd.DataFrame(array, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"The data is not a table of observations × assets: {error}") from error
    raise InputError(
        "The data must be a table of observations × assets, not a "
        f"{type(data).__name__} with {counted(array.ndim, 'dimension')}."
    )


def check_dense(rows: int, assets: int) -> None:
    """Before a sparse or compressed table is written out, and copied once."""
    what = f"A dense table of {rows:,} × {assets:,}"
    check_memory(16.0 * rows * assets, what, "Select fewer rows or series first.")


def is_anndata(data: Any) -> bool:
    return any(kind.__name__ == "AnnData" for kind in type(data).__mro__)


def from_anndata(matrix: Any, cells: pd.Index, genes: pd.DataFrame) -> pd.DataFrame:
    """Cells × genes, which go by their symbols where the index holds identifiers."""
    if matrix is None:
        raise InputError("The AnnData object has no matrix X. Put one of its layers there.")
    by_name = {str(name).lower(): name for name in genes}
    symbols = next((genes[by_name[name]] for name in SYMBOLS if name in by_name), genes.index)
    return as_frame(matrix).set_axis(cells).set_axis(gene_names(symbols, genes.index), axis=1)


def gene_names(symbols: Any, identifiers: Any) -> pd.Index:
    """A gene without a symbol goes by its identifier. Repeats are numbered, as scanpy does."""
    names = pd.Series(np.array(symbols, object))
    names = names.mask(names.isna() | (names == ""), np.array(identifiers, object)).astype(str)
    earlier = names.groupby(names).cumcount()
    return pd.Index(names.mask(earlier > 0, names + "-" + earlier.astype(str)))


def own_attrs(data: pd.DataFrame | xr.DataArray) -> dict[Any, Any]:
    """What `read` and `prepare` have recorded on a table."""
    return {
        key: data.attrs[key] for key in (Notes.KEY, KIND_IS_KNOWN, MEASURED) if key in data.attrs
    }


def as_array(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """A Dataset's one table, or its series side by side."""
    if isinstance(data, xr.DataArray):
        return data
    tables = [name for name, variable in data.data_vars.items() if variable.ndim > 1]
    if len(tables) > 1 or not (tables or len(data.dims) == 1):
        raise InputError(f"The Dataset holds {listed(data.data_vars)}: pass one of them.")
    return data[tables[0]] if tables else data.to_dataarray("asset")


def _from_xarray(data: xr.DataArray) -> pd.DataFrame:
    if data.ndim != 2:
        raise InputError(f"The data must have two dimensions, not {listed(data.dims) or 'none'}.")
    frame = pd.DataFrame(observations_first(data).to_pandas())
    frame.attrs = own_attrs(data)
    return frame


def is_dated(data: xr.DataArray, dim: Hashable) -> bool:
    return data[dim].dtype.kind == "M" or str(dim).lower() in DATE_NAMES


def observations_first(data: xr.DataArray) -> xr.DataArray:
    rows, columns = data.dims
    dated = [is_dated(data, dim) for dim in data.dims]
    if columns not in ("asset", "asset_other") and (rows == "asset" or dated == [False, True]):
        return data.T
    return data


def asset_names(columns: pd.Index) -> pd.Index:
    """Numbers, plain dates and text stay as they are. The rest becomes text, which can be saved."""
    if isinstance(columns, pd.MultiIndex):
        names = pd.Index(["/".join(map(str, name)) for name in columns], dtype=object)
    else:
        names = pd.Index(np.asarray(columns)) if columns.dtype.kind != "M" else columns
        if names.dtype == object:
            names = names.infer_objects()
        if not (isinstance(names.dtype, np.dtype) and names.dtype.kind in "iufM") or names.hasnans:
            names = pd.Index([str(name).replace("\0", "") for name in columns], dtype=object)
    if not names.is_unique:
        twice = names[names.duplicated()].unique()
        raise InputError(f"Duplicate asset name: {listed(twice)}. Give each its own name.")
    return names.rename(None)


def row_name(label: Any) -> str:
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return label.isoformat().partition("T")[0]  # date() fails before the year 1
    return f"row {label}" if isinstance(label, int | np.integer) else str(label)


def as_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """The index as dates, if it holds dates or text that can be read in one way only."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if not len(index) or not (isinstance(index[0], datetime.date) or ISO_DATE.match(str(index[0]))):
        return None
    for utc in (False, True):  # offsets that change with the season need the second
        try:
            dates = pd.to_datetime(index.astype(str), format="ISO8601", utc=utc)
        except (ValueError, TypeError):
            continue
        if isinstance(dates, pd.DatetimeIndex):
            return dates
    return None


def _holds_dates(name: Any, column: pd.Series) -> bool:
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    large = (
        column.dtype.kind in "fiu"
        and column.count() == len(column) > 0
        and column.min() >= ANY_YEAR[0]
    )
    if large and counts_time(str(name), column.to_numpy(float)):
        return True
    if str(name).strip().lower() in DATE_NAMES:  # unless it is an asset of that name
        monotonic = column.is_monotonic_increasing or column.is_monotonic_decreasing
        return column.dtype.kind != "f" and (monotonic or column.dtype.kind not in "iu")
    if column.dtype.kind in "fiubc":
        return False
    first = column.dropna().head(20)
    return len(first) > 0 and all(DATE_TEXT.fullmatch(str(value)) for value in first)


def numeric_frame(frame: pd.DataFrame, drop: bool, notes: Notes) -> tuple[pd.DataFrame, Any]:
    """Floats, oldest first, and the order the rows were taken in. Dates become the index."""
    suspects = [
        k
        for k, (name, dtype) in enumerate(zip(frame.columns, frame.dtypes, strict=True))
        if (dtype.kind != "f" or speaks_of_time(str(name))) and _holds_dates(name, frame.iloc[:, k])
    ]
    if suspects and not frame.attrs.get(ALL_SERIES):
        kept = np.delete(np.arange(frame.shape[1]), suspects[0])
        frame = frame.iloc[:, kept].set_axis(pd.Index(frame.iloc[:, suspects[0]]))
    if all(dtype.kind in "fiub" for dtype in frame.dtypes):
        values = frame.to_numpy(float, na_value=np.nan)
    else:
        values = np.column_stack([_numbers(k, v, drop, notes) for k, v in frame.items()])
    frame = pd.DataFrame(values, index=frame.index, columns=frame.columns, copy=False)
    order = oldest_first(frame.index, notes)
    return frame if isinstance(order, slice) else frame.iloc[order], order


def oldest_first(times: pd.Index, notes: Notes) -> Any:
    """An indexer of the rows, which is a slice if they need no sorting."""
    dates = as_dates(times)
    if dates is None or dates.hasnans or dates.is_monotonic_increasing:
        return slice(None)
    notes.add("The rows were not in order of date, and were put oldest first.")
    return dates.argsort(kind="stable")


def _numbers(name: Any, column: pd.Series, drop: bool, notes: Notes) -> np.ndarray:
    values = np.full(len(column), np.nan)
    if column.dtype.kind not in "mMc":
        cells = [v if isinstance(v, Real | Decimal | str) else None for v in column.astype(object)]
        converted = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce")
        values = converted.to_numpy(float, na_value=np.nan)
    stray = np.flatnonzero(np.isnan(values) & column.notna().to_numpy())
    if len(stray):
        found = f"{column.iloc[stray[0]]!r} at {row_name(column.index[stray[0]])}"
        if not drop:
            raise InputError(
                f"Column {name} holds {found}, which is not a real number. A table needs one "
                f"column of numbers for each asset; {DROP} treats such cells as missing."
            )
        notes.add(f"{counted(len(stray), 'cell')} of {name}, such as {found}, counted as missing.")
    return values
