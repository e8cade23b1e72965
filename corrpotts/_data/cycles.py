"""Seasonal cycles: finding their length, and taking them out."""

import numpy as np
import pandas as pd
from scipy import fft

from corrpotts._data.calendars import dates_of
from corrpotts._data.kinds import some_columns
from corrpotts._data.moments import centred
from corrpotts._errors import InputError
from corrpotts._types import Floats, Ints

DAY, WEEK, YEAR = pd.Timedelta("1D"), pd.Timedelta("7D"), pd.Timedelta("365.25D")
MONTH = YEAR / 12
CLOSE = 0.05  # how far a period may be from a day, a week or a year, and still mean it
STRONG = 0.4  # the share of the variance that a cycle has to hold, to be spoken of
STANDARD_ERRORS = 4
TAILS = 0.02  # of each series, which are clipped so that two outliers make no cycle
SAMPLED_COLUMNS, SAMPLED_CELLS = 32, 2**19
SPARSEST = 8  # steps of the clock for each row; a trading day has a fifth of a week's hours


def _clock(frame: pd.DataFrame) -> tuple[pd.DatetimeIndex, pd.Timedelta] | None:
    """The rows' local times, which is what seasons follow, and the usual step between them."""
    if (dates := dates_of(frame)) is None or dates.nunique() < 2:
        return None
    dates = dates.tz_localize(None)
    return dates, dates.unique().sort_values().to_series().diff().quantile(0.5, "lower")


def _steps(frame: pd.DataFrame) -> Ints:
    """How many steps each row lies after the first, counting those that have no row."""
    if (clock := _clock(frame)) is None:
        return np.arange(len(frame))
    dates, step = clock
    months = round(step / MONTH)
    if months and abs(step / MONTH - months) < 2 * CLOSE * months:
        count = np.asarray(12 * dates.year + dates.month)
        return (count - count.min()) // months
    return np.rint(np.asarray((dates - dates.min()) / step)).astype(int)


def _positions(frame: pd.DataFrame, period: int) -> Ints:
    """Each row's place in the cycle. A day, a week or a year follows the calendar."""
    if (clock := _clock(frame)) is not None and clock[1] < (1 - 2 * CLOSE) * MONTH:
        dates, step = clock
        hour = dates - dates.normalize()
        for place in (hour, hour + DAY * dates.day_of_week):
            if place.nunique() == period:  # as for the five days on which a market is open
                return pd.factorize(place)[0]
        yearly = np.array([YEAR / step, YEAR / (dates.max() - dates.min()) * (len(dates) - 1)])
        if (np.abs(period / yearly - 1) < CLOSE).any():
            day = dates.day_of_year - 1 - (dates.is_leap_year & (dates.day_of_year >= 60))
            return (np.asarray(day + hour / DAY) * period / 365 + 1e-6).astype(int)
    return _steps(frame) % period


def without_season(frame: pd.DataFrame, period: int) -> pd.DataFrame:
    """Less each series' mean for the row's place in the cycle."""
    places = frame.groupby(_positions(frame, period))
    if 2 * (places.size() == 1).sum() >= len(frame):
        raise InputError(
            f"season={period} needs two cycles, and the table has {len(frame):,} rows."
        )
    # A value that is alone in its place is its own mean, and so says nothing.
    return (frame - places.transform("mean")).where(places.transform("count") > 1)


def find_period(frame: pd.DataFrame) -> int | None:
    """The length of a strong cycle, in steps.

    A seasonal series comes back: values a period apart differ less than nearer ones do. The
    differences of a series that only drifts grow with the lag.
    """
    steps = _steps(frame)
    values = some_columns(
        frame, min(SAMPLED_COLUMNS, SAMPLED_CELLS // (steps.max(initial=0) + 1) + 1)
    )
    if not values.size or steps.max() > SPARSEST * len(frame):
        return None
    gaps, pairs = _variogram(values, steps)
    if not len(gaps):
        return None
    known = pairs >= len(frame) / 4
    nearer = np.cumsum(gaps * known) / np.maximum(np.cumsum(known), 1)
    share = np.where(known & (nearer > 0), 1 - gaps / np.maximum(nearer, 1e-300), 0)
    share[share < STANDARD_ERRORS / np.sqrt(np.maximum(pairs, 1))] = 0
    if share.max() < STRONG:
        return None
    # Each multiple of the period does about as well, so take the first peak near the best.
    first = int((share >= 0.8 * share.max()).argmax())
    period = first + int(share[first : first + first // 2 + 1].argmax()) + 1
    if (clock := _clock(frame)) is not None:
        natural = (round(cycle / clock[1]) for cycle in (DAY, WEEK, YEAR))
        return next((n for n in natural if abs(period - n) <= CLOSE * n), period)
    return period


def _variogram(values: Floats, steps: Ints) -> tuple[Floats, Floats]:
    """By lag from 1 to half the span: the mean squared difference, and the number of pairs."""
    values = np.clip(values, *np.nanquantile(values, [TAILS, 1 - TAILS], axis=0, method="nearest"))
    deviations, present = centred(values, None)[0], ~np.isnan(values)
    spread = np.sqrt((deviations**2).sum(axis=0) / present.sum(axis=0))
    x, mask = np.zeros((2, steps.max() + 1, values.shape[1]))
    x[steps], mask[steps] = deviations / np.where(spread > 0, spread, 1), present
    size = fft.next_fast_len(2 * len(x), real=True)
    plain, squares, seen = (fft.rfft(part, size, axis=0) for part in (x, x * x, mask))
    spectra = 2 * (squares * seen.conj()).real - 2 * np.abs(plain) ** 2, np.abs(seen) ** 2
    total, pairs = (fft.irfft(part.mean(axis=1), size)[1 : len(x) // 2 + 1] for part in spectra)
    return total / np.maximum(pairs, 1), pairs
