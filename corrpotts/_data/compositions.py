"""Rows that are the parts of a whole, after Aitchison."""

import numpy as np
import pandas as pd

from corrpotts._data import faults
from corrpotts._errors import Notes, counted

BELOW_DETECTION = 0.65  # of the smallest value seen, as Martín-Fernández and others put a zero
CLOSED = 0.02  # the most variance of the rows' totals, over what unrelated columns would give
LEAST_ROWS, LEAST_PARTS = 10, 3


def looks_like_composition(frame: pd.DataFrame) -> bool:
    """Nothing is negative, and every row has the same total, but for rounding."""
    values = frame.to_numpy()
    if len(values) < LEAST_ROWS or values.shape[1] < LEAST_PARTS or (values < 0).any():
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        totals = np.nansum(values, axis=1)
        totals = totals[totals > 0]
        return len(totals) >= LEAST_ROWS and bool(totals.var() < CLOSED * frame.var().sum())


def centred_log_ratios(frame: pd.DataFrame, drop: bool, notes: Notes) -> pd.DataFrame:
    """The logarithm of each part over the geometric mean of its row."""
    frame = faults.blank_cells(frame, frame.to_numpy() < 0, "Negative part", drop, notes)
    seen = frame.to_numpy() > 0
    frame = faults.drop_empty_rows(frame.where(np.ones_like(seen) & seen.any(1)[:, None]), notes)
    frame = faults.drop_assets(frame, ~seen.any(axis=0), "with no value above 0", drop, notes)
    if (zeros := frame == 0).any(axis=None):
        frame = frame.mask(zeros, BELOW_DETECTION * frame.mask(zeros).min(), axis=1)
        notes.add(
            f"A zero has no logarithm, so {counted(int(zeros.sum().sum()), 'zero')} of "
            f"{frame.size:,} cells became {BELOW_DETECTION} of the smallest positive value in the "
            "same column."
        )
    logs = np.log(frame)
    # Against each part's usual size, or a missing part would shift the rest of its row.
    usual = logs.mean()
    return logs.sub((logs - usual).mean(axis=1) + usual.mean(), axis=0)
