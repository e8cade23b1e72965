"""netCDF by the CF conventions, and grids from the file to the map."""

import base64
import io
import re
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from helpers import noise, planted, quiet
from matplotlib.image import imread
from reading import notes, read

import corrpotts as cp
from corrpotts._cli.main import main

pytestmark = quiet
VALUES, NAMES = (100 * noise(24, 3)).round(2).to_numpy(), ["Ely", "Diss", "Oban"]
HOLES = np.random.default_rng(0).random(VALUES.shape) < 0.15
DAYS = {"units": "days since 2001-01-01"}
PACKED, PACKING = np.rint(100 * VALUES).astype("i2"), {"scale_factor": 0.01}


def write(groups=None, **variables):
    """Each variable is (dimensions, values, attributes), and is stored exactly so."""
    with h5netcdf.File("a.nc", "w") as file:
        for path, members in {"": variables, **(groups or {})}.items():
            group = file.create_group(path) if path else file
            for name, (dims, values, attrs) in members.items():
                values, attrs = np.asarray(values), dict(attrs)
                for dim, size in zip(dims.split(), values.shape, strict=True):
                    if dim not in file.dimensions and dim not in group.dimensions:
                        group.dimensions[dim] = size
                fill = attrs.pop("_FillValue", None)
                made = group.create_variable(name, dims.split(), data=values, fillvalue=fill)
                made.attrs.update(attrs)
    return "a.nc"


def characters(names):
    return np.array(names, "S6").view("S1").reshape(len(names), 6)


TIME = ("time", np.arange(24.0), DAYS)


@pytest.mark.parametrize(
    ("stored", "mark", "attrs"),
    [
        (VALUES.astype("f4"), 9.96921e36, {}),
        (VALUES, 9.969209968386869e36, {"_FillValue": np.nan}),
        (VALUES.astype("f4"), 1e30, {"missing_value": 1e30}),
        (VALUES, 7.5, {"missing_value": "7.5"}),
        (VALUES, 7.5, {"_FillValue": -7.5, "missing_value": [6.5, 7.5]}),
        (VALUES, 12.0, {"valid_range": [-10.0, 10.0]}),
        (VALUES, -12.0, {"valid_min": -10}),
        (PACKED, -32767, PACKING),
        (PACKED, 1200, PACKING | {"valid_max": np.int16(1000)}),
        (PACKED, 1200, PACKING | {"valid_range": [-10.0, 10.0]}),
        (PACKED + np.int16(1000), 0, PACKING | {"add_offset": -10.0, "_FillValue": 0}),
        (
            (PACKED.astype(int) + 40_000).astype("i2"),
            -2,
            PACKING | {"add_offset": -400.0, "_Unsigned": "true", "valid_range": np.int16([0, -9])},
        ),
    ],
)
def test_every_way_of_marking_a_value_missing(stored, mark, attrs):
    marked = np.where(HOLES, stored.dtype.type(mark), stored)
    found = cp.read(write(time=TIME, x=("time station", marked, attrs)), na_values=[])
    np.testing.assert_allclose(found, np.where(HOLES, np.nan, VALUES), atol=1e-6)


@pytest.mark.parametrize(
    ("units", "calendar", "step", "third"),
    [
        ("months since 1960-01-01", "standard", 1, "1960-03-01"),
        ("months since 1960-01-15", "360", 1, "1960-03-15"),
        ("years since 1900-1-1", "standard", 1, "1902-01-01"),
        ("days since 2000-02-27", "noleap", 1, "2000-03-01"),
        ("days since 2000-02-28", "360_day", 1, "2000-02-30"),
        ("days since 0001-01-16", "360_day", 30, "0001-03-16"),
        ("days since 2290-01-01", "standard", 1, "2290-01-03"),
        ("hours since 2000-01-01 00:00:0.0", "gregorian", 12, "2000-01-02"),
    ],
)
def test_calendars(units, calendar, step, third):
    pytest.importorskip("cftime")
    time = ("t", step * np.arange(24.0), {"units": units, "calendar": calendar})
    found = cp.read(write(t=time, x=("station t", VALUES.T, {})))
    assert str(found.index[2])[:10] == third
    np.testing.assert_array_equal(found, VALUES)
    assert cp.correlate(cp.prepare(found, season=12) if step == 30 else found).shape == (3, 3)


STATION = {
    "name": ("station letter", characters(NAMES), {"cf_role": "timeseries_id"}),
    "lat": ("station", [52.4, 52.3, 56.4], {}),
}
FLAGS = ("time station", np.zeros((24, 3), "i1"), {})
LAYOUTS = {
    "stations": lambda: write(
        time=TIME,
        station=("station", [0, 1, 2], {}),
        **STATION,
        x=("station time", VALUES.T, {"ancillary_variables": "quality"}),
        quality=FLAGS,
        time_bnds=("time two", np.zeros((24, 2)), {}),
    ),
    "group": lambda: write(
        {"model/run": {"x": ("time station", VALUES, {})}}, time=TIME, **STATION
    ),
    "contiguous": lambda: write(
        **STATION,
        size=("station", [24] * 3, {"sample_dimension": "obs"}),
        time=("obs", np.tile(TIME[1], 3), DAYS),
        x=("obs", VALUES.T.ravel(), {}),
    ),
    "indexed": lambda: write(
        **STATION,
        which=("obs", np.tile([0, 1, 2], 24), {"instance_dimension": "station"}),
        time=("obs", TIME[1].repeat(3), DAYS),
        x=("obs", VALUES.ravel(), {}),
    ),
    "variables": lambda: write(
        time=TIME, **{name: ("time", x, {}) for name, x in zip(NAMES, VALUES.T, strict=True)}
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_stations_go_by_their_names(layout):
    found = cp.read(LAYOUTS[layout]())
    assert found.columns.tolist() == NAMES
    assert found.index.tolist() == pd.date_range("2001", periods=24).tolist()
    np.testing.assert_array_equal(found, VALUES)


def test_one_of_several_variables_is_asked_for():
    runs = {name: {"x": ("time station", k * VALUES, {})} for k, name in enumerate("ab", 1)}
    with pytest.raises(cp.InputError, match=r"a/x, b/x.*field="):
        cp.read(write(runs, time=TIME))
    np.testing.assert_array_equal(cp.read("a.nc", field="b/x"), 2 * VALUES)


def ocean():
    """Two regions either side of the date line, in kelvin, with land in a corner."""
    values = 280 + 100 * planted([6, 6], 3.0, 120)[0].to_numpy().reshape(120, 1, 4, 3)
    values[:, 0, 0, 0] = np.nan
    coords = {
        "time": pd.date_range("2001", periods=120, freq="MS"),
        "lon": [170.0, 175.0, -180.0, -175.0],
        "lat": np.float32([0.1, 5.1, 10.1]),
    }
    return xr.DataArray(values, coords, ("time", "depth", "lon", "lat"), name="sst")


@pytest.mark.parametrize("form", ["h5netcdf", "scipy", "zarr"])
def test_a_grid_has_a_series_for_each_cell_with_data(form):
    field = ocean().to_dataset().assign(area=(("lon", "lat"), np.ones((4, 3))))
    if form == "zarr":
        field.to_zarr("grid", consolidated=False)
    else:
        field.to_netcdf("grid", engine=form)
        with pytest.raises(cp.InputError, match="truncated"):
            read(Path("grid").read_bytes()[:-400])
    found = cp.read("grid")
    np.testing.assert_array_equal(found, ocean().values.reshape(120, 12)[:, 1:])
    assert "1 cell" in notes(found)
    assert cp.read("grid", columns=["175.0/5.1"]).columns.tolist() == [(175.0, 5.1)]


def test_the_command_writes_a_grid_that_unstacks_and_maps_it():
    ocean().to_netcdf("grid.nc", engine="h5netcdf")
    outcome = CliRunner().invoke(main, ["fit", "grid.nc", "--season", "12"])
    assert outcome.exit_code == 0, outcome.output
    result = cp.load("out/result.nc")
    regions = result["cluster"].unstack("asset").sel(lon=ocean()["lon"], lat=10.1)
    assert regions.values.tolist() == [1, 1, 0, 0]
    assert "1 cell" in result.attrs["notes"]
    page = Path("out/report.html").read_text(encoding="utf-8")
    picture = base64.b64decode(re.search(r'base64,([^"]*)" alt="The clusters on', page)[1])
    image = imread(io.BytesIO(picture))
    west, east = image[len(image) // 5, [image.shape[1] * k // 10 for k in (4, 7)], :3]
    np.testing.assert_allclose(
        255 * np.array([west, east]), [[255, 127, 14], [31, 119, 180]], atol=1
    )


def test_a_grid_in_memory_keeps_its_coordinates_through_prepare():
    field = ocean().isel(depth=0)
    found = cp.correlate(cp.prepare(field, season=12), on_invalid="drop")
    anomalies = field.groupby("time.month") - field.groupby("time.month").mean()
    expected = cp.correlate(anomalies, asset_dim=("lon", "lat"), on_invalid="drop")
    xr.testing.assert_allclose(found, expected.drop_vars("month", errors="ignore"))


def test_a_grid_too_large_for_memory_is_refused_unread():
    with h5netcdf.File("huge.nc", "w") as file:
        file.dimensions = {"time": 10**4, "y": 10**4, "x": 10**4}
        file.create_variable("sst", ("time", "y", "x"), "f4", chunks=(1, 100, 100))
    with pytest.raises(cp.InputError, match="GB of memory"):
        cp.read("huge.nc")
