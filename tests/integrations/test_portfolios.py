import numpy as np
import pytest
import sklearn
from helpers import quiet
from pypfopt import EfficientFrontier, HRPOpt
from skfolio import RiskMeasure
from skfolio.exceptions import NonPositiveVarianceError
from skfolio.model_selection import (
    WalkForward,
    cross_val_predict,
    online_covariance_forecast_evaluation,
)
from skfolio.moments import BaseCovariance, EmpiricalCovariance, EWCovariance, EWMu
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior, TimeSeriesFactorModel

import corrpotts as cp
import corrpotts.sklearn
from corrpotts.skfolio import PottsCovariance


def minimum_variance(result):
    weights = np.linalg.solve(result["covariance"].values, np.ones(result.sizes["asset"]))
    return weights / weights.sum()


def test_skfolio(market, result):
    prior = EmpiricalPrior(covariance_estimator=PottsCovariance(random_state=0))
    model = MeanRisk(risk_measure=RiskMeasure.VARIANCE, prior_estimator=prior, min_weights=-1)
    assert isinstance(prior.covariance_estimator, BaseCovariance)
    np.testing.assert_allclose(model.fit(market[0]).weights_, minimum_variance(result), atol=1e-3)
    walked = cross_val_predict(model, market[0], cv=WalkForward(test_size=100, train_size=200))
    assert len(walked.returns) == 200
    # Equal weights are no yardstick: here they beat the true correlations with sample volatilities.
    plain = MeanRisk(risk_measure=RiskMeasure.VARIANCE, min_weights=-1)
    peer = cross_val_predict(plain, market[0], cv=WalkForward(test_size=100, train_size=200))
    assert walked.standard_deviation < peer.standard_deviation


def test_pyportfolioopt(result):
    covariance = 252 * result.potts.covariance()
    weights = EfficientFrontier(None, covariance, weight_bounds=(-1, 1)).min_volatility()
    assert list(weights) == result["asset"].values.tolist()
    np.testing.assert_allclose(list(weights.values()), minimum_variance(result), atol=1e-3)
    parity = HRPOpt(cov_matrix=covariance).optimize()
    assert sum(parity.values()) == pytest.approx(1)
    assert parity["A29"] > parity["A0"] > 0


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_agrees_with_our_diagnostics(run):
    import arviz

    hot = run.sel(beta=[1, 4, 8])
    draws = hot.potts.to_arviz()
    np.testing.assert_allclose(
        arviz.rhat(draws).to_dataarray().max("variable"), hot["rhat"], rtol=1e-3
    )
    np.testing.assert_allclose(
        arviz.ess(draws).to_dataarray().min("variable"), hot["ess"], rtol=0.1
    )


@quiet
def test_an_asset_that_is_not_yet_listed_gets_no_weight(market):
    data = market[0].iloc[:, 8:18].copy()
    data.iloc[:220, 0] = np.nan
    prior = EmpiricalPrior(
        mu_estimator=EWMu(), covariance_estimator=PottsCovariance(random_state=0)
    )
    model = MeanRisk(prior_estimator=prior, min_weights=-1)
    early, late = cross_val_predict(model, data, cv=WalkForward(test_size=100, train_size=200))
    assert early.weights[0] == 0 != late.weights[0]
    listed = cp.fit(data.iloc[:200, 1:], rng=0)
    np.testing.assert_allclose(early.weights[1:], minimum_variance(listed), atol=1e-3)


@quiet
def test_the_active_mask_means_what_it_does_to_skfolio(market):
    data = market[0].iloc[:, :8].copy()
    active = np.ones(data.shape, bool)
    active[390:, 0] = active[:100, 1] = active[200:210, 2] = active[:399, 3] = False
    data.iloc[-5:, 4] = np.nan  # a holiday
    with sklearn.config_context(enable_metadata_routing=True):
        prior = EmpiricalPrior(mu_estimator=EWMu(), covariance_estimator=PottsCovariance())
        found = prior.fit(data, active_mask=active).covariance_estimator_
    theirs = EWCovariance(min_observations=3).fit(data, active_mask=active)
    assert np.array_equal(np.isnan(found.covariance_), np.isnan(theirs.covariance_))
    expected = [np.nan, data["A1"][100:].mean(), data["A2"][210:].mean(), np.nan, data["A4"].mean()]
    np.testing.assert_allclose(found.location_[:5], expected)
    assert found.result_["asset"].values.tolist() == ["A1", "A2", "A4", "A5", "A6", "A7"]
    assert np.isfinite(found.score(data))
    with pytest.raises(ValueError, match="shape"):
        found.fit(data, active_mask=active[1:])


def test_a_factor_model_may_have_one_factor(market):
    factor = market[0].mean(axis=1).to_frame("market")
    ours, plain = (
        TimeSeriesFactorModel(factor_prior_estimator=EmpiricalPrior(covariance_estimator=estimator))
        .fit(market[0], factors=factor)
        .return_distribution_.covariance
        for estimator in (PottsCovariance(), EmpiricalCovariance())
    )
    np.testing.assert_allclose(ours, plain)


def test_no_estimator_advises_an_option_that_it_lacks(market):
    flat = market[0].assign(A3=0.0)
    with pytest.raises(NonPositiveVarianceError, match="A3"):
        PottsCovariance().fit(flat)
    with pytest.raises(cp.InputError, match=r"constant value: A3\. Leave such data out of X\.$"):
        corrpotts.sklearn.PottsCovariance().fit(flat)


@quiet
def test_rows_in_batches_give_the_estimate_of_one_fit(market):
    data, weights = market[0].iloc[:120, 9:15], np.linspace(0.5, 1, 120)
    active = np.ones(data.shape, bool)
    active[:30, 0] = active[70, 1] = active[119, 2] = False
    whole = PottsCovariance(random_state=0).fit(data, sample_weight=weights, active_mask=active)
    online = PottsCovariance(random_state=0)
    for rows in (slice(1), slice(1, 119), slice(119, None)):
        online.partial_fit(data[rows], sample_weight=weights[rows], active_mask=active[rows])
        assert np.isnan(online.covariance_).all() == (rows.stop == 1)
    np.testing.assert_array_equal(online.covariance_, whole.covariance_)
    assert np.isnan(online.covariance_.diagonal()).tolist() == [0, 0, 1, 0, 0, 0]
    assert online.fit(data[:60]).result_.attrs["n_obs"] == 60
    with pytest.raises(ValueError, match="feature names"):
        online.partial_fit(data.iloc[60:, ::-1])


def test_skfolios_online_evaluation_takes_it(market):
    data, split = market[0].iloc[:300, 9:15], {"warmup_size": 200, "test_size": 50}
    found = online_covariance_forecast_evaluation(PottsCovariance(random_state=0), data, **split)
    assert found.mahalanobis_calibration_ratio.shape == (2,)


@quiet
def test_small_weights_count_in_the_forecast_of_one_asset(market):
    weights, calm = np.where(np.arange(400) < 380, 1, 1e-6), market[0].iloc[:, :1]
    estimator = PottsCovariance(horizon=21)
    found = estimator.fit(calm.mul(np.where(weights < 1, 10, 1), axis=0), sample_weight=weights)
    np.testing.assert_allclose(found.covariance_, [calm.var()], rtol=0.3)


@quiet
@pytest.mark.parametrize("columns", [slice(9, 15), slice(1)])
def test_sample_weight_counts_as_it_does_in_skfolio(market, columns):
    weights = np.where(np.arange(400) < 200, 1e-6, 1)
    data = market[0].iloc[:, columns].mul(np.where(weights < 1, 6, 1), axis=0)
    with sklearn.config_context(enable_metadata_routing=True):
        prior = EmpiricalPrior(covariance_estimator=PottsCovariance(random_state=0))
        prior.set_params(mu_estimator=EWMu())
        found = prior.fit(data, sample_weight=weights).covariance_estimator_
    truth = np.atleast_2d(np.cov(data.T, aweights=weights))
    np.testing.assert_allclose(found.covariance_.diagonal(), truth.diagonal(), rtol=0.01)
    np.testing.assert_allclose(found.location_, np.average(data, axis=0, weights=weights))
    with pytest.raises(TypeError, match="sample_weights"):
        found.fit(data, sample_weights=weights)
    with pytest.raises(cp.InputError, match="shape"):
        found.fit(data, sample_weight=weights[1:])


@quiet
@pytest.mark.parametrize("first", [[0, 0, 0], [1e-4, -1e-4, 0]])
def test_a_listing_in_its_warm_up_gets_no_weight(market, first):
    data = market[0].iloc[:, 9:15].assign(new=np.r_[np.full(397, np.nan), first])
    prior = EmpiricalPrior(
        mu_estimator=EWMu(min_observations=1), covariance_estimator=PottsCovariance(random_state=0)
    )
    assert MeanRisk(prior_estimator=prior).fit(data).weights_[-1] == 0


@quiet
def test_the_warm_up_is_as_long_as_skfolios(market):
    data = market[0].iloc[:100, 9:15].copy()
    data.iloc[:60, 0] = data.iloc[:61, 1] = np.nan
    for options in ({}, {"min_observations": 41}):
        ours, theirs = (c(**options).fit(data).covariance_ for c in (PottsCovariance, EWCovariance))
        assert np.array_equal(np.isnan(ours), np.isnan(theirs))
