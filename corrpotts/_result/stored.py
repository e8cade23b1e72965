"""The fitted structure that a result holds."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._errors import InputError, listed
from corrpotts._maths.structure import Structure
from corrpotts._result.access import expect
from corrpotts._types import Floats, Ints


def has_structure(result: xr.Dataset) -> bool:
    """Fits of the first release lack it, and so do the windows of a rolling history."""
    return result.attrs.get("kind") == "fit" and "loading" in result.variables


def stored_structure(result: xr.Dataset) -> Structure:
    expect(result, "cluster", "loading")
    labels, loading = result["cluster"].to_numpy().astype(np.intc), result["loading"].to_numpy()
    common, between = np.empty((len(labels), 0)), np.empty((0, 0))
    if result.attrs["factors"]:
        expect(result, "common_loading")
        common = result["common_loading"].transpose("asset", ...).to_numpy()
    if loading.any():
        expect(result, "cluster_correlation")
        between = result["cluster_correlation"].to_numpy()
    whole = common.shape == (len(labels), result.attrs["factors"]) and between.ndim == 2
    if not (whole and min(between.shape) == len(between.T) > labels[loading != 0].max(initial=-1)):
        raise InputError("This needs all the factors: select along asset alone.")
    return Structure(common, labels, loading, between)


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
    names = pd.Index(np.asarray(assets, object).ravel())
    found = known.astype(object).get_indexer(names)
    if (found < 0).any():
        raise InputError(f"The result has no asset {listed(names[found < 0])}.")
    if not names.is_unique:
        raise InputError(f"assets names {listed(names[names.duplicated()].unique())} twice.")
    return found
