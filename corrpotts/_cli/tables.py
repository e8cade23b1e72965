"""The CSV files of a fit."""

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._result.stored import fitted_model, scale_of

MEMBER_COLUMNS = ("cluster", "confidence", "loading", "stability")
TINY = 1e-12  # a factor's variance that is only rounding


def members(result: xr.Dataset, classes: pd.Series | None) -> pd.DataFrame:
    columns = {name: result[name].to_numpy() for name in MEMBER_COLUMNS if name in result}
    table = pd.DataFrame(columns, result.get_index("asset"))
    if classes is None:
        return table
    return table.join(result.potts.classes(classes).drop(columns="cluster").set_axis(table.index))


def factors(result: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The loadings, and the correlations between clusters: together they give the covariance.

    The files have no place for other correlations between factors. So the dense factors are made
    independent, and each cluster's factor keeps only what they do not explain.
    """
    model = fitted_model(result)
    count, whole = len(model.names), model.correlation
    values, vectors = np.linalg.eigh(whole[:count, :count])
    whitening = vectors * (values > TINY) / np.sqrt(np.maximum(values, TINY)) @ vectors.T
    explained = whole[:, :count] @ whitening
    between = (whole - explained @ explained.T)[count:, count:]
    left = np.sqrt(np.maximum(between.diagonal(), TINY))
    own, inside = model.loading.copy(), model.loading != 0
    own[inside] *= left[model.labels[inside]]
    columns = {"cluster": model.labels, "scale": scale_of(result), "loading": own}
    columns |= {f"common_{k}": column for k, column in enumerate(model.spread(explained).T)}
    return (
        pd.DataFrame(columns, result.get_index("asset")),
        pd.DataFrame(between / np.outer(left, left)).rename_axis("cluster"),
    )
