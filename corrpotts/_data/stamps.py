"""Time that is written as a number: a count of seconds, or of their thousandths, since 1970."""

import re

import numpy as np

from corrpotts._types import Floats

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
ANY_YEAR = (1e8, 5e9)  # 1973 to 2128
LIKELY_YEAR = (6.3e8, 2.2e9)  # 1990 to 2039
TIME_WORDS = {"date", "datetime", "time", "timestamp", "epoch", "unix", "unixtime", "ts", "t"}


def words(name: str) -> list[str]:
    """Of open_time, openTime or "Open time" alike."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def speaks_of_time(name: str) -> bool:
    parts = words(name)
    return not TIME_WORDS.isdisjoint(parts) or "".join(parts).endswith(("time", "timestamp"))


def epoch_unit(low: float, high: float, span: tuple[float, float] = ANY_YEAR) -> str | None:
    fits = (unit for unit, n in PER_SECOND.items() if span[0] * n <= low and high <= span[1] * n)
    return next(fits, None)


def runs_one_way(values: Floats) -> bool:
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def counts_time(name: str, values: Floats) -> bool:
    """Size alone does not tell, since volumes and market values are as large."""
    if len(values) < 2 or not (unit := epoch_unit(values.min(), values.max())):
        return False
    distinct = np.unique(values)
    if speaks_of_time(name) and (runs_one_way(values) or 3 * len(distinct) <= 2 * len(values)):
        return len(distinct) > 1
    seconds = np.round(np.diff(distinct) / PER_SECOND[unit], 3)
    likely = epoch_unit(distinct[0], distinct[-1], LIKELY_YEAR)
    # Round amounts, such as whole millions, are a whole number of minutes apart one time in three.
    return bool(likely and len(distinct) >= 10 and not (seconds % 60).any())
