"""`covariates`: what they leave of a table, and the factors that they are."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from corrpotts._data import faults
from corrpotts._data.covariates import COLLINEAR, design, matched
from corrpotts._data.large import like
from corrpotts._data.moments import centred
from corrpotts._data.table import Table
from corrpotts._errors import InputError, listed
from corrpotts._factor.rows import blocks
from corrpotts._factor.steady import deviations
from corrpotts._maths.factor_model import OWN_NAMES
from corrpotts._maths.regression import long_run_slopes
from corrpotts._types import Floats, Ints


@dataclass(frozen=True)
class Regression:
    covariates: Table  # on the rows of the data
    slopes: Floats  # (asset, covariate)


def on_rows(covariates: Any, labels: pd.Index, used: Ints, labelled: bool) -> pd.DataFrame:
    """`labels` are those of the user's rows. The covariates may lack any that is not `used`."""
    try:
        return matched(covariates, labels, "covariate", labelled=labelled).iloc[used]
    except InputError:
        if len(used) == len(labels):
            raise
    in_order = np.sort(used)
    known = matched(covariates, labels[in_order], "covariate", labelled=labelled)
    return known.iloc[np.searchsorted(in_order, used)]


def as_design(known: pd.DataFrame) -> pd.DataFrame:
    numbers = design(known, known.index)
    if taken := [name for name in numbers if re.fullmatch(OWN_NAMES, name)]:
        raise InputError(
            f"{listed(taken)} is the name of a factor of the fit: rename the covariate."
        )
    return numbers


def known_of(covariates: Any, table: Table, labelled: bool) -> Table:
    numbers = as_design(on_rows(covariates, table.given_labels, table.places, labelled))
    return replace(table, values=numbers.to_numpy(), assets=numbers.columns)


def regressed(table: Table, known: Table, lags: int, drop: bool) -> tuple[Table, Table, Regression]:
    """The table without any asset that the covariates determine, and what they leave of it."""
    size, weights = len(table.assets), table.weights
    z, z_unit = centred(known.values, weights)
    left = like(table.values, table.values.shape, np.result_type(table.values, np.float32))
    slopes, determined = np.empty((size, z.shape[1])), np.empty(size, bool)
    for assets in blocks(size):
        x, unit = deviations(table.values[:, assets], weights)
        found = long_run_slopes(x, z, weights, lags)
        rest = np.multiply(*deviations(x - z @ found.T, weights))
        determined[assets] = np.nansum(rest**2, axis=0) < COLLINEAR**2 * np.nansum(x**2, axis=0)
        left[:, assets], slopes[assets] = rest * unit, found * unit[:, None] / z_unit
    if not determined.any():
        return table, replace(table, values=left), Regression(known, slopes)
    names = pd.DataFrame(columns=table.assets)
    fault = "of which the covariates leave nothing"
    kept = faults.drop_assets(names, determined, fault, drop, table.notes).columns
    faults.check_size(len(left), len(kept))
    table = replace(table, values=table.values[:, ~determined], assets=kept)
    return (
        table,
        replace(table, values=left[:, ~determined]),
        Regression(known, slopes[~determined]),
    )
