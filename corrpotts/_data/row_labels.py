"""The labels of a fit's rows, and other rows matched to them."""

from typing import Any

import numpy as np
import pandas as pd

from corrpotts._data.frames import as_dates, row_name
from corrpotts._errors import InputError
from corrpotts._types import Ints


def storable(index: pd.Index) -> Any:
    """Dates in UTC, numbers or text: no kind of label may keep a result from being saved."""
    if not isinstance(index, pd.MultiIndex):
        if (dates := as_dates(index)) is not None:
            index = dates if dates.tz is None else dates.tz_convert(None)
            if pd.Timestamp.min < index.min() and index.max() < pd.Timestamp.max:
                return index.as_unit("ns").to_numpy()
        elif (values := np.asarray(index.infer_objects())).dtype.kind in "iuf":
            return values
    return np.array([str(label).replace("\0", "") for label in index], object)


def matched(fitted: Any, index: pd.Index, labelled: bool) -> Ints:
    """For each of the fit's rows, its place in `index`, or -1."""
    ours, theirs = pd.Index(fitted), pd.Index(storable(index))
    counted_rows = ours.dtype.kind in "iu" and ours.is_unique and ours.min() >= 0
    if not labelled and len(theirs) == len(ours):
        return np.arange(len(ours))
    if not labelled and not (counted_rows and ours.max() < len(theirs)):
        raise InputError(
            f"The new series have {len(theirs):,} rows and no labels, and the fit has "
            f"{len(ours):,}. Label their rows as the fit's were, or fill them out with NaN."
        )
    if ours.equals(theirs):
        return np.arange(len(ours))
    if not (ours.is_unique and theirs.is_unique):
        twice = (ours if theirs.is_unique else theirs).to_series().loc[lambda s: s.duplicated()]
        raise InputError(
            f"The label {twice.iloc[0]} is on several rows, so the new series need exactly the "
            "rows of the fit, in their order."
        )
    places = theirs.astype(object).get_indexer(ours.astype(object))
    if (places < 0).all():
        raise InputError(
            f"The new series have none of the fit's rows, which run from {row_name(ours[0])} to "
            f"{row_name(ours[-1])}. Rows are matched by their labels."
        )
    return places
