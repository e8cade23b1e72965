"""Correlations from observations, and the way in for both kinds of data."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._correlation.from_matrix import is_matrix, unlabel
from corrpotts._correlation.measured import Measured
from corrpotts._data.faults import MIN_ROWS
from corrpotts._data.frames import as_frame
from corrpotts._data.moments import standard_deviation
from corrpotts._data.table import Table, advise, dropping, validate
from corrpotts._errors import InputError
from corrpotts._labelled.entry import labelled
from corrpotts._plugins.contracts import Mapping
from corrpotts._plugins.registry import describe, name_of, resolve
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.threads import resolve_workers, serial_blas
from corrpotts._types import Dimensions, Floats, OnInvalid

ENOUGH_OVERLAP = 10
MATRICES = 4  # N × N arrays held at once while correlating a complete table
MORE_WITH_GAPS = 5


def pairwise(
    values: Floats, weights: Floats | None, mapping: Mapping, workers: int
) -> tuple[Floats, Floats | None]:
    """The mapping's matrix, NaN where unknown; with gaps, also each pair's observations."""
    size = values.shape[1]
    matrix = np.asarray(mapping.correlate(values, weights, workers), dtype=float)
    if matrix.shape != (size, size) or (np.abs(matrix) > 1 + 1e-6).any():
        raise InputError(
            f"The mapping {name_of(mapping)!r} must return a {size} × {size} matrix of "
            "correlations from -1 to 1."
        )
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1, order="C")
    present, pair_obs = ~np.isnan(values), None
    if not present.all():
        mask = present.astype(float)
        pair_obs = mask.T @ mask
        unknown = pair_obs < min(ENOUGH_OVERLAP, max(MIN_ROWS, len(values) // 4))
        if weights is not None:
            total, squares = (mask.T * weights) @ mask, (mask.T * weights**2) @ mask
            pair_obs = total**2 / np.maximum(squares, 1e-300)
        matrix[unknown] = np.nan
    np.fill_diagonal(matrix, 1)
    return matrix, pair_obs


def measure(
    data: Any,
    mapping: str | Mapping = "pearson",
    *,
    weights: Any = None,
    halflife: float | None = None,
    on_invalid: str = "raise",
    workers: int | None = None,
    repair: bool = True,
    matrices: float = 0,
) -> Measured:
    """`matrices` is how many N × N arrays the caller will need, so as to refuse early."""
    chosen: Mapping = resolve(Mapping, mapping)
    dropping(on_invalid)
    if is_matrix(data):
        recorded = data.attrs.get("mapping")
        if (
            weights is not None
            or halflife is not None
            or name_of(chosen) not in ("pearson", recorded)
        ):
            raise InputError("mapping, weights and halflife apply to observations, not a matrix.")
        _check_matrices(len(data), matrices)
        return unlabel(data)
    data = as_frame(data)
    _check_matrices(data.shape[1], max(matrices, MATRICES))
    table = validate(data, on_invalid, weights, halflife)
    advise(data, table)
    return of_table(table, chosen, halflife, workers, repair)


def of_table(
    table: Table, chosen: Mapping, halflife: float | None, workers: int | None, repair: bool = True
) -> Measured:
    if np.isnan(table.values).any():
        _check_matrices(len(table.assets), MATRICES + MORE_WITH_GAPS)
    workers = resolve_workers(workers, table.values.size > 20_000)
    matrix, pair_obs = pairwise(table.values, table.weights, chosen, workers)
    record: dict[str, Any] = describe("mapping", chosen)
    record |= {"halflife": halflife, "weighted": table.weights is not None}
    scale = standard_deviation(table.values, table.weights)
    measured = Measured(
        matrix, table.assets, table.n_obs, table.notes, scale, pair_obs, record, table, chosen
    )
    measured.note_duplicates()
    measured.complete(repair)
    return measured


def _check_matrices(size: int, count: float) -> None:
    check_memory(8.0 * count * size**2, f"Working on {size:,} assets", "Use fewer assets.")


@labelled
@serial_blas()
def correlate(
    data: Any,
    *,
    mapping: str | Mapping = "pearson",
    weights: Any = None,
    halflife: float | None = None,
    on_invalid: OnInvalid = "raise",
    asset_dim: Dimensions = None,
    obs_dim: Dimensions = None,
    repair: bool = True,
    workers: int | None = None,
) -> xr.DataArray:
    """Measure the correlation of every pair of columns.

    This is the sample matrix, with its noise; `fit` gives the cleaned one. If values are missing,
    each pair uses the rows in which both have a value.

    Parameters
    ----------
    data : table
        A row for each observation and a column for each asset, from pandas, numpy, xarray or
        polars.
    mapping : str or Mapping
        How correlation is measured: "pearson", "kendall" (tau-b), "kendall_a", "spearman", or a
        plugin. Kendall and Spearman use ranks, and so resist outliers.
    weights : sequence of float, optional
        How much each row counts.
    halflife : float, optional
        Makes recent rows count more: a row this far before the last counts half as much.
    on_invalid : {"raise", "drop"}
        What to do with unusable data, such as an infinite value or a constant column. "drop" treats
        such cells as missing and leaves out such columns, with a warning.
    asset_dim, obs_dim : name or sequence of names, optional
        For a DataArray, the dimensions that hold the assets and the observations. Name several,
        such as ("lat", "lon"), to stack them. If the array has a further dimension, each of its
        values gets a result of its own.
    repair : bool
        If false, a pair with too few shared rows stays NaN, and negative eigenvalues are kept.
    workers : int, optional
        The number of threads. By default, one for each core.

    Returns
    -------
    xarray.DataArray
        The matrix, over (asset, asset_other). You can pass it as `data` to `fit` and the other
        functions. ``attrs["n_obs"]`` is the number of observations.

    Examples
    --------
    >>> import corrpotts as cp
    >>> C = cp.correlate({"A": [1, 2, 3, 4], "B": [1, 3, 2, 4]})
    >>> round(C.sel(asset="A", asset_other="B").item(), 6), C.attrs["n_obs"]
    (0.8, 4)
    """
    return measure(
        data,
        mapping,
        weights=weights,
        halflife=halflife,
        on_invalid=on_invalid,
        workers=workers,
        repair=repair,
    ).labelled()
