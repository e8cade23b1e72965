"""From prices to returns."""

from typing import Any

import numpy as np
import pandas as pd

from corrpotts._data import faults, kinds
from corrpotts._data.calendars import on_one_calendar
from corrpotts._data.frames import DROP, as_dates, row_name
from corrpotts._data.table import dropping, observations
from corrpotts._errors import InputError, Notes, counted, listed
from corrpotts._types import Bools, Floats, OnInvalid

JUMP = 0.6  # in log price: a little less than a two-for-one split
JUMP_OVER_TYPICAL = 10
# Bad news moves a price as far as these splits do, and the smaller the more often. So each has to
# be that many times the move that the series makes once in a hundred rows.
SMALL_SPLITS = {2 / 3: 3, 3 / 4: 5, 4 / 5: 6, 3 / 2: 6}
SMALLEST_JUMP = 0.18


def to_returns(prices: Any, *, log: bool = True, on_invalid: OnInvalid = "raise") -> pd.DataFrame:
    """Turn prices into returns. Nothing is filled, and the returns in a row span the same time.

    Where series are on different calendars, the rows on which a market is closed are skipped, so
    that Monday's returns all run from Friday. Any other missing price costs the two returns
    beside it.

    Parameters
    ----------
    prices : table
        Observations × assets.
    log : bool
        Log returns, or simple ones if false.
    on_invalid : {"raise", "drop"}
        "drop" treats prices that are infinite or not above 0, or carried forward for long, as
        missing. It keeps the last row of a repeated date, and leaves out assets that share no row
        with the others or have a lower frequency.

    Returns
    -------
    pandas.DataFrame
        Oldest first, without the first row.

    Examples
    --------
    >>> import corrpotts as cp
    >>> cp.to_returns({"A": [100, 110, 99], "B": [8, 10, 10]}, log=False).round(2)
         A     B
    1  0.1  0.25
    2 -0.1  0.00
    """
    drop = dropping(on_invalid)
    frame, _, notes = observations(prices, drop)
    if kinds.looks_signed(frame):
        raise InputError(
            "Most columns are often negative, so these look like returns, not prices. "
            "Use them as they are, without to_returns (--input returns on the command line)."
        )
    frame = faults.blank_cells(frame, frame.to_numpy() <= 0, "Price not above 0", drop, notes)
    frame = faults.drop_strays(faults.blank_slow(frame, drop, notes), drop, notes)
    frame = _one_row_per_date(faults.drop_empty_rows(frame, notes), drop, notes)
    frame = on_one_calendar(frame, notes)
    if len(frame) < 2 or not frame.shape[1]:
        raise InputError("Returns need a minimum of 2 rows of prices, for at least one asset.")
    if len(frame) >= 30 and kinds.memory(frame) < 0.2 and abs(frame.median().median() - 1) < 0.05:
        notes.add("The prices scatter around 1 like gross returns. If they are, skip to_returns.")

    values = frame.to_numpy()
    with np.errstate(over="ignore", divide="ignore"):
        simple = np.diff(values, axis=0) / values[:-1]
        # Far from 1 the ratio may overflow, and near 1 a difference of logs loses digits.
        logs = np.where(np.abs(simple) < 0.5, np.log1p(simple), np.diff(np.log(values), axis=0))
    returns = pd.DataFrame(logs, index=frame.index[1:], columns=frame.columns)
    _note_jumps(returns, notes)
    if not log:
        returns = pd.DataFrame(simple, index=returns.index, columns=returns.columns)
    returns = faults.blank_stale(returns, drop, notes)
    if str(notes):
        returns.attrs[Notes.KEY] = str(notes)
    return returns


def _one_row_per_date(frame: pd.DataFrame, drop: bool, notes: Notes) -> pd.DataFrame:
    repeated = frame.index.duplicated(keep="last")
    if not repeated.any() or as_dates(frame.index) is None:
        return frame
    dates = listed(map(row_name, frame.index[repeated].unique()), limit=3)
    if not drop:
        raise InputError(f"There is more than one row for {dates}. {DROP} keeps the last of each.")
    notes.add(f"Dropped {counted(int(repeated.sum()), 'row')} with a repeated date: {dates}.")
    return frame.loc[~repeated]


def _note_jumps(returns: pd.DataFrame, notes: Notes) -> None:
    values = returns.to_numpy()
    size, jumps = np.abs(values), {}
    candidates = np.flatnonzero((size > SMALLEST_JUMP).any(axis=0))
    # A crash moves the others too.
    common = returns.median(axis=1).to_numpy() if len(candidates) and values.shape[1] > 2 else 0
    for column in candidates:
        typical = np.nanquantile(size[:, column], 0.5, method="lower")
        found = (size[:, column] > max(JUMP, JUMP_OVER_TYPICAL * typical)) | _small_splits(
            values[:, column] - common
        )
        if found.any():
            row = int(np.where(found, size[:, column], 0).argmax())
            name = f"{returns.columns[column]} at {row_name(returns.index[row])}"
            jumps[name] = size[row, column]
    if jumps:
        notes.add(
            f"The price of {counted(len(jumps), 'asset')} jumps as in a split or a change of "
            f"unit: {listed(sorted(jumps, key=jumps.__getitem__, reverse=True), limit=5)}. "
            'Nothing was repaired; the Kendall mapping (mapping="kendall") is robust to jumps.'
        )


def _small_splits(moves: Floats) -> Bools:
    """Far beyond the series' other moves, and within one of them of a usual ratio."""
    ordinary, rare = np.nanquantile(np.abs(moves), [0.9, 0.99], method="lower")
    near = np.abs(moves[:, None] - np.log(list(SMALL_SPLITS))) <= max(1.5 * ordinary, 0.025)
    far = np.abs(moves[:, None]) > rare * np.array(list(SMALL_SPLITS.values()))
    return (near & far).any(axis=1) & (ordinary > 0)
