"""A store from day to day, and what may befall it."""

import shutil
from pathlib import Path

import fsspec
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from helpers import planted, python, quiet

import corrpotts as cp
from corrpotts._cli.main import main
from corrpotts._result.layout import LAYOUT
from corrpotts._rolling import windows

pytestmark = quiet
DATA = planted([4, 3, 3], 3.0, 200)[0]
OPTIONS = {"window": 60, "step": 40, "min_obs": 20, "factors": 0, "rng": 0}
DAILY = OPTIONS | {"latest": True, "store": "store"}
# Dies as by SIGKILL when it comes to write a given file of the store.
KILLED = """
import os, pandas, corrpotts
from corrpotts._result.durable import DurableStore
write = DurableStore.set
async def dying(self, key, *args):
    if key == {at!r}:
        os._exit(9)
    await write(self, key, *args)
DurableStore.set = dying
corrpotts.rolling(pandas.read_pickle("data.pkl"), **{options})
"""


@pytest.fixture
def fitted(monkeypatch):
    """The last row of each window that is fitted."""
    rows, fit = [], windows.fit

    def spy(frame, **options):
        rows.append(DATA.index.get_loc(frame.index[-1]) + 1)
        return fit(frame, **options)

    monkeypatch.setattr(windows, "fit", spy)
    return rows


def assert_keeps(after, before):
    labels = {dim: before[dim].values for dim in ("time", "asset", "asset_other")}
    xr.testing.assert_equal(after[list(before)].sel(labels), before)


def test_latest_adds_a_window_on_the_newest_row():
    history = cp.rolling(DATA[:105], latest=True, **OPTIONS)
    assert history.get_index("time").equals(DATA.index[[59, 99, 104]])
    np.testing.assert_allclose(history["sample_correlation"][-1], DATA[45:105].corr(), atol=1e-12)
    assert cp.rolling(DATA[:100], latest=True, **OPTIONS).sizes["time"] == 2


def test_a_listing_a_delisting_a_new_day_and_a_kill(fitted):
    data = DATA.copy()
    data.iloc[:105, 1] = np.nan
    before = cp.rolling(data[:105].drop(columns="A1"), **DAILY).load()

    def update(table):
        nonlocal before
        after = cp.rolling(table, **DAILY).load()
        assert_keeps(after, before)
        before = after
        return after.isel(time=-1)

    update(data[:106])
    assert not update(data[:106])["present"].sel(asset="A1")
    assert fitted == [60, 100, 105, 106]

    # The listing has rows enough, A9 is delisted, and the table starts later and in another order.
    today = data[30:141].drop(columns="A9").iloc[:, ::-1]
    today = today.assign(B=today["A5"][-30:] + today["A6"][-30:] + today["A0"][-30:] / 4)
    today.to_pickle("data.pkl")
    for at in ("covariance/zarr.json", "covariance/c/4/0/0"):  # as arrays grow, and in a window
        driver = python(KILLED.format(at=at, options=DAILY))
        driver.communicate()
        assert driver.returncode == 9
        assert cp.load("store").sizes["time"] == 4
        assert_keeps(cp.load("store"), before)
    last = update(today)
    assert fitted[4:] == [140, 141]
    identity = last["identity"].to_series().sort_index()
    assert identity.tolist() == [0, 0, 0, 0, 1, 1, 1, 2, 2, -1, 1]
    assert before["cluster"].sel(asset="B").values.tolist()[:4] == [-1] * 4
    alone = cp.rolling(today[-60:], **OPTIONS).isel(time=0).potts.covariance()
    assert last.potts.covariance().loc[alone.index, alone.columns].equals(alone)
    assert "restated" not in before.attrs


def test_a_restatement_is_reported_once_with_its_place():
    before = cp.rolling(DATA[:61], **DAILY).load()
    data = DATA.drop(DATA.index[20])
    data.loc["2001-01-10", "A2"], data.loc["2001-02-01":"2001-02-05", "A7"] = 0.5, np.nan
    with pytest.warns(cp.CorrpottsWarning, match="restated") as warned:
        after = cp.rolling(data[:61], **DAILY)
    for place in ("removed at 2001-01-29", "A2 at 2001-01-10", "A7 in 3 rows from 2001-02-01 to"):
        assert place in str(warned[0].message)
        assert place in after.attrs["restated"]
    assert_keeps(after, before)
    assert cp.rolling(data[:62], **DAILY).attrs["restated"] == after.attrs["restated"]


@pytest.mark.parametrize("lost", ["cluster/c/1/0", "identity/c/0/0", "spin", "correlation/c/1/0/0"])
def test_what_is_lost_is_refused_and_then_fitted_anew(lost, fitted):
    lazy = cp.rolling(DATA[:100], store="store", **OPTIONS)
    before, file = lazy.compute(), Path("store", lost)
    if file.is_dir():
        shutil.rmtree(file)
    elif lost.startswith("correlation"):
        file.write_bytes(b"")
    else:
        file.unlink()
    for read in (lazy.compute, lambda: cp.load("store").load()):
        with pytest.raises(cp.InputError, match=f"lost {lost.split('/')[0]}"):
            read()
    xr.testing.assert_equal(cp.rolling(DATA[:100], store="store", **OPTIONS), before)
    assert len(fitted) == (4 if lost == "spin" else 3)


def test_a_damaged_chunk_is_named_and_no_fill_is_a_label():
    cp.rolling(DATA[:60], store="store", **OPTIONS)
    content = bytearray((file := Path("store/covariance/c/0/0/0")).read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    with pytest.raises(cp.InputError, match="covariance/c/0/0/0"):
        cp.load("store").load()
    Path("store/cluster/c/0/0").unlink()
    assert (xr.open_zarr("store", consolidated=False)["cluster"] == -1).all()


def test_a_store_gains_a_variable_that_later_fits_have(monkeypatch):
    cp.rolling(DATA[:60], store="store", **OPTIONS)
    fit = windows.fit
    monkeypatch.setitem(LAYOUT, "reach", (("asset",), "reach"))
    monkeypatch.setattr(
        windows, "fit", lambda x, **options: fit(x, **options).assign(reach=("asset", x.max()))
    )
    reach = cp.rolling(DATA[:140], store="store", **OPTIONS)["reach"]
    np.testing.assert_array_equal(reach, [[np.nan] * 10, DATA[40:100].max(), DATA[80:140].max()])
    assert cp.rolling(DATA[:140], **OPTIONS)["reach"][1:].equals(reach[1:])


def test_a_column_that_missed_an_update_is_not_restated():
    options = OPTIONS | {"store": "store"}
    cp.rolling(DATA[:60], **options)
    cp.rolling(DATA[:100].drop(columns="A3"), **options)
    changed = DATA[:140].copy()
    changed.iloc[50, 3] += 1
    with pytest.raises(cp.InputError, match="changed: A3 at 2001-03-12"):
        cp.rolling(changed, **options)
    history = cp.rolling(DATA[:140], **options)
    assert history["present"].sel(asset="A3").values.tolist() == [True, False, True]


@pytest.mark.parametrize("scheme", ["memory", "file"])
def test_a_url_is_no_local_folder(scheme, tmp_path_factory):
    root = f"{scheme}://{tmp_path_factory.mktemp('elsewhere').as_posix()}"
    cp.rolling(DATA[:60].drop(columns="A9"), store=f"{root}/store", **OPTIONS)
    history = cp.rolling(DATA[:100], store=Path(f"{root}/store"), **OPTIONS)
    assert history["n_assets"].values.tolist() == [9, 10]
    cp.save(history, f"{root}/copy.nc")
    xr.testing.assert_equal(cp.load(f"{root}/copy.nc"), cp.load(f"{root}/store"))
    cp.sample(DATA, beta=1, sweeps=32, warmup=0, rng=0, checkpoint=f"{root}/run.nc")
    with pytest.raises(cp.InputError, match="seed"):
        cp.sample(DATA, beta=1, sweeps=32, warmup=0, rng=1, checkpoint=f"{root}/run.nc")
    files, path = fsspec.url_to_fs(root)
    assert files.exists(f"{path}/store/cluster/c/1/0")
    with pytest.raises(cp.InputError, match="Cannot reach"):
        cp.rolling(DATA, store="nosuchscheme://store", **OPTIONS)
    assert not list(Path().iterdir())


def test_the_command_line_updates_a_store():
    command = "rolling returns.csv --window 60 --step 40 --latest --store memory://daily"
    for rows in (61, 62):
        DATA[:rows].to_csv("returns.csv")
        assert CliRunner().invoke(main, command).exit_code == 0
    assert cp.load("memory://daily").get_index("time").equals(DATA.index[59:62])
    assert "a folder on this" in CliRunner().invoke(main, f"{command} -o memory://out").output
    assert {path.name for path in Path().iterdir()} == {"returns.csv", "out"}
