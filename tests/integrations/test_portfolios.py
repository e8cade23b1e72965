import numpy as np
import pytest
from pypfopt import EfficientFrontier, HRPOpt
from skfolio import RiskMeasure
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.moments import BaseCovariance
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior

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
    assert walked.standard_deviation < market[0][200:].mean(axis=1).std()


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
