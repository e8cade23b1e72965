"""Faults in a table of floats: each is refused, or dropped and noted."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from corrpotts._data.calendars import dates_of, slow_series
from corrpotts._data.clocks import common_step
from corrpotts._data.frames import DROP, row_name
from corrpotts._data.stale import STALE, stale_stretches
from corrpotts._errors import InputError, Notes, counted, listed
from corrpotts._types import Bools

MIN_ASSETS, MIN_ROWS = 2, 3
SLOW = "Returns that span several rows count as missing: resample all prices to the lower frequency"


def check_size(rows: int, assets: int) -> None:
    if assets < MIN_ASSETS or rows < MIN_ROWS:
        raise InputError(
            f"The data has {counted(assets, 'usable asset')} and {counted(rows, 'observation')}. "
            f"The minimum is {MIN_ASSETS} assets (columns) and at least {MIN_ROWS} observations."
        )


def blank_cells(
    frame: pd.DataFrame, bad: Bools, fault: str, drop: bool, notes: Notes
) -> pd.DataFrame:
    if not bad.any():
        return frame
    row, column = np.unravel_index(bad.argmax(), bad.shape)
    first = f"{frame.columns[column]} is {frame.iat[row, column]:g} at {row_name(frame.index[row])}"
    cells = counted(int(bad.sum()), "such cell")
    if not drop:
        raise InputError(f"{fault}: {first} ({cells}). {DROP} treats them as missing.")
    assets = listed(frame.columns[bad.any(axis=0)])
    notes.add(f"{fault}: {first}. Treated {cells} as missing, in {assets}.")
    return frame.mask(bad)


def drop_assets(
    frame: pd.DataFrame, bad: Bools, fault: str, drop: bool, notes: Notes
) -> pd.DataFrame:
    if not bad.any():
        return frame
    assets = counted(int(bad.sum()), "asset")
    if not drop:
        raise InputError(
            f"Cannot use {assets} {fault}: {listed(frame.columns[bad])}. "
            f"{DROP} goes on without {'it' if bad.sum() == 1 else 'them'}."
        )
    notes.add(f"Dropped {assets} {fault}: {listed(frame.columns[bad], limit=30)}.")
    return frame.loc[:, ~bad]


def drop_flat(frame: pd.DataFrame, drop: bool, notes: Notes) -> pd.DataFrame:
    """Columns that cannot be correlated with anything."""
    count = (~np.isnan(frame.to_numpy())).sum(axis=0)
    for note in () if drop else str(notes).splitlines():
        if SLOW in note and any(f"{name} is " in note for name in frame.columns[count < MIN_ROWS]):
            raise InputError(note)  # the cause of the empty column
    fault = f"with an empty column or fewer than {MIN_ROWS} observations"
    frame = drop_assets(frame, count < MIN_ROWS, fault, drop, notes)
    values = frame.to_numpy()
    constant = np.fmax.reduce(values, axis=0) == np.fmin.reduce(values, axis=0)
    return drop_assets(frame, constant, "with a constant value", drop, notes)


def drop_strays(frame: pd.DataFrame, drop: bool, notes: Notes) -> pd.DataFrame:
    """Assets whose rows fall between those of the others, and are never the same."""
    present = ~np.isnan(frame.to_numpy())
    if frame.shape[1] < MIN_ASSETS or present.all(axis=1).any() or not present.any():
        return frame
    rows, columns = np.nonzero(present)
    size = present.shape[1]
    links = coo_array(
        (np.ones(len(rows), bool), (present.argmax(axis=1)[rows], columns)), (size,) * 2
    )
    group = connected_components(links, directed=False)[1]
    used = present.any(axis=0)
    members = np.bincount(group, used)
    main = group == members.argmax()
    span = np.flatnonzero(present[:, main].any(axis=1))
    interleaved = present[span[0] : span[-1]].any(axis=0)
    strays = used & (~main & interleaved | (members[group] == 1) & (used.sum() > 1))
    if step := common_step(frame):
        advice = (
            "The series report at different times, so that pairs of them share few rows. Put them "
            f'on one clock with prepare(resample="{step}").'
        )
        if strays.any() and not drop:
            raise InputError(f"{advice} Or {DROP} goes on without {listed(frame.columns[strays])}.")
        notes.add(advice)
    fault = "that shares no row with the others, as when it is stamped at another hour"
    return drop_assets(frame, strays, fault, drop, notes)


def blank_slow(prices: pd.DataFrame, drop: bool, notes: Notes) -> pd.DataFrame:
    """A weekly series among daily ones has no return over the same span as theirs."""
    slow, found = slow_series(prices)
    if not slow.any():
        return prices
    if drop:
        notes.add(f"Dropped {counted(int(slow.sum()), 'asset')} of a lower frequency: {found}.")
        return prices.loc[:, ~slow]
    them = "it" if slow.sum() == 1 else "them"
    notes.add(f"{found}. {SLOW}; or {DROP} goes on without {them}.")
    # Left in, its prices would pass for a calendar, and cost the others their rows.
    present = np.pad(~np.isnan(prices.to_numpy()), ((1, 1), (0, 0)))
    return prices.mask(slow & ~present[:-2] & ~present[2:])


def blank_stale(returns: pd.DataFrame, drop: bool, notes: Notes) -> pd.DataFrame:
    slow, found = slow_series(returns.mask(returns == 0))
    if slow.any():
        notes.add(
            f"Going by when its price moves, {found}. That lowers its correlations: resample all "
            "prices to the lower frequency, or leave it out."
        )
    stale, found = stale_stretches(returns)
    if not stale.any():
        return returns
    assets = counted(int(stale.any(axis=0).sum()), "asset")
    outcome = (
        f"Treated {counted(int(stale.sum()), 'return')} as missing."
        if drop
        else f"That lowers variances and correlations; {DROP} treats such stretches as missing."
    )
    notes.add(f"{STALE}: the price of {assets} does not move, as for {found}. {outcome}")
    return returns.mask(stale) if drop else returns


def note_timing(frame: pd.DataFrame, notes: Notes) -> None:
    """What `to_returns` would have seen, in returns that were made elsewhere."""
    if dates_of(frame) is None:
        return
    slow, found = slow_series(frame)
    if slow.any():
        notes.add(
            f"{found}. If these are returns, they span different periods and their correlations "
            "come out too low: resample the prices to one frequency."
        )
    if STALE not in str(notes):
        signed = (frame.to_numpy() < 0).any(axis=0)  # unlike counts, which may well stay at 0
        stale, found = stale_stretches(frame.loc[:, signed])
        if stale.any():
            notes.add(
                f"{STALE}: there are only zeros for {found}. That lowers variances and "
                "correlations; if the series had no values then, make them NaN."
            )


def drop_empty_rows(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    empty = np.isnan(frame.to_numpy()).all(axis=1)
    if not empty.any() or not frame.shape[1]:
        return frame
    first = row_name(frame.index[empty.argmax()])
    notes.add(f"Skipped {counted(int(empty.sum()), 'row')} with no values, the first at {first}.")
    return frame.loc[~empty]
