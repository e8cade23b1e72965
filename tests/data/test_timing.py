"""Calendars, frequencies, padding and splits."""

import numpy as np
import pandas as pd
import pytest
from helpers import planted, prices_of, quiet
from reading import CASES, notes

import corrpotts as cp

pytestmark = quiet
DAILY = prices_of(planted([12], 4.0, 280)[0]).set_axis(pd.date_range("2023-01-01", periods=280))
WORKDAYS = DAILY[DAILY.index.day_of_week < 5]
HOLIDAYS = np.isin(np.arange(200), [9, 30, 31, 32, 33, 34, 80, 121, 160])


def closed(prices, rows, columns):
    prices = prices.copy()
    prices.iloc[rows, columns] = np.nan
    return prices


def assert_on_shared_rows(prices):
    found = cp.to_returns(prices)
    expected = np.log(prices.dropna()).diff().iloc[1:]
    pd.testing.assert_frame_equal(found, expected, check_freq=False, atol=1e-12)
    assert "different calendars" in notes(found)
    return found


def test_stocks_beside_crypto_keep_their_mondays():
    assert assert_on_shared_rows(cp.read(CASES / "weekend_crypto.csv")).count().tolist() == [79] * 5


@pytest.mark.parametrize(
    "prices",
    [
        closed(DAILY, DAILY.index.day_of_week >= 5, [0]),
        closed(
            closed(DAILY, DAILY.index.day_of_week >= 5, slice(9)),
            DAILY.index.day_of_week.isin([4, 5]),
            slice(9, None),
        ),
        closed(WORKDAYS, HOLIDAYS, [0]),
        closed(closed(WORKDAYS, HOLIDAYS, slice(4)), np.roll(HOLIDAYS, 12), slice(4, None)),
        closed(DAILY, np.arange(280) % 24 >= 7, [0]).set_axis(
            pd.date_range("2023-01-02 09:00", periods=280, freq="h")
        ),
        closed(WORKDAYS.iloc[4:], np.arange(196) % 5 > 0, slice(1, None)),
    ],
    ids=["one stock", "Sunday to Thursday", "holidays", "two markets", "nights", "mostly weekly"],
)
def test_every_return_in_a_row_spans_the_same_days(prices):
    assert_on_shared_rows(prices)


@pytest.mark.parametrize(
    "rows",
    [[50], slice(50, 90), slice(120), slice(120, None)],
    ids=["hole", "halt", "late", "dead"],
)
def test_a_gap_that_is_no_calendar_costs_the_others_nothing(rows):
    prices = closed(WORKDAYS, rows, [0])
    np.testing.assert_allclose(cp.to_returns(prices), np.log(prices).diff()[1:], atol=1e-12)


def test_gaps_all_over_a_table_cost_few_rows_and_are_said():
    prices = WORKDAYS.mask(np.random.default_rng(0).random(WORKDAYS.shape) < 0.05)
    found = cp.to_returns(prices)
    assert len(found) >= 195
    assert "count as missing" in notes(found)


def test_a_dead_series_padded_with_its_last_price():
    prices = cp.read(CASES / "stale_padded.csv")
    kept, dropped = cp.to_returns(prices), cp.to_returns(prices, on_invalid="drop")
    assert "DEAD from 2023-04-17 to 2023-08-11" in notes(kept)
    assert 'on_invalid="drop"' in notes(kept)
    assert kept.notna().all(axis=None)
    assert dropped["DEAD"].dropna().equals(kept["DEAD"][:"2023-04-14"])
    assert cp.correlate(dropped).sel(asset="DEAD", asset_other="ALDR") > 0.7
    assert cp.correlate(kept).attrs["notes"].count("DEAD") == 1
    assert "DEAD from 2023-04-17" in cp.correlate(prices.pct_change()[1:]).attrs["notes"]


@pytest.mark.parametrize(
    "rows", [slice(60, 75), slice(30), slice(3, None)], ids=["halted", "late", "soon dead"]
)
def test_padding_gives_the_returns_of_a_gap(rows):
    gap = closed(WORKDAYS, rows, [0])
    assert cp.to_returns(gap.ffill().bfill(), on_invalid="drop").equals(cp.to_returns(gap))


def test_a_price_that_seldom_moves_is_not_padded():
    moves = np.random.default_rng(0).choice([-0.01, 0, 0.01], 200, p=[0.1, 0.8, 0.1])
    assert not notes(cp.to_returns(WORKDAYS.assign(thin=np.exp(moves.cumsum()))))


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        (lambda: cp.read(CASES / "weekly_fund.csv"), "FUND is weekly, while most series are daily"),
        (lambda: WORKDAYS.assign(FUND=WORKDAYS["A0"].asfreq("BME")), "FUND is monthly"),
    ],
)
def test_a_series_of_a_lower_frequency_is_named(prices, message):
    kept, found = cp.to_returns(prices()), cp.to_returns(prices(), on_invalid="drop")
    np.testing.assert_allclose(kept, np.log(prices()).diff()[1:], atol=1e-12)
    assert message in notes(kept)
    with pytest.raises(cp.InputError, match=f'{message}.*on_invalid="drop"'):
        cp.correlate(kept)
    assert cp.correlate(kept.dropna(axis=1, how="all")).equals(cp.correlate(found))
    assert found.equals(cp.to_returns(prices().drop(columns="FUND")))
    own = prices().apply(lambda series: series.dropna().pct_change())
    assert message in cp.correlate(own).attrs["notes"]


def test_a_weekly_series_on_a_day_of_its_own_or_filled_forward():
    sundays = DAILY["A0"].asfreq("W").rename("FUND")
    with pytest.raises(cp.InputError, match="FUND is weekly"):
        cp.correlate(cp.to_returns(WORKDAYS.join(sundays, how="outer")))
    filled = WORKDAYS.assign(FUND=sundays.reindex(WORKDAYS.index, method="ffill"))
    assert "FUND is weekly" in notes(cp.to_returns(filled))


def test_a_weekly_series_that_turns_daily_keeps_those_returns():
    prices = closed(WORKDAYS, (np.arange(200) % 5 < 4) & (np.arange(200) < 190), [0])
    found = cp.to_returns(prices)
    assert "A0 is weekly" in notes(found)
    np.testing.assert_allclose(found, np.log(prices).diff()[1:], atol=1e-12)


def test_unadjusted_prices_beside_adjusted_returns():
    prices = cp.read(CASES / "crsp_prc_over_ret.csv")
    assert prices["ALDR"]["2023-03-28":"2023-03-29"].tolist() == [40.29, 26.41]
    said = notes(cp.to_returns(prices))
    assert 'field="RET"' in said
    assert "split or a change of unit: ALDR at 2023-03-29." in said


@pytest.mark.parametrize("ratio", [2 / 3, 3 / 4, 4 / 5, 3 / 2])
def test_a_small_split_unlike_a_crash(ratio):
    after = np.where(np.arange(200) < 100, 1, ratio)
    assert "split" in notes(cp.to_returns(WORKDAYS.assign(A0=WORKDAYS["A0"] * after)))
    assert not notes(cp.to_returns(WORKDAYS.mul(after, axis=0)))


@pytest.mark.parametrize("kind", [int, float])
def test_a_count_of_milliseconds_in_a_frame_is_no_asset(kind):
    stamps = WORKDAYS.index.as_unit("ms").asi8.astype(kind)
    found = cp.to_returns(WORKDAYS.assign(open_time=stamps).reset_index(drop=True))
    np.testing.assert_array_equal(found, cp.to_returns(WORKDAYS))
