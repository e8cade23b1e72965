"""`precision`, `factor_model`, `factor_returns` and `explain`, against plain linear algebra."""

import doctest
import shutil
import tracemalloc
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, noise, planted, prices_of, quiet

import corrpotts as cp

DATA, PLANTED = planted([12, 9, 7, 1, 1], 1.0, 400, market=0.3)
DATA = DATA * np.geomspace(0.1, 10, 30)
SOME = ["A29", "A3", "A14", "A0"]


@pytest.fixture(scope="module", params=[True, False], ids=["dense", "not dense"])
def loaded(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("risk") / "fit.nc"
    cp.save(cp.fit(DATA, factors=1, dense=request.param, rng=0), path)
    return cp.load(path)


def rebuilt(model):
    exposures = model["exposures"].values
    common = exposures @ model["factor_covariance"].values @ exposures.T
    return common + np.diag(model["specific_variance"])


@pytest.mark.parametrize("assets", [None, SOME, ["A7"]])
def test_precision_inverts_the_covariance_of_the_named_assets(loaded, assets):
    found, names = loaded.potts.precision(assets), assets or DATA.columns.tolist()
    assert found.index.tolist() == found.columns.tolist() == names
    assert np.array_equal(found, found.T)
    block = loaded.potts.covariance().loc[names, names]
    np.testing.assert_allclose(found, np.linalg.inv(block), rtol=1e-7)


def test_the_factor_model_is_the_covariance(loaded):
    model = loaded.potts.factor_model()
    assert model["factor"].values.tolist() == ["common 0", "cluster 0", "cluster 1", "cluster 2"]
    np.testing.assert_allclose(rebuilt(model).diagonal(), DATA.var())
    np.testing.assert_allclose(rebuilt(model), loaded.potts.covariance(), rtol=1e-9)
    assert model.attrs["correlation_error"] == model.attrs["volatility_error"] == 0
    cp.save(model, "model.nc")
    assert cp.load("model.nc").identical(model)


def test_a_selection_is_the_same_as_naming_the_assets(loaded):
    for assets in (SOME, ["A29", "A28"]):
        part = loaded.sel(asset=assets).transpose().potts
        assert part.factor_model().identical(loaded.potts.factor_model(assets))
        pd.testing.assert_frame_equal(part.precision(), loaded.potts.precision(assets))
        whole = loaded.potts.factor_returns(DATA[assets])
        pd.testing.assert_frame_equal(part.factor_returns(DATA), whole)
    with pytest.raises(cp.InputError, match="select along asset alone"):
        loaded.isel(cluster_factor=[0]).potts.factor_model()


def test_factor_returns_are_the_conditional_means_given_what_each_row_has(loaded):
    rows = DATA[:6].iloc[:, ::-1].assign(unknown=1.0).drop(columns="A4")
    rows.iloc[1, :9] = rows.iloc[3, ::2] = rows.iloc[5] = np.nan
    found, model = loaded.potts.factor_returns(rows), loaded.potts.factor_model()
    assert found.index.equals(rows.index)
    assert found.iloc[5].isna().all()
    for date, row in rows[:5].drop(columns="unknown").iterrows():
        part = model.sel(asset=row.dropna().index.tolist())
        cross = part["factor_covariance"].values @ part["exposures"].values.T
        expected = cross @ np.linalg.solve(rebuilt(part), row.dropna())
        np.testing.assert_allclose(found.loc[date], expected, atol=1e-10)


def test_factor_returns_follow_the_planted_factors_on_new_rows():
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((600, 2))
    data = factors[:, [0] * 20 + [1] * 12] + rng.standard_normal((600, 32))
    potts = cp.fit(data[:300], dense=False, rng=0).potts
    found = potts.factor_returns(data[300:])[["cluster 0", "cluster 1"]]
    assert (found.corrwith(pd.DataFrame(factors[300:], columns=found.columns)) > 0.95).all()
    one = potts.factor_returns(pd.DataFrame(data[300:]).iloc[3])
    np.testing.assert_allclose(one[found.columns], found[3:4])


def test_factor_returns_take_one_row_and_say_what_is_wrong_with_other_input(loaded):
    last = loaded.potts.factor_returns(DATA)[-1:]
    for row in (DATA.iloc[-1], DATA.values[-1], DATA[-1:]):
        np.testing.assert_allclose(loaded.potts.factor_returns(row), last)
    with pytest.raises(cp.InputError, match="a column for each"):
        loaded.potts.factor_returns(DATA.values[:, :5])
    with pytest.raises(cp.InputError, match="No column"):
        loaded.potts.factor_returns(DATA.add_prefix("x"))
    with pytest.warns(cp.CorrpottsWarning, match="prices"):
        loaded.potts.factor_returns(prices_of(DATA / DATA.std() / 100))


def test_explain_agrees_with_the_matrix_and_the_data(loaded):
    why, correlation = loaded.potts.explain("A13"), loaded.potts.correlation()["A13"]
    members = DATA.columns[PLANTED[13] == PLANTED].drop("A13")
    assert why["cluster"] == 1
    pd.testing.assert_series_equal(
        why["nearest"], correlation[members].nlargest(5), check_names=False, check_index_type=False
    )
    assert why["variance"].sum() == pytest.approx(1)
    assert why["variance"].tolist() == pytest.approx([0.3, 0.35, 0.35], abs=0.1)
    assert sorted(why["runners_up"].index) == [0, 2]
    assert str(why).startswith("A13 is in cluster 1 with loading 0.")
    lone = loaded.sel(asset=SOME).potts.explain("A29")
    assert "A29 is alone" in str(lone)
    assert (lone["variance"]["cluster"], len(lone["nearest"])) == (0, 3)
    for asset, message in [("XOM", "no asset XOM"), (SOME, "one asset")]:
        with pytest.raises(cp.InputError, match=message):
            loaded.potts.explain(asset)


@pytest.mark.parametrize("dense", [True, False])
def test_the_runner_up_of_an_asset_between_two_clusters_is_the_other(dense):
    data = planted([10, 9, 8, 7, 6], 1.5, 400)[0]
    data["both"] = data["A10"] + 0.9 * data["A34"]
    why = cp.fit(data.drop(columns=["A10", "A34"]), dense=dense, rng=0).potts.explain("both")
    assert {why["cluster"], why["runners_up"].index[0]} == {1, 4}
    assert why["runners_up"]["correlation"].iloc[0] == pytest.approx(0.45, abs=0.12)
    assert why["confidence"] + why["runners_up"]["probability"].sum() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("dense", [True, False])
def test_a_fit_that_finds_nothing_is_a_model_without_factors(dense):
    data = noise(200, 6)
    potts = cp.fit(data, dense=dense, rng=0).potts
    np.testing.assert_allclose(rebuilt(potts.factor_model()), np.diag(data.var()))
    np.testing.assert_allclose(potts.precision(), np.diag(1 / data.var()), atol=1e-6)
    assert potts.factor_returns(data).shape == (200, 0)
    assert str(potts.explain("A0")).endswith("runners-up  none")
    assert potts.assign(data[["A0", "A1"]])["cluster"].values.tolist() == [6, 7]


def test_no_square_matrix_is_made_for_a_few_of_many_assets(loaded):
    size = 3000
    many = loaded.drop_dims("asset_other", errors="ignore").isel(asset=np.arange(size) % 30)
    potts, row = many.assign_coords(asset=np.arange(size)).potts, np.ones((2, size))
    tracemalloc.start()
    potts.precision([5, 2999]), potts.factor_model(), potts.explain(29), potts.factor_returns(row)
    potts.assign(DATA["A0"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size**2 / 2


@quiet
def test_results_without_factors_have_a_precision_and_say_why_not_the_rest(run):
    released = cp.load(ROOT / "tests/result/format_1/fit.nc")
    shutil.unpack_archive(ROOT / "tests/releases/second.tar.xz", filter="data")
    history = cp.load("store")
    window = history.isel(time=-1)
    for result in (released, window):
        product = result.potts.precision() @ result.potts.covariance()
        np.testing.assert_allclose(product, np.eye(len(product)), atol=1e-5)
    for result, why in [(released, "0.1.0"), (window, "window's rows"), (run, "of sample")]:
        potts = result.potts
        for call in (potts.factor_model, potts.factor_returns, potts.assign, potts.explain):
            with pytest.raises(cp.InputError, match=why):
                call(None)
    with pytest.raises(cp.InputError, match="select one window"):
        history.potts.precision()
    with pytest.raises(cp.InputError, match="select one window"):
        history.potts.factor_model()
    with pytest.raises(cp.InputError, match="not a factor model"):
        cp.load("fit.nc").potts.risk({})


def test_the_risk_of_a_portfolio_splits_by_asset_and_by_factor(loaded):
    weights = pd.Series([0.5, -0.2, 0.4, 0.3], SOME)
    found, model = loaded.potts.risk(weights), loaded.potts.factor_model(SOME)
    covariance = loaded.potts.covariance(SOME)
    volatility = np.sqrt(weights @ covariance @ weights)
    assert found["volatility"] == pytest.approx(volatility)
    by_asset = found["contribution"].to_series()
    np.testing.assert_allclose(by_asset[SOME], weights * (covariance @ weights) / volatility)
    assert not by_asset.drop(SOME).any()
    exposure = weights.to_numpy() @ model["exposures"].values
    np.testing.assert_allclose(found["factor_exposure"], exposure)
    by_factor = exposure * (model["factor_covariance"].values @ exposure) / volatility
    np.testing.assert_allclose(found["factor_contribution"], by_factor)
    assert by_factor.sum() + found["specific_contribution"] == pytest.approx(volatility)
    for same in (weights.to_dict(), weights.reindex(DATA.columns, fill_value=0).tolist()):
        assert loaded.potts.risk(same).identical(found)
    assert loaded.potts.risk({})["volatility"] == 0


@pytest.mark.parametrize(
    "moves", [{"A3": -0.1, "A14": 0.05}, {"cluster 1": -3.0}, {"A3": 0.1, "common 0": -2.0}]
)
def test_a_scenario_is_the_conditional_mean(loaded, moves):
    model = loaded.potts.factor_model()
    between = model["factor_covariance"].values
    cross, names = model["exposures"].values @ between, [*DATA, *model["factor"].values]
    joint = pd.DataFrame(np.block([[rebuilt(model), cross], [cross.T, between]]), names, names)
    given = list(moves)
    expected = joint[given] @ np.linalg.solve(joint.loc[given, given], list(moves.values()))
    found = loaded.potts.scenario(moves)
    np.testing.assert_allclose(found[DATA.columns], expected[DATA.columns], atol=1e-12)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"XOM": 0.1}, "no asset XOM"),
        ({"A1": np.nan}, "no finite number for A1"),
        ({"A1": "half"}, "must be numbers"),
        (pd.Series([1, 2], ["A1", "A1"]), "A1 twice"),
        ([0.5, 0.5], "each of the result's 30 assets"),
    ],
)
def test_weights_and_moves_that_cannot_be_used_are_named(loaded, given, message):
    for method in (loaded.potts.risk, loaded.potts.scenario):
        with pytest.raises(cp.InputError, match=message):
            method(given)


def test_the_examples_of_the_methods_run():
    assert not doctest.testmod(import_module("corrpotts._accessor")).failed


def test_the_fit_of_a_matrix_lacks_only_the_rows():
    potts = cp.fit(cp.correlate(DATA), factors=1, rng=0).potts
    np.testing.assert_allclose(rebuilt(potts.factor_model()).diagonal(), DATA.var())
    assert potts.explain("A0")["cluster"] == 0
    assert potts.factor_returns(DATA).shape == (400, 4)
    with pytest.raises(cp.InputError, match="Fit the table"):
        potts.assign(DATA["A0"])
