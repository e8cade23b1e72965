"""What the scikit-learn and skfolio estimators share."""

from typing import Any

import pandas as pd
import xarray as xr
from sklearn.utils.validation import validate_data

from corrpotts._data.faults import MIN_ASSETS, MIN_ROWS
from corrpotts._data.frames import ALL_SERIES, DROP
from corrpotts._errors import InputError
from corrpotts._fit.fit import fit

FORWARDED = (
    "n_clusters",
    "model",
    "mapping",
    "factors",
    "beta",
    "blend",
    "shrinkage",
    "halflife",
    "horizon",
    "lags",
)


def validated(estimator: Any, X: Any, transposed: bool = False, **checks: Any) -> pd.DataFrame:
    """Observations × assets, by scikit-learn's rules, with the names that X came with.

    `checks` are further arguments of its `validate_data`.
    """
    rows, columns = (MIN_ASSETS, 2) if transposed else (MIN_ROWS, MIN_ASSETS)
    checks = {"ensure_min_samples": rows, "ensure_min_features": columns} | checks
    values = validate_data(estimator, X, dtype=float, ensure_all_finite="allow-nan", **checks)
    axes = (
        X.axes
        if isinstance(X, pd.DataFrame)
        else (None, getattr(estimator, "feature_names_in_", None))
    )
    table = pd.DataFrame(values, *axes)
    if transposed:
        table = (table if table.index.is_unique else table.reset_index(drop=True)).T
    table.attrs[ALL_SERIES] = True
    return table


def fit_estimator(estimator: Any, data: Any, **options: Any) -> xr.Dataset:
    options |= {k: v for k, v in estimator.get_params(deep=False).items() if k in FORWARDED}
    try:
        return fit(
            data, rng=estimator.random_state, workers=estimator.n_jobs, progress=False, **options
        )
    except InputError as error:
        fault, advice, _ = str(error).partition(DROP)
        if not advice:
            raise
        raise InputError(f"{fault}Leave such data out of X.") from None  # it has no such option
