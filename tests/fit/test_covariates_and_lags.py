import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import assert_correlation, noise, planted, quiet, real
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

import corrpotts as cp
from corrpotts.sklearn import PottsAgglomeration, PottsCovariance

CLEAN, PLANTED = planted([8, 6, 5] + [1] * 11, 1.0, 400)
RNG = np.random.default_rng(1)
KNOWN = pd.DataFrame({"age": RNG.uniform(20, 80, 400), "site": RNG.choice([*"abc"], 400)})
KNOWN.index = CLEAN.index
DESIGN = pd.get_dummies(KNOWN, prefix_sep="=", drop_first=True, dtype=float)
DATA = CLEAN + DESIGN.to_numpy() @ (RNG.choice([0, 0, 1], (3, 30)) * [[0.0006], [0.03], [-0.02]])


@pytest.mark.parametrize("dense", [True, False])
def test_the_clusters_are_of_what_covariates_leave_and_the_matrix_has_them(dense):
    assert adjusted_rand_score(PLANTED, cp.fit(DATA, dense=False, rng=0)["cluster"]) < 0.7
    result = cp.fit(DATA, covariates=KNOWN.sample(frac=1, random_state=0), dense=dense, rng=0)
    assert adjusted_rand_score(PLANTED, result["cluster"]) == 1
    slopes = np.linalg.lstsq(DESIGN - DESIGN.mean(), DATA)[0].T
    model = result.potts.factor_model().sel(factor=[*DESIGN], factor_other=[*DESIGN])
    np.testing.assert_allclose(model["exposures"], slopes * DESIGN.std().values, atol=1e-8)
    np.testing.assert_allclose(model["factor_covariance"], DESIGN.corr(), atol=1e-12)
    np.testing.assert_allclose(result["scale"], DATA.std())
    assert np.abs(result.potts.correlation() - DATA.corr()).to_numpy().max() < 0.2
    explained = 1 - (DATA["A0"] - DESIGN @ slopes[0]).var() / DATA["A0"].var()
    shares = result.potts.explain("A0")["variance"]
    assert (shares["covariates"], shares.sum()) == pytest.approx((explained, 1), abs=1e-6)
    new = (CLEAN["A8"] + CLEAN["A9"] + 0.01 * KNOWN["age"]).rename("new")
    assert result.potts.assign(new)["cluster"] == 1


@quiet
def test_covariates_follow_their_rows_through_sorting_gaps_and_weights():
    data, weights = DATA.mask(RNG.random(DATA.shape) < 0.1), np.r_[0, np.ones(399)]
    data.iloc[5] = np.nan
    plain = cp.fit(data.drop(data.index[[0, 5]]), covariates=KNOWN, dense=False, rng=0)
    assert adjusted_rand_score(PLANTED, plain["cluster"]) == 1
    order = RNG.permutation(400)
    for known in (KNOWN.drop(data.index[[0, 5]]), KNOWN.iloc[order].reset_index(drop=True)):
        options = {"weights": weights[order], "dense": False, "rng": 0}
        found = cp.fit(data.iloc[order], covariates=known, **options)
        np.testing.assert_allclose(found.potts.covariance(), plain.potts.covariance())


@quiet
@pytest.mark.parametrize("more", [{"horizon": 5, "lags": 1}, {"mapping": "kendall"}])
def test_covariates_go_with_other_options(more):
    result = cp.fit(DATA, covariates=KNOWN, rng=0, **more)
    assert adjusted_rand_score(PLANTED, result["cluster"]) > 0.9
    assert_correlation(result["correlation"])
    np.testing.assert_allclose(result["scale"], DATA.std(), rtol=0.3)


def test_what_cannot_be_fitted_is_refused_by_name():
    for data, options, message in [
        (DATA, {"covariates": DATA["A3"]}, "covariates leave nothing: A3"),
        (DATA, {"covariates": KNOWN[1:]}, "lack 1 of the data's 400 rows"),
        (DATA, {"covariates": KNOWN.rename(columns={"age": "margin"})}, "rename the covariate"),
        (cp.correlate(DATA), {"covariates": KNOWN}, "covariates needs observations"),
        (cp.correlate(DATA), {"lags": 1}, "lags needs observations"),
        (DATA, {"lags": -1}, "lags"),
        (DATA[:15], {"lags": 1}, "at least 20 rows"),
    ]:
        with pytest.raises(cp.InputError, match=message):
            cp.fit(data, **options)
    with pytest.warns(cp.CorrpottsWarning, match="Dropped 1 asset"):
        assert "A3" not in cp.fit(DATA, covariates=DATA["A3"], on_invalid="drop", rng=0)["asset"]


def two_zones(days):
    """Every other series closes two thirds of a day early. Also the planted labels."""
    thirds, labels = planted([6, 6, 4, 1, 1], 3.0, 3 * days + 2)
    closes = thirds.cumsum().to_numpy()
    return np.diff(np.where(np.arange(18) % 2, closes[2::3], closes[:-2:3]), axis=0), labels


def test_lags_join_what_time_zones_part_and_suit_sums_of_rows():
    returns, labels = two_zones(2000)
    with pytest.warns(cp.CorrpottsWarning, match="lags=1"):
        assert cp.fit(returns, rng=0)["correlation"][0, 1] < 0.3
    result = cp.fit(returns, lags=1, rng=0)
    assert adjusted_rand_score(labels, result["cluster"]) == 1
    assert result.attrs["n_obs"] == pytest.approx(2000 / 3.3, rel=0.05)
    # Of a sum of 8 days, the two zones share all but two thirds of a day.
    across = result["correlation"].values[:6:2, 1:6:2].mean()
    assert across == pytest.approx(0.75 * (1 - 2 / 3 / 8), abs=0.03)
    np.testing.assert_allclose(result["scale"], 0.01 * np.sqrt(3), rtol=0.1)
    estimator = PottsCovariance(lags=1, random_state=0).fit(returns)
    np.testing.assert_allclose(estimator.covariance_, result["covariance"])
    assert PottsAgglomeration(lags=1, random_state=0).fit(returns).n_clusters_ == 5


@pytest.mark.parametrize("horizon", [None, 21])
def test_a_stale_price_gets_the_volatility_of_its_sums(horizon):
    returns = noise(3000, 4).to_numpy(copy=True)
    returns[:, 0] = lfilter([0.5, 0.5], 1, returns[:, 0])  # half of each move comes a row late
    summed, alone = (cp.fit(returns, lags=k, horizon=horizon, rng=0)["scale"][0] for k in (1, 0))
    assert summed / alone == pytest.approx(np.sqrt(1 + 7 / 8), rel=0.06)  # as for sums of 8 rows


@pytest.mark.parametrize("memory", [0, 0.25, 0.9])
def test_series_that_move_at_one_time_draw_no_advice(memory):
    returns = lfilter([1], [1, -memory], planted([10, 10], 5.0, 300, market=0.5)[0], axis=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cp.CorrpottsWarning)
        assert "lags" not in cp.fit(returns, dense=False, rng=0).attrs["notes"]


@quiet
def test_indexes_around_the_world_are_told():
    returns = cp.to_returns(cp.read(real("world_indices") / "prices.csv.gz"))[-750:]
    assert "lags=1" in cp.fit(returns, dense=False, rng=0).attrs["notes"]
