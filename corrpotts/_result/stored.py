"""The fitted structure that a result holds."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._data.frames import asset_names
from corrpotts._errors import InputError, listed
from corrpotts._maths.factor_model import FactorModel
from corrpotts._maths.structure import Structure
from corrpotts._result.access import expect, matrix_of
from corrpotts._result.coordinates import flattened
from corrpotts._types import Floats, Ints

SELECTED = "This needs all the factors and rows: select along asset alone."


def has_structure(result: xr.Dataset) -> bool:
    """Fits of the first release lack it, and so do the windows of both.

    A window has it once `one_window` has taken its padding off.
    """
    if result.attrs.get("kind") == "rolling":
        return "risk_specific_share" in result.variables and "present" not in result.variables
    return result.attrs.get("kind") == "fit" and "loading" in result.variables


def stored_structure(result: xr.Dataset) -> Structure:
    expect(result, "cluster", "loading")
    labels, loading = result["cluster"].to_numpy().astype(np.intc), result["loading"].to_numpy()
    common, between = np.empty((len(labels), 0)), np.empty((0, 0))
    if result.attrs["factors"]:
        expect(result, "common_loading")
        common = result["common_loading"].transpose("asset", ...).to_numpy()
    if loading.any() or "cluster_correlation" in result.variables:
        expect(result, "cluster_correlation")
        between = result["cluster_correlation"].to_numpy()
    whole = common.shape == (len(labels), result.attrs["factors"]) and between.ndim == 2
    if not (whole and min(between.shape) == len(between.T) > labels[loading != 0].max(initial=-1)):
        raise InputError(SELECTED)
    return Structure(common, labels, loading, between)


def fitted_structure(result: xr.Dataset) -> Structure:
    """For what cannot be done without it."""
    if has_structure(result):
        return stored_structure(result)
    kind = result.attrs.get("kind", "unknown origin")
    if kind == "rolling":
        expect(result, "cluster")
        why = "A window from before version 0.3.0 keeps only matrices. Fit the window's rows."
    elif kind == "fit":
        why = "This fit has no loading: those of an early 0.1.0 had none. Fit the data again."
    else:
        why = f"A result of {kind} has none."
    raise InputError(f"This needs the factors that fit finds. {why}")


def rounded(model: FactorModel) -> FactorModel:
    """As it is stored: the dense loadings in single precision, and the variances still exact."""
    model = replace(model, dense=model.dense.astype(np.float32).astype(float))
    return replace(model, noise=np.maximum(1 - model.explained(), model.noise / 2))


def model_variables(model: FactorModel) -> dict[str, Any]:
    """Of a rounded model. Its labels are the result's `cluster`. No dimension is left empty."""
    variables = {"risk_cluster_loading": model.loading, "risk_specific_share": model.noise}
    if model.names:
        variables["dense_factor_name"] = np.array(model.names, object)
        variables["risk_dense_loading"] = model.dense.astype(np.float32)
    if len(model.correlation):
        variables["risk_factor_correlation"] = model.correlation
    return variables


def has_model(result: xr.Dataset) -> bool:
    """Whether the matrix is exactly a factor model. Before version 0.3.0, a dense one was not."""
    if "risk_specific_share" in result.variables:
        return True
    return has_structure(result) and "correlation" not in result.variables


def fitted_model(result: xr.Dataset) -> FactorModel:
    """The result's factor model, or for an older one its structure."""
    if "risk_specific_share" not in result.variables:
        return FactorModel.of(fitted_structure(result))
    expect(result, "cluster", "risk_cluster_loading")
    labels, noise = result["cluster"].to_numpy(), result["risk_specific_share"].to_numpy()
    names, dense, correlation = np.empty(0), np.empty((len(labels), 0)), np.empty((0, 0))
    if "risk_dense_loading" in result.variables:
        expect(result, "dense_factor_name")
        names = result["dense_factor_name"].to_numpy()
        dense = result["risk_dense_loading"].transpose("asset", ...).to_numpy().astype(float)
    if "risk_factor_correlation" in result.variables:
        correlation = result["risk_factor_correlation"].to_numpy()
    loading = result["risk_cluster_loading"].to_numpy()
    needed = names.size + labels[loading != 0].max(initial=-1) + 1
    if not (
        names.ndim == 1
        and correlation.ndim == 2
        and len(correlation) == len(correlation.T) >= needed
    ):
        raise InputError(SELECTED)
    model = FactorModel(tuple(map(str, names)), dense, labels, loading, correlation, noise)
    if not np.allclose(model.explained() + noise, 1):
        raise InputError(SELECTED)
    return model


def scale_of(result: xr.Dataset) -> Floats:
    expect(result, "scale")
    return result["scale"].to_numpy()


def holds_matrix(result: xr.Dataset, name: str) -> bool:
    """False if the matrix is the structure's. A result with neither is refused."""
    held = name in result.variables or not has_structure(result)
    expect(result, name if held else "cluster")
    return held


def block_of(result: xr.Dataset, name: str, chosen: Ints) -> Floats:
    """Of a stored matrix, without copying the rest."""
    rows = chosen if len(chosen) > 1 else np.union1d(chosen, [0, 1])  # `matrix_of` needs two
    block = matrix_of(result[[name]].isel(asset=rows), name)
    if len(chosen) > 1:
        return block
    at = np.searchsorted(rows, chosen)
    return block[np.ix_(at, at)]


def signs_of(result: xr.Dataset) -> Floats:
    """-1 for an asset that moves against its cluster, and 1 for any other."""
    if "loading" not in result.variables:
        return np.ones(result.sizes["asset"])
    return np.where(result["loading"].to_numpy() < 0, -1.0, 1.0)


def positions(result: xr.Dataset, assets: Any) -> Ints:
    """Of the assets that the user names; of all if that is None."""
    known = result.get_index("asset")
    if assets is None:
        return np.arange(len(known))
    assets = flattened(assets)
    if isinstance(assets, list | pd.MultiIndex) and {type(name) for name in assets} == {tuple}:
        assets = asset_names(pd.MultiIndex.from_tuples(assets))  # cells of a stacked grid
    names = pd.Index(np.asarray(assets, object).ravel())
    found = known.astype(object).get_indexer(names)
    if (found < 0).any():
        raise InputError(f"The result has no asset {listed(names[found < 0])}.")
    if not names.is_unique:
        raise InputError(f"assets names {listed(names[names.duplicated()].unique())} twice.")
    return found
