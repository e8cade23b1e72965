"""The step between reading a table and correlating it."""

from typing import Any, Literal

import pandas as pd
import xarray as xr

from corrpotts._data.clocks import resampled
from corrpotts._data.compositions import centred_log_ratios
from corrpotts._data.cycles import without_season
from corrpotts._data.frames import GRID, KIND_IS_KNOWN, MEASURED, as_array, as_frame, is_dated
from corrpotts._data.returns import changes_of, dropping_jumps, returns_of
from corrpotts._data.table import dropping, observations
from corrpotts._errors import InputError, Notes
from corrpotts._runtime.options import one_of, whole
from corrpotts._types import Jumps, OnInvalid

Kind = Literal["prices", "returns", "values", "levels", "composition"]
SUMMARIES = {  # of the readings within a step, for each kind
    "prices": "last",
    "returns": "sum",
    "values": "mean",
    "levels": "last",
    "composition": "mean",
}


def prepare(
    table: Any,
    *,
    kind: Kind | None = None,
    season: int | None = None,
    resample: str | None = None,
    jumps: Jumps = "warn",
    on_invalid: OnInvalid = "raise",
) -> pd.DataFrame:
    """Transform a table so that its correlations mean something, and it is ready for `fit`.

    There are three optional steps, in this order: `resample` puts the readings on one clock, `kind`
    chooses a transformation, and `season` takes out a cycle.

    Parameters
    ----------
    table : table
        A row for each observation and a column for each asset. In a DataArray over time and a grid,
        the cells of the grid become the columns.
    kind : {"prices", "returns", "values", "levels", "composition"}, optional
        Prices become log returns, as by `to_returns`. Levels, such as yields and spreads, become
        their changes from row to row. A composition, whose rows are the parts of a whole, becomes
        centred log-ratios, with a zero counted as 0.65 of the smallest positive value in its
        column. Returns and values stay as they are. The default is values, or prices with `jumps`.
    season : int, optional
        The number of rows in a cycle, such as 12 for monthly data. Each value then has its series'
        mean for that place in the cycle, such as January, taken off. If the rows have dates, the
        dates decide the place.
    resample : str, optional
        A step of time, such as "5min", "1h" or "1W". Each series gets one value for each step: the
        last price or level, the sum of the returns, or the mean of other values. A step without a
        reading stays missing.
    jumps, on_invalid
        As in `to_returns`.

    Returns
    -------
    pandas.DataFrame
        The transformed table, with the oldest row first.

    Examples
    --------
    >>> import corrpotts as cp
    >>> cp.prepare({"2Y": [0.5, -0.25, 0.0], "10Y": [2.0, 1.5, 1.75]}, kind="levels")
         2Y   10Y
    1 -0.75 -0.50
    2  0.25  0.25
    >>> cp.prepare({"sales": [1, 10, 3, 14]}, season=2)["sales"].tolist()
    [-1.0, -2.0, 1.0, 2.0]
    """
    drop, drop_jumps = dropping(on_invalid), dropping_jumps(jumps)
    default = "prices" if drop_jumps else "values"
    taken = default if kind is None else one_of("kind", kind, list(SUMMARIES))
    if drop_jumps and taken != "prices":
        raise InputError(f'jumps="drop" looks for splits in prices, and the table holds {taken}.')
    period = None if season is None else whole("season", season, least=2)
    table = _table_or_grid(table)
    frame, _, notes = observations(table, drop)
    if resample is not None:
        frame = resampled(frame, resample, SUMMARIES[taken], notes)
    if taken == "prices":
        frame = returns_of(frame, True, drop_jumps, drop, notes)
    elif taken == "levels":
        frame = changes_of(frame, drop, notes)
    elif taken == "composition":
        frame = centred_log_ratios(frame, drop, notes)
    else:
        frame = frame.copy()  # or it would share the caller's memory
    if period is not None:
        frame = without_season(frame, period)
    carried = {
        Notes.KEY: str(notes),
        KIND_IS_KNOWN: kind == "values",
        MEASURED: table.attrs.get(MEASURED) or resample is not None,
        GRID: table.attrs.get(GRID),
    }
    frame.attrs = {key: value for key, value in carried.items() if value}
    return frame


def _table_or_grid(data: Any) -> pd.DataFrame:
    if isinstance(data, xr.DataArray | xr.Dataset) and (array := as_array(data)).ndim > 2:
        cells = [dim for dim in array.dims if not is_dated(array, dim)]
        if len(cells) == array.ndim - 1:
            grid = as_frame(array.stack(cell=cells))
            grid.attrs[GRID] = True
            return grid
    return as_frame(data)
