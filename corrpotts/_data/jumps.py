"""Returns that are no returns: splits, changes of unit and bad ticks."""

import numpy as np
import pandas as pd

from corrpotts._data.frames import row_name
from corrpotts._errors import Notes, counted, listed
from corrpotts._types import Bools, Floats

JUMP = 0.6  # in log price: a little less than a two-for-one split
JUMP_OVER_TYPICAL = 10  # times the series' median move
# Bad news moves a price as far as these splits do, and the smaller the more often. So each has to
# be that many times the move that the series makes once in a hundred rows.
SMALL_SPLITS = {2 / 3: 3, 3 / 4: 5, 4 / 5: 6, 3 / 2: 6}
SMALLEST_JUMP = 0.18  # a little less than a five-for-four split
UNDONE = 0.25  # the most of a bad tick that is left after the next price
MARKET = 3  # assets, whose median shows how the market moved
WORST_CRASH = np.log(4)  # if all prices move further in one row, their unit has changed


def find_jumps(logs: pd.DataFrame) -> Bools:
    """Among log returns. What the whole market does is no jump."""
    values, found = logs.to_numpy(), np.zeros(logs.shape, bool)
    large = np.abs(values) > SMALLEST_JUMP
    if not large.any():
        return found
    market = logs.median(axis=1).to_numpy()
    market = np.where((logs.count(axis=1) >= MARKET) & (np.abs(market) < WORST_CRASH), market, 0)
    for column in np.flatnonzero(large.any(axis=0)):
        moves = values[:, column] - market
        typical = np.nanquantile(np.abs(values[:, column]), 0.5, method="lower")
        far = large[:, column] & (np.abs(moves) > JUMP_OVER_TYPICAL * typical)
        found[:, column] = far & (
            (np.abs(moves) > JUMP) | _small_splits(moves) | _undone(moves, far)
        )
    return found


def _small_splits(moves: Floats) -> Bools:
    """Far beyond the series' other moves, and within one of them of a usual ratio."""
    ordinary, rare = np.nanquantile(np.abs(moves), [0.9, 0.99], method="lower")
    near = np.abs(moves[:, None] - np.log(list(SMALL_SPLITS))) <= max(1.5 * ordinary, 0.025)
    far = np.abs(moves[:, None]) > rare * np.array(list(SMALL_SPLITS.values()))
    return (near & far).any(axis=1) & (ordinary > 0)


def _undone(moves: Floats, far: Bools) -> Bools:
    """The returns into and out of a single price that is out of line."""
    into = far[:-1] & far[1:] & (np.abs(moves[:-1] + moves[1:]) < UNDONE * np.abs(moves[:-1]))
    return np.append(into, False) | np.append(False, into)


def without_jumps(
    returns: pd.DataFrame, logs: pd.DataFrame, drop: bool, notes: Notes
) -> pd.DataFrame:
    """`logs` are the same returns, as logarithms."""
    found = find_jumps(logs)
    if not found.any():
        return returns
    columns, rows = np.nonzero(found.T)
    order = np.argsort(-np.abs(logs.to_numpy()[rows, columns]), kind="stable")
    names = [f"{logs.columns[columns[k]]} at {row_name(logs.index[rows[k]])}" for k in order]
    if drop:
        notes.add(
            f"Treated {counted(len(names), 'return')} as missing, for a jump as in a split, a "
            f"change of unit or a bad tick: {', '.join(names)}."
        )
        return returns.mask(found)
    notes.add(
        f"The price of {counted(len(set(columns)), 'asset')} jumps as in a bad tick, a split or a "
        f"change of unit: {listed(names, limit=5)}. That distorts variances and correlations; "
        'jumps="drop" treats such returns as missing.'
    )
    return returns
