"""Fits with no N × N matrix."""

import tracemalloc

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_correlation, quiet
from scipy.cluster.hierarchy import is_valid_linkage
from sklearn.metrics import adjusted_rand_score
from truths import clustered, listed_late, sectors

import corrpotts as cp
from corrpotts._data.large import validate_any

VALUES, TRUTH = sectors(
    np.random.default_rng(0), [30, 20, 15, 10], 25, 500, (0.5, 0.8), (0.3, 0.9), 0.3
)


@pytest.fixture(scope="module")
def wide():
    return cp.fit(VALUES, dense=False, rng=0)


def test_it_agrees_with_the_dense_fit(wide):
    dense = cp.fit(VALUES, rng=0)
    assert "asset_other" not in wide.dims
    assert wide["cluster"].equals(dense["cluster"])
    np.testing.assert_allclose(wide["loading"], dense["loading"], atol=0.02)
    assert_correlation(wide.potts.correlation().round(12))
    np.testing.assert_allclose(wide.potts.correlation(), dense["correlation"], atol=0.05)
    np.testing.assert_allclose(np.diag(wide.potts.covariance()), VALUES.var(axis=0, ddof=1))
    columns = ["size", "correlation", "coupling", "opposed"]
    np.testing.assert_allclose(*(r.potts.clusters()[columns] for r in (wide, dense)), atol=0.04)


@quiet
def test_a_few_gaps_leave_the_two_alike():
    values = np.where(np.random.default_rng(0).random(VALUES.shape) < 0.04, np.nan, VALUES)
    dense, wide = (cp.fit(values, dense=dense, rng=0) for dense in (True, False))
    np.testing.assert_allclose(wide["loading"], dense["loading"], atol=1e-3)


def test_it_is_saved_and_gives_blocks_and_a_tree(wide):
    cp.save(wide, "wide.nc")
    loaded = cp.load("wide.nc")
    assert loaded.identical(wide)
    block = loaded.potts.covariance(assets=[99, 3, 40])
    pd.testing.assert_frame_equal(block, wide.potts.covariance().loc[[99, 3, 40], [99, 3, 40]])
    pd.testing.assert_frame_equal(block, loaded.sel(asset=[99, 3, 40]).potts.covariance())
    assert is_valid_linkage(loaded.potts.linkage())
    with pytest.raises(cp.InputError, match="no asset 100"):
        loaded.potts.correlation([100])


def test_every_kind_of_table_gives_the_same(wide):
    np.save("values.npy", VALUES)
    lazy = dask.array.from_array(VALUES, (200, 30))
    labelled = xr.DataArray(lazy.T, dims=("asset", "time"))
    for table in (np.load("values.npy", "r"), lazy, labelled, pd.DataFrame(VALUES)):
        found = cp.fit(table, dense=False, rng=0, workers=2)
        np.testing.assert_allclose(found["loading"], wide["loading"], atol=1e-4)


def test_a_large_table_is_validated_a_block_at_a_time(monkeypatch):
    values = np.c_[VALUES[:60], np.ones(60)]
    values[7, 3], values[20] = np.inf, np.nan
    with pytest.warns(cp.CorrpottsWarning):
        expected = validate_any(values, "drop", None, 30)
    monkeypatch.setattr("corrpotts._data.large.LARGE", 1)
    monkeypatch.setattr("corrpotts._data.large.SURVEYED", 10)
    with pytest.warns(cp.CorrpottsWarning):
        found = validate_any(dask.array.from_array(values, (60, 30)), "drop", None, 30)
    assert isinstance(found.values, np.memmap)
    np.testing.assert_array_equal(found.values, expected.values)
    np.testing.assert_array_equal(found.weights, expected.weights)
    assert found.assets.equals(expected.assets)
    assert str(found.notes) == str(expected.notes)


def test_a_lazy_table_that_runs_backwards_is_put_in_order():
    dates = pd.date_range("2020-01-01", periods=len(VALUES))
    table = xr.DataArray(
        dask.array.from_array(VALUES, (500, 30)), {"time": dates}, ("time", "asset")
    )
    with pytest.warns(cp.CorrpottsWarning, match="oldest first"):
        found = cp.fit(table[::-1], dense=False, halflife=200, rng=0)
    expected = cp.fit(table, dense=False, halflife=200, rng=0)
    np.testing.assert_allclose(found["loading"], expected["loading"], atol=1e-6)


@quiet
def test_gaps_and_unusable_assets():
    values, truth = listed_late(np.random.default_rng(0), (VALUES, TRUTH))
    values[:, 99], values[7, 0] = 1, np.inf
    with pytest.raises(cp.InputError, match="Infinite value: 0 is inf at row 7"):
        cp.fit(values, dense=False)
    found = cp.fit(values, dense=False, on_invalid="drop", halflife=1000, rng=0)
    assert "constant value: 99" in found.attrs["notes"]
    assert adjusted_rand_score(found["cluster"][:75], truth[:75]) > 0.95
    assert not clustered(found["cluster"].values)[75:].any()


def test_thousands_of_series_take_less_memory_than_one_matrix_and_switch_by_themselves(monkeypatch):
    rng = np.random.default_rng(1)
    values, truth = sectors(rng, rng.integers(30, 200, 60), 700, 200, (0.5, 0.75), (0.3, 0.8), 0.5)
    monkeypatch.setattr("corrpotts._fit.fit.available", lambda: 1e9)
    tracemalloc.start()
    with pytest.warns(cp.CorrpottsWarning, match="dense=False"):
        labels = cp.fit(values.astype(np.float32), rng=0)["cluster"].values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * len(truth) ** 2
    assert adjusted_rand_score(labels[truth >= 0], truth[truth >= 0]) > 0.97
    assert clustered(labels)[truth < 0].mean() <= 0.02
