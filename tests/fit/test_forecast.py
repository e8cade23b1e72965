import numpy as np
import pandas as pd
import pytest
from helpers import assert_correlation, quiet
from scipy.signal import lfilter
from truths import listed_late, sectors

import corrpotts as cp
from corrpotts._maths.volatility import expected_variance, running_mean
from corrpotts.sklearn import PottsCovariance


def stormy_market(rows=900):
    """Returns, and their true volatilities, which wander slowly."""
    rng = np.random.default_rng(0)
    values, _ = sectors(rng, [15, 15, 10], 10, rows, market=(0.6, 0.6))
    shocks = 0.05 * rng.standard_normal((rows, 50)) + 0.03 * rng.standard_normal((rows, 1))
    volatility = 0.01 * np.exp(lfilter([1], [1, -0.99], shocks, axis=0))
    return values / np.sqrt(1.36) * volatility, volatility


def test_the_running_mean_is_that_of_pandas():
    values = np.where(np.arange(120).reshape(40, 3) % 7 < 2, np.nan, stormy_market(40)[0][:, :3])
    np.testing.assert_allclose(running_mean(values, 5), pd.DataFrame(values).ewm(halflife=5).mean())


def test_a_forecast_knows_todays_volatilities_and_keeps_the_clusters():
    returns, volatility = stormy_market()
    found = cp.fit(returns, horizon=5, rng=0)
    peers = [pd.DataFrame(returns).ewm(halflife=h).std().iloc[-1] for h in (5, 20, 80, 1e9)]
    ours, *theirs = (np.log(v / volatility[-1]).std() for v in (found["scale"].values, *peers))
    assert ours < min(theirs)
    assert found.potts.clusters()["size"].tolist() == [15, 15, 10]
    assert_correlation(found["correlation"])
    np.testing.assert_allclose(found["covariance"].values.diagonal(), found["scale"] ** 2)
    estimator = PottsCovariance(horizon=5, random_state=0).fit(returns)
    np.testing.assert_allclose(estimator.covariance_, found["covariance"])


@pytest.mark.parametrize(("rows", "slack"), [(12, 0.4), (80, 0.15), (1000, 0.05)])
def test_a_steady_variance_is_forecast_as_it_is(rows, slack):
    x = 3 * np.random.default_rng(0).standard_normal((rows, 100))
    assert expected_variance(x, 21).mean() == pytest.approx(9, rel=slack)


@quiet
def test_gaps_pauses_and_windows():
    returns = stormy_market(400)[0][:, ::4]
    returns[:350, 0], returns[300:, 1], returns[:100, 2], returns[200:, 3] = np.nan, np.nan, 0, 0
    assert_correlation(cp.fit(returns, horizon=21, rng=0)["correlation"])
    history = cp.rolling(returns[:, 4:], window=200, step=200, horizon=21, rng=0)
    assert history.attrs["horizon"] == 21
    last = cp.fit(returns[200:, 4:], horizon=21, rng=0)
    np.testing.assert_allclose(history["scale"][-1], last["scale"], rtol=0.05)
    with pytest.raises(cp.InputError, match="horizon"):
        cp.fit(cp.correlate(returns[:, 4:]), horizon=21)


def test_quarterly_reports_are_foreseen():
    rng = np.random.default_rng(0)
    reporting = (np.arange(771)[:, None] + rng.integers(63, size=100)) % 63 == 0
    volatility = np.where(reporting, 6, 1)
    forecast = expected_variance((volatility * rng.standard_normal((771, 100)))[:750], 21)
    due = reporting[750:].any(axis=0)
    assert forecast[due].mean() > 1.7 * forecast[~due].mean()  # the truth is 2.7 times


def test_the_busy_hours_of_a_day_are_foreseen():
    volatility = np.where(np.arange(760) % 24 < 6, 2, 1)[:, None]
    x = volatility * np.random.default_rng(0).standard_normal((760, 40))
    busy, quiet_hours = (expected_variance(x[:end], 3).mean() for end in (720, 732))
    assert busy > 2 * quiet_hours  # the truth is 4 times, and the last rows say the opposite


def test_a_price_that_has_stood_still_keeps_some_risk():
    x = np.random.default_rng(0).standard_normal((750, 200))
    x[600:, 0] = 0
    assert expected_variance(x, 21)[0] > 0.05


def test_a_loading_on_the_market_that_has_moved_is_followed():
    rng = np.random.default_rng(0)
    loading = np.full((800, 60), 0.7)
    loading[-100:, :10] = 0.1
    values = loading * rng.normal(size=(800, 1)) + np.sqrt(1 - loading**2) * rng.normal(
        size=(800, 60)
    )
    ours, slow = (
        cp.fit(values, rng=0, **k)["correlation"] for k in ({"horizon": 21}, {"halflife": 305})
    )
    assert 0.07 < ours[:10, 10:].mean() < slow[:10, 10:].mean() - 0.03


@quiet
def test_late_listings_do_not_spoil_the_forecast_of_a_strong_market():
    rng = np.random.default_rng(0)
    values, truth = sectors(rng, [30, 30, 20], 20, 3500, market=(0.6, 1.2))
    past, future = listed_late(rng, (values[:500], truth))[0], np.corrcoef(values[500:].T)

    def loss(**options):
        matrix = cp.fit(past, horizon=21, rng=0, **options)["correlation"].values
        return (np.linalg.slogdet(matrix)[1] + np.trace(np.linalg.solve(matrix, future))) / 200

    assert loss() < loss(shrinkage=0) + 0.005
