"""A column of dates, read in one format throughout."""

import re
from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd

from corrpotts._data.frames import as_dates
from corrpotts._data.stamps import epoch_unit, words
from corrpotts._errors import InputError, Notes
from corrpotts._files.vocabulary import DATES, key

MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
WRITTEN = re.compile(
    r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d{4}[-/]\d\d?|\d\d?/\d{4}|\d{4}-?Q[1-4]|\d{4}年\d\d?月(?:\d\d?日)?"
    r"|\d\d?([-/.]) ?\d\d?\2 ?(?:\d{4}|\d\d)"
    rf"|(?:\d\d?(?:st|nd|rd|th|\.)?[-/ ]?)?{MONTH}\.?[-/ ]?"
    rf"(?:\d\d?(?:st|nd|rd|th)?,?[-/ ])?(?:\d{{4}}|\d\d))"
    r"(?:,?[ T]\d\d?:\d\d.*)?",
    re.IGNORECASE,
)
COMPACT = re.compile(r"(?:1[89]|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])?")
DAY_FIRST, MONTH_FIRST = ("%d-%m-%Y", "%d-%m-%y"), ("%m-%d-%Y", "%m-%d-%y")
UNAMBIGUOUS = (
    "%Y-%m-%d",
    "%Y-%m",
    "%m-%Y",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%b-%d-%Y",
    "%b-%d-%y",
    "%b-%Y",
    "%b-%y",
)
TIMES = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
SERIAL_DAYS = (20_000, 80_000)  # as spreadsheets count them: 1954 to 2119
OFFSET = re.compile(r"(?P<day>.{10})[ T](?P<time>\d\d:[\d:.]+) ?(?P<offset>Z|[+-]\d\d(?::?\d\d)?)")


def is_date_name(name: str) -> bool:
    return key(name) in DATES or "date" in words(name)


def looks_like_date(cell: str, compact: bool = False) -> bool:
    cell = WEEKDAY.sub("", cell.lstrip("'"))
    return bool(WRITTEN.fullmatch(cell) or (compact and COMPACT.fullmatch(cell)))


def _normal(cell: str) -> str:
    """With one separator, and a month's name in three letters, so that few formats cover all."""
    day, *time = re.split(r",?[ T](?=\d\d?:\d\d)", WEEKDAY.sub("", cell), maxsplit=1)
    day = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", day)
    return " ".join(["-".join(re.findall(r"\d+|(?<![A-Za-z])[A-Za-z]{3}", day)), *time])


def parse_dates(
    cells: pd.Index, date_format: str | None, where: Callable[[int], str], notes: Notes
) -> pd.Index:
    """Dates, or numbers if the cells only count the rows."""
    codes, unique = pd.factorize(cells)
    text = pd.Index([cell.lstrip("'") for cell in unique], dtype=object)

    def refuse(failed: np.ndarray, cause: str) -> InputError:
        k = int(failed.argmax())
        return InputError(f"{where(int((codes == k).argmax()))} holds {text[k]!r}, which {cause}.")

    if date_format is not None:
        try:
            dates = pd.to_datetime(text, format=date_format, errors="coerce")
        except (ValueError, re.error) as error:
            raise InputError(f"date_format {date_format!r} cannot be used: {error}") from error
        if (failed := dates.isna() | (dates.year < 1)).any():
            raise refuse(failed, f"does not fit the date format {date_format}")
        return dates[codes]
    numbers = pd.to_numeric(text, errors="coerce")
    if not numbers.hasnans and not any(map(looks_like_date, text[:1])):
        return _from_numbers(text, numbers)[codes]
    if text.str.fullmatch(r"\d{4}-?Q[1-4]").all():
        return pd.PeriodIndex(text, freq="Q").to_timestamp()[codes]
    if (days := local_days(text, None, notes)) is not None:
        return days[codes]
    if (iso := as_dates(text)) is not None and not iso.hasnans:
        return iso[codes]

    normal = text.map(_normal)
    timed = normal.str.contains(":")
    readings = {}
    for day, time in product(
        (*DAY_FIRST, *MONTH_FIRST, *UNAMBIGUOUS), TIMES if timed.any() else [""]
    ):
        # Spreadsheets leave out a time of midnight.
        midnight = pd.Timestamp(0).strftime(time)
        padded = normal.where(timed, normal + midnight)
        readings[day + time] = pd.to_datetime(padded, format=day + time, errors="coerce")
    whole = {name: dates for name, dates in readings.items() if not dates.hasnans}
    if not whole:
        best = min(readings.values(), key=lambda dates: dates.isna().sum())
        raise refuse(
            best.isna(), "is not a date in the format of the others. Mend it, or set date_format="
        )
    first, *others = whole.values()
    if others and not first.equals(others[0]):
        return _either(first, others[0], text[int((first != others[0]).argmax())], notes)[codes]
    return first[codes]


def local_days(text: pd.Index, assets: np.ndarray | None, notes: Notes) -> pd.DatetimeIndex | None:
    """The dates of daily bars with several offsets, which UTC would move to other days.

    Without the asset of each stamp, the stamps are distinct and an offset stands for an exchange.
    """
    if not all(map(OFFSET.fullmatch, text)):
        return None
    stamps = text.str.extract(OFFSET)
    stamps["source"] = stamps["offset"] if assets is None else assets
    # An exchange has its hour, but for the odd early close.
    usual = stamps.value_counts(["source", "time"]).groupby("source").max().sum()
    once = not stamps.duplicated(["source", "day"]).any()
    if stamps["offset"].nunique() < 2 or not once or usual < 0.9 * len(stamps):
        return None
    days = pd.DatetimeIndex(pd.to_datetime(stamps["day"], format="%Y-%m-%d", errors="coerce"))
    if days.hasnans:
        return None
    notes.add("The offsets from UTC differ, and the rows are daily: each kept its local date.")
    return days.rename(None)


def _from_numbers(text: pd.Index, numbers: pd.Index) -> pd.Index:
    for length, layout in [(8, "%Y%m%d"), (6, "%Y%m")]:
        if all(len(cell) == length and COMPACT.fullmatch(cell) for cell in text):
            dates = pd.to_datetime(text, format=layout, errors="coerce")
            return numbers if dates.hasnans else dates
    if SERIAL_DAYS[0] <= numbers.min() and numbers.max() <= SERIAL_DAYS[1]:
        return pd.to_datetime(numbers, unit="D", origin="1899-12-30").round("ms")
    if unit := epoch_unit(numbers.min(), numbers.max()):
        return pd.to_datetime(numbers, unit=unit).round("ms" if unit in ("s", "ms") else "us")
    return numbers


def _either(
    day_first: pd.DatetimeIndex, month_first: pd.DatetimeIndex, example: str, notes: Notes
) -> pd.DatetimeIndex:
    mark = next(character for character in example if not character.isdigit())
    year = "%Y" if re.search(r"\d{4}", example) else "%y"
    options = " or ".join(
        f'date_format="{a}{mark}{b}{mark}{year}"' for a, b in [("%d", "%m"), ("%m", "%d")]
    )
    if not np.array_equal(day_first.argsort(), month_first.argsort()):
        raise InputError(
            f"Every date, such as {example}, can be read with the day or the month first, and the "
            f"order of the rows hangs on it. Set {options}."
        )
    gaps = [np.diff(np.sort(dates.asi8)).max(initial=0) for dates in (day_first, month_first)]
    daily = gaps[0] <= gaps[1]
    notes.add(
        f"Dates such as {example} are ambiguous, and were read with the "
        f"{'day' if daily else 'month'} "
        f"first. The rows have the same order either way; {options} settles it."
    )
    return day_first if daily else month_first
