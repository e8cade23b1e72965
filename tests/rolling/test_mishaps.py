"""A store under two runs at once, a power cut, Ctrl-C, and a copy by xarray."""

import os
import shutil
import warnings
from pathlib import Path

import pytest
import xarray as xr
from helpers import planted, quiet

import corrpotts as cp
from corrpotts._rolling import store, windows

pytestmark = quiet
DATA = planted([3, 3], 3.0, 140)[0]
OPTIONS = {"window": 60, "step": 40, "factors": 0, "rng": 0}


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("template") / "store"
    return folder, cp.rolling(DATA[:60], store=folder, **OPTIONS).load()


@pytest.fixture
def before(template):
    """The history in "store", which has one window."""
    shutil.copytree(template[0], "store")
    return template[1]


def meanwhile(monkeypatch, module, name, action):
    """Do something once, just after a function has returned."""
    function = getattr(module, name)

    def followed(*arguments, **options):
        monkeypatch.setattr(module, name, function)
        found = function(*arguments, **options)
        action()
        return found

    monkeypatch.setattr(module, name, followed)


def test_a_second_run_is_refused_while_the_first_plans(before, monkeypatch):
    def second():
        with pytest.raises(cp.InputError, match="Another run is writing"):
            cp.rolling(DATA.assign(B=-DATA["A0"] + DATA["A4"]), store="store", **OPTIONS)
        assert cp.load("store").identical(before)  # reading needs no lock

    meanwhile(monkeypatch, store, "next_update", second)
    history = cp.rolling(DATA[:100], store="store", **OPTIONS)
    assert (history.sizes["time"], history.sizes["asset"]) == (2, 6)


@pytest.mark.parametrize(
    "moment", [(store, "first_update"), (store, "next_update"), (windows, "fit")]
)
def test_without_a_lock_the_overtaken_run_stops(moment, monkeypatch, tmp_path):
    options = OPTIONS | {"store": f"memory://{tmp_path.name}", "latest": True}
    if moment[1] != "first_update":
        cp.rolling(DATA[:60], **options)
    meanwhile(monkeypatch, *moment, lambda: cp.rolling(DATA[:61], **options))
    with pytest.raises(cp.InputError, match="Another run has taken over"):
        cp.rolling(DATA[:100].rename(columns={"A5": "B"}), **options)
    history = cp.load(options["store"])
    assert history.get_index("time").equals(DATA.index[59:61])
    assert history.isel(time=-1).potts.covariance().columns.equals(DATA.columns)


def test_every_file_is_on_the_disk_before_it_has_its_name(before, monkeypatch):
    flushed, fsync = set(), os.fsync

    def stamps():
        files = (path.stat() for path in Path("store").rglob("*") if path.is_file())
        return {(file.st_ino, file.st_mtime_ns) for file in files}

    def spy(descriptor):
        flushed.add((os.fstat(descriptor).st_ino, os.fstat(descriptor).st_mtime_ns))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", spy)
    earlier = stamps()
    cp.rolling(DATA[:100], store="store", **OPTIONS)
    # Zarr makes the group of the past rows itself, and nothing counts on its attributes.
    groups = (path.stat() for path in Path("store").glob("seen/*/zarr.json"))
    unflushed = stamps() - earlier - flushed - {(f.st_ino, f.st_mtime_ns) for f in groups}
    assert len(flushed) > 50
    assert not unflushed - {((lock := Path("store/writer/lock").stat()).st_ino, lock.st_mtime_ns)}


def test_emptied_attributes_are_read_from_their_spare_and_put_back(before):
    Path("store/zarr.json").write_bytes(b"")
    assert cp.load("store").identical(before)
    assert cp.rolling(DATA[:60], store="store", **OPTIONS).identical(before)
    assert xr.open_zarr("store", consolidated=False).attrs["windows"] == 1
    shutil.rmtree("store/writer")  # as in a store of version 0.1.0
    Path("store/zarr.json").write_bytes(b"")
    for call in (cp.load, lambda name: cp.rolling(DATA, store=name, **OPTIONS)):
        with pytest.raises(cp.InputError, match=r"is the store .* zarr\.json is lost or damaged"):
            call("store")


def test_a_run_that_is_cut_short_shows_xarray_only_what_it_fitted(before, monkeypatch):
    def stop(*arguments, **options):
        raise KeyboardInterrupt

    meanwhile(monkeypatch, windows, "fit", lambda: monkeypatch.setattr(windows, "fit", stop))
    cp.rolling(DATA, store="store", **OPTIONS)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # as of a file that is no part of Zarr
        plain = xr.open_zarr("store", consolidated=False)
    assert plain.get_index("time").equals(DATA.index[[59, 99]])
    xr.testing.assert_equal(plain, cp.load("store"))


@pytest.mark.filterwarnings("ignore:.*Zarr", "ignore::xarray.SerializationWarning")
def test_a_copy_by_xarray_loads_whole_and_is_no_store(before):
    cp.load("store").to_zarr("copy.zarr")
    assert cp.load("copy.zarr").identical(before)
    assert cp.load("copy.zarr").isel(time=0).potts.clusters()["size"].tolist() == [3, 3]
    with pytest.raises(cp.InputError, match="not the store"):
        cp.rolling(DATA, store="copy.zarr", **OPTIONS)
    assert not Path("copy.zarr/writer").exists()


def test_a_history_names_its_assets_wherever_it_is_kept(before):
    held, fewer = (
        cp.rolling(x, **OPTIONS).attrs["assets"] for x in (DATA[:60], DATA.iloc[:60, 1:])
    )
    assert held == before.attrs["assets"] != fewer
