"""`scores`, `associate` and `compare`: their values, and what they take."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, planted, quiet, real
from scipy import stats

import corrpotts as cp
from corrpotts._analysis import comparison

BOTH = planted([9, 7, 5, 1, 1], 1.0, 600, market=0.3)[0]
BOTH[["A0", "A1", "A10"]] *= -1
DATA, OTHER = BOTH[:300], BOTH[300:]
SIGNS = pd.Series(1, BOTH.columns).mask(BOTH.columns.isin(["A0", "A1", "A10"]), -1)
MEMBERS = [BOTH.columns[:9], BOTH.columns[9:16], BOTH.columns[16:21]]
RNG = np.random.default_rng(0)
TRAITS = pd.DataFrame(
    {
        "level": DATA["A2"] + DATA["A3"],
        "site": RNG.choice(list("abc"), 300),
        "sex": ["f", "m"] * 150,
    }
)


@pytest.fixture(scope="module")
def fitted():
    return cp.fit(DATA, factors=1, dense=False, rng=0)


def mean_correlation(table, members):
    matrix = (table * SIGNS)[members].corr().to_numpy()
    return matrix[np.triu_indices(len(members), 1)].mean()


def test_a_score_is_the_weighted_mean_of_the_members_that_the_row_has(fitted):
    gapped = DATA.mask(np.random.default_rng(1).random(DATA.shape) < 0.15)
    found = fitted.potts.scores((50 + gapped * np.arange(1, 24)).iloc[:, ::-1].assign(note="text"))
    assert found.index.equals(DATA.index)
    assert found.columns.equals(fitted.potts.clusters().index)
    z, weight = (gapped - gapped.mean()) / gapped.std(ddof=0), abs(fitted["loading"].to_series())
    for k, members in enumerate(MEMBERS):
        mean = (z * SIGNS * weight)[members].sum(axis=1) / (z.notna() * weight)[members].sum(axis=1)
        np.testing.assert_allclose(found[k], mean - mean.mean(), atol=1e-9)


def test_a_score_follows_most_members_whatever_the_sign_of_the_loadings(fitted):
    turned = fitted.assign(loading=-fitted["loading"])
    pd.testing.assert_frame_equal(turned.potts.scores(DATA), fitted.potts.scores(DATA))
    assert fitted.sel(asset=["A0", "A1", "A2"]).potts.scores(DATA)[0].corr(DATA["A0"]) > 0.7


def test_a_score_without_members_is_never_made_up_in_silence(fitted):
    data = DATA.drop(columns=MEMBERS[2]).assign(A3=1.0)
    data.iloc[0], data.iloc[1, :9] = np.nan, np.nan
    with pytest.warns(cp.CorrpottsWarning) as caught:
        found = fitted.potts.scores(data)
    assert "Left out 6 assets" in str(caught[0].message)
    assert "Set 1 score to 0" in str(caught[1].message)
    assert found[2].isna().all()
    assert found.iloc[0].isna().all()
    assert found.iat[1, 0] == 0
    with pytest.warns(cp.CorrpottsWarning, match="Left out"):
        tests = fitted.potts.associate(data, TRAITS)
    assert tests["q_value"].isnull().all("trait").values.tolist() == [False, False, True]
    with pytest.warns(cp.CorrpottsWarning, match="the other table lacks"):
        compared = fitted.potts.compare(OTHER, data, rng=0).to_pandas()
    assert compared.isna().sum(axis=1).tolist() == [0, 0, 4]


def test_associate_gives_pearsons_correlations_and_their_false_discovery_rates(fitted):
    traits = TRAITS.mask(np.random.default_rng(1).random(TRAITS.shape) < 0.2)
    found, scores = fitted.potts.associate(DATA, traits[::-1]), fitted.potts.scores(DATA)
    assert found["trait"].values.tolist() == ["level", "site=a", "site=b", "site=c", "sex=m"]
    site = traits["site"].dropna()
    for name, trait in {"level": traits["level"].dropna(), "site=a": 1.0 * (site == "a")}.items():
        usual = [stats.pearsonr(scores[k][trait.index], trait) for k in scores]
        ours = found.sel(trait=name)
        np.testing.assert_allclose(ours["correlation"], [test.statistic for test in usual])
        np.testing.assert_allclose(ours["p_value"], [test.pvalue for test in usual], atol=0.05)
    p, q = (found[name].values.ravel() for name in ("p_value", "q_value"))
    ranks = stats.rankdata(p)
    np.testing.assert_allclose(q, [(p * len(p) / ranks)[ranks >= rank].min() for rank in ranks])
    assert found["q_value"].sel(cluster=0, trait="level") < 1e-10
    assert fitted.potts.associate(DATA, scores)["p_value"].values.diagonal().max() < 1e-10


@quiet
def test_traits_stay_with_their_rows(fitted):
    expected, order = (
        fitted.potts.associate(DATA, TRAITS),
        np.random.default_rng(1).permutation(300),
    )
    mixed, unlabelled = DATA.iloc[order], TRAITS.iloc[order].reset_index(drop=True)
    for data, traits in [
        (mixed, TRAITS),
        (mixed, unlabelled),
        (mixed.reset_index(), TRAITS),
        (mixed.reset_index(), unlabelled),
        (DATA.to_numpy(), TRAITS.set_axis(order)),
        (xr.DataArray(mixed.rename_axis(columns="item")).T, TRAITS.to_xarray()),
    ]:
        xr.testing.assert_allclose(fitted.potts.associate(data, traits), expected)


def test_compare_gives_the_mean_correlations_and_finds_the_cluster_that_dissolved(fitted):
    other = OTHER.copy()
    market = other.drop(columns=MEMBERS[1]).mul(SIGNS).mean(axis=1).to_numpy()[:, None]
    noise = np.random.default_rng(1).normal(0, 0.01, (300, 7))
    other[MEMBERS[1]] = (0.5 * market + noise) * SIGNS[MEMBERS[1]].to_numpy()
    found = fitted.potts.compare(DATA, other, rng=0)
    for name, table in {"correlation": DATA, "other_correlation": other}.items():
        np.testing.assert_allclose(found[name], [mean_correlation(table, m) for m in MEMBERS])
    assert (found["p_preserved"] < 0.01).values.tolist() == [True, False, True]
    assert (found["p_changed"] < 0.01).values.tolist() == [False, True, False]
    assert found.identical(fitted.potts.compare(DATA, other, rng=0))
    assert (fitted.potts.compare(DATA, DATA, rng=0)["p_changed"] == 1).all()


def test_the_size_of_a_block_changes_nothing(fitted, monkeypatch):
    gapped = OTHER.mask(np.random.default_rng(1).random(OTHER.shape) < 0.3)
    whole = fitted.potts.compare(DATA, gapped, rng=0)
    monkeypatch.setattr(comparison, "BLOCK", 2)
    xr.testing.assert_allclose(fitted.potts.compare(DATA, gapped, rng=0), whole)


@quiet
@pytest.mark.parametrize("release", ["first", "second"])
def test_what_earlier_builds_stored(release, monkeypatch):
    monkeypatch.setattr(comparison, "DRAWS", 9)
    shutil.unpack_archive(ROOT / f"tests/releases/{release}.tar.xz", filter="data")
    rows = pd.read_csv("rows.csv", index_col=0, parse_dates=True)
    names = ("fit.nc", "fit_market.nc", "fit_not_dense.nc", "fit_of_noise.nc", "ground_state.nc")
    results = [cp.load(name) for name in names if Path(name).exists()]
    for result in [*results, cp.load("store").isel(time=-1)]:
        clusters, scores = result.potts.clusters(), result.potts.scores(rows)
        for k, typical in clusters["typical"].items():
            assert abs(scores[k].corr(rows[typical[0]])) > 0.6
        tests = result.potts.associate(rows, np.arange(len(rows)))
        compared = result.potts.compare(rows[::2], rows[1::2], rng=0)
        for found in (tests, compared):
            assert found.get_index("cluster").equals(clusters.index)
            assert found.to_dataarray().notnull().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda potts: potts.scores(DATA.add_prefix("x")), "No column of the data"),
        (lambda potts: potts.scores(DATA.to_numpy()[:, 1:]), "An array needs a column for each"),
        (lambda potts: potts.scores(DATA[:1]), "1 observation"),
        (lambda potts: potts.scores(DATA["A0"]), "1 usable asset"),
        (lambda potts: potts.scores(DATA[:0]), "0 observations"),
        (lambda potts: potts.scores(DATA.assign(A0=np.inf)), "Infinite"),
        (lambda potts: potts.associate(DATA, TRAITS[1:]), "traits lack 1 of"),
        (lambda potts: potts.associate(DATA, TRAITS.assign(x=np.nan)), "trait x is empty"),
        (lambda potts: potts.compare(DATA, OTHER.add_prefix("x")), "No column of the other"),
        (lambda potts: potts.compare(DATA, OTHER, rng=-1), "rng must be"),
    ],
)
def test_what_cannot_be_used_is_named(fitted, call, message):
    with pytest.raises(cp.InputError, match=message):
        call(fitted.potts)


def test_the_clusters_of_a_questionnaire_hold_in_its_other_half():
    answers = pd.read_csv(real("spi") / "values.csv.gz").sample(frac=1, random_state=0)
    first, second = answers[:2000], answers[2000:]
    found = cp.fit(first, dense=False, rng=0).potts.compare(first, second, rng=0)
    assert (found["p_preserved"] < 0.05).all()
    assert (found["p_changed"] < 0.05).mean() <= 0.1
