"""Untidy values, each with its right response."""

import numpy as np
import pandas as pd
import polars
import pytest
import xarray as xr
from helpers import assert_correlation, noise, planted, prices_of, quiet

import corrpotts as cp

ENTRY_POINTS = [
    cp.correlate,
    cp.fit,
    cp.sample,
    cp.ground_state,
    lambda data, **k: cp.energy(data, [0] * 4, **k),
]


def test_ragged_histories_are_pairwise_complete():
    data = planted([6, 6], 1.0, 300)[0]
    data.iloc[:200, 0] = data.iloc[250:, 1] = np.nan
    matrix = cp.correlate(data)
    np.testing.assert_allclose(matrix, data.corr(), atol=1e-12)
    assert matrix["pair_obs"].values[0, :3].tolist() == [100, 50, 100]


@pytest.mark.parametrize("mapping", ["pearson", "kendall", "spearman"])
def test_little_overlap_is_unknown_and_a_short_history_less_sure(mapping):
    data = planted([15, 15], 0.5, 400)[0]
    data.iloc[:388, 0] = data.iloc[390:, 1] = np.nan
    with pytest.warns(cp.CorrpottsWarning) as caught:
        found = cp.fit(data, mapping=mapping, rng=0)
    assert "A0 and A1, is unknown" in str(caught[0].message)
    assert found["pair_obs"].values[0, 1] == 2
    assert found["confidence"][0] < 0.99 < found["confidence"][1:].min()


def test_correlations_from_separate_periods_are_repaired():
    data = np.full((300, 3), np.nan)
    for k, (pair, rho) in enumerate([([0, 1], 0.9), ([0, 2], 0.9), ([1, 2], -0.9)]):
        data[100 * k : 100 * k + 100, pair] = np.random.default_rng(k).multivariate_normal(
            [0, 0], [[1, rho], [rho, 1]], 100
        )
    with pytest.warns(cp.CorrpottsWarning, match="repaired"):
        matrix = cp.correlate(data)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-10
    assert matrix.attrs["repair"] == pytest.approx(
        np.abs(matrix.values - pd.DataFrame(data).corr().values).max()
    )


@pytest.mark.parametrize("entry", ENTRY_POINTS)
@pytest.mark.parametrize("fill", [0.1, np.nan])
def test_a_constant_or_empty_column_is_named_everywhere(entry, fill):
    with pytest.raises(cp.InputError, match=r'flat\. on_invalid="drop"'):
        entry(noise(30, 4).assign(flat=fill))


def test_dropping_is_warned_of_once_and_recorded():
    with pytest.warns(cp.CorrpottsWarning, match="flat") as caught:
        found = cp.fit(noise(30, 4).assign(flat=0.1), on_invalid="drop", rng=0)
    assert len(caught) == 1
    assert "flat" in found.attrs["notes"]
    assert found.sizes["asset"] == 4


@pytest.mark.parametrize("price", [-1, 0, np.inf])
def test_an_impossible_price(price):
    prices = pd.DataFrame(
        {"A": [10, price, 11, 12], "B": [1, 2, 3, 4.0]}, pd.date_range("2020-01-01", periods=4)
    )
    with pytest.raises(cp.InputError, match=r"A is .* at 2020-01-02"):
        cp.to_returns(prices)
    with pytest.warns(cp.CorrpottsWarning, match="missing"):
        returns = cp.to_returns(prices, on_invalid="drop")
    np.testing.assert_allclose(returns["A"], [np.nan, np.nan, np.log(12 / 11)])


def test_the_wrong_kind_of_table():
    returns = noise(200, 4)
    with pytest.raises(cp.InputError, match="--input returns"):
        cp.to_returns(returns)
    with pytest.warns(cp.CorrpottsWarning, match="to_returns"):
        cp.fit(prices_of(returns), rng=0)
    with pytest.raises(cp.InputError, match="from_matrix"):
        cp.fit(returns.corr())


def test_a_split_is_warned_of_and_not_repaired():
    with pytest.warns(cp.CorrpottsWarning, match='jumps.*: X at .*jumps="drop"'):
        returns = cp.to_returns({"X": [600, 605, 6.1, 6.0], "Y": [5, 5.1, 5.2, 5.1]})
    assert returns["X"].iloc[1] == pytest.approx(np.log(6.1 / 605))


def test_identical_assets_and_identical_names():
    data = noise(100, 6)
    with pytest.warns(cp.CorrpottsWarning, match="A2 and twin"):
        found = cp.fit(data.assign(twin=data["A2"]), rng=0)
    assert found["cluster"].values[[2, 6]].tolist() == [0, 0]
    assert np.isfinite(found["energy"]).all()
    assert_correlation(found["correlation"])
    with pytest.raises(cp.InputError, match="Duplicate asset name: A1"):
        cp.fit(data.rename(columns={"A2": "A1"}))


@quiet
@pytest.mark.parametrize("shape", [(10, 30), (50, 2), (50, 3), (3, 3), (3, 40), (4, 2)])
def test_small_tables_give_a_definite_result(shape):
    assert_correlation(cp.fit(noise(*shape), rng=0)["correlation"])


@pytest.mark.parametrize("shape", [(50, 1), (2, 5)])
def test_too_small_a_table_states_the_minimum(shape):
    with pytest.raises(cp.InputError, match=r"minimum is 2 assets.*3 observations"):
        cp.fit(noise(*shape))


def test_units_and_offsets_change_no_correlation():
    data = planted([4, 4], 1.0, 200)[0]
    moved = data * [0.01, 5, 1, 1, 100, 1, 1, 1] + [0, 0, 0, 0, 1e9, 0, 0, 0]
    plain, found = cp.fit(data, rng=0), cp.fit(moved, rng=0)
    np.testing.assert_allclose(found["covariance"].values.diagonal(), moved.var(), rtol=1e-6)
    np.testing.assert_allclose(found["correlation"], plain["correlation"], atol=1e-4)


def test_ranks_that_map_to_an_indefinite_matrix_are_repaired():
    ranks = np.array([list(map(int, text)) for text in ("123456", "213456", "124356", "123465")]).T
    with pytest.warns(cp.CorrpottsWarning) as caught:
        matrix = cp.correlate(ranks, mapping="kendall")
    assert any("repaired" in str(warning.message) for warning in caught)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-10


def test_shuffled_columns_give_the_same_clusters(market, result):
    shuffled = cp.fit(market[0].sample(frac=1, axis=1, random_state=0), rng=5)
    assert (
        cp.overlap(result["cluster"], shuffled["cluster"])
        == cp.overlap(shuffled["cluster"], result["cluster"])
        == 1
    )


def test_a_series_stamped_at_another_hour():
    data = noise(50, 4)
    late = data.pop("A3").shift(freq="16h")
    with pytest.raises(cp.InputError, match=r"shares no row.*A3"):
        cp.fit(pd.concat([data, late], axis=1, sort=True))


FORMS = {
    "numpy": lambda d: d.to_numpy(),
    "integer names": lambda d: d.set_axis(range(100, 108), axis=1),
    "MultiIndex": lambda d: d.set_axis(pd.MultiIndex.from_product([["x", "y"], range(4)]), axis=1),
    "nullable": lambda d: d.astype("Float64"),
    "time zone": lambda d: d.tz_localize("Asia/Tokyo"),
    "date column": lambda d: d.reset_index(),
    "date text": lambda d: d.set_axis(d.index.strftime("%Y-%m-%d").rename("when")).reset_index(),
    "polars": lambda d: polars.from_pandas(d.reset_index()),
    "xarray": lambda d: xr.DataArray(d.T, dims=["asset", "time"]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_table_works_saves_and_reloads(form):
    data, labels = planted([5, 3], 1.0, 200)
    found = cp.fit(FORMS[form](data), rng=0)
    np.testing.assert_allclose(found["sample_correlation"], data.corr(), atol=1e-12)
    assert found["cluster"].values.tolist() == labels.tolist()
    cp.save(found, "result.nc")
    assert cp.load("result.nc").identical(found)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(cp.CorrpottsWarning) as caught:
        cp.correlate({"A": [1, 3, 2, 4], "B": [1, 3, 2, 4]})
    assert caught[0].filename == __file__
