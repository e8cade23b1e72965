"""Stretches in which a price was carried forward, as for a suspended or delisted asset."""

import numpy as np
import pandas as pd

from corrpotts._data.frames import row_name
from corrpotts._errors import listed
from corrpotts._types import Bools

SHORTEST = 10  # rows: more than any holiday
CHANCE = 1e-4  # that a series which rests as often as this one does has such a stretch
STALE = "Padded or stale values"


def stale_stretches(returns: pd.DataFrame) -> tuple[Bools, str]:
    """Runs of zero returns that are too long for chance, and the longest of each asset in words."""
    values = returns.to_numpy()
    stale, longest = np.zeros(values.shape, bool), []
    # Such a run covers one of these spans, which spares most columns the loop.
    span, zeros = SHORTEST // 2, values == 0
    still = (zeros | np.isnan(values))[: len(values) // span * span]
    paused = still.reshape(len(values) // span, span, values.shape[1]).all(axis=1).any(axis=0)
    for k in np.flatnonzero(paused & (zeros.sum(axis=0) >= SHORTEST)):
        rows = np.flatnonzero(~np.isnan(values[:, k]))
        zero = values[rows, k] == 0
        padded = np.concatenate(([False], zero, [False]))
        starts, ends = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2).T
        lengths, moves = ends - starts, int((~zero).sum())
        # A rate that is set now and then rests for most of the time, besides its longest stretch.
        rests = zero.sum() - lengths.max()
        resting = (rests + 1) / (rests + moves + 2)
        long = (lengths >= SHORTEST) & (len(starts) * resting**lengths < CHANCE)
        if not moves or resting > 0.9 or not long.any():
            continue
        for start, end in zip(starts[long], ends[long], strict=True):
            # The move that ends a suspension spans all of it.
            stale[rows[start : end + (start > 0)], k] = True
        j = lengths.argmax()
        first, last = (row_name(returns.index[rows[row]]) for row in (starts[j], ends[j] - 1))
        longest.append((-lengths[j], f"{returns.columns[k]} from {first} to {last}"))
    return stale, listed((text for _, text in sorted(longest)), limit=5)
