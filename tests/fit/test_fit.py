"""The matrix, and the options."""

import numpy as np
import pytest
from helpers import assert_correlation, clustered_share, noise, planted, quiet, real
from sklearn.covariance import LedoitWolf
from sklearn.metrics import adjusted_rand_score
from truths import smoothed, stormy

import corrpotts as cp


def test_the_matrices_and_their_scores(result, market):
    assert_correlation(result["correlation"])
    np.testing.assert_allclose(result["covariance"].values.diagonal(), market[0].var())
    assert result["weight"].sum() == pytest.approx(1)
    assert result.attrs["held_out_loss"] < result["held_out_loss"].sel(candidate="sample")


def test_what_no_partition_holds_comes_from_the_averages():
    truth = 0.8 ** np.abs(np.subtract.outer(*[np.arange(60)] * 2))
    rows = np.random.default_rng(0).multivariate_normal(np.zeros(60), truth, 300)
    found = cp.fit(rows, rng=0)
    assert found["weight"].sel(candidate="structure") < 0.05
    assert found.attrs["held_out_loss"] < found["held_out_loss"].sel(candidate="structure") - 0.02


@quiet
def test_noise_with_memory_or_storms_gives_nearly_the_identity():
    rng = np.random.default_rng(0)
    case = rng.standard_normal((400, 80)), None
    for values, _ in (smoothed(case, feedback=0.8), stormy(rng, case)):
        kept, sample = cp.fit(values, rng=0)["correlation"].values, np.corrcoef(values.T)
        assert np.linalg.norm(kept - np.eye(80)) < 0.25 * np.linalg.norm(sample - np.eye(80))


@quiet
def test_kendall_keeps_a_shared_defect_out_of_the_matrix():
    data, labels = planted([15, 15] + [1] * 20, 1.0, 400)
    data.iloc[[100, 300], 30:40] = np.array([[5.0], [-5.0]])
    robust = cp.fit(data, mapping="kendall", rng=0)
    assert adjusted_rand_score(robust["cluster"], labels) == 1
    assert np.abs(robust["correlation"].values[30, 31:40]).max() < 0.1


@quiet
@pytest.mark.parametrize("panel", ["us_1989", "sp500_2003"])
def test_two_seeds_give_nearly_one_portfolio(panel):
    year = cp.to_returns(cp.read(real(f"{panel}/prices.csv.gz"))).iloc[-253:-1].dropna(axis=1)
    year = year.iloc[:, :230].clip(-0.35, 0.35)
    inverses = [np.linalg.inv(cp.fit(year, rng=seed)["covariance"]) for seed in (0, 1)]
    first, second = (inverse.sum(axis=0) / inverse.sum() for inverse in inverses)
    assert np.abs(first - second).sum() < 0.1


@pytest.mark.parametrize("shape", [(250, 200), (60, 300), (2000, 10), (10, 30), (800, 100)])
def test_noise_gives_no_clusters_and_nearly_the_identity(shape):
    found = cp.fit(noise(*shape), rng=0)
    error = found["correlation"].values - np.eye(shape[1])
    assert clustered_share(found) <= 0.01
    assert found.attrs["factors"] == 0
    assert np.sqrt((error**2).mean()) < 0.25 / np.sqrt(shape[0])


def test_beats_linear_shrinkage_against_the_truth():
    data, labels = planted([30, 20, 20, 10], 0.4, 100, market=0.3)
    truth = 0.3 + 0.2 * (labels[:, None] == labels) + 0.5 * np.eye(80)
    peer = LedoitWolf().fit(data / data.std()).covariance_
    assert np.linalg.norm(cp.fit(data, rng=0)["correlation"] - truth) < 0.8 * np.linalg.norm(
        peer - truth
    )


@pytest.mark.parametrize("given", [lambda data: data, cp.correlate], ids=["table", "matrix"])
def test_the_market_keeps_its_size_among_many_assets(given):
    data, labels = planted([20] * 15, 0.3, 250, market=0.2, rng=1)
    truth = 0.2 + 0.8 * 0.3 / 1.3 * (labels[:, None] == labels)
    np.fill_diagonal(truth, 1)
    found, sample = cp.fit(given(data), rng=0)["correlation"].values, data.corr().values
    assert found.mean() == pytest.approx(sample.mean(), rel=0.15)
    assert np.linalg.norm(found - truth) < 0.7 * np.linalg.norm(sample - truth)


def test_an_inverse_fund_keeps_its_hedge_and_is_clustered_with_its_opposite():
    data = planted([30, 20, 10], 0.5, 60, market=0.3)[0]
    data["inverse"] = -data["A0"] + 0.1 * noise(60, 1, rng=5)["A0"]
    found = cp.fit(data, rng=0)
    assert found["correlation"].sel(asset="inverse", asset_other="A0") < -0.9
    assert found["cluster"].sel(asset="inverse") == found["cluster"].sel(asset="A0")
    assert found["loading"].sel(asset=["inverse", "A0"]).prod() < 0


def test_one_seed_gives_one_result_with_any_workers():
    data = planted([50, 40, 30], 0.3, 200, market=0.2)[0]
    assert cp.fit(data, rng=1, workers=1).identical(cp.fit(data, rng=1, workers=2))


def test_a_matrix_alone_gives_the_same_clusters(result, market):
    found = cp.fit(cp.from_matrix(market[0].cov(), n_obs=400), rng=0)
    assert found["cluster"].equals(result["cluster"])
    np.testing.assert_allclose(found["covariance"].values.diagonal(), market[0].var())
    assert np.abs(found["correlation"] - result["correlation"]).max() < 0.1


@pytest.mark.parametrize(
    "fixed",
    [
        {"model": "gaussian"},
        {"factors": 3},
        {"factors": 0},
        {"beta": 77.0},
        {"blend": 0.0},
        {"blend": 1.0},
        {"blend": 0.4},
        {"shrinkage": 0.0},
        {"shrinkage": 1.0},
    ],
    ids=str,
)
def test_each_choice_can_be_fixed(market, fixed):
    found = cp.fit(market[0], rng=0, **fixed)
    assert {key: found.attrs[key] for key in fixed} == fixed
    assert_correlation(found["correlation"])
    if "blend" in fixed:
        blocks = found["weight"].to_series().filter(like="blocks").sum()
        assert blocks == pytest.approx(fixed["blend"], abs=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"blend": 2},
        {"beta": np.nan},
        {"factors": 30},
        {"model": "gaussian", "factors": 1},
        {"n_clusters": 31},
        {"n_clusters": 0},
        {"horizon": 0},
        {"dense": "no"},
        {"dense": False, "sweeps": 9},
    ],
    ids=str,
)
def test_bad_choices_are_refused(market, options):
    with pytest.raises(cp.InputError, match=list(options)[-1]):
        cp.fit(market[0], **options)


def test_with_ample_rows_the_matrix_learns_what_no_cluster_holds():
    truth = 0.7 ** np.abs(np.subtract.outer(*[np.arange(30)] * 2))  # a chain of neighbours
    values = np.random.default_rng(0).multivariate_normal(np.zeros(30), truth, 30_000)
    errors = [cp.fit(values, rng=0, shrinkage=s)["correlation"].values - truth for s in (None, 0)]
    assert np.abs(errors[0]).max() < 0.04 < np.abs(errors[1]).max() / 3
