"""Weights of observations."""

from typing import Any

import numpy as np
import pandas as pd

from corrpotts._errors import InputError
from corrpotts._runtime.options import number
from corrpotts._types import Floats

NEGLIGIBLE = 1e-30  # of the largest weight; products of smaller ones would underflow


def given_weights(weights: Any, rows: pd.Index) -> Floats:
    """One weight for each row. A Series is matched by label, and anything else by position."""
    if hasattr(weights, "to_series"):
        weights = weights.to_series()
    if isinstance(weights, pd.Series) and not weights.index.equals(rows):
        if weights.index.is_unique and rows.isin(weights.index).all():
            weights = weights.reindex(rows)
        elif not isinstance(weights.index, pd.RangeIndex):
            raise InputError("The index of weights does not cover the rows of the data.")
    try:
        array = np.asarray(weights, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"weights must be numbers: {error}") from error
    if array.shape != (len(rows),):
        raise InputError(f"weights has shape {array.shape}, and the data has {len(rows)} rows.")
    if not (np.isfinite(array).all() and (array >= 0).all() and array.any()):
        raise InputError("weights must be finite, at least 0, and not all 0.")
    return array


def combine(weights: Floats | None, halflife: float | None, rows: int) -> Floats | None:
    """The product of the given weights and the decay, with 1 as the largest."""
    if halflife is not None:
        decay = 0.5 ** (np.arange(rows)[::-1] / number("halflife", halflife, least=0.5))
        weights = decay if weights is None else weights * decay
    if weights is None or not weights.any():
        return weights
    weights = weights / weights.max()
    return np.where(weights > NEGLIGIBLE, weights, 0)
