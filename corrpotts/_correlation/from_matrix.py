"""Correlations from a matrix that the user already has."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._correlation.measured import Measured
from corrpotts._data.faults import MIN_ASSETS, MIN_ROWS
from corrpotts._data.frames import DROP, as_frame, asset_names
from corrpotts._data.kinds import has_blank_diagonal
from corrpotts._data.table import dropping
from corrpotts._errors import InputError, Notes, listed
from corrpotts._kernels.blocks import survey
from corrpotts._result.stack import selected
from corrpotts._runtime.options import number
from corrpotts._runtime.threads import serial_blas
from corrpotts._types import Floats, OnInvalid

TOLERANCE = 1e-4  # forgives float32, and a matrix printed to five decimals
LARGEST_CHECKED = 6000  # beyond this, testing definiteness costs more than clustering does
RECORDED = ("mapping", "mapping_arguments", "halflife", "weighted", "repair", "unknown_pairs")


def is_matrix(data: Any) -> bool:
    return isinstance(data, xr.DataArray) and set(data.dims) == {"asset", "asset_other"}


@serial_blas()
def from_matrix(matrix: Any, *, n_obs: float, on_invalid: OnInvalid = "raise") -> xr.DataArray:
    """Check a correlation or covariance matrix of your own, so that it can be fitted.

    Rows are matched to columns by name, and NaN marks a pair that is unknown. A diagonal that is
    all 0 or NaN is taken as 1. If the matrix has negative eigenvalues, it is repaired with a
    warning.

    Above 6,000 assets, a float64 correlation matrix with no other fault is neither copied nor
    checked for negative eigenvalues.

    Parameters
    ----------
    matrix : DataFrame, DataArray or array of shape (N, N)
    n_obs : float
        The number of observations that it was measured on.
    on_invalid : {"raise", "drop"}
        "drop" leaves out assets whose variance is missing or not above 0.

    Returns
    -------
    xarray.DataArray
        The correlations, which you can pass as `data` to `fit` and the other functions. If you gave
        a covariance, the coordinate `scale` holds its standard deviations.

    Examples
    --------
    >>> import corrpotts as cp
    >>> cp.from_matrix([[4, 1], [1, 1]], n_obs=500).values.tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """
    return _validate(matrix, n_obs, dropping(on_invalid), trusted=False).labelled()


def unlabel(data: xr.DataArray) -> Measured:
    """The way back from `Measured.labelled`. The user may have sliced or edited it since."""
    data = selected(data)
    if "n_obs" not in data.attrs:
        raise InputError("The matrix has no n_obs attribute: pass it through from_matrix.")
    data = data.transpose("asset", "asset_other")
    measured = _validate(data, data.attrs["n_obs"], drop=False, trusted="repair" in data.attrs)
    measured.record = {key: data.attrs[key] for key in RECORDED if key in data.attrs} | (
        {"repair": measured.record["repair"]} if measured.record.get("repair") else {}
    )
    rows = data.get_index("asset").get_indexer(data.get_index("asset_other"))
    if "scale" in data.coords and measured.scale is None:
        measured.scale = data["scale"].to_numpy()[rows]
    if "pair_obs" in data.coords:
        measured.pair_obs = data["pair_obs"].to_numpy()[rows]
    return measured


def _validate(given: Any, n_obs: Any, drop: bool, trusted: bool) -> Measured:
    attrs = getattr(given, "attrs", {})
    notes = Notes(attrs.get(Notes.KEY, attrs.get("notes") if is_matrix(given) else ""))
    values, assets = _aligned(given)
    measured = Measured(values, assets, number("n_obs", n_obs, least=MIN_ROWS), notes)
    _fill_diagonal(measured)
    _standardise(measured, drop)
    if len(measured.assets) < MIN_ASSETS:
        raise InputError(f"The minimum is {MIN_ASSETS} assets, and the matrix has fewer.")
    values = measured.matrix
    gap, largest, near_one, missing = survey(values)
    if largest > 1 + TOLERANCE:
        i, j = divmod(int(np.nanargmax(np.abs(values))), len(values))
        raise InputError(
            f"The correlation of {measured.pair_name(i, j)} is {values[i, j]:.6g}, outside -1 to 1."
        )
    if gap > TOLERANCE:
        i, j = divmod(int(np.nanargmax(np.abs(values - values.T))), len(values))
        raise InputError(
            f"The matrix is not symmetric: the correlation of {measured.pair_name(i, j)} is "
            f"{values[i, j]:.6g} one way and {values[j, i]:.6g} the other."
        )
    in_place = trusted or len(values) > LARGEST_CHECKED
    # The last bits of an entry, which a matrix product leaves uneven, are not worth a copy.
    slack = 1e-12 if len(values) > LARGEST_CHECKED else 0
    exact = max(gap, largest - 1, np.abs(values.diagonal() - 1).max()) <= slack
    if missing or not (in_place and exact):
        measured.matrix = _symmetric(values)
    if near_one:
        measured.note_duplicates()
    if missing or not in_place:
        measured.complete()
    else:
        measured.record["repair"] = 0.0
    return measured


def _symmetric(values: Floats) -> Floats:
    """The mean with the transpose, or whichever of the two is known, built in strips."""
    matrix = np.empty_like(values, order="C")
    for top in range(0, len(values), 256):
        rows, columns = values[top : top + 256], values[:, top : top + 256].T
        matrix[top : top + 256] = (np.fmin(rows, columns) + np.fmax(rows, columns)) / 2
    np.fill_diagonal(matrix, 1)
    return np.clip(matrix, -1, 1, out=matrix)


def _aligned(given: Any) -> tuple[Floats, pd.Index]:
    if is_matrix(given):
        values, (rows, columns) = given.to_numpy(), map(given.get_index, given.dims)
    else:
        frame = as_frame(given)
        if frame.shape[1] == len(frame) + 1 and frame.dtypes.iloc[0].kind not in "f":
            frame = frame.set_index(frame.columns[0])  # the names came as a column
        values, rows, columns = frame.to_numpy(), frame.index, frame.columns
    if values.shape[0] != values.shape[1]:
        raise InputError(
            f"A correlation or covariance matrix is square, and this is {len(rows)} × "
            f"{len(columns)}."
        )
    try:
        if values.dtype.kind in "cmM":
            raise TypeError(f"it holds {values.dtype}")
        if values.dtype == object:
            values = np.where(pd.isna(values), np.nan, values)
        values = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The matrix must hold real numbers: {error}") from error
    unnamed = [isinstance(axis, pd.RangeIndex) for axis in (rows, columns)]
    names, others = asset_names(rows if unnamed[1] else columns), asset_names(rows)
    if not any(unnamed) and not names.equals(others):
        order = others.astype(str).get_indexer(names.astype(str))
        if (order < 0).any():
            raise InputError(f"The matrix has a column but no row for {listed(names[order < 0])}.")
        values = values if (np.diff(order) == 1).all() else values[order]
    # pandas keeps columns together, and for a symmetric matrix the transpose is as good.
    return np.ascontiguousarray(values.T if values.flags.f_contiguous else values), names


def _fill_diagonal(measured: Measured) -> None:
    if not has_blank_diagonal(measured.matrix):
        return
    matrix = measured.matrix.copy()
    np.fill_diagonal(matrix, np.nan)
    largest = np.fmax.reduce(np.abs(matrix), axis=None, initial=0)
    if largest > 1 + TOLERANCE:
        raise InputError(
            f"The diagonal is all 0 or missing, and the other entries reach {largest:.6g}, so they "
            "are no correlations. Covariances need their variances; distances and Fisher's z "
            "have to be turned back into correlations."
        )
    if largest > 0:
        known = ~np.isnan(matrix)
        np.fill_diagonal(matrix, np.where(known.any(axis=0) | known.any(axis=1), 1, np.nan))
        measured.matrix = matrix
        measured.notes.add(
            "The diagonal is all 0 or missing, and was taken as 1, as for correlations. If the "
            "entries are distances or Fisher's z, turn them back into correlations first."
        )


def _standardise(measured: Measured, drop: bool) -> None:
    variance = measured.matrix.diagonal()
    bad = ~(np.isfinite(variance) & (variance > 0))
    if bad.any():
        names = listed(measured.assets[bad])
        if not drop:
            raise InputError(
                f"The diagonal is missing or not above 0 for {names}. {DROP} goes on without them."
            )
        measured.notes.add(f"Dropped for a diagonal that is missing or not above 0: {names}.")
        measured.matrix, measured.assets = (
            measured.matrix[np.ix_(~bad, ~bad)],
            measured.assets[~bad],
        )
        variance = variance[~bad]
    if (np.abs(variance - 1) > 1e-6).any():
        measured.scale = np.sqrt(variance)
        with np.errstate(over="ignore"):
            measured.matrix = measured.matrix / measured.scale
            measured.matrix /= measured.scale[:, None]
