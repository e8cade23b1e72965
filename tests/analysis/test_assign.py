"""`assign`, against planted clusters and a fit of all the assets."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import planted, quiet, real

import corrpotts as cp

DATA, PLANTED = planted([16, 12, 9, 1, 1, 1, 1], 1.0, 600, market=0.3)
OUT = ["A0", "A1", "A16", "A28", "A39", "A40"]
KNOWN, NEW = DATA.drop(columns=OUT), DATA[OUT] * [1, -1, 50, 1, 1, 1]
EXPECTED = [0, 0, 1, 2, 35, 36]
LOADING = np.sqrt(0.7 * 0.5) * np.array([1, -1, 1, 1, 0, 0])


@pytest.fixture(scope="module", params=[True, False], ids=["dense", "not dense"])
def loaded(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("assign") / "fit.nc"
    cp.save(cp.fit(KNOWN, dense=request.param, rng=0), path)
    return cp.load(path)


def clusters(result, new):
    return result.potts.assign(new)["cluster"].values.tolist()


def test_new_series_get_their_planted_cluster_and_loading(loaded):
    found = loaded.potts.assign(NEW)
    assert found["asset"].values.tolist() == OUT
    assert found["cluster"].values.tolist() == EXPECTED
    assert (found["confidence"] > 0.99).all()
    np.testing.assert_allclose(found["loading"], LOADING, atol=3 * 0.035)  # its standard error
    assert loaded.sel(asset=["A20", "A38"]).transpose().potts.assign(NEW).identical(found)
    for part in (loaded.isel(obs=slice(100)), loaded.isel(obs=0), loaded.isel(statistic=[0])):
        with pytest.raises(cp.InputError):
            part.potts.assign(NEW)


def test_loadings_are_unbiased_where_a_cluster_leaks_into_the_market():
    data = planted([50, 8, 8, 1, 1], 1.0, 3000, market=0.3)[0]
    result = cp.fit(data.iloc[:, 20:], factors=1, dense=False, rng=0)
    loading = result.potts.assign(data.iloc[:, :20])["loading"].values.mean()
    assert loading == pytest.approx(result["loading"].values[:30].mean(), abs=0.015)


@pytest.mark.parametrize("rows", [600, 60, 10])
def test_noise_is_left_alone_with_or_without_the_market(loaded, rows):
    noise = pd.DataFrame(np.random.default_rng(rows).standard_t(3, (600, 500)), DATA.index)
    market = planted([16, 12, 9, 1, 1, 1, 1], 1.0, 600, market=1 - 1e-9)[0]["A0"]
    for new in (noise, noise.add(100 * market, axis=0)):
        found = loaded.potts.assign(new[-rows:])
        assert (found["loading"] != 0).mean() <= (0 if rows == 600 else 0.02)
        assert len(np.unique(found["cluster"])) >= 490


@quiet
def test_rows_are_matched_by_label(loaded):
    found = loaded.potts.assign(NEW)
    later = NEW[:50].set_axis(NEW.index[:50] + pd.DateOffset(years=9))
    for same in (NEW[::-1], pd.concat([NEW, later]), NEW.set_axis(NEW.index.astype(str))):
        assert loaded.potts.assign(same).equals(found)
    np.testing.assert_allclose(loaded.potts.assign(NEW.values)["loading"], found["loading"])
    assert clusters(loaded, NEW[-150:]) == clusters(loaded, NEW[::3]) == EXPECTED
    assert clusters(loaded, NEW["A16"]) == [1]
    for new, message in [
        (later, "none of the fit's rows, which run from 2001-01-01"),
        (NEW.values[-150:], "no labels"),
        (pd.concat([NEW, NEW[:1]]), "several rows"),
        (NEW.assign(flat=1.0), "constant value: flat"),
        (NEW[[]], "no usable series"),
    ]:
        with pytest.raises(cp.InputError, match=message):
            loaded.potts.assign(new)
    dropped = loaded.potts.assign(NEW.assign(flat=1.0), on_invalid="drop")
    assert dropped.equals(found)
    assert "flat" in dropped.attrs["notes"]


@quiet
@pytest.mark.parametrize(
    "index",
    [
        DATA.index.tz_localize("Asia/Tokyo"),
        DATA.index.to_period("D"),
        pd.Index(DATA.index.date),
        pd.DatetimeIndex(np.arange(600).astype("M8[D]").astype("M8[s]") - np.timedelta64(10**11)),
        pd.to_timedelta(np.arange(600), "s"),
        pd.MultiIndex.from_product([["a", "b"], range(300)]),
        pd.Index([*range(599), "last"]),
        pd.CategoricalIndex([f"gene {k}" for k in range(600)]),
        pd.Index(np.arange(600) / 7),
    ],
    ids=lambda index: f"{type(index).__name__} of {index.dtype}",
)
def test_any_row_labels_are_saved_and_matched(index):
    cp.save(cp.fit(KNOWN.set_axis(index), dense=False, rng=0), "fit.nc")
    assert clusters(cp.load("fit.nc"), NEW.set_axis(index)[200:]) == EXPECTED


@quiet
@pytest.mark.parametrize(
    "options",
    [
        {"halflife": 150},
        {"weights": np.arange(600) % 3, "dense": False},
        {"mapping": "kendall"},
        {"model": "market"},
        {"factors": 2},
    ],
    ids=lambda options: next(iter(options)),
)
def test_under_the_options_of_fit(options):
    found = cp.fit(KNOWN, rng=0, **options).potts.assign(DATA[OUT[:4]])
    assert found["cluster"].values.tolist() == EXPECTED[:4]


@quiet
@pytest.mark.parametrize("dense", [True, False])
def test_the_fit_may_have_gaps(dense):
    known = KNOWN.copy()
    known.iloc[:300, ::2] = known.iloc[7] = np.nan
    found = cp.fit(known, dense=dense, rng=0).potts.assign(NEW)
    assert found["cluster"].values.tolist() == EXPECTED
    np.testing.assert_allclose(found["loading"], LOADING, atol=0.12)


def test_a_forecast_steadies_new_series_as_it_did_its_own():
    cp.save(cp.fit(KNOWN, horizon=21, rng=0), "fit.nc")
    result, stormy = cp.load("fit.nc"), NEW.mul(np.repeat([1, 6], 300)[::-1], axis=0)
    calm, found = (result.potts.assign(new) for new in (NEW, stormy))
    assert calm["cluster"].values.tolist() == found["cluster"].values.tolist() == EXPECTED
    del result.attrs["horizon"]
    raw = result.potts.assign(stormy)
    assert (abs(found - calm).sum() < 0.8 * abs(raw - calm).sum())["loading"]


@quiet
def test_named_dimensions_and_one_result_of_a_stack():
    def grid(frame, columns):
        values = frame.to_numpy().T.reshape(-1, columns, 600)
        return xr.DataArray(values, {"tick": DATA.index.values}, ("y", "x", "tick"))

    known, new = grid(KNOWN, 5), grid(NEW, 2)
    other = grid(planted([7] * 5, 1.0, 600)[0], 5)
    stack = cp.fit(
        xr.concat([known.where(known.tick > known.tick[9]), other], "subject"),
        asset_dim=("y", "x"),
        rng=0,
    )
    cp.save(stack, "stack.nc")
    potts = cp.load("stack.nc").isel(subject=0).potts
    assert potts.assign(new, asset_dim=("y", "x"))["cluster"].values.tolist() == EXPECTED
    assert potts.assign(new[1, 0])["cluster"].item() == 1
    moves = potts.factor_returns(known, asset_dim=("y", "x"))
    np.testing.assert_allclose(moves, potts.factor_returns(KNOWN.values))
    np.testing.assert_allclose(
        moves[-1:], potts.factor_returns(known[..., -1].stack(asset=["y", "x"]))
    )
    assert potts.explain((3, 0))["cluster"] == 1
    assert potts.factor_model().sizes["factor"] == 4
    with pytest.raises(cp.InputError, match="select along y"):
        potts.assign(new, asset_dim="x")
    with pytest.raises(cp.InputError, match="select one"):
        stack.potts.assign(NEW)


def test_with_n_clusters_every_series_gets_one():
    assert max(clusters(cp.fit(KNOWN, n_clusters=3, rng=0), NEW)) == 2


@quiet
def test_stocks_left_out_join_the_companions_that_a_full_fit_gives_them():
    prices = pd.read_csv(real("sp500_2003") / "prices.csv.gz", index_col=0)
    returns = np.log(prices).diff()[1:]
    returns = returns.where(returns.abs() < 0.35, 0.0)  # unadjusted splits
    full, agreed = cp.fit(returns, rng=0)[["cluster", "loading", "confidence"]].to_pandas(), []
    for first in range(3):
        out = returns.columns[first::10]
        result = cp.fit(returns.drop(columns=out), rng=0)
        found = result.potts.assign(returns[out])["cluster"].to_series()
        labels = result["cluster"].to_series()
        for name, cluster in (
            full.loc[out].query("confidence > 0.9 and loading != 0").cluster.items()
        ):
            companions = labels[full["cluster"][labels.index] == cluster]
            agreed.append(found[name] in companions.mode().values)
    assert np.mean(agreed) >= 0.9
    unrelated = pd.DataFrame(np.roll(returns, 300, axis=0), returns.index)
    assert not result.potts.assign(unrelated)["loading"].any()
