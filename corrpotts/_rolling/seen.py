"""The rows that a store's windows have seen, and where today's table differs from them."""

import hashlib
import uuid
import zlib
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._data.frames import row_name
from corrpotts._data.moments import standard_deviation
from corrpotts._data.weights import combine
from corrpotts._errors import counted, listed
from corrpotts._result.cube import Contents, Cube
from corrpotts._rolling.labels import as_keys
from corrpotts._rolling.windows import Job
from corrpotts._types import Ints

FOLDER = "seen"
WEIGHTS = (
    -1
)  # their column, and below it the covariates'; the assets' are their places in the store
NOT_GIVEN = (
    np.inf
)  # in the rows of an update that lacked the column; NaN is a gap in one that it had
CHUNK_VALUES = 2**22
# Changes, in units of a column's mean size. A CSV file's last digits are not a restatement, and
# prices adjusted anew for a dividend move most returns by far less than a tenth.
ROUNDING, LARGE = 1e-9, 0.1


class Changes(NamedTuple):
    where: list[str]  # empty if nothing was restated
    another_table: bool = False  # most values are far from what they were
    backfilled: tuple[Any, ...] = ()  # assets that had no values, and now have old ones


def _keyed(values: Any, keys: Any, columns: Any) -> pd.DataFrame:
    repeat = pd.Series(0, keys).groupby(level=0).cumcount()
    return pd.DataFrame(values, pd.MultiIndex.from_arrays([keys, repeat]), columns)


def table_of(job: Job, end: int) -> pd.DataFrame:
    weights = np.ones(end) if job.weights is None else job.weights[:end]
    known = [] if job.covariates is None else [_coded(c[:end]) for _, c in job.covariates.items()]
    values = np.column_stack([job.values[:end], weights, *known])
    columns = [*job.places, *(WEIGHTS - np.arange(1 + len(known)))]
    return _keyed(values, as_keys(job.times[:end]), columns)


def _coded(column: pd.Series) -> Any:
    """A category as a number that does not depend on the other categories."""
    if column.dtype.kind == "f":
        return column.to_numpy()
    return np.array([zlib.crc32(str(value).encode()) for value in column], float)


def with_absent(table: pd.DataFrame, earlier: pd.DataFrame) -> pd.DataFrame:
    """Keep the columns that today's table lacks, for the day when they come back."""
    absent = earlier[earlier.columns.difference(table.columns)]
    return table.join(absent.reindex(table.index, fill_value=NOT_GIVEN))


def read_seen(cube: Cube, folder: str) -> pd.DataFrame:
    return _keyed(*(cube.whole(f"{folder}/{part}") for part in ("values", "rows", "columns")))


def write_seen(cube: Cube, table: pd.DataFrame) -> str:
    """Into a new folder, so that the earlier one holds until the store's attributes name this."""
    folder = f"{FOLDER}/{uuid.uuid4().hex[:8]}"
    parts = {
        "values": xr.Variable(("row", "column"), table.to_numpy()),
        "rows": xr.Variable("row", table.index.get_level_values(0).to_numpy(object)),
        "columns": xr.Variable("column", table.columns.to_numpy(np.int64)),
    }
    for part, values in parts.items():
        rows = min(max(CHUNK_VALUES // values[0].size, 1), len(values))
        cube.create(f"{folder}/{part}", values, (rows, *values.shape[1:]))
        cube.array(f"{folder}/{part}")[...] = values.to_numpy()
    return folder


def forget_others(cube: Cube, folder: str) -> None:
    for name in list(cube.group[FOLDER].group_keys()):
        if f"{FOLDER}/{name}" != folder:
            del cube.group[f"{FOLDER}/{name}"]


def changes(seen: pd.DataFrame, job: Job, end: int) -> Changes:
    """Up to row `end`. The table may start at another row, and may have lost whole columns."""
    table = table_of(job, end)
    places = seen.index.get_indexer(table.index)
    if not len(shared := np.flatnonzero(places >= 0)):
        return Changes(["every row has another label"], another_table=True)
    where = []
    if len(added := np.setdiff1d(np.arange(shared[0], end), shared)):
        where.append(f"rows were inserted at {listed(map(row_name, job.times[added]))}")
    if len(gone := np.setdiff1d(np.arange(places[shared].min(), places.max()), places)):
        labels = (key.removesuffix("T00:00:00") for key, _ in seen.index[gone])
        where.append(f"rows were removed at {listed(labels)}")

    now = table.to_numpy()[shared]  # (row, column)
    before = seen.reindex(columns=table.columns).to_numpy()[places[shared]]
    unseen = before == NOT_GIVEN
    before = np.where(unseen, np.nan, before)
    had, has = ~np.isnan(before), ~np.isnan(now) & ~unseen
    known = had.any(axis=0)
    size = np.nansum(np.abs(before), axis=0) / np.maximum(had.sum(axis=0), 1)
    gap = np.abs(now - before)
    changed = ((gap > ROUNDING * size) | (had != has)) & known
    covariates = () if job.covariates is None else job.covariates.columns
    names, cells = [*job.assets, "the weights", *(f"the covariate {c}" for c in covariates)], []
    for column in np.flatnonzero(changed.any(axis=0)):
        rows = np.flatnonzero(changed[:, column])
        first, last = (row_name(job.times[shared[row]]) for row in rows[[0, -1]])
        was, is_now = before[rows[0], column], now[rows[0], column]
        cells.append(
            f"{names[column]} at {first} (was {was:.6g}, is {is_now:.6g})"
            if len(rows) == 1
            else f"{names[column]} in {counted(len(rows), 'row')} from {first} to {last}"
        )
    assets = slice(len(job.assets))
    far = 2 * (gap > LARGE * size)[:, assets].sum() > (had & has)[:, assets].sum()
    backfilled = tuple(job.assets[(~known & has.any(axis=0))[assets]])
    return Changes(where + [listed(cells)] * bool(cells), bool(far), backfilled)


def _digest(job: Job, columns: Ints, end: int) -> str:
    digest = hashlib.sha256()
    for row in range(end):
        values = np.r_[job.values[row, columns], 1.0 if job.weights is None else job.weights[row]]
        # NaN and 0 each have more than one pattern of bits.
        digest.update(np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes())
        digest.update(str(job.times[row]).encode())
    return digest.hexdigest()


def changes_since_first_release(
    contents: Contents, attrs: dict[str, Any], job: Job, ends: dict[int, int]
) -> Changes:
    """That release kept one digest of all the rows. Where it differs, the variances say where.

    `ends` holds the windows that the table still covers, by their number.
    """
    width = contents.width(0)
    old = np.flatnonzero(job.places < width)
    old = old[np.argsort(job.places[old])]
    end = attrs["window"] + (attrs["windows"] - 1) * attrs["step"]
    backfilled = (job.places >= width) & ~np.isnan(job.values[:end]).all(axis=0)
    comparable = len(old) == width and ends.get(attrs["windows"] - 1) == end
    if comparable and _digest(job, old, end) == attrs["digest"]:
        return Changes([], backfilled=tuple(job.assets[backfilled]))
    found: dict[Any, str] = {}
    differing = compared = 0
    for k, stop in ends.items():
        if not contents.written("covariance", k):
            continue
        rows = slice(stop - job.window, stop)
        before = np.sqrt(contents.cube.read("covariance", k, width).diagonal())[job.places[old]]
        if not len(columns := old[~np.isnan(before)]):
            continue
        weights = None if job.weights is None else job.weights[rows]
        weights = combine(weights, job.options.get("halflife"), job.window)
        with np.errstate(invalid="ignore", divide="ignore"):  # the column may be empty now
            now = standard_deviation(job.values[rows][:, columns], weights)
        gap = np.nan_to_num(np.abs(now / before[~np.isnan(before)] - 1), nan=1)
        for asset in job.assets[columns[gap > ROUNDING]]:
            found.setdefault(asset, f"{asset} in the window to {row_name(job.times[stop - 1])}")
        differing, compared = differing + (gap > LARGE**2).sum(), compared + len(gap)
    where = [listed(found.values())] if found else ["at a place that cannot be told"] * comparable
    return Changes(where, bool(2 * differing > compared), tuple(job.assets[backfilled]))
