"""Series that have their values on different days, or at different frequencies."""

import numpy as np
import pandas as pd

from corrpotts._data.frames import as_dates, row_name
from corrpotts._errors import Notes, counted, listed
from corrpotts._types import Bools, Floats

DAY = 86_400.0
FREQUENCIES = {"hourly": 1 / 24, "daily": 1, "weekly": 7, "fortnightly": 14, "monthly": 30.4}
FREQUENCIES |= {"quarterly": 91.3, "yearly": 365.25}
WEEKEND = 3 * DAY
LONGEST_HOLIDAY = 10 * DAY  # of the lunar new year; a longer gap is a suspension
# Leaving a row out costs the pairs that it has, and gives back those that it lacks on the next row.
# That gains once 1 - 1/√2 of the series are closed. It costs little if a few are, on few rows.
CLOSED_SHARES = (0.02, 1 - 0.5**0.5)
AFFORDABLE = 0.95  # of the most observations of pairs that any choice of rows gives


def dates_of(frame: pd.DataFrame) -> pd.DatetimeIndex | None:
    dates = as_dates(frame.index)
    return None if dates is None or dates.hasnans or len(dates) < 3 else dates


def _seconds(dates: pd.DatetimeIndex) -> Floats:
    return (dates - dates[0]).total_seconds().to_numpy()


def _frequency(step: float) -> str:
    near = (name for name, days in FREQUENCIES.items() if abs(step / DAY / days - 1) < 0.15)
    units = {"days": DAY, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
    unit = next((unit for unit in units if step >= 2 * units[unit]), "seconds")
    return next(near, f"{step / units[unit]:.3g} {unit} apart")


def slow_series(frame: pd.DataFrame) -> tuple[Bools, str]:
    """Those whose values are regular and far rarer than most series', and how to say so."""
    present, dates = ~np.isnan(frame.to_numpy()), dates_of(frame)
    slow = np.zeros(frame.shape[1], bool)
    if dates is None or (2 * present.sum(axis=0) > len(frame)).all():
        return slow, ""
    seconds = _seconds(dates)
    steps, regular = np.full(len(slow), np.nan), slow.copy()
    for k in np.flatnonzero(present.sum(axis=0) >= 3):
        gaps = np.diff(seconds[present[:, k]])
        steps[k] = np.median(gaps)
        regular[k] = np.mean(np.abs(gaps - steps[k]) <= 0.3 * steps[k]) >= 0.7
    if not (steps > 0).any():
        return slow, ""
    usual = np.quantile(steps[steps > 0], 0.5, method="lower")
    slow = regular & (steps >= 2.5 * usual)
    names = (f"{frame.columns[k]} is {_frequency(steps[k])}" for k in np.flatnonzero(slow))
    return slow, f"{listed(names)}, while most series are {_frequency(usual)}"


def on_one_calendar(prices: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Without the rows on which a market is closed, so that every return spans the closure."""
    present, dates = ~np.isnan(prices.to_numpy()), dates_of(prices)
    if dates is None or present.all():
        return prices
    closed, live = _closures(~present, _seconds(dates))
    weekly = _every_week(closed, live, dates)
    count = closed.sum(axis=1)
    # One hole in one series is no calendar.
    evident = (count >= 2) | closed[:, closed.sum(axis=0) >= 3].any(axis=1)
    choices = [weekly | (evident & (count >= s * live.sum(axis=1))) for s in CLOSED_SHARES]
    choices.append(weekly)
    pairs = [_pair_observations(present[~rows]) for rows in choices]
    rows = next(r for r, n in zip(choices, pairs, strict=True) if n >= AFFORDABLE * max(pairs))
    if rows.any():
        notes.add(
            f"The series are on different calendars. Skipped {counted(int(rows.sum()), 'row')}, "
            f"from {row_name(dates[rows.argmax()])}, without a price for some of "
            f"{listed(prices.columns[closed[rows].any(axis=0)])}, so that the returns of all "
            "series span the same days."
        )
    kept = present[~rows]
    lost = (closed[~rows][:-1] & kept[1:]).sum(axis=0)
    if (often := (lost >= 3) & (lost > 0.02 * kept.sum(axis=0))).any():
        notes.add(
            f"The prices of {listed(prices.columns[often])} have gaps that most series lack. The "
            f"{counted(int(lost[often].sum()), 'return')} across them would span more rows than "
            "the others' do, and count as missing."
        )
    return prices.loc[~rows]


def _closures(absent: Bools, seconds: Floats) -> tuple[Bools, Bools]:
    """The cells in short gaps of a series, and those together with its prices."""
    closed = np.zeros_like(absent)
    for k in np.flatnonzero(absent.any(axis=0)):
        rows = np.flatnonzero(~absent[:, k])
        if len(rows) >= 3:
            gaps = np.diff(seconds[rows])
            short = gaps <= LONGEST_HOLIDAY + 2 * np.median(gaps)
            closed[rows[0] : rows[-1], k] = np.repeat(short, np.diff(rows))
    closed &= absent
    return closed, closed | ~absent


def _every_week(closed: Bools, live: Bools, dates: pd.DatetimeIndex) -> Bools:
    """Rows on a weekday, or at an hour, at which an otherwise regular series never has a price."""
    some = closed.sum(axis=0) >= 2
    closed, live = closed[:, some], live[:, some]
    seconds = _seconds(dates)[:, None]
    first, last = seconds[live.argmax(axis=0)].T, seconds[::-1][live[::-1].argmax(axis=0)].T
    # The table may begin or end on a weekend.
    edges = ~live & (first - WEEKEND <= seconds) & (seconds <= last + WEEKEND)
    never = np.zeros_like(closed)
    for slots in (dates.day_of_week, dates.hour * 60 + dates.minute):
        slot = pd.factorize(slots)[0]
        shut, seen = (pd.DataFrame(x).groupby(slot).sum().to_numpy() for x in (closed, live))
        never |= ((shut >= 0.95 * seen) & (seen >= 2))[slot]
    # A series that is often missing anyway may miss two Mondays by chance.
    otherwise = (closed & ~never).sum(axis=0) / np.maximum((live & ~never).sum(axis=0), 1)
    regular = (otherwise <= 0.2) & ((closed & never).sum(axis=0) >= 4)
    return np.asarray(((closed | edges) & never)[:, regular].any(axis=1))


def _pair_observations(present: Bools) -> float:
    returns = (present[1:] & present[:-1]).sum(axis=1).astype(float)
    return float(returns @ (returns - 1))
