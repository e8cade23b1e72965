"""A table's rows, seen through the clusters of a result."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from corrpotts._data import faults
from corrpotts._data.covariates import has_labels
from corrpotts._data.frames import DATE_NAMES, as_frame, asset_names
from corrpotts._data.moments import centred
from corrpotts._data.table import dropping, note_prices, observations
from corrpotts._errors import InputError, counted, listed, warn
from corrpotts._result.access import labels_of
from corrpotts._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Rows:
    """A table with a column for each asset of a result, oldest first."""

    values: Floats  # (row, asset): mean 0 and variance 1 over an asset's own rows, and 0 elsewhere
    present: Bools  # (row, asset); a column that is absent or constant has none
    index: pd.Index
    given: Ints  # where each row was in the user's table

    @classmethod
    def of(cls, result: xr.Dataset, data: Any, on_invalid: str, name: str = "the data") -> Self:
        assets = result.get_index("asset").astype(object)
        frame = _by_asset(data, assets, name)
        # Weights are sorted with their rows, so these say where each row came from.
        counter = np.arange(1.0, len(frame) + 1) if len(frame) else None
        frame, counter, notes = observations(frame, dropping(on_invalid), counter)
        faults.check_size(*frame.shape)
        note_prices(data, frame, notes)
        frame = frame.set_axis(asset_names(frame.columns).astype(object), axis=1)
        values = frame.reindex(columns=assets).to_numpy(float)
        x = standardised(values)
        present = ~np.isnan(values) & x.any(axis=0)
        if len(unused := assets[~present.any(axis=0)]):
            notes.add(
                f"Left out {counted(len(unused), 'asset')} that {name} lacks, or in which it is "
                f"empty or constant: {listed(unused)}."
            )
        return cls(x, present, frame.index, np.asarray(counter, int) - 1)


def standardised(values: Floats) -> Floats:
    """Mean 0 and variance 1 over each column's own rows; 0 where missing, and if it is constant."""
    x, count = centred(values, None)[0], (~np.isnan(values)).sum(axis=0)
    return x * np.sqrt(count / np.maximum((x * x).sum(axis=0), 1e-200))


def _by_asset(data: Any, assets: pd.Index, name: str) -> pd.DataFrame:
    """The columns of the assets, and any that dates the rows. A bare array has one for each."""
    frame = as_frame(data)
    names = asset_names(frame.columns).astype(object)
    numbered = not has_labels(data) and isinstance(frame.columns, pd.RangeIndex)
    if numbered and not assets.isin(names).all():
        if len(names) != len(assets):
            raise InputError(
                f"An array needs a column for each of the result's {len(assets):,} assets, and "
                f"{name} has {len(names):,}. Pass a DataFrame, whose columns are matched by name."
            )
        return frame.set_axis(assets, axis=1)
    if not (known := names.isin(assets)).any():
        raise InputError(
            f"No column of {name} is an asset of the result, such as {listed(assets, limit=3)}."
        )
    dates = [
        dtype.kind == "M" or str(column).strip().lower() in DATE_NAMES
        for column, dtype in frame.dtypes.items()
    ]
    return frame.loc[:, known | np.array(dates)]


def cluster_weights(result: xr.Dataset) -> tuple[pd.Index, csr_array]:
    """The clusters of two or more, and (cluster, asset) weights, positive for most members.

    The weights are the loadings, or 1 in a result that has none.
    """
    labels = labels_of(result)
    loading = result["loading"].to_numpy() if "loading" in result else np.zeros(len(labels))
    loading = np.where(np.abs(loading) > 0, loading, 1.0)
    numbers, place, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    votes = np.bincount(place, np.sign(loading))
    turn = np.where(np.where(votes == 0, np.bincount(place, loading), votes) < 0, -1, 1)
    weights = csr_array((turn[place] * loading, (place, np.arange(len(labels)))))
    return pd.Index(numbers[sizes > 1].astype(int), name="cluster"), weights[sizes > 1]


def weighted_means(rows: Rows, weights: csr_array) -> Floats:
    """(row, cluster), over the members that a row has, and centred; NaN if it has none."""
    total = rows.present @ abs(weights).T
    means = rows.values @ weights.T / np.where(total > 0, total, np.nan)
    return means - np.nansum(means, axis=0) / np.maximum((total > 0).sum(axis=0), 1)


def scores(result: xr.Dataset, data: Any, on_invalid: str) -> pd.DataFrame:
    clusters, weights = cluster_weights(result)
    rows = Rows.of(result, data, on_invalid)
    means = weighted_means(rows, weights)
    # As in `factor_returns`, a row that has any value gets the expected one for every cluster.
    gaps = np.isnan(means)
    gaps &= rows.present.any(axis=1, keepdims=True) & ~gaps.all(axis=0)
    if gaps.any():
        warn(
            f"Set {counted(int(gaps.sum()), 'score')} to 0, the mean, where a row has no member of "
            f"the cluster. That is in cluster {listed(clusters[gaps.any(axis=0)])}."
        )
    return pd.DataFrame(np.where(gaps, 0, means), rows.index, clusters)
