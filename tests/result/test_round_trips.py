"""Whatever `save` accepts, `load` returns."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dateutil import tz
from helpers import noise, quiet
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import corrpotts as cp

HOUR = datetime.timedelta(hours=1)
ZONES = [
    *(None, "UTC", "Asia/Kolkata", tz.gettz("Europe/London"), tz.tzutc(), tz.tzoffset("X", -9000)),
    *(datetime.timezone(5.5 * HOUR), datetime.timezone(HOUR, "CET")),
]
SEASONS = pd.DatetimeIndex(["2020-01-15 09:30", "2020-07-15", "2021-03-01 16:00:01"])
KINDS = [
    *(SEASONS.tz_localize(zone) for zone in ZONES),
    *(SEASONS.as_unit("s"), SEASONS.to_period("M"), SEASONS - SEASONS[0]),
    *(pd.Index([3, 1, 2], "Int64"), pd.Index([3, None, 2**60 + 1], "Int64")),
    *(pd.Index([0.1, None, 2], "Float64"), pd.Index([True, None, False], "boolean")),
    *(pd.Index(["a", None, ""], "string"), pd.Index(["NA", None, "é"], object)),
    *(pd.CategoricalIndex(["b", "a", "b"]), pd.CategoricalIndex([2, 1, 2])),
]


def three(elements, dtype=None):
    return st.lists(elements, min_size=3, max_size=3).map(lambda values: pd.Index(values, dtype))


DATES = st.datetimes(datetime.datetime(1971, 1, 1), datetime.datetime(2037, 1, 1))
INDEXES = st.one_of(
    st.builds(
        lambda i, z: i.tz_localize("UTC").tz_convert(z), three(DATES), st.sampled_from(ZONES)
    ),
    three(st.integers(-(2**63), 2**63 - 1) | st.none(), "Int64"),
    three(st.floats()),
    three(st.text() | st.none(), object),
    three(st.integers() | st.text() | st.dates() | st.booleans() | st.decimals(0, 1), object),
    three(st.timedeltas(-HOUR, 1000 * HOUR)),
)


def labels(array):
    """As text, which shows a date's zone too."""
    return [None if pd.isna(label) else str(label) for label in array.to_index()]


def assert_returns(index):
    original = xr.Dataset({"x": ("time", np.arange(3.0))}, {"time": index})
    original.coords["beside"] = ("time", index)
    cp.save(original, "result.nc")
    loaded = cp.load("result.nc")
    for name in ("time", "beside"):
        assert labels(loaded[name]) == labels(original[name])
    return loaded, original


@pytest.mark.parametrize("index", KINDS, ids=lambda index: str(index.dtype))
def test_each_kind_of_label_comes_back(index):
    loaded, original = assert_returns(index)
    assert loaded.get_index("time").dtype.kind == original.get_index("time").dtype.kind


@settings(
    max_examples=80,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(INDEXES)
def test_any_label_comes_back_or_is_refused_when_saving(index):
    try:
        cp.save(xr.Dataset(coords={"time": index}), "result.nc")
    except cp.InputError:
        assert index.dtype == object
    else:
        assert_returns(index)


def test_stacked_and_unnamed_arrays_come_back():
    field = xr.DataArray(np.eye(2), {"lat": [1.5, 2.5], "site": ["a", "b"]})
    for array in (field, field.stack(asset=["lat", "site"]).rename("stacked")):
        cp.save(array, "result.nc")
        assert cp.load("result.nc").identical(array)


@quiet
@pytest.mark.parametrize("index", [KINDS[3], KINDS[6], KINDS[11], KINDS[12]])
def test_a_history_on_such_an_index_comes_back(index):
    history = cp.rolling(noise(3, 2).set_axis(index), window=3, rng=0)
    cp.save(history, "history.nc")
    assert cp.load("history.nc").identical(history)
    assert labels(history["time"]) == [str(index[-1])]
