"""The steps of `prepare`, and the signs that call for them."""

import numpy as np
import pandas as pd
import pytest
from helpers import noise, planted, prices_of, quiet, real
from reading import notes
from scipy.signal import lfilter
from scipy.stats import gmean

import corrpotts as cp

pytestmark = quiet
RETURNS = planted([4, 3, 1], 1.0, 300)[0]
PRICES, WALK = prices_of(RETURNS), RETURNS.cumsum()
PARTS = np.exp(100 * RETURNS)


def advice(table):
    return cp.correlate(table).attrs.get("notes", "")


def test_levels_become_changes_and_prices_returns():
    np.testing.assert_allclose(cp.prepare(WALK, kind="levels"), RETURNS[1:], atol=1e-12)
    assert cp.prepare(PRICES, kind="prices").equals(cp.to_returns(PRICES))
    assert cp.prepare(RETURNS).equals(RETURNS)
    assert not np.shares_memory(cp.prepare(RETURNS), RETURNS)


def test_levels_are_named_wherever_they_turn_up():
    yields = 3 * WALK - 3 * WALK.min() + [0.02, 0.05, 0.1, 0.4, 1, 2, 3, 5]
    assert 'kind="levels"' in advice(WALK)
    assert 'kind="levels"' in notes(cp.to_returns(yields))
    for table in (WALK - WALK.mean(), PRICES.assign(A0=PRICES["A0"] - PRICES["A0"].median())):
        with pytest.raises(cp.InputError, match='kind="levels"'):
            cp.to_returns(table)
    assert not advice(cp.prepare(WALK, kind="values"))


def test_smooth_series_that_keep_to_a_mean_need_no_step():
    assert not advice(lfilter([1], [1, -0.95], noise(2000, 8), axis=0))


def test_a_composition_becomes_centred_log_ratios():
    shares = (100 * PARTS.div(PARTS.sum(axis=1), axis=0)).round(2) + 0.01
    assert 'kind="composition"' in advice(shares)
    assert not advice(PARTS + 100)
    found = cp.prepare(shares, kind="composition")
    np.testing.assert_allclose(found, np.log(shares / gmean(shares, axis=1)[:, None]), atol=1e-12)
    assert not advice(found)


def test_zeros_and_faults_in_a_composition():
    found = cp.prepare({"a": [0, 2, 4, 0], "b": [5, 5, 1, 0]}, kind="composition")
    np.testing.assert_allclose(found["a"], np.log([1.3 / 5, 2 / 5, 4]) / 2)
    assert "1 zero" in notes(found)
    with pytest.raises(cp.InputError, match="Negative part"):
        cp.prepare(RETURNS, kind="composition")


@pytest.mark.parametrize(
    ("dates", "period", "seen", "place"),
    [
        (pd.date_range("2000", periods=150, freq="ME"), 12, 12, lambda t: t.month),
        (pd.date_range("2000", periods=80, freq="QS"), 4, 4, lambda t: t.quarter),
        (pd.date_range("2000", periods=200), 7, 7, lambda t: t.day_of_week),
        (pd.bdate_range("2000", periods=200), 5, 7, lambda t: t.day_of_week),
        (pd.date_range("2021-03-20", periods=400, freq="h", tz="CET"), 24, 24, lambda t: t.hour),
        (pd.date_range("2001", "2006-12-31"), 365, 365, lambda t: t.strftime("%m%d")),
        (pd.date_range("2000", periods=200), 10, 10, lambda t: (t - t[0]).days % 10),
    ],
)
def test_dates_place_the_rows_in_a_season(dates, period, seen, place):
    dates = dates.delete([7, 30, 31]).drop(pd.Timestamp("2004-02-29"), errors="ignore")
    slot = pd.factorize(place(dates))[0]
    cycle = 0.03 * np.random.default_rng(0).normal(size=(slot.max() + 1, 4))[slot]
    table = noise(len(dates), 4).set_axis(dates) + cycle
    assert f"season={seen})" in advice(table)
    for length in {period, seen}:
        found = cp.prepare(table, season=length)
        np.testing.assert_allclose(found, table - table.groupby(slot).transform("mean"), atol=1e-12)
        assert not advice(found)


def test_a_season_without_dates_and_after_returns():
    table = noise(96, 3).to_numpy() + np.tile([0.1, 0, -0.1], 32)[:, None]
    assert "season=3)" in advice(table)
    expected = table - np.tile(table.reshape(32, 3, 3).mean(axis=0), (32, 1))
    prices = np.exp(np.r_[np.zeros((1, 3)), table.cumsum(axis=0)])
    np.testing.assert_allclose(cp.prepare(prices, kind="prices", season=3), expected, atol=1e-12)
    with pytest.raises(cp.InputError, match="two cycles"):
        cp.prepare(table, season=90)


def test_irregular_readings_go_on_one_clock():
    rng = np.random.default_rng(0)
    seconds = rng.choice(12_000, (3, 240), replace=False)
    values = rng.normal(size=seconds.shape)
    series = [
        pd.Series(x, pd.to_datetime(t, unit="s")) for x, t in zip(values, seconds, strict=True)
    ]
    log = pd.concat(series, axis=1, sort=True)
    with pytest.raises(cp.InputError, match='resample="1min"'):
        cp.fit(log)
    found = cp.prepare(log, resample="10min")
    means = [
        [x[t // 600 == k].mean() for k in range(20)] for x, t in zip(values, seconds, strict=True)
    ]
    np.testing.assert_allclose(found.T, means)
    assert "no reading" in notes(cp.prepare(log, resample="30s"))


def test_returns_over_a_longer_step_agree_with_the_prices():
    weekly = cp.prepare(PRICES, kind="prices", resample="1W")
    np.testing.assert_allclose(weekly, cp.prepare(RETURNS, kind="returns", resample="1W")[1:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "rates"}, "kind must be"),
        ({"season": 1}, "season must be"),
        ({"resample": "often"}, "such as 5min"),
        ({"resample": "0s"}, "such as 5min"),
        ({"resample": "1us"}, "longer step"),
        ({"jumps": "mend"}, "jumps must be"),
        ({"jumps": "drop", "kind": "levels"}, "splits in prices"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(cp.InputError, match=message):
        cp.prepare(PRICES, **options)


@pytest.mark.parametrize("log", [True, False])
def test_splits_and_bad_ticks_are_dropped_and_a_crash_is_kept(log):
    clean = PRICES.copy()
    clean.iloc[200:] *= 0.5  # the whole market
    clean.iloc[250:, 7] *= 0.6  # bad news
    spoilt = clean.copy()
    spoilt.iloc[50:, 0] /= 2
    spoilt.iloc[80:, 1] /= 1.5
    spoilt.iloc[120, 2] *= 1.3
    spoilt.iloc[200:, 3] *= 10
    expected, found = cp.to_returns(clean, log=log), cp.to_returns(spoilt, log=log, jumps="drop")
    for row, column in [(49, 0), (79, 1), (119, 2), (120, 2), (199, 3)]:
        expected.iloc[row, column] = np.nan
        assert f"A{column} at {expected.index[row]:%Y-%m-%d}" in notes(found)
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert cp.prepare(spoilt, jumps="drop").isna().equals(found.isna())


def test_a_state_beside_prices_is_left_out():
    found = cp.to_returns(PRICES.assign(holiday=np.arange(300) % 50 == 0))
    assert found.equals(cp.to_returns(PRICES))
    assert "holiday" in notes(found)


@pytest.mark.parametrize(
    "name", ["aus_retail/values", "fmri_200/values", "yeast/values", "eurostoxx_2000/prices"]
)
def test_real_panels_that_need_no_step_get_no_advice(name):
    table = pd.read_csv(real(f"{name}.csv.gz"), index_col=0 if "prices" in name else None)
    table = table.iloc[:, :50]
    assert "prepare(" not in advice(cp.to_returns(table) if "prices" in name else table)
