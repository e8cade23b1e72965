"""From prices to returns, and from other levels to their changes."""

from typing import Any

import numpy as np
import pandas as pd

from corrpotts._data import faults, kinds
from corrpotts._data.calendars import on_one_calendar
from corrpotts._data.frames import DROP, as_dates, row_name
from corrpotts._data.jumps import without_jumps
from corrpotts._data.signs import LEVELS
from corrpotts._data.table import dropping, observations
from corrpotts._errors import InputError, Notes, counted, listed
from corrpotts._runtime.options import one_of
from corrpotts._types import Jumps, OnInvalid

IF_LEVELS = f"For yields, spreads or back-adjusted futures, take changes with {LEVELS}."


def to_returns(
    prices: Any, *, log: bool = True, jumps: Jumps = "warn", on_invalid: OnInvalid = "raise"
) -> pd.DataFrame:
    """Turn prices into returns.

    No missing price is filled in, and all the returns in a row span the same time. If the series
    trade on different calendars, the days on which a market is closed are skipped, so that every
    Monday's return runs from Friday. Any other missing price makes the returns into and out of it
    missing.

    Parameters
    ----------
    prices : table
        A row for each date and a column for each asset.
    log : bool
        If true, give log returns. Otherwise give simple returns.
    jumps : {"warn", "drop"}
        What to do with a move that looks like a split, a change of unit or a bad tick. "drop" makes
        its return missing, and lists the asset and date. A move of the whole market is kept.
    on_invalid : {"raise", "drop"}
        "drop" treats a price as missing if it is infinite, is not above 0, or has been carried
        forward for a long time. It keeps the last row of a repeated date. It also leaves out an
        asset that shares no row with the others, or is quoted less often than they are.

    Returns
    -------
    pandas.DataFrame
        The returns, with the oldest first. The first date has none, and is left out.

    Examples
    --------
    >>> import corrpotts as cp
    >>> cp.to_returns({"A": [100, 110, 99], "B": [8, 10, 10]}, log=False).round(2)
         A     B
    1  0.1  0.25
    2 -0.1  0.00
    """
    drop, drop_jumps = dropping(on_invalid), dropping_jumps(jumps)
    frame, _, notes = observations(prices, drop)
    returns = returns_of(frame, log, drop_jumps, drop, notes)
    if str(notes):
        returns.attrs[Notes.KEY] = str(notes)
    return returns


def dropping_jumps(jumps: str) -> bool:
    return one_of("jumps", jumps, ["warn", "drop"]) == "drop"


def returns_of(
    prices: pd.DataFrame, log: bool, drop_jumps: bool, drop: bool, notes: Notes
) -> pd.DataFrame:
    frame = _consecutive(_positive(prices, drop, notes), drop, notes)
    if len(frame) >= 30 and kinds.memory(frame) < 0.2 and abs(frame.median().median() - 1) < 0.05:
        notes.add("The prices scatter around 1 like gross returns. If they are, skip to_returns.")
    values = frame.to_numpy()
    with np.errstate(over="ignore", divide="ignore"):
        simple = np.diff(values, axis=0) / values[:-1]
        # Far from 1 the ratio may overflow, and near 1 a difference of logs loses digits.
        logs = np.where(np.abs(simple) < 0.5, np.log1p(simple), np.diff(np.log(values), axis=0))
    logged = pd.DataFrame(logs, frame.index[1:], frame.columns)
    returns = logged if log else pd.DataFrame(simple, logged.index, logged.columns)
    return faults.blank_stale(without_jumps(returns, logged, drop_jumps, notes), drop, notes)


def changes_of(levels: pd.DataFrame, drop: bool, notes: Notes) -> pd.DataFrame:
    return faults.blank_stale(_consecutive(levels, drop, notes).diff().iloc[1:], drop, notes)


def _positive(prices: pd.DataFrame, drop: bool, notes: Notes) -> pd.DataFrame:
    if kinds.looks_signed(prices):
        as_returns = (
            "so these look like returns, not prices. Use them as they are, without to_returns "
            "(--input returns on the command line)."
        )
        cure = f"so these are no prices. {IF_LEVELS}" if kinds.wanders(prices) else as_returns
        raise InputError(f"Most columns are often negative, {cure}")
    if (flags := kinds.flags(prices)).any():
        notes.add(f"Left out {listed(prices.columns[flags])}: 0 and 1 are states, not prices.")
        prices = prices.loc[:, ~flags]
    try:
        positive = faults.blank_cells(
            prices, prices.to_numpy() <= 0, "Price not above 0", drop, notes
        )
    except InputError as error:
        raise InputError(f"{error} {IF_LEVELS}") from None
    if kinds.looks_like_rates(prices):
        notes.add(
            "Some series come close to zero and, unlike prices, move as far there as higher up. "
            f"That makes their returns wild. {IF_LEVELS}"
        )
    return positive


def _consecutive(frame: pd.DataFrame, drop: bool, notes: Notes) -> pd.DataFrame:
    """The rows from one of which to the next all series span the same time."""
    frame = faults.drop_strays(faults.blank_slow(frame, drop, notes), drop, notes)
    frame = _one_row_per_date(faults.drop_empty_rows(frame, notes), drop, notes)
    frame = on_one_calendar(frame, notes)
    if len(frame) < 2 or not frame.shape[1]:
        raise InputError("Returns need a minimum of 2 rows of prices, for at least one asset.")
    return frame


def _one_row_per_date(frame: pd.DataFrame, drop: bool, notes: Notes) -> pd.DataFrame:
    repeated = frame.index.duplicated(keep="last")
    if not repeated.any() or as_dates(frame.index) is None:
        return frame
    dates = listed(map(row_name, frame.index[repeated].unique()), limit=3)
    if not drop:
        raise InputError(f"There is more than one row for {dates}. {DROP} keeps the last of each.")
    notes.add(f"Dropped {counted(int(repeated.sum()), 'row')} with a repeated date: {dates}.")
    return frame.loc[~repeated]
