"""Readings that are taken at their own times, and one clock for them all."""

from typing import Any

import numpy as np
import pandas as pd

from corrpotts._data.calendars import dates_of
from corrpotts._data.frames import as_dates
from corrpotts._data.kinds import some_columns
from corrpotts._errors import InputError, Notes, counted
from corrpotts._runtime.memory import check_memory

SHARED = 0.25  # of their readings: if pairs of series share less, they are on different clocks
STEPS = "1ms 10ms 100ms 1s 2s 5s 10s 30s 1min 2min 5min 10min 15min 30min 1h 2h 3h 6h 12h 1D 1W"
BYTES_PER_STEP = 32  # that pandas takes for a step, besides its values


def common_step(frame: pd.DataFrame) -> str | None:
    """If the series seldom report at the same time: a step in which most of them have a reading."""
    if (dates := dates_of(frame)) is None:
        return None
    present = ~np.isnan(some_columns(frame))
    present = present[:, present.sum(axis=0) >= 3]
    if present.shape[1] < 2 or present.mean() > 1 - SHARED:
        return None
    live = np.maximum.accumulate(present) & np.maximum.accumulate(present[::-1])[::-1]
    readings = present.T.astype(np.float32)
    shared, possible = readings @ present, readings @ live
    pairs = np.triu_indices(len(shared), 1)
    if shared[pairs].sum() >= SHARED * np.minimum(possible, possible.T)[pairs].sum():
        return None
    gap = pd.Series([(dates[own][1:] - dates[own][:-1]).median() for own in present.T]).median()
    return next((step for step in STEPS.split() if pd.Timedelta(step) >= gap), "1MS")


def resampled(frame: pd.DataFrame, step: Any, how: str, notes: Notes) -> pd.DataFrame:
    """`how` names the summary of a series' readings in a step. Without any, it has no value."""
    times = frame.index if frame.index.dtype.kind == "m" else as_dates(frame.index)
    if times is None or times.hasnans or not len(times):
        raise InputError("resample= needs a date or a time for every row.")
    try:
        offset = pd.tseries.frequencies.to_offset(step)
        if offset.n < 1:
            raise ValueError("it must be above 0")
        if isinstance(offset, pd.offsets.Tick):
            count = (times.max() - times.min()) / pd.Timedelta(offset)
            needed = count * (BYTES_PER_STEP + 16 * frame.shape[1])
            check_memory(needed, f"A clock of {count:,.0f} steps", "Use a longer step.")
        steps = frame.set_axis(times).resample(offset)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"resample= takes a step such as 5min, 1h, 1D, 1W or 1MS, not {step!r}."
        ) from error
    table = steps.agg(how).where(steps.count() > 0).dropna(how="all")
    if empty := int(table.isna().to_numpy().sum()):
        notes.add(
            f"In steps of {step}, {counted(empty, 'cell')} of {table.size:,} had no reading and "
            "count as missing."
        )
    return table
