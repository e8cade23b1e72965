from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from helpers import noise, planted, quiet, real
from scipy.cluster.hierarchy import fcluster, is_monotonic, is_valid_linkage
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score
from truths import (
    CASES,
    WEAK,
    clustered,
    coming_and_going,
    newly_listed,
    placed_right,
    sectors,
    stormy,
)

import corrpotts as cp


@quiet
@pytest.mark.parametrize("name", CASES)
def test_members_are_found_and_lone_assets_are_left_alone(name):
    false = []
    for seed in range(3):
        values, truth = CASES[name](np.random.default_rng(seed))
        labels, members = cp.fit(values, rng=seed)["cluster"].values, truth >= 0
        false.append(clustered(labels)[~members].mean())
        assert not members.any() or adjusted_rand_score(truth[members], labels[members]) > 0.95
    assert np.mean(false) <= 0.02


@quiet
@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("seed", range(2))
def test_a_few_days_of_history_make_no_cluster(dense, seed):
    rng = np.random.default_rng(seed)
    values, truth = newly_listed(rng, sectors(rng, [40, 30, 20], 150, 800, (0.35, 0.5), (0.4, 1)))
    labels = cp.fit(values, dense=dense, rng=0)["cluster"].values
    old = (truth >= 0) & ~np.isnan(values[400])
    assert clustered(labels)[truth < 0].mean() <= 0.02
    assert adjusted_rand_score(truth[old], labels[old]) > 0.95


@quiet
@pytest.mark.parametrize("seed", range(2))
def test_a_sector_holds_together_while_its_members_come_and_go(seed):
    rng = np.random.default_rng(seed)
    values, truth = coming_and_going(rng, sectors(rng, [50, 40, 30], 60, 1500, market=(0.4, 0.8)))
    labels, long = cp.fit(values, rng=0)["cluster"].values, np.isnan(values).mean(axis=0) < 0.8
    assert adjusted_rand_score(truth[long & (truth >= 0)], labels[long & (truth >= 0)]) > 0.95
    assert clustered(labels)[truth < 0].mean() <= 0.02


def test_sectors_and_lone_assets_under_a_market(result, market):
    assert adjusted_rand_score(result["cluster"], market[1]) == 1
    assert (result.attrs["model"], result.attrs["factors"]) == ("factor", 1)
    np.testing.assert_allclose(result["loading"], [np.sqrt(0.35)] * 28 + [0, 0], atol=0.12)
    np.testing.assert_allclose(result["common_loading"], np.sqrt(0.3), atol=0.15)


def test_loadings_come_with_their_signs_and_sizes():
    rng, truth = np.random.default_rng(0), np.repeat([0, 1], [12, 8])
    loading = np.linspace(0.9, 0.3, 20) * np.resize([1, 1, -1], 20)
    values = rng.normal(size=(4000, 2))[:, truth] * loading
    found = cp.fit(values + np.sqrt(1 - loading**2) * rng.normal(size=values.shape), rng=0)
    assert found["cluster"].values.tolist() == truth.tolist()
    np.testing.assert_allclose(found["loading"], loading, atol=0.06)
    assert found.potts.clusters()["opposed"].tolist() == [4, 2]


@pytest.mark.parametrize(("common", "least"), [(0, 0.93), (0.3, 0.88)])
def test_weak_blocks_are_found(common, least):
    panels = [planted(WEAK, 1 / 9, 250, common, seed) for seed in range(4)]
    fits = [(cp.fit(data, rng=0), truth) for data, truth in panels]
    assert np.mean([adjusted_rand_score(r["cluster"], truth) for r, truth in fits]) >= least
    assert {r.attrs["factors"] for r, _ in fits} == {int(common > 0)}


@pytest.fixture(scope="module")
def outcomes():
    sure, pairs = [], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        values, truth = sectors(rng, [40, 30, 30, 20], 60, 250, (0.25, 0.4), (0.4, 0.9))
        found, upper = cp.fit(values, rng=seed), np.triu_indices(len(truth), 1)
        sure.append(np.c_[found["confidence"], placed_right(found["cluster"].values, truth)])
        together = (truth[:, None] == truth) & (truth >= 0)
        pairs.append(np.c_[found["coassignment"].values[upper], together[upper]])
    return {"confidence": sure, "coassignment": pairs}


@pytest.mark.parametrize("name", ["confidence", "coassignment"])
def test_no_probability_is_surer_than_the_planted_truth_allows(outcomes, name):
    table = pd.DataFrame(np.vstack(outcomes[name]), columns=["said", "true"])
    bins = table.groupby((10 * table["said"]).clip(0, 9).astype(int))
    means = bins.mean()[bins.size() >= 50]
    assert len(means) >= 5
    assert (means["said"] - means["true"]).max() < 0.05
    assert means["true"].is_monotonic_increasing


def test_coassignment_comes_true_on_fresh_rows():
    pairs = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        values = sectors(rng, [40, 30, 30, 20], 60, 1000, (0.25, 0.4), (0.4, 0.9))[0]
        found, fresh = (cp.fit(part, rng=seed) for part in (values[:500], values[500:]))
        labels, upper = fresh["cluster"].values, np.triu_indices(180, 1)
        pairs.append(np.c_[found["coassignment"].values[upper], (labels[:, None] == labels)[upper]])
    table = pd.DataFrame(np.vstack(pairs), columns=["said", "came"])
    means = table.groupby((5 * table["said"]).clip(0, 4).astype(int)).mean()
    np.testing.assert_allclose(means["came"][[0, 4]], means["said"][[0, 4]], atol=0.05)
    assert (means["said"] - means["came"]).max() < 0.05  # the middle is too cautious


def test_a_cluster_that_holds_in_a_few_rows_is_the_least_stable():
    values = sectors(np.random.default_rng(0), [15, 12, 8], 10, 600)[0]
    values[30:, 27:35] = np.random.default_rng(1).standard_normal((570, 8))
    values[:30, 27:35] += 2 * np.random.default_rng(2).standard_normal((30, 1))
    table = cp.fit(values, rng=0).potts.clusters()
    assert table["size"].tolist() == [15, 12, 8]
    assert table["stability"][2] < 0.7 < 0.97 < table["stability"][:2].min()


@pytest.mark.parametrize("correlation", [0.95, 0.999])
def test_a_twin_leaves_its_cluster_whole(correlation):
    rng = np.random.default_rng(0)
    values, truth = sectors(rng, [20, 15, 10], 10, 500, (0.7, 0.7), (0.5, 0.5))
    own = np.sqrt(1 - correlation**2) * rng.standard_normal((500, 3))
    labels = cp.fit(np.c_[values, correlation * values[:, [0, 9, 20]] + own], rng=0)[
        "cluster"
    ].values
    others = np.setdiff1d(range(45), [0, 9, 20])
    assert adjusted_rand_score(labels[others], truth[others]) == 1
    assert not clustered(labels)[45:55].any()


def test_a_short_scale_keeps_its_reversed_item():
    values, truth = sectors(np.random.default_rng(0), [3] * 8, 0, 300, (0.6, 0.7))
    found = cp.fit(values * np.resize([-1, 1, 1], 24), rng=0)
    assert adjusted_rand_score(found["cluster"], truth) == 1
    assert found.potts.clusters()["opposed"].tolist() == [1] * 8


@pytest.mark.parametrize("factors", [None, 1, 2, 3])
@pytest.mark.parametrize("sizes", [[14, 10], [14, 10, 1, 1, 1], [30, 8, 8, 1, 1]], ids=str)
def test_no_common_factor_takes_a_clusters_place(sizes, factors):
    data, truth = planted(sizes, 1.0, 1000, market=0.4)
    assert adjusted_rand_score(cp.fit(data, factors=factors, rng=0)["cluster"], truth) == 1


def test_a_subclass_that_changes_nothing_gives_the_same(market, result):
    class Unchanged(cp.Factor):
        name = "unchanged"

    found = cp.fit(market[0], model=Unchanged(), rng=0)
    assert found.attrs["model"] == "unchanged"
    assert found.equals(result)


@pytest.mark.parametrize("model", ["auto", "gaussian"])
def test_the_subsamples_may_run_in_other_processes(market, model):
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        found = cp.fit(market[0], model=model, executor=executor, rng=0)
    assert found.identical(cp.fit(market[0], model=model, rng=0, workers=2))


@pytest.fixture(scope="module")
def nested():
    """Three sectors of two industries each, one of them worded in reverse, and six lone assets."""
    rng, industry = np.random.default_rng(0), np.repeat(range(6), 10)
    values = 0.5 * rng.normal(size=(1500, 3))[:, industry // 2]
    values += 0.7 * rng.normal(size=(1500, 6))[:, industry] + 0.5 * rng.normal(size=values.shape)
    values[:, :30:3] *= -1
    return np.c_[values, rng.normal(size=(1500, 6))], industry


def test_the_tree_joins_industries_into_their_sectors(nested):
    found = cp.fit(nested[0], rng=0)
    tree = found.potts.linkage()
    assert is_valid_linkage(tree)
    assert is_monotonic(tree)
    for count, truth in [(7, nested[1]), (4, nested[1] // 2)]:
        assert adjusted_rand_score(fcluster(tree, count, "maxclust"), [*truth, *[9] * 6]) == 1


@pytest.mark.parametrize("count", [1, 3, 6, 8, 12, 20, 66])
def test_a_number_of_clusters_is_given_exactly(nested, count):
    found = cp.fit(nested[0], n_clusters=count, rng=0)
    labels = found["cluster"].values
    assert len(np.unique(labels)) == count == labels.max() + 1
    assert (np.diff(np.bincount(labels)) <= 0).all()
    assert ((found["loading"] != 0) == clustered(labels)).all()
    if count in (3, 6, 12):
        assert adjusted_rand_score(labels[:60], nested[1] // (2 if count == 3 else 1)) == 1


@pytest.mark.parametrize("size", [2, 3, 9])
def test_noise_too_is_cut_into_any_number(size):
    for count in range(1, size + 1):
        labels = cp.fit(noise(30, size), n_clusters=count, rng=0)["cluster"].values
        assert len(np.unique(labels)) == count


@quiet
@pytest.mark.parametrize(
    "options",
    [{"mapping": "kendall"}, {"mapping": "spearman"}, {"halflife": 400}, {"weights": True}, {}],
    ids=str,
)
def test_every_way_of_measuring_leaves_lone_assets_alone(options):
    rng = np.random.default_rng(1)
    values, truth = sectors(rng, [15, 12, 10], 20, 600, market=(0.4, 1), opposed=0.3)
    values[rng.random(values.shape) < 0.1] = np.nan
    options = {"weights": rng.uniform(0.3, 1, 600)} if "weights" in options else options
    labels = cp.fit(values if options else cp.correlate(values), rng=0, **options)["cluster"].values
    assert adjusted_rand_score(labels, np.where(truth < 0, 9 + np.arange(57), truth)) == 1


@quiet
def test_pairs_that_rest_on_extreme_rows_are_named():
    data = planted([15, 15] + [1] * 20, 1.0, 400)[0]
    data.iloc[[100, 300], 30:40] = np.array([[5.0], [-5.0]])
    data.iloc[:50, 31] = np.nan
    with pytest.warns(cp.CorrpottsWarning, match=r"45 pairs, most of all A3\d and A3\d.*jumps"):
        cp.fit(data, rng=0)


@quiet
def test_ten_rows_of_noise_stay_alone_where_every_other_asset_has_a_cluster():
    joined = 0
    for seed in range(12):
        values = sectors(np.random.default_rng(seed), [8] * 8, 1, 1000)[0]
        values[:990, -1] = np.nan
        joined += clustered(cp.fit(values, dense=False, rng=0)["cluster"].values)[-1]
    assert joined <= 1


@quiet
def test_series_that_are_nearly_always_zero_make_no_cluster():
    rng = np.random.default_rng(0)
    values = stormy(rng, sectors(rng, [], 30, 1800))[0]
    values[:, :8] *= rng.random((1800, 8)) < 0.003
    assert cp.fit(values, rng=0).potts.clusters().empty


@quiet
def test_one_spoilt_row_makes_no_cluster():
    values = np.random.default_rng(0).standard_normal((1500, 400))
    values[700, :100] = 200
    assert cp.fit(values, dense=False, rng=0).potts.clusters().empty


def test_halflife_follows_the_recent_regime():
    old, (new, labels) = planted([20], 1.0, 600)[0], planted([10, 10], 1.0, 400, rng=1)
    found = cp.fit(np.vstack([old, new]), halflife=60, rng=0)
    decay = 0.5 ** (1 / 60)
    assert found.attrs["n_obs"] == pytest.approx((1 + decay) / (1 - decay), rel=1e-3)
    assert adjusted_rand_score(found["cluster"], labels) == 1


@quiet
def test_real_sectors_come_out_with_no_catch_all():
    found = cp.fit(cp.to_returns(cp.read(real("us_1989/prices.csv.gz"))), rng=0)
    labels = found["cluster"].to_series()
    known = [["APA", "HAL", "COP", "HES"], ["NEM", "ABX", "AEM", "HL"], ["DUK", "AEP", "ED", "D"]]
    assert [labels[names].nunique() for names in known] == [1, 1, 1]
    assert labels[[names[0] for names in known]].nunique() == 3
    assert found.potts.clusters()["size"].max() < 80


@quiet
def test_a_real_ragged_panel_has_no_cluster_around_a_new_listing():
    prices = cp.read(real("us_1989_ragged/prices.csv.gz"))
    prices = prices.loc[:, (np.arange(prices.shape[1]) % 3 == 0) | (prices.count() < 100)]
    found = cp.fit(cp.to_returns(prices, on_invalid="drop"), on_invalid="drop", rng=0)
    assert (found["loading"] < 0).mean() < 0.02  # stocks seldom move against each other
    assert found.potts.clusters()["size"].max() < 0.15 * found.sizes["asset"]


def test_a_real_questionnaire_gives_its_facets_and_its_reversed_items():
    key = pd.read_csv(real("spi/labels.csv"), index_col=0)
    found = cp.fit(pd.read_csv(real("spi/values.csv.gz"))[key.index], n_clusters=27, rng=0)
    assert adjusted_mutual_info_score(key["label"], found["cluster"]) > 0.93
    agreeing = (np.sign(found["loading"].values) * key["sign"]).groupby(key["label"]).sum().abs()
    assert agreeing.sum() >= 125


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


@quiet
@pytest.mark.parametrize("name", ["fmri_200", "yeast"])
def test_the_order_of_real_columns_changes_no_cluster(name):
    data = pd.read_csv(real(f"{name}/values.csv.gz"))
    first = cp.fit(data, dense=False, rng=0)["cluster"].values
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(data.shape[1])
        found = cp.fit(data.iloc[:, order], dense=False, rng=seed)["cluster"].values
        assert adjusted_rand_score(first[order], found) > 0.99


def some_sectors(name, wanted, first):
    """Every other stock of these sectors."""
    sector = pd.read_csv(real(f"{name}/labels.csv"), index_col=0)["label"]
    returns = np.log(pd.read_csv(real(f"{name}/prices.csv.gz"), index_col=0)).diff()
    returns = returns.where(returns.abs() < 0.35).dropna(how="all").fillna(0)
    return returns.loc[:, sector.reindex(returns.columns).isin(wanted)].iloc[:, first::2]


@quiet
def test_the_assets_that_a_cluster_sheds_form_clusters_of_their_own():
    data = some_sectors("sp500_2003", ["Financials", "Consumer Discretionary", "Utilities"], 0)
    labels = cp.fit(data, rng=0)["cluster"].to_series()
    assert labels["GS"] == labels["MS"]
    assert labels["HIG"] == labels["MET"]


@quiet
def test_a_second_common_factor_does_not_take_a_sector_with_a_soft_edge():
    data = some_sectors("us_1989", ["Basic Industries", "Consumer Non-Durables", "Health Care"], 1)
    found = cp.fit(data, rng=0)
    assert found.attrs["factors"] == 1
    assert found["cluster"].sel(asset=["PG", "CL", "PEP"]).to_series().nunique() == 1


def test_one_asset_between_two_clusters_is_no_reason_for_a_common_factor():
    data = planted([10, 9, 8, 7, 6], 1.5, 800)[0]
    data["both"] = data.pop("A10") + data.pop("A34")
    assert cp.fit(data, rng=0).attrs["factors"] == 0


@quiet
def test_an_error_that_many_series_share_on_two_rows_makes_no_cluster():
    rng = np.random.default_rng(0)
    values, truth = sectors(rng, [30, 20, 20], 530, 1000, market=(0.2, 0.6))
    values[300, ::10] -= 20
    values[600, ::10] += 20
    labels = cp.fit(values, dense=False, rng=0)["cluster"].values
    assert clustered(labels)[truth < 0].mean() < 0.01
    assert adjusted_rand_score(truth[truth >= 0], labels[truth >= 0]) > 0.98
