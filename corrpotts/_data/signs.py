"""The signs that a table needs a step of `prepare` before it is correlated."""

import pandas as pd

from corrpotts._data import kinds
from corrpotts._data.compositions import looks_like_composition
from corrpotts._data.cycles import find_period

LEVELS = 'prepare(kind="levels")'


def needed_step(frame: pd.DataFrame, kind_is_known: bool) -> str | None:
    """The advice for the plainest sign. A cycle comes first, since it also passes for a drift."""
    if period := find_period(frame):
        return (
            f"The series repeat every {period:,} steps, and that cycle hides how else they go "
            f"together. Take it out with prepare(season={period})."
        )
    if kind_is_known:
        return None
    if looks_like_composition(frame):
        return (
            "Every row has the same total, so one part can only grow as the others shrink, which "
            'gives false correlations. Take log-ratios with prepare(kind="composition").'
        )
    if kinds.looks_like_prices(frame):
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
