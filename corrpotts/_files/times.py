"""Which columns tell the time, and the one index that they make."""

import calendar
import re

import numpy as np
import pandas as pd

from corrpotts._data.stamps import ANY_YEAR, counts_time, runs_one_way, speaks_of_time
from corrpotts._errors import InputError, Notes
from corrpotts._files.dates import COMPACT, SERIAL_DAYS, is_date_name, looks_like_date, parse_dates
from corrpotts._files.numbers import plain
from corrpotts._files.sheet import Sheet
from corrpotts._files.vocabulary import TIME_PARTS, key
from corrpotts._types import Floats

Parts = dict[str, int]  # the column of the "date", the "clock", or one of RANGES

RANGES = {
    "year": (1000, 2999),
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (1, 53),
    "day_of_year": (1, 366),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 59),
}
PART_OF = {name: part for part, names in TIME_PARTS.items() for name in names}
MONTHS = {name.lower(): str(k) for k, name in enumerate(calendar.month_abbr) if k}
CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AaPp][Mm])?")


def stamped_columns(sheet: Sheet, columns: list[int]) -> list[int]:
    """Each column that holds whole dates, in writing or as numbers."""
    return [k for k in columns if k == sheet.date or _is_stamped(sheet, k)]


def _is_stamped(sheet: Sheet, column: int) -> bool:
    if column in sheet.text:
        cells = list(sheet.sample(column, 40))
        return sheet.kinds[column] == "M" or 2 * sum(map(looks_like_date, cells)) > len(cells)
    name, first = sheet.names[column], next(sheet.sample(column, 1), "")
    named = any(is_date_name(row[column]) for row in sheet.header)
    large = re.fullmatch(r"\d{8,}(\.\d*)?|\d(\.\d+)?[eE]\+?(0?[89]|1\d)", plain(first))
    if not (named or large):
        return False
    values = sheet.numbers(column)
    values = values[~np.isnan(values)]
    if not len(values) or values.min() >= ANY_YEAR[0]:
        return counts_time(name, values)
    if named and SERIAL_DAYS[0] <= values.min() and values.max() <= SERIAL_DAYS[1]:
        return runs_one_way(values)
    distinct = np.unique(values)
    # A price or a volume may pass for YYYYMMDD, but not ten different ones.
    return (named or len(distinct) >= 10) and all(COMPACT.fullmatch(f"{v:.15g}") for v in distinct)


def find_parts(sheet: Sheet, columns: list[int], stamped: list[int]) -> Parts:
    """The columns that make the index; none if the rows have no time."""
    named = named_parts(sheet, columns)
    within_day = {part: k for part, k in named.items() if part in ("hour", "minute", "second")}
    if "hour" not in within_day:
        within_day = {}
    if stamped:
        parts = {"date": sheet.date if sheet.date in stamped else stamped[0]}
        if not sheet.body[parts["date"]].duplicated().any():
            within_day = {}
    elif "year" in named and (
        finer := [part for part in ("month", "day_of_year", "week", "quarter") if part in named]
    ):
        used = ["year", finer[0], *["day"] * (finer[0] == "month")]
        parts = {part: named[part] for part in used if part in named}
    else:
        return next(({"date": k} for k in columns[:3] if _orders_rows(sheet, k)), {})
    clocks = (k for k in columns if k not in parts.values() and _is_clock(sheet, k, parts))
    return parts | next(({"clock": k} for k in clocks), within_day)


def named_parts(sheet: Sheet, columns: list[int]) -> Parts:
    """Columns with the name of a part of a date, nearly all of whose values fit that part."""
    found: Parts = {}
    for k in columns:
        part = PART_OF.get(key(sheet.names[k]))
        if part and np.isnan(_part(sheet, part, k)).mean() < 0.1:
            found.setdefault(part, k)
    return found


def _part(sheet: Sheet, part: str, column: int) -> Floats:
    """NaN where a cell is not such a part. A month may be 3, M03 or March."""
    codes, cells = pd.factorize(sheet.plain_cells(column))
    digits = [MONTHS.get(cell[:3].lower(), cell.lstrip("MQWmqw")) for cell in cells]
    values = pd.to_numeric(pd.Series(digits, dtype=object), errors="coerce").to_numpy(float)
    low, high = RANGES[part]
    return np.where(np.isin(values, range(low, high + 1)), values, np.nan)[codes]


def _orders_rows(sheet: Sheet, column: int) -> bool:
    """DAY or TIME may also be a ticker, whose prices do not run one way."""
    name = sheet.names[column]
    if not (is_date_name(name) or speaks_of_time(name)):
        return False
    values = sheet.numbers(column)
    if is_date_name(name):
        return runs_one_way(values) or column in sheet.text or sheet.is_whole(column)
    steps = np.diff(values)  # of the seconds since a recording began, unlike reaction times
    return len(steps) > 2 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02, atol=0)


def _is_clock(sheet: Sheet, column: int, parts: Parts) -> bool:
    if column in sheet.text:
        cells = list(sheet.sample(column, 40))
        beside = abs(column - max(parts.values())) == 1 or speaks_of_time(sheet.names[column])
        return beside and 2 * sum(bool(CLOCK.fullmatch(cell)) for cell in cells) > len(cells)
    if key(sheet.names[column]) != "time" or not sheet.is_whole(column):
        return False
    repeats = sheet.body.duplicated(list(parts.values())).any()
    constant = sheet.body[column].nunique() == 1
    return (repeats or constant) and not np.isnan(_seconds(sheet, column)).any()


def _seconds(sheet: Sheet, column: int) -> Floats:
    """Since midnight, from 9:30, 9:30:00 AM, 930 or 093000."""
    codes, cells = pd.factorize(sheet.cells(column))
    if all(cell.isdecimal() for cell in cells):
        longest = max(map(len, cells))
        width = longest + longest % 2
        padded = [cell.zfill(width).ljust(6, "0") for cell in cells]
        cells = [f"{cell[:2]}:{cell[2:4]}:{cell[4:]}" for cell in padded]
    seconds = np.full(len(cells), np.nan)
    for k, cell in enumerate(cells):
        if found := CLOCK.fullmatch(cell):
            hour, minute, second = (float(part or 0) for part in found.groups()[:3])
            if hour <= (12 if found[4] else 24) and minute < 60 and second < 61:
                hour = hour % 12 + 12 * (found[4].lower() == "pm") if found[4] else hour
                seconds[k] = 3600 * hour + 60 * minute + second
    return seconds[codes]


def time_index(sheet: Sheet, parts: Parts, date_format: str | None, notes: Notes) -> pd.Index:
    values = {}
    for part, k in parts.items():
        if part != "date":
            values[part] = _seconds(sheet, k) if part == "clock" else _part(sheet, part, k)
            if (bad := np.isnan(values[part])).any():
                line = sheet.body.index[bad.argmax()]
                raise InputError(
                    f"Line {line}, column {sheet.title(k)}, holds {sheet.cells(k)[line]!r}, which "
                    f"is no {'time of day' if part == 'clock' else part}."
                )
    if "date" in parts:
        index = _dates(sheet, parts["date"], date_format, notes)
    else:
        index = _assembled(values, sheet.body.index)
    if len(parts) == 1 or not isinstance(index, pd.DatetimeIndex):
        return index
    scales = {"clock": 1, "hour": 3600, "minute": 60, "second": 1}
    if seconds := [scales[part] * values[part] for part in values if part in scales]:
        index = (index.normalize() + pd.to_timedelta(sum(seconds), "s").round("us")).rename(
            index.name
        )
    joined = ", ".join(map(sheet.title, parts.values()))
    notes.add(f"The columns {joined} make the time of a row; columns= takes one as a series.")
    return index


def _dates(sheet: Sheet, column: int, date_format: str | None, notes: Notes) -> pd.Index:
    cells, name = sheet.body[column], sheet.names[column] or None
    if sheet.kinds[column] == "M":
        if cells.hasnans:
            raise InputError(f"Row {cells.isna().idxmax()} has no date.")
        return pd.Index(cells).rename(name)
    text = pd.Index(sheet.cells(column) if date_format else sheet.plain_cells(column), dtype=object)
    if date_format is None and all(map(CLOCK.fullmatch, text)):
        return pd.Index(text.tolist(), name=name)
    place = f"column {sheet.title(column)}"
    index = parse_dates(text, date_format, lambda k: f"Line {cells.index[k]}, {place},", notes)
    if column != sheet.date and not is_date_name(sheet.names[column]):
        notes.add(f"Took {place} for the time of a row; columns= takes it as a series.")
    return index.rename(name)


def _assembled(values: dict[str, Floats], lines: pd.Index) -> pd.DatetimeIndex:
    """The first day of each period."""
    parts = pd.DataFrame(values).astype(int)
    if "week" in parts or "day_of_year" in parts:
        finer, form = ("week", "%G-%V-%u") if "week" in parts else ("day_of_year", "%Y-%j-1")
        text = parts["year"].astype(str) + "-" + parts[finer].astype(str) + "-1"
        dates = pd.to_datetime(text, format=form, errors="coerce")
    else:
        month = 3 * parts["quarter"] - 2 if "quarter" in parts else parts["month"]
        whole = {"year": parts["year"], "month": month, "day": parts.get("day", 1)}
        dates = pd.to_datetime(pd.DataFrame(whole), errors="coerce")
    if dates.hasnans:
        row = int(dates.isna().argmax())
        given = ", ".join(f"{part} {value}" for part, value in parts.iloc[row].items())
        raise InputError(f"Line {lines[row]} has a date that does not exist: {given}.")
    return pd.DatetimeIndex(dates).rename(None)
