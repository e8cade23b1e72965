"""From correlations to a covariance: the volatilities, and the part that covariates explain."""

import numpy as np
import pandas as pd

from corrpotts._data.moments import centred, standard_deviation
from corrpotts._data.table import Table
from corrpotts._errors import InputError, listed
from corrpotts._factor.rows import blocks
from corrpotts._fit.covariance import forecast
from corrpotts._fit.inputs.covariates import Regression
from corrpotts._fit.inputs.inputs import Inputs, as_fitted
from corrpotts._fit.options import Options
from corrpotts._maths.definite import definite
from corrpotts._maths.factor_model import FactorModel
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats

LARGEST = 1e150  # volatility whose square, and that of whose inverse, is still a number


def volatilities(inputs: Inputs) -> Floats:
    """Of what the covariates leave."""
    options = inputs.options
    if inputs.residual is None:
        scale = inputs.measured.scale
        return _checked(np.ones(len(inputs.assets)) if scale is None else scale, inputs.assets)
    own = volatility_of(inputs.residual, options.horizon, options.halflife, options.workers)
    return own * inputs.long_run


def with_covariates(
    model: FactorModel, scale: Floats, regression: Regression, options: Options
) -> tuple[FactorModel, Floats]:
    """The model and the volatilities of the assets, from those of what the covariates leave."""
    known = regression.covariates
    fitted, long_run = as_fitted(known, options.horizon, options.halflife, options.lags)
    z = centred(fitted.values, known.weights)[0]
    correlation = definite(z.T @ (z if known.weights is None else z * known.weights[:, None]))
    spread = volatility_of(known, options.horizon, options.halflife, 1) * long_run
    exposures = regression.slopes * spread / scale[:, None]
    model, growth = model.with_factors(tuple(known.assets), exposures, correlation)
    return model, scale * growth


def volatility_of(
    table: Table, horizon: int | None, halflife: float | None, workers: int
) -> Floats:
    if horizon is not None:
        return _checked(forecast.volatility(table, horizon, halflife, workers), table.assets)

    def of_block(assets: slice) -> Floats:
        return standard_deviation(np.asarray(table.values[:, assets], float), table.weights)

    parts = thread_map(of_block, blocks(len(table.assets)), workers)
    return _checked(np.concatenate(parts), table.assets)


def _checked(scale: Floats, assets: pd.Index) -> Floats:
    if (extreme := ~((scale > 1 / LARGEST) & (scale < LARGEST))).any():
        raise InputError(
            f"The variance of {listed(assets[extreme])} is beyond the range of floating point "
            "numbers. Change its unit."
        )
    return scale
