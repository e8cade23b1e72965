"""Columns of numbers that describe a row, and are no series.

Neither a name nor the values suffice alone: ID is a ticker too, and a price may rise by whole
numbers. A column is left out only where both agree.
"""

import numpy as np
import pandas as pd

from corrpotts._data.kinds import LARGEST_ANSWER
from corrpotts._data.stamps import runs_one_way, words
from corrpotts._files import times
from corrpotts._files.sheet import Sheet
from corrpotts._files.vocabulary import (
    COUNTERS,
    FEATURES,
    IDENTIFIER_ENDINGS,
    IDENTIFIERS,
    NUMBERINGS,
    RESPONSES,
    ROW_COUNTERS,
    Family,
    key,
)


def names_identifier(name: str) -> bool:
    *first, last = words(name) or [""]
    if key(name) in IDENTIFIERS or (first and (last in IDENTIFIER_ENDINGS or first == ["id"])):
        return True
    return last in NUMBERINGS and key("".join(first)) in IDENTIFIERS


def identifiers(sheet: Sheet, columns: list[int], dated: bool) -> list[int]:
    def identifies(k: int) -> bool:
        name = sheet.names[k]
        counter = bool(name) and key(name) in (*ROW_COUNTERS, *COUNTERS)
        if k in sheet.text or not (counter or names_identifier(name)):
            return False
        values = sheet.numbers(k)
        values = values[~np.isnan(values)]
        if 2 * len(values) < len(sheet.body) or (values % 1).any():
            return False
        if counter or (dated and name.isupper() and name.isalpha()):  # as a ticker is written
            return _counts(values)
        if len(words(name)) > 1:  # as in school_id, which no series is called
            return True
        distinct = len(np.unique(values))
        return distinct > 0.9 * len(values) or (runs_one_way(values) and not dated)

    return [k for k in columns if identifies(k)]


def _counts(values: np.ndarray) -> bool:
    return len(values) > 2 and bool((np.abs(np.diff(values)) == 1).all()) and runs_one_way(values)


def looks_like_counter(sheet: Sheet, column: int) -> bool:
    return len(sheet.body) >= 10 and _counts(sheet.numbers(column))


def annotations(sheet: Sheet, columns: list[int], series: set[int], dated: bool) -> list[int]:
    """Of `columns`, those in a family that the table shows a sign of.

    `series` are the columns that may yet be series: all but times, identifiers and text.
    """
    keys = {k: key(sheet.names[k]) for k in sheet.columns}

    def signs(family: Family) -> bool:
        found = [k for k in keys if keys[k] in family.signs]
        return any(k not in series or not (dated or _has_fractions(sheet, k)) for k in found)

    shown = [family for family in (FEATURES, RESPONSES) if signs(family)]
    if not dated and _has_intervals(sheet, keys):
        shown.append(FEATURES)
    known = {word for family in shown for word in (*family.signs, *family.members)}
    found = [k for k in columns if keys[k] in known]
    others = [k for k in columns if keys[k] in (*RESPONSES.members, *RESPONSES.signs)]
    if others and 2 * sum(_holds_answers(sheet, k) for k in series) > len(series):
        found += [k for k in others if not _holds_answers(sheet, k)]
    # A vendor marks a series that it could not deliver by an error in place of its name.
    return found + [k for k in columns if sheet.names[k][:1] == "#" and not any(sheet.sample(k, 1))]


def _has_fractions(sheet: Sheet, column: int) -> bool:
    return bool((sheet.numbers(column) % 1 > 0).any())


def _has_intervals(sheet: Sheet, keys: dict[int, str]) -> bool:
    column = {name: k for k, name in keys.items()}
    start, end = column.get("start"), column.get("end", column.get("stop"))
    if start is None or end is None or not (sheet.is_whole(start) and sheet.is_whole(end)):
        return False
    return bool((sheet.numbers(start) <= sheet.numbers(end)).all())


def _holds_answers(sheet: Sheet, column: int) -> bool:
    """Mostly points on a rating scale."""
    cells = pd.to_numeric(pd.Series(sheet.sample(column, 50), dtype=object), errors="coerce")
    return bool(cells.isin(range(LARGEST_ANSWER + 1)).mean() > 0.7)


def repeats_of_time(sheet: Sheet, columns: list[int], index: pd.Index) -> list[int]:
    """A year or a month beside the date that it was taken from."""
    if not isinstance(index, pd.DatetimeIndex):
        return []
    return [
        k
        for part, k in times.named_parts(sheet, columns).items()
        if np.array_equal(
            sheet.numbers(k), index.isocalendar().week if part == "week" else getattr(index, part)
        )
    ]
