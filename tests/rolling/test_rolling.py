import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import noise, planted, python, quiet

import corrpotts as cp
from corrpotts._analysis.lineage import events

DATA = planted([6, 5, 4], 1.5, 400)[0]
OPTIONS = {"window": 100, "step": 50, "rng": 0}


@pytest.fixture(scope="module")
def history():
    return cp.rolling(DATA, **OPTIONS)


def test_layout_and_steady_identities(history):
    assert history.get_index("time").equals(DATA.index[99::50])
    assert history["correlation"].dims == ("time", "asset", "asset_other")
    assert history["spin"].dims == ("time", "chain", "beta", "sweep", "asset")
    np.testing.assert_allclose(history["sample_correlation"][2], DATA[100:200].corr(), atol=1e-12)
    assert (history["identity"].values == np.repeat([0, 1, 2], [6, 5, 4])).all()
    assert (history["turnover"][1:] == 0).all()
    assert history.potts.events().empty
    assert history.isel(time=-1).potts.clusters()["size"].tolist() == [6, 5, 4]
    cp.save(history, "history.nc")
    assert cp.load("history.nc").identical(history)


def test_later_rows_change_no_earlier_window(history):
    changed = cp.rolling(pd.concat([DATA[:250], noise(400, 15)[250:]]), **OPTIONS)
    xr.testing.assert_equal(changed.isel(time=slice(4)), history.isel(time=slice(4)))
    assert not changed["correlation"][4].equals(history["correlation"][4])


def test_a_window_does_not_depend_on_where_the_table_starts(history):
    assert cp.rolling(DATA[100:], **OPTIONS)["correlation"].equals(history["correlation"][2:])


def test_a_change_of_regime_is_found_when_it_happens():
    parts = [
        planted(sizes, 1.5, 300, rng=k)[0] for k, sizes in enumerate([[20, 8], [12, 8, 8], [20, 8]])
    ]
    found = cp.rolling(np.vstack(parts), window=100, step=100, rng=0)
    table = found.potts.events()
    assert table.values.tolist() == [[399, "split", 2, 0, 8], [699, "merge", 2, 0, 8]]
    assert found["turnover"].sel(time=399) == pytest.approx(8 / 28)


def test_births_and_deaths():
    table = events(np.array([[0, 0, -1, -1], [-1, -1, 1, 1]]), pd.Index([5, 6]))
    assert table.values.tolist() == [[6, "birth", 1, -1, 2], [6, "death", 0, -1, 2]]


@quiet
def test_assets_enter_and_leave():
    data = DATA.copy()
    data.iloc[:200, 0] = data.iloc[200:, 1] = data.iloc[:100, 2:] = np.nan
    found = cp.rolling(data, window=100, step=100, rng=0)
    assert found["present"].values[:, :2].T.tolist() == [[0, 0, 1, 1], [0, 1, 0, 0]]
    assert "window is empty" in found.attrs["window_notes"]
    assert np.isnan(found["covariance"][-1, 1]).all()
    assert found["cluster"][-1, 1] == -1
    assert (
        found.isel(time=-1).potts.covariance().columns.tolist() == data.columns.drop("A1").tolist()
    )


def test_threads_and_processes_give_the_same(history):
    assert cp.rolling(DATA, workers=2, **OPTIONS).identical(history)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert cp.rolling(DATA, executor=pool, **OPTIONS).identical(history)


def test_a_store_is_lazy_and_grows_with_new_rows(history):
    assert cp.rolling(DATA[:260], store="store", **OPTIONS).sizes["time"] == 4
    first = Path("store/correlation/c/0/0/0").stat().st_mtime_ns
    stored = cp.rolling(DATA, store="store", window=100, step=50)
    assert stored["correlation"].chunks[0] == (1,) * 7
    assert Path("store/correlation/c/0/0/0").stat().st_mtime_ns == first
    xr.testing.assert_equal(cp.load("store"), history)
    cp.save(stored, "copy.nc")
    xr.testing.assert_equal(cp.load("copy.nc"), history)


@pytest.mark.parametrize(
    "index",
    [
        DATA.index.tz_localize("America/New_York"),
        DATA.index.tz_localize("dateutil/Europe/London").as_unit("s"),
        pd.RangeIndex(400),
        pd.Index(range(400), "Int64"),
        [f"day {k}" for k in range(400)],
    ],
)
def test_a_store_keeps_any_index(index):
    data = DATA.set_axis(index).iloc[:, :4]
    cp.rolling(data[:100], store="store", **OPTIONS)
    assert (
        cp.rolling(data[:200], store="store", **OPTIONS).get_index("time").tolist()
        == data.index[99:200:50].tolist()
    )


def test_other_settings_or_changed_rows_are_refused():
    before = cp.rolling(DATA[:150], store="store", **OPTIONS).load()
    for data, options, message in [
        (DATA, {"step": 25}, "step was 50"),
        (DATA, {"mapping": "kendall"}, "mapping was pearson"),
        (DATA, {"rng": 1}, "seed was 0"),
        (DATA.add_prefix("X"), {}, "other assets"),
        (DATA.replace(DATA.iloc[3, 3], 0.0), {}, "other data.* A3 at 2001-01-04"),
        (noise(400, 15, rng=1), {"latest": True}, "most of the values differ"),
        (DATA[:120], {}, "other data"),
    ]:
        with pytest.raises(cp.InputError, match=message):
            cp.rolling(data, store="store", **OPTIONS | options)
    assert cp.load("store").identical(before)
    with pytest.raises(cp.InputError, match="not the store"):
        cp.rolling(DATA, store=".", **OPTIONS)


def test_after_the_driver_is_killed_a_rerun_finishes():
    DATA.to_pickle("data.pkl")
    options = OPTIONS | {"step": 20}
    driver = python(
        "import pandas, corrpotts; corrpotts.rolling(pandas.read_pickle('data.pkl'), "
        f"store='store', **{options})"
    )
    while driver.poll() is None and not Path("store/correlation/c/3").exists():
        time.sleep(0.001)
    driver.kill()
    driver.communicate()
    whole, partial = cp.rolling(DATA, **options), cp.load("store")
    assert 3 <= partial.sizes["time"] < whole.sizes["time"]
    xr.testing.assert_equal(partial, whole.isel(time=slice(partial.sizes["time"])))
    xr.testing.assert_equal(cp.rolling(DATA, store="store", **options), whole)


@pytest.mark.parametrize("fault", ["assets", "weights", "few weights"])
def test_a_thin_window_is_marked_and_the_run_goes_on(fault):
    data, weights = DATA[:300].copy(), np.ones(300)
    if fault == "assets":
        data.iloc[100:200, 3:] = np.nan
    else:
        weights[100 + 2 * (fault != "weights") : 200] = 0
    options = {"window": 100, "step": 100, "weights": weights, "rng": 0}
    with pytest.warns(cp.CorrpottsWarning, match="2001-10-05: .* the window is empty"):
        found = cp.rolling(data, factors=3 * (fault == "assets"), **options)
    assert found["n_assets"].values.tolist() == found["present"].sum("asset").values.tolist()
    assert found["n_assets"].values.tolist() == [15, 0, 15]
    if fault != "assets":
        assert (found["identity"][[0, 2]].values == np.repeat([0, 1, 2], [6, 5, 4])).all()
        assert found.potts.events().empty
    with pytest.raises(cp.InputError, match="present in this window"):
        found.isel(time=1).potts.covariance()


@pytest.mark.parametrize("option", [{"factors": 15}, {"blend": 2}, {"halflife": 0.5}])
def test_an_option_that_no_window_can_meet_still_ends_the_run(option):
    with pytest.raises(cp.InputError, match=next(iter(option))):
        cp.rolling(DATA, store="store", **OPTIONS | option)
    assert cp.rolling(DATA[:100], store="store", **OPTIONS).sizes["time"] == 1
