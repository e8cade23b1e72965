"""A fit as a risk model: its inverse, its factors, and what those factors did."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import cho_factor, cho_solve, eigh

from corrpotts._data.frames import as_frame, asset_names
from corrpotts._data.table import dropping, note_prices, observations
from corrpotts._errors import InputError, listed
from corrpotts._maths.factor_model import FactorModel
from corrpotts._result.layout import dataset
from corrpotts._result.stored import block_of, fitted_model, has_model, holds_matrix, scale_of
from corrpotts._runtime.memory import check_memory
from corrpotts._types import Floats, Ints

FEWER = "Name fewer with assets=."


def precision(result: xr.Dataset, chosen: Ints) -> Floats:
    """The inverse of the chosen assets' own covariance, which is not a block of the whole's."""
    size = len(chosen)
    check_memory(32.0 * size**2, f"Inverting the matrix of {size:,} assets", FEWER)
    if holds_matrix(result, "covariance"):
        matrix = block_of(result, "covariance", chosen)
        scale = np.sqrt(matrix.diagonal())
        matrix /= np.outer(scale, scale)
        try:
            inverse = cho_solve(cho_factor(matrix, overwrite_a=True), np.eye(size))
        except ValueError as error:
            raise InputError(
                "The covariance is not positive definite: has it been edited?"
            ) from error
    else:
        scale = scale_of(result)[chosen]
        inverse = fitted_model(result).subset(chosen).solve(np.eye(size))
    inverse += inverse.T
    inverse /= 2 * np.outer(scale, scale)
    return inverse


def factor_names(model: FactorModel) -> tuple[pd.Index, Ints]:
    """As they are shown, and their places in the model: those that only mend the matrix go last."""
    names = model.all_names
    last = [bool(re.fullmatch(r"unnamed \d+|margin", name)) for name in names]
    order = np.argsort(last, kind="stable")
    return pd.Index(names, object, name="factor")[order], order


def factor_model(result: xr.Dataset, chosen: Ints) -> xr.Dataset:
    model, scale = fitted_model(result).subset(chosen), scale_of(result)[chosen]
    names, order = factor_names(model)
    what = f"The exposures of {len(chosen):,} assets to {len(names):,} factors"
    check_memory(24.0 * len(chosen) * len(names), what, FEWER)
    variables = {
        "exposures": model.exposures()[:, order] * scale[:, None],
        "factor_covariance": model.correlation[np.ix_(order, order)],
        "specific_variance": model.noise * scale**2,
    }
    errors = {"correlation_error": 0.0, "volatility_error": 0.0}
    if not has_model(result) and len(chosen):
        target = block_of(result, "covariance", chosen) / np.outer(scale, scale)
        errors = dict(zip(errors, _errors(model.matrix(), target), strict=True))
    coords = {"asset": result.get_index("asset")[chosen], "factor": names, "factor_other": names}
    return dataset(variables, coords, {"kind": "factor_model", **errors})


def _errors(rebuilt: Floats, target: Floats) -> tuple[float, float]:
    """The largest of any correlation, and of any portfolio's volatility as a share of it."""
    ratios = eigh(target, rebuilt, eigvals_only=True)[[0, -1]]
    return np.abs(rebuilt - target).max(), np.abs(np.maximum(ratios, 1e-300) ** -0.5 - 1).max()


def factor_returns(result: xr.Dataset, data: Any, on_invalid: str) -> pd.DataFrame:
    """The factors' expected values in each row, given the assets that have a value in it."""
    model, assets = fitted_model(result), result.get_index("asset")
    frame, _, notes = observations(_by_asset(data, assets), dropping(on_invalid))
    places = assets.astype(object).get_indexer(asset_names(frame.columns).astype(object))
    if (places < 0).all():
        raise InputError(
            f"No column of the data is an asset of the result, such as {listed(assets, limit=3)}."
        )
    frame, places = frame.iloc[:, places >= 0], places[places >= 0]
    note_prices(data, frame, notes)
    values, (names, order) = frame.to_numpy() / scale_of(result)[places], factor_names(model)
    present, alike = ~np.isnan(values), dict[bytes, list[int]]()
    for row, pattern in enumerate(np.packbits(present, axis=1)):
        alike.setdefault(pattern.tobytes(), []).append(row)
    found = np.full((len(values), len(names)), np.nan)
    for rows in alike.values():
        if (seen := present[rows[0]]).any():
            found[rows] = model.subset(places[seen]).expected_factors(values[rows][:, seen].T).T
    return pd.DataFrame(found[:, order], frame.index, names)


def _by_asset(data: Any, assets: pd.Index) -> pd.DataFrame:
    """A Series over the assets is one row, and a bare array has a column for each of them."""
    if isinstance(data, pd.Series) and (data.name not in assets or data.index.isin(assets).all()):
        return data.to_frame().T
    frame = as_frame(data)
    if not (isinstance(data, np.ndarray | list) and isinstance(frame.columns, pd.RangeIndex)):
        return frame
    frame = frame.T if np.ndim(data) == 1 else frame
    if frame.shape[1] != len(assets):
        raise InputError(
            f"An array needs a column for each of the result's {len(assets):,} assets, and this "
            f"has {frame.shape[1]:,}. Pass a DataFrame, whose columns are matched by name."
        )
    return frame.set_axis(assets, axis=1)
