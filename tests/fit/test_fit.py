import numpy as np
import pandas as pd
import pytest
from helpers import assert_correlation, clustered_share, noise, planted, quiet, real
from sklearn.covariance import LedoitWolf
from sklearn.metrics import adjusted_rand_score

import corrpotts as cp
from corrpotts._correlation.from_table import measure

WEAK = [40, 30, 30, 20, 20, 20, 10, 10, 10, 10]


@pytest.fixture(scope="module")
def weak_fits():
    panels = [planted(WEAK, 1 / 9, 250, rng=seed) for seed in range(8)]
    return [(cp.fit(data, rng=0), labels) for data, labels in panels]


def test_sectors_under_a_market(result, market):
    data, labels = market
    assert adjusted_rand_score(result["cluster"].values[:28], labels[:28]) == 1
    assert (result.attrs["model"], result.attrs["factors"]) == ("market", 1)
    assert_correlation(result["correlation"])
    np.testing.assert_allclose(result["covariance"].values.diagonal(), data.var())
    assert result["weight"].sum() == pytest.approx(1)
    assert result.attrs["held_out_loss"] < result["held_out_loss"].sel(candidate="sample")


def test_weak_blocks_are_found_and_given_no_market(weak_fits):
    assert np.mean([adjusted_rand_score(r["cluster"], labels) for r, labels in weak_fits]) >= 0.9
    assert {r.attrs["model"] for r, _ in weak_fits} == {"gaussian"}


def test_probabilities_are_calibrated(weak_fits):
    pairs = np.triu_indices(200, 1)
    said = np.concatenate([r["coassignment"].values[pairs] for r, _ in weak_fits])
    true = np.concatenate([(labels[:, None] == labels)[pairs] for _, labels in weak_fits])
    for low, high, slack in [(0, 0.1, 0.01), (0.1, 0.9, 0.12), (0.9, 1, 0.02)]:
        inside = (said >= low) & (said <= high)
        assert true[inside].mean() == pytest.approx(said[inside].mean(), abs=slack)
    table = pd.concat(
        r[["cluster", "confidence"]].to_dataframe().assign(panel=k, true=labels)
        for k, (r, labels) in enumerate(weak_fits)
    )
    groups = table.groupby(["panel", "cluster"])["true"]
    table["right"] = (table["true"] == groups.transform(lambda x: x.mode()[0])) & (
        groups.transform("size") > 1
    )
    sure = table["confidence"] > 0.95
    assert table["right"][sure].mean() > 0.97
    assert table["right"][~sure].mean() == pytest.approx(
        table["confidence"][~sure].mean(), abs=0.12
    )


@pytest.mark.parametrize("shape", [(250, 200), (60, 300), (2000, 10), (10, 30), (800, 100)])
def test_noise_gives_no_clusters_and_nearly_the_identity(shape):
    found = cp.fit(noise(*shape), rng=0)
    error = found["correlation"].values - np.eye(shape[1])
    assert clustered_share(found) <= 0.01
    assert found.attrs["factors"] == 0
    assert np.sqrt((error**2).mean()) < 0.25 / np.sqrt(shape[0])


@quiet
def test_kendall_is_unmoved_by_a_shared_defect():
    data, labels = planted([15, 15] + [1] * 20, 1.0, 400)
    data.iloc[[100, 300], 30:40] = np.array([[5.0], [-5.0]])
    assert cp.fit(data, rng=0)["cluster"][30:40].to_series().nunique() == 1
    robust = cp.fit(data, mapping="kendall", rng=0)
    assert adjusted_rand_score(robust["cluster"], labels) == 1
    assert robust.attrs["model"] == "gaussian"
    assert np.abs(robust["correlation"].values[30, 31:40]).max() < 0.1


def test_only_the_cluster_that_rests_on_extreme_rows_is_warned_of():
    data = planted([15, 15] + [1] * 20, 1.0, 400)[0]
    data.iloc[100, 30:34] = 0.2
    data.iloc[:50, 31] = np.nan
    with pytest.warns(cp.CorrpottsWarning, match=r"in 1 cluster: 2 \(A30, A31, A32 and 1 more"):
        found = cp.fit(data, rng=0)
    assert "kendall" in found.attrs["notes"]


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


def test_a_second_large_mode_is_given_back_too():
    data, labels = planted([60, 40], 1.0, 1000)
    truth = 0.5 * (labels[:, None] == labels) + 0.5 * np.eye(100)
    restored = with_top_modes((truth + np.eye(100)) / 2, measure(data))
    assert np.abs(restored - truth).max() < 0.08
    assert_correlation(restored)


def test_a_mode_that_is_one_wild_row_is_not_given_back():
    data = planted([20] * 5, 0.3, 250)[0]
    estimate = data.corr().values
    data.iloc[100] = 0.1
    assert with_top_modes(estimate, measure(data)).mean() < estimate.mean() + 0.02
    # A matrix alone cannot show where its mode comes from.
    assert with_top_modes(estimate, measure(cp.correlate(data))).mean() > estimate.mean() + 0.2


def test_an_inverse_fund_keeps_its_hedge_and_is_not_clustered_with_its_opposite():
    data = planted([30, 20, 10], 0.5, 60, market=0.3)[0]
    data["inverse"] = -data["A0"] + 0.1 * noise(60, 1, rng=5)["A0"]
    found = cp.fit(data, rng=0)
    assert found["correlation"].sel(asset="inverse", asset_other="A0") < -0.9
    assert found["cluster"].sel(asset="inverse") != found["cluster"].sel(asset="A0")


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
    [{"blend": 2}, {"beta": np.nan}, {"factors": 30}, {"model": "gaussian", "factors": 1}],
    ids=str,
)
def test_bad_choices_are_refused(market, options):
    with pytest.raises(cp.InputError, match=list(options)[-1]):
        cp.fit(market[0], **options)


def test_halflife_follows_the_recent_regime():
    old, (new, labels) = planted([20], 1.0, 600)[0], planted([10, 10], 1.0, 400, rng=1)
    found = cp.fit(np.vstack([old, new]), halflife=60, rng=0)
    decay = 0.5 ** (1 / 60)
    assert found.attrs["n_obs"] == pytest.approx((1 + decay) / (1 - decay), rel=1e-3)
    assert adjusted_rand_score(found["cluster"], labels) == 1


def test_real_sectors_come_out():
    found = cp.fit(cp.to_returns(cp.read(real("us_1989/prices.csv.gz"))), rng=0)
    labels = found["cluster"].to_series()
    sectors = [["APA", "HAL", "COP", "HES"], ["NEM", "ABX", "AEM", "HL"], ["DUK", "AEP", "ED", "D"]]
    assert [labels[names].nunique() for names in sectors] == [1, 1, 1]
    assert labels[[names[0] for names in sectors]].nunique() == 3


@quiet
def test_kendall_does_not_group_real_stocks_by_their_price_defect():
    returns = cp.to_returns(cp.read(real("us_1989_dirty/prices.csv.gz")))
    found = cp.fit(returns, mapping="kendall", rng=0)
    assert returns["TGT"].corr(returns["UN"]) > 0.9
    assert found["coassignment"].sel(asset="TGT", asset_other="UN") < 0.1
    defective = (returns.loc["1993-01-04"].abs() > 0.3).to_numpy()
    labels = found["cluster"].values[defective]
    assert defective.sum() > 20
    assert (labels[:, None] == labels).mean() < 0.25


@pytest.mark.parametrize("seed", [0, 5])
def test_weak_blocks_are_found_under_a_market(seed):
    data, truth = planted([40, 30, 30, 20, 20, 20, 10, 10, 10, 10], 1 / 9, 250, 0.3, seed)
    result = cp.fit(data, rng=0)
    assert result.attrs["factors"] == 1
    assert adjusted_rand_score(truth, result["cluster"]) > 0.85


def test_a_cluster_with_unequal_loadings_is_not_taken_for_a_market():
    rng, truth = np.random.default_rng(0), np.repeat(range(4), [50, 20, 10, 10])
    data = rng.normal(size=(500, 4))[:, truth] * rng.uniform(0.4, 1.5, 90)
    result = cp.fit(data + rng.normal(size=data.shape), rng=0)
    assert result.attrs["factors"] == 0
    assert cp.overlap(result["cluster"], truth) == 1
    assert cp.overlap(truth, result["cluster"]) > 0.45
