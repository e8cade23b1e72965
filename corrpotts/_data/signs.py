"""The signs that a table needs a step of `prepare` before it is correlated."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from corrpotts._data import kinds
from corrpotts._data.compositions import looks_like_composition
from corrpotts._data.cycles import find_period
from corrpotts._data.frames import KIND_IS_KNOWN, MEASURED

LEVELS = 'prepare(kind="levels")'


def needed_step(frame: pd.DataFrame, said: Mapping[Any, Any]) -> str | None:
    """The advice for the plainest sign. A cycle comes first, since it also passes for a drift.

    `said` holds the attributes that `read` and `prepare` left on the table.
    """
    if period := find_period(frame):
        return (
            f"The series repeat every {period:,} steps, and that cycle hides how else they go "
            f"together. Take it out with prepare(season={period})."
        )
    if said.get(KIND_IS_KNOWN):
        return None
    if looks_like_composition(frame):
        return (
            "Every row has the same total, so one part can only grow as the others shrink, which "
            'gives false correlations. Take log-ratios with prepare(kind="composition").'
        )
    # Instruments often give positive readings that change slowly, but keep to a mean.
    if kinds.looks_like_prices(frame) and (not said.get(MEASURED) or kinds.wanders(frame)):
        return (
            "The data looks like prices or other levels, whose trends give false correlations. "
            f"If it is prices, pass it through to_returns first; for other levels, use {LEVELS}."
        )
    if kinds.wanders(frame):
        return (
            "The series drift, as spreads and other levels do, and their trends give false "
            f"correlations. Correlate their changes with {LEVELS}."
        )
    return None
