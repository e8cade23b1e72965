"""`lags`: the table as moving sums, and the advice to use them."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from corrpotts._data.large import like
from corrpotts._data.moments import standard_deviation
from corrpotts._data.table import Table
from corrpotts._errors import InputError
from corrpotts._factor.rows import Rows, blocks
from corrpotts._factor.steady import deviations
from corrpotts._maths.lags import moving_sums, taper
from corrpotts._types import Floats

LEAST_SUMS = 4  # that do not overlap; fewer are worth less than the shortest table
SURVEYED = 200  # series in which lags are looked for
FALSE_ALARMS = 1e-3  # the chance that independent rows show a significant lag in any pair
# A correlation with another series' previous row that is pointed out. Thinly traded US stocks reach
# 0.2, and Asian indexes 0.5 with American ones. A series with this much autocorrelation is passed
# over, since it follows whatever it goes with.
PLAIN = 0.3
FOLLOWERS = 0.05  # the share of the series that must show it, for all to pay the price of `lags`


def check_length(lags: int, rows: int) -> None:
    if lags and rows < (needed := LEAST_SUMS * len(taper(lags))):
        raise InputError(f"lags={lags} needs at least {needed:,} rows, and there are {rows:,}.")


def summed(table: Table, lags: int) -> tuple[Table, Floats]:
    """And each series' volatility for one row of a sum, over that of a row alone."""
    values = like(table.values, table.values.shape, np.result_type(table.values, np.float32))
    ratio = np.empty(len(table.assets))
    for assets in blocks(len(ratio)):
        x, unit = deviations(table.values[:, assets], table.weights)
        sums = moving_sums(x, lags)
        ratio[assets] = np.divide(*(standard_deviation(v, table.weights) for v in (sums, x)))
        values[:, assets] = sums * unit
    return replace(table, values=values), ratio


def note_lags(table: Table, rows: Rows) -> None:
    """Advise `lags` if series plainly follow the previous row of others."""
    chosen = np.arange(0, len(rows), -(-len(rows) // SURVEYED))
    x = rows.values[chosen] / np.sqrt(rows.coverage[chosen, None]).astype(np.float32)
    lagged = x[:, 1:] @ x[:, :-1].T  # (follower, leader)
    errors = np.sqrt(x[:, 1:] ** 2 @ x[:, :-1].T ** 2)  # as White's, which allow for stormy periods
    quick = np.abs(lagged.diagonal()) < PLAIN
    plain = np.abs(lagged) > np.maximum(PLAIN, -ndtri(FALSE_ALARMS / lagged.size) * errors)
    plain &= np.outer(quick, quick)
    if plain.any(axis=1).mean() > FOLLOWERS:
        pair = divmod(int(np.abs(lagged * plain).argmax()), len(x))
        follower, leader = table.assets[chosen[list(pair)]]
        table.notes.add(
            "Some series follow others a row later, as markets do that close at different hours: "
            f"{follower} has a correlation of {lagged[pair]:.2f} with the previous row of "
            f"{leader}. Correlations within a row miss that, and lags=1 takes it in."
        )
