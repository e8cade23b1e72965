"""Numbers that stand for a missing value."""

import numpy as np
import pandas as pd

from corrpotts._data.kinds import LARGEST_ANSWER
from corrpotts._errors import Notes, counted
from corrpotts._files.numbers import parse
from corrpotts._types import Bools, Floats

SENTINELS = [-99.99, -999.0, -999.99, -9999.0, -99999.0]  # taken for codes in any table
NINES = [99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99]
NINES += [10**digits - less for digits in range(2, 10) for less in (1, 2, 3, 4)]
NINES += [int(digit * length) for digit in "678" for length in (2, 3, 4)]
NINES += [1e20, 9.96921e36]  # as climate models and netCDF leave them
CODES = np.array([*NINES, *np.negative(NINES)], float)
ENOUGH = 20  # real values, to know their range by
FAR = 3  # times the most extreme real value
NEAREST = 1.25  # the same for a code that recurs, as 99 among ages up to 79


def without_codes(
    table: pd.DataFrame, na_values: list[str], guess: bool, notes: Notes
) -> pd.DataFrame:
    """The user's codes are missing, and with `guess` so are the evident ones."""
    given = [parse(code, ".") if "," not in code else parse(code, ",") for code in na_values]
    if numeric := [code for code in given if code is not None]:
        table = table.mask(_among(table.to_numpy(), np.array(numeric)))
    if not guess:
        return table
    values = table.to_numpy()
    usual = _among(values, CODES)
    coded = (
        _beyond_all(values, usual)
        | _beyond_their_own(values, usual)
        | _off_the_scale(values, usual, notes)
    )
    if not coded.any():
        return table
    notes.add(
        f"{counted(int(coded.sum()), 'cell')} of {_either(values[coded])} counted as missing. "
        "na_values= adds other codes, and na_values=[] keeps these as values."
    )
    return table.mask(coded)


def _either(codes: Floats) -> str:
    return " or ".join(f"{code:.7g}" for code in np.unique(codes))


def _among(values: Floats, codes: Floats) -> Bools:
    with np.errstate(over="ignore"):
        both = np.concatenate([codes, codes.astype(np.float32)])  # as a binary file may hold them
    return pd.Series(values.ravel()).isin(both).to_numpy().reshape(values.shape)


def _beyond_all(values: Floats, usual: Bools) -> Bools:
    """Codes far outside the range of the whole table."""
    if not usual.any():
        return usual
    real = ~usual & np.isfinite(values)
    low, high = (pick.reduce(values, None, where=real, initial=0) for pick in (np.fmin, np.fmax))
    codes = values[usual]
    # A return of -99.99% need not be far below the others.
    far = codes / np.where(np.isclose(codes, SENTINELS[0]), 1, FAR) < low
    if real.sum() >= ENOUGH:
        far |= (codes > 900) & (codes / FAR**2 > max(high, -low))
    else:
        far &= _among(codes, np.array(SENTINELS))
    coded = np.zeros_like(usual)
    coded[usual] = far
    return coded & ((values < 0) | real.any(axis=0))


def _beyond_their_own(values: Floats, usual: Bools) -> Bools:
    """Codes far outside the range of their column, whose width may decide how many nines it has."""
    coded, candidates = np.zeros_like(usual), usual | (np.abs(values) == 9)
    for k in np.flatnonzero(candidates.any(axis=0)):
        column = values[:, k]
        real = column[~candidates[:, k] & np.isfinite(column)]
        if len(real) < ENOUGH:
            continue
        for code, count in zip(
            *np.unique(column[candidates[:, k]], return_counts=True), strict=True
        ):
            coded[:, k] |= (column == code) & _stands_apart(code, count, real)
    return coded


def _stands_apart(code: float, count: int, real: Floats) -> bool:
    """The more often a code occurs the nearer it may be, unless it is one of a few usual values."""
    reach = np.max(real * np.sign(code), initial=0)
    if count == 1:  # a long tail may reach a short code once
        return bool(abs(code) > max(FAR**2 * reach, 900))
    if code == 9:  # only among ratings, which start at 1
        return bool(np.isin(real, range(1, 7)).all())
    times = FAR**2 if 4 * count > len(real) else max(FAR**2 / count, NEAREST)
    return bool(abs(code) > times * reach)


def _off_the_scale(values: Floats, usual: Bools, notes: Notes) -> Bools:
    """Codes among the answers of a questionnaire, which may also ask for an age or an income."""
    on_scale = (np.abs(values) <= LARGEST_ANSWER) & (values == np.round(values))
    items = (on_scale | usual | np.isnan(values)).all(axis=0) & on_scale.any(axis=0)
    answers = values[on_scale & items]
    if 2 * items.sum() < len(items) or len(answers) < ENOUGH:
        return np.zeros_like(usual)
    levels, counts = np.unique(answers, return_counts=True)
    run = np.cumsum(np.diff(levels, prepend=levels[0]) > 1)
    main = run == np.bincount(run, counts).argmax()
    scale, others = levels[main], levels[~main]
    if len(scale) < 2 or counts[main].sum() < 0.7 * len(answers):
        return usual & items
    # Counts start at 0 and thin out, so among them a stray 9 may be real.
    rating = scale[0] >= 1 and len(scale) >= 3
    below = (others < 0) & (scale[0] >= 0) & (rating | (others <= -7))
    above = np.isin(others, (8, 9)) & (others >= scale[-1] + 3) & rating
    if len(doubtful := others[~below & ~above & np.isin(others, (-9, -8, -1, 7, 8, 9))]):
        notes.add(
            f"The values run from {scale[0]:g} to {scale[-1]:g}, but for {_either(doubtful)}, "
            "which was kept. If it stands for a missing value, name it in na_values=."
        )
    return (usual | np.isin(values, others[below | above])) & items
