"""Correlations from observations, and the way in for both kinds of data."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._correlation.from_matrix import is_matrix, unlabel
from corrpotts._correlation.measured import Measured
from corrpotts._data.faults import MIN_ROWS
from corrpotts._data.frames import as_frame
from corrpotts._data.moments import standard_deviation
from corrpotts._data.table import Table, dropping, validate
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
    return of_table(
        validate(data, on_invalid, weights, halflife), chosen, halflife, workers, repair
    )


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
    """The sample correlation matrix, each pair over the rows it shares.

    Parameters
    ----------
    data : table
        Observations × assets: pandas, numpy, xarray or polars.
    mapping : str or Mapping
        "pearson", "kendall" (tau-b), "kendall_a", "spearman", or a plugin.
    weights : sequence of float, optional
        One for each row.
    halflife : float, optional
        The number of rows over which the weight halves, going back from the last.
    on_invalid : {"raise", "drop"}
        "drop" treats unusable cells as missing and leaves out unusable assets.
    asset_dim, obs_dim : name or sequence of names, optional
        Of a DataArray, the dimensions of the assets and of the observations. Several are stacked,
        and any that is left over gives one result for each of its values, stacked in front.
    repair : bool
        If false, unknown pairs stay NaN and an indefinite matrix stays so.
    workers : int, optional
        Threads; every core by default.

    Returns
    -------
    xarray.DataArray
        Over (asset, asset_other), with ``attrs["n_obs"]``. It serves as `data` elsewhere.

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
