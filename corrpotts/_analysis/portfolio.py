"""Where a portfolio's risk comes from, and what a shock would do."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._analysis.risk import factor_names
from corrpotts._errors import InputError, listed
from corrpotts._maths.factor_model import FactorModel
from corrpotts._result.coordinates import flattened
from corrpotts._result.layout import dataset
from corrpotts._result.stored import fitted_model, has_model, positions, scale_of


def risk(result: xr.Dataset, weights: Any) -> xr.Dataset:
    """Euler's split: a part is a holding, or an exposure, times the volatility's slope in it."""
    model, assets = _exact_model(result), result.get_index("asset")
    given, held = _numbers("weights", weights, assets), np.zeros(len(assets))
    held[positions(result, given.index)] = given
    held *= scale_of(result)
    exposure = model.gather(held)
    covariance = model.correlation @ exposure  # of each factor with the portfolio
    by_factor, specific = exposure * covariance, model.noise * held**2
    volatility = np.sqrt(by_factor.sum() + specific.sum())
    unit, (names, order) = volatility or 1, factor_names(model)
    variables = {
        "volatility": volatility,
        "contribution": (held * model.spread(covariance) + specific) / unit,
        "factor_exposure": exposure[order],
        "factor_contribution": by_factor[order] / unit,
        "specific_contribution": specific.sum() / unit,
    }
    return dataset(variables, {"asset": assets, "factor": names}, {"kind": "risk"})


def scenario(result: xr.Dataset, moves: Any) -> pd.Series:
    """The Gaussian conditional mean: given the factors that are named, and then the assets."""
    model, assets, scale = _exact_model(result), result.get_index("asset"), scale_of(result)
    given = _numbers("moves", moves, assets)
    places = pd.Index(model.all_names, object).get_indexer(given.index)
    is_factor = (places >= 0) & ~given.index.isin(assets)
    fixed, moved = places[is_factor], positions(result, given.index[~is_factor])

    linked = model.correlation[fixed]
    slopes = np.linalg.lstsq(linked[:, fixed], linked)[0].T
    factors = slopes @ given[is_factor].to_numpy()
    rest = replace(model.subset(moved), correlation=model.correlation - slopes @ linked)
    surprise = given[~is_factor].to_numpy() / scale[moved] - rest.spread(factors)
    expected = scale * model.spread(factors + rest.expected_factors(surprise[:, None])[:, 0])
    expected[moved] = given[~is_factor]
    return pd.Series(expected, assets, name="move")


def _exact_model(result: xr.Dataset) -> FactorModel:
    model = fitted_model(result)
    if not has_model(result):
        raise InputError(
            "The covariance of a fit from before version 0.3.0 is not a factor model. Fit the data "
            "again."
        )
    return model


def _numbers(what: str, given: Any, assets: pd.Index) -> pd.Series:
    """By name. A plain sequence has one for each asset."""
    if isinstance(given, xr.DataArray) and (given := flattened(given)).ndim == 1:
        given = given.to_series()
    if not isinstance(given, pd.Series | Mapping) and np.shape(given) != assets.shape:
        raise InputError(
            f"{what} must be a Series or a dict, by name, or a number for each of the result's "
            f"{len(assets):,} assets."
        )
    try:
        series = pd.Series(given, None if hasattr(given, "keys") else assets, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}") from error
    if not (finite := np.isfinite(series)).all():
        raise InputError(f"{what} has no finite number for {listed(series.index[~finite])}.")
    if not series.index.is_unique:
        raise InputError(f"{what} names {listed(series.index[series.index.duplicated()])} twice.")
    return series
