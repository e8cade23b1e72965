"""What is known of each row beside the data, as numbers: covariates and traits."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import qr

from corrpotts._data.frames import as_dates, as_frame, observations_first, row_name
from corrpotts._data.moments import centred
from corrpotts._errors import InputError, counted, listed

COLLINEAR = 1e-6  # of a column's spread: ten times the rounding of single precision


def design(covariates: Any, index: pd.Index, *, labelled: bool = True) -> pd.DataFrame:
    """Floats over `index`, which together with an intercept have full rank.

    A column of categories becomes an indicator for each but the first, such as ``batch=south``.
    `index` has to be in the order that the user gave, since unlabelled rows go by position.
    `labelled` is `has_labels` of the data: the numbers of an array's rows are not labels.
    """
    known = matched(covariates, index, "covariate", labelled=labelled)
    for name, column in known.items():
        if (missing := column.isna().to_numpy()).any():
            raise InputError(
                f"The covariate {name} is missing in {counted(int(missing.sum()), 'row')}, the "
                f"first at {row_name(index[missing.argmax()])}. Fill it in, or leave those rows "
                "out of the data."
            )
    table = as_numbers(known, "covariate", every_category=False)
    _check_rank(table)
    return table


def has_labels(table: Any) -> bool:
    """Whether its rows carry labels, even if those only count them."""
    if isinstance(table, dict):
        return any(map(has_labels, table.values()))
    if isinstance(table, xr.DataArray) and table.ndim == 2:
        return observations_first(table).dims[0] in table.indexes
    if isinstance(table, xr.DataArray | xr.Dataset):
        return bool(table.indexes)
    return isinstance(table, pd.DataFrame | pd.Series)


def matched(table: Any, index: pd.Index, noun: str, *, labelled: bool = True) -> pd.DataFrame:
    """The rows of `table` that `index` names, in its order. Messages call a column `noun`."""
    frame = _as_table(table, index, noun)
    ours, theirs = _comparable(index, frame.index)
    if ours.equals(theirs):
        return frame.set_axis(index)
    wanted = theirs.isin(ours)
    # Rows that are merely counted go by those numbers only if the other side has them too.
    sides = (index, labelled), (frame.index, has_labels(table))
    if any(_counts(rows) and not (named and wanted.any()) for rows, named in sides):
        if len(frame) != len(index):
            raise InputError(
                f"The {noun}s have {counted(len(frame), 'row')} and the data has {len(index):,}, "
                "and there are no labels to match them by. Give both the same row labels."
            )
        return frame.set_axis(index)
    if (lacking := ~ours.isin(theirs)).any():
        raise InputError(
            f"The {noun}s lack {lacking.sum():,} of the data's {counted(len(index), 'row')}: "
            f"{_labels(index[lacking])}. Rows are matched by label, and theirs are "
            f"{_labels(frame.index)}. Label both alike, or leave those rows out of the data."
        )
    frame, theirs = frame.loc[wanted], theirs[wanted]
    if not theirs.is_unique:
        raise InputError(
            f"The {noun}s have several rows for {_labels(frame.index[theirs.duplicated()])}. "
            "Keep one for each label, or give them exactly the rows of the data, in their order."
        )
    return frame.iloc[theirs.get_indexer(ours)].set_axis(index)


def as_numbers(known: pd.DataFrame, noun: str, *, every_category: bool) -> pd.DataFrame:
    """Floats, or NaN where missing. Two categories always give one indicator, of the second."""
    parts = []
    for name, column in known.items():
        what, column = f"The {noun} {name}", column.infer_objects()
        if column.nunique() < 2:
            fault = "constant" if column.count() else "empty"
            raise InputError(f"{what} is {fault} over the rows of the data. Leave it out.")
        if column.dtype.kind in "fiub":
            values = column.to_numpy(float, na_value=np.nan)
            if (infinite := np.isinf(values)).any():
                at = row_name(known.index[infinite.argmax()])
                raise InputError(f"{what} is infinite at {at}. Give it a finite value.")
            parts.append(pd.DataFrame({name: values}))
        else:
            categories = _categories(column, what)
            each = pd.get_dummies(categories, prefix=str(name), prefix_sep="=", dtype=float)
            each.loc[categories.isna()] = np.nan
            parts.append(each if every_category and each.shape[1] > 2 else each.iloc[:, 1:])
    table = pd.concat(parts, axis=1).set_axis(known.index)
    if not table.columns.is_unique:
        twice = listed(table.columns[table.columns.duplicated()].unique())
        raise InputError(f"Duplicate {noun} name: {twice}. Give each its own name.")
    return table


def _as_table(table: Any, index: pd.Index, noun: str) -> pd.DataFrame:
    """With text for column names, and each column's own type."""
    if isinstance(table, xr.Dataset) and len(table.dims) == 1:
        table = table.to_dataframe()[list(table.data_vars)]
    elif isinstance(table, xr.DataArray) and table.ndim == 1:
        table = table.to_series()
    elif isinstance(table, xr.DataArray) and table.ndim == 2 and index.name in table.dims:
        table = table.transpose(index.name, ...).to_pandas()
    elif isinstance(table, pd.Index | pd.api.extensions.ExtensionArray):
        table = pd.Series(table)
    elif isinstance(table, list | tuple):
        table = np.array(table, object)  # or numbers beside text would become text
    if isinstance(table, pd.Series) and table.name is None:
        table = table.rename(f"{noun} 0")
    try:
        frame = as_frame(table)
    except InputError as error:
        raise InputError(
            f"The {noun}s must be a table or a series with a row for each row of the data, "
            f"which this {type(table).__name__} is not."
        ) from error
    if not frame.shape[1]:
        raise InputError(f"The table of {noun}s has no columns.")
    prefix = f"{noun} " if _counts(frame.columns) else ""
    names = (n if isinstance(n, tuple) else [n] for n in frame.columns)
    return frame.set_axis([prefix + "/".join(map(str, name)) for name in names], axis=1)


def _counts(index: pd.Index) -> bool:
    return index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index)))


def _comparable(ours: pd.Index, theirs: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Dates match however they are written. If only one side has a time zone, clocks are read."""
    first, second = as_dates(ours), as_dates(theirs)
    if first is None or second is None:
        return ours.to_flat_index().astype(object), theirs.to_flat_index().astype(object)
    if first.tz is None or second.tz is None:
        return first.tz_localize(None), second.tz_localize(None)
    return first, second.tz_convert(first.tz)


def _labels(index: pd.Index) -> str:
    """Text is quoted, so that 1 can be told from '1'."""
    shown = (repr(label) if isinstance(label, str) else row_name(label) for label in index.unique())
    return listed(shown, limit=3) or "none"


def _categories(column: pd.Series, what: str) -> pd.Categorical:
    """Refuses what was hardly meant as categories, unless its type says that it was."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Categorical(column).remove_unused_categories()
    cure = 'Make it numbers, or say that it holds categories with astype("category").'
    if column.dtype.kind in "mMc":
        raise InputError(f"{what} holds values of type {column.dtype}. {cure}")
    text = column.astype(str).where(column.notna())
    seen = text.dropna()
    words = pd.to_numeric(seen, errors="coerce").isna()
    if 0 < 2 * words.sum() < len(seen):
        raise InputError(f"{what} holds {seen[words].iloc[0]!r} among numbers. {cure}")
    if 2 * seen.nunique() > len(seen):
        raise InputError(
            f"{what} has {seen.nunique():,} different values in {len(seen):,} rows, such as "
            f"{seen.iloc[0]!r}. If it labels the rows, make it the index. Otherwise: {cure}"
        )
    return pd.Categorical(text)


def _check_rank(table: pd.DataFrame) -> None:
    rows, count = table.shape
    if count + 1 >= rows:
        raise InputError(
            f"The covariates make {counted(count, 'column')}, which with a mean explain all of "
            f"the data's {counted(rows, 'row')}. Use fewer covariates or fewer categories."
        )
    x = centred(table.to_numpy(), None)[0]
    triangle = qr(x / np.linalg.norm(x, axis=0), mode="r")[0]
    if (dependent := np.abs(triangle.diagonal()) < COLLINEAR).any():
        k = int(dependent.argmax())
        slopes = np.abs(np.linalg.solve(triangle[:k, :k], triangle[:k, k]))
        others = table.columns[:k][slopes > np.sqrt(COLLINEAR) * slopes.max()]
        raise InputError(
            f"The covariates are collinear: {table.columns[k]} follows from {listed(others)}. "
            "Leave one of them out."
        )
