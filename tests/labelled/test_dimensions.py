import tracemalloc
import warnings

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import planted, quiet

import corrpotts as cp
from corrpotts._errors import Notes
from corrpotts._labelled.dimensions import roles_of

FRAME, TRUTH = planted([6, 4, 2], 2.0, 200)
SECTORS = ["oil"] * 5 + ["bank"] * 5 + ["food"] * 2
ARRAY = xr.DataArray(
    FRAME.to_numpy().T,
    {
        "channel": list(FRAME),
        "sector": ("channel", SECTORS),
        "depth": ("channel", np.arange(12.0)),
        "site": "north",
    },
    ("channel", "tick"),
)
FIELD = xr.DataArray(
    FRAME.to_numpy().reshape(-1, 3, 4),
    {"time": FRAME.index.to_numpy(), "lat": [20.0, 10.0, 0.0], "lon": [5, 6, 7, 8]},
    ("time", "lat", "lon"),
)
GRID = {"asset_dim": ("lat", "lon")}
CALLS = {
    "fit": (cp.fit, {"rng": 0}),
    "wide": (cp.fit, {"rng": 0, "dense": False}),
    "sample": (cp.sample, {"rng": 0, "beta": [50], "sweeps": 8, "warmup": 8}),
    "ground_state": (cp.ground_state, {"rng": 0}),
    "correlate": (cp.correlate, {}),
    "rolling": (cp.rolling, {"rng": 0, "window": 150, "step": 100}),
}


def saved(result):
    cp.save(result, "result.nc")
    return cp.load("result.nc")


@quiet
@pytest.mark.parametrize("name", CALLS)
def test_named_dimensions_give_the_result_of_the_table_with_its_coordinates(name):
    call, options = CALLS[name]
    found = call(ARRAY, asset_dim="channel", **options)
    plain = call(FRAME.reset_index(drop=True), **options)
    xr.testing.assert_allclose(found.drop_vars(["channel", "sector", "depth", "site"]), plain)
    assert found["sector"].values.tolist() == SECTORS
    assert found["site"].item() == "north"
    xr.testing.assert_identical(saved(found), found)
    on_grid = call(FIELD, **GRID, **options)
    assert on_grid["lon"].values.tolist() == [5, 6, 7, 8] * 3
    xr.testing.assert_identical(saved(on_grid), on_grid)


def test_a_guess_from_the_order_is_reported_and_no_other():
    with pytest.warns(cp.CorrpottsWarning, match="'tick' was taken for the observations"):
        assert "'channel' for the assets" in cp.correlate(ARRAY.T).attrs["notes"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for data, options in [
            (ARRAY, {"obs_dim": "tick"}),
            (ARRAY.rename(tick="time"), {}),
            (ARRAY.rename(channel="asset"), {}),
            (ARRAY.rename(channel="time", tick="asset"), {"asset_dim": "time"}),
            (ARRAY.to_dataset(name="signal"), {"asset_dim": "channel"}),
            (xr.DataArray(FRAME.to_numpy()), {}),
        ]:
            np.testing.assert_allclose(cp.correlate(data, **options), FRAME.corr(), atol=1e-12)


@quiet
def test_a_field_with_land_comes_back_as_a_map():
    field = FIELD.where((FIELD["lat"] != 20) | (FIELD["lon"] != 6))
    with pytest.raises(cp.InputError, match=r"20.0/6.*on_invalid"):
        cp.fit(field, **GRID)
    result = saved(cp.fit(field.transpose("lon", "time", "lat"), **GRID, on_invalid="drop", rng=0))
    expected = np.where(np.arange(12) == 1, np.nan, TRUTH).reshape(3, 4)
    found = result["cluster"].unstack("asset").reindex_like(FIELD)
    np.testing.assert_array_equal(found, expected)
    assert result.potts.clusters()["lat"].tolist() == [16, 5, 0]
    block = result.potts.covariance([(20.0, 5), (0.0, 8)])
    assert block.iloc[1, 1] == pytest.approx(FRAME["A11"].var(), rel=0.01)
    assert result.potts.overlap(result["cluster"])["recall"].item() > 0.9
    assert cp.undress(result).get_index("asset").equals(result.get_index("asset"))


def test_a_matrix_hands_its_coordinates_on():
    result = cp.fit(cp.correlate(FIELD, **GRID), rng=0)
    np.testing.assert_array_equal(
        result["cluster"].unstack().reindex_like(FIELD).values.flat, TRUTH
    )
    stacked = cp.ground_state(FIELD.stack(cell=["lat", "lon"]), rng=0)
    assert stacked.get_index("asset").equals(result.get_index("asset"))


def test_the_cluster_table_sums_up_coordinates():
    table = cp.fit(ARRAY, obs_dim="tick", rng=0).potts.clusters()
    assert table["sector"].tolist() == ["oil", "bank", "food"]
    assert table["sector_share"].tolist() == [5 / 6, 1, 1]
    assert table["depth"].tolist() == [2.5, 7.5, 10.5]
    assert "channel" not in table


def test_a_coordinate_with_a_name_of_ours_is_kept_under_another():
    with pytest.warns(cp.CorrpottsWarning, match="'user_cluster'"):
        result = cp.ground_state(ARRAY.rename(sector="cluster"), obs_dim="tick", rng=0)
    assert result["user_cluster"].values.tolist() == SECTORS
    assert result["cluster"].values.tolist() == TRUTH.tolist()


def test_stacked_observations_take_weights_by_name():
    trials = xr.DataArray(FRAME.to_numpy().reshape(4, 50, 12), dims=("trial", "tick", "asset"))
    weights = xr.DataArray([1, 0, 1, 0], dims="trial")
    found = cp.correlate(trials, obs_dim=("tick", "trial"), weights=weights)
    np.testing.assert_allclose(found, pd.concat([FRAME[:50], FRAME[100:150]]).corr(), atol=1e-12)


def test_the_factor_model_and_newly_placed_series_have_their_coordinates():
    result = cp.fit(ARRAY[1:], obs_dim="tick", rng=0)
    assert result.potts.factor_model()["sector"].values.tolist() == SECTORS[1:]
    assert result.potts.factor_model(list(FRAME)[:1:-5])["depth"].values.tolist() == [11, 6]
    assert result.potts.assign(ARRAY[:1], obs_dim="tick")["sector"].values.tolist() == ["oil"]
    grid = cp.fit(FIELD[:, 1:], **GRID, rng=0).potts
    assert grid.factor_model()["lat"].values.tolist() == [10] * 4 + [0] * 4
    assert grid.assign(FIELD[:, :1], **GRID)["lon"].values.tolist() == [5, 6, 7, 8]


@quiet
def test_a_history_in_a_store_has_the_coordinates_too():
    options = {"obs_dim": "tick", "window": 100, "step": 100, "store": "store", "rng": 0}
    assert cp.rolling(ARRAY[:, :100], **options)["sector"].values.tolist() == SECTORS
    later = cp.rolling(ARRAY[1:], **options, latest=True)
    assert later["sector"].values.tolist() == SECTORS
    assert later["site"].item() == "north"
    xr.testing.assert_identical(cp.load("store"), later)


@quiet
def test_a_store_takes_coordinates_late_and_follows_their_changes():
    options = {"window": 100, "step": 100, "store": "store", "rng": 0}
    frame = FRAME.reset_index(drop=True)
    assert "sector" not in cp.rolling(frame.iloc[:100, :11], **options).coords
    cp.rolling(ARRAY[1:11, :100], obs_dim="tick", **options)  # which adds no window
    assert cp.load("store")["sector"].to_series().fillna("?").tolist() == ["?", *SECTORS[1:11]]
    cp.rolling(frame, **options)
    assert cp.load("store")["depth"].fillna(-1).values.tolist() == [-1, *range(1, 11), -1]
    moved = ARRAY[2:].drop_vars("depth").assign_coords(sector=("channel", ["tin"] * 10))
    cp.rolling(moved, obs_dim="tick", **options)
    found = cp.load("store")
    assert found["sector"].values[1:].tolist() == ["oil"] + ["tin"] * 10
    assert found["depth"][5] == 5


@quiet
@pytest.mark.parametrize("on_grid", [False, True])
def test_a_store_gives_back_the_coordinates_of_a_history_in_memory(on_grid):
    dates = pd.date_range("2020-01-01", periods=12)
    varied = ARRAY.assign_coords(
        listed=("channel", dates),
        opens=("channel", dates.tz_localize("Asia/Tokyo")),
        kind=("channel", pd.Categorical(SECTORS)),
        large=("channel", np.arange(12) > 5),
        rank=("channel", np.arange(12, dtype=np.int16), {"units": "place"}),
        cluster=("channel", [np.nan, *range(11)]),
        asked=dates[0],
    )
    data, names = (FIELD, GRID) if on_grid else (varied, {"obs_dim": "tick"})
    options = {"window": 200, "rng": 0, **names}
    expected = cp.rolling(data, **options).drop_attrs(deep=False).coords.to_dataset()
    expected = expected.drop_vars("time")
    xr.testing.assert_identical(saved(expected).drop_attrs(deep=False), expected)
    for found in (cp.rolling(data, store="store", **options), cp.load("store")):
        kept = found.drop_attrs(deep=False).coords.to_dataset().drop_vars("time")
        xr.testing.assert_identical(kept, expected)
        assert dict(kept.coords.dtypes) == dict(expected.coords.dtypes)


def test_a_coordinate_that_a_store_cannot_keep_is_named():
    odd = ARRAY.assign_coords(phase=("channel", np.arange(12) * 1j))
    with pytest.warns(cp.CorrpottsWarning, match="cannot keep the coordinate 'phase'"):
        history = cp.rolling(odd, obs_dim="tick", window=200, store="store", rng=0)
    assert set(history.coords) - set(cp.load("store").coords) == {"phase"}


@pytest.mark.parametrize("dims", [("time", "lat", "lon"), ("lat", "time", "lon")])
def test_a_lazy_field_is_not_read_into_memory(dims):
    mapped = np.lib.format.open_memmap("field.npy", "w+", float, (100, 100, 100))
    mapped[:] = np.arange(100)[:, None]
    for values in (mapped, dask.array.zeros(mapped.shape, chunks=50)):
        field = xr.DataArray(values, dims=dims)
        roles = roles_of(field, ("lat", "lon"), None, Notes())
        tracemalloc.start()
        table = roles.table(field, np.arange(10_000))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < mapped.nbytes / 4
        assert (table.chunks is None) == (values is mapped)
        np.testing.assert_array_equal(table[:, 107], field.isel(lat=1, lon=7))


def test_a_chunked_field_is_fitted_without_a_matrix():
    result = cp.fit(FIELD.chunk(lat=1), **GRID, dense=False, rng=0)
    assert result["cluster"].values.tolist() == TRUTH.tolist()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (FIELD, {}, "time, lat, lon. Name those of the assets with asset_dim"),
        (FIELD.drop_vars("time").rename(time="t"), {"asset_dim": "lat"}, "with obs_dim"),
        (FIELD, {"asset_dim": "height"}, "time, lat, lon, not 'height'"),
        (FIELD, {"asset_dim": ()}, "one or more"),
        (FIELD, {"asset_dim": "lat", "obs_dim": ["time", "lat"]}, "twice"),
        (FIELD, {"asset_dim": "lon", "weights": FIELD["lon"]}, "cannot vary along lon"),
        (FIELD[:, :0], {"asset_dim": "lon"}, "nothing along lat"),
        (FRAME, {"asset_dim": "lat"}, "xarray DataArray"),
        (cp.correlate(FRAME), {"obs_dim": "asset"}, "not a matrix"),
    ],
)
def test_faulty_dimensions_are_refused(data, options, message):
    with pytest.raises(cp.InputError, match=message):
        cp.fit(data, **options)
