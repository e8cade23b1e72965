"""What version 0.1.0 wrote opens whole, and carries on.

The store in runs.zip has four windows of 40 rows. The second is one cluster and the third is
empty, so that version wrote no chunk for some of their variables.
"""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import quiet

import corrpotts as cp
from corrpotts._fit import method

pytestmark = quiet
FIXTURES = Path(__file__).parent / "format_1"
SAMPLING = {"beta": [2, 20], "chains": 2, "warmup": 32, "rng": 0}
ROLLING = {"window": 40, "step": 40, "factors": 0, "store": "store"}


@pytest.fixture
def rows():
    shutil.unpack_archive(FIXTURES / "runs.zip")
    return pd.read_csv("rows.csv", index_col=0, parse_dates=True)


def test_every_kind_of_result_opens_whole(rows):
    for file in Path().glob("*.nc"):
        result = cp.load(file)
        result = result.to_dataset() if isinstance(result, xr.DataArray) else result
        with h5py.File(file) as raw:
            for name in set(result.variables) - {"time", "asset", "asset_other"}:
                np.testing.assert_array_equal(result[name], raw[name][...])
            assert {name for name in raw if "long_name" in raw[name].attrs} == set(result.variables)
        assert result["asset"].values.tolist() == list("ABCDE")
    history = cp.load("rolling.nc")
    assert history.get_index("time").equals(
        rows.index[[159, 199]].tz_localize("dateutil/Europe/London")
    )
    assert history.isel(time=0).potts.clusters()["size"].tolist() == [3, 2]


def test_a_checkpoint_carries_on(rows):
    shutil.copy("checkpoint.nc", "copy.nc")
    with pytest.warns(cp.CorrpottsWarning, match="not be the very samples"):
        resumed = cp.sample(rows[120:], sweeps=96, checkpoint="checkpoint.nc", **SAMPLING)
    assert resumed["spin"][:, :, :32].equals(cp.load("sample.nc")["spin"])
    for sweeps in (64, 96):
        in_stages = cp.sample(rows[120:], sweeps=sweeps, checkpoint="copy.nc", **SAMPLING)
    assert resumed["spin"].equals(in_stages["spin"])


def test_a_checkpoint_that_does_not_say_its_model_is_judged_by_its_energies(rows):
    class Scaled(cp.Gaussian):
        def __init__(self, factors):
            self.factors = factors

        def couplings(self, correlation, n_obs):
            return correlation * self.factors

    options = SAMPLING | {"sweeps": 64, "checkpoint": "checkpoint_of_subclass.nc"}
    with pytest.raises(cp.InputError, match="other energies"):
        cp.sample(rows[120:], model=Scaled(0.5 + 0.5 * np.eye(5)), **options)
    with pytest.warns(cp.CorrpottsWarning, match="exactly which model"):
        assert cp.sample(rows[120:], model=Scaled(np.ones((5, 5))), **options).sizes["sweep"] == 64


def test_the_first_store_opens_and_resumes():
    shutil.unpack_archive(FIXTURES / "store.zip", "store")
    data = cp.read(shutil.move("store/rows.csv", "."))
    stored = cp.load("store")
    assert stored["identity"].values.tolist() == [[0, 0, 0, 1, 1]] * 2
    assert cp.rolling(data, window=40, step=40, store="store").sizes["time"] == 3


def test_a_store_takes_new_assets_and_a_new_method_and_keeps_its_windows(rows, monkeypatch):
    before = xr.open_zarr("store", consolidated=False).load()
    xr.testing.assert_equal(cp.load("store"), before)
    monkeypatch.setattr(method, "METHOD", 7)
    rows.insert(0, "NEW", (rows["D"] + rows["E"] + 0.3 * rows["A"].to_numpy()[::-1])[160:])
    after = cp.rolling(rows, **ROLLING).load()
    old = after[list(before)].isel(time=slice(4), asset=slice(5), asset_other=slice(5))
    xr.testing.assert_equal(old, before)
    assert after["method"].values.tolist() == [1, 1, 1, 1, 7]
    identity = after["identity"].to_pandas()
    assert identity["NEW"].tolist() == [-1] * 4 + [identity["D"].iloc[3]]
    assert identity.iloc[4, :5].tolist() == identity.iloc[3, :5].tolist()
    assert after.isel(time=0).potts.clusters()["size"].tolist() == [3, 2]
    xr.testing.assert_equal(xr.open_zarr("store", consolidated=False), after)


def test_a_restatement_is_located_and_a_dropped_column_is_none(rows):
    restated = rows.copy()
    restated.iloc[130, 2] += 0.01
    with pytest.raises(cp.InputError, match="C in the window to 2001-08-10"):
        cp.rolling(restated, **ROLLING)
    history = cp.rolling(rows.drop(columns="B"), **ROLLING)
    assert history["present"].sel(asset="B").values.tolist() == [1, 1, 0, 1, 0]


@pytest.mark.parametrize("chunk", ["cluster/c/3/0", "present/c/0/0", "covariance/c/1/0/0"])
def test_a_lost_chunk_is_told_from_one_that_was_never_written(rows, chunk):
    name, _, k, *_ = chunk.split("/")
    before = cp.load("store").load()
    Path("store", chunk).unlink()
    with pytest.raises(cp.InputError, match=f"lost {name} of window {k}"):
        cp.load("store").load()
    mended = cp.rolling(rows[:160], **ROLLING).load()
    for kept in ("cluster", "identity", "present"):
        # The lost window is fitted again by the present method, which may cluster it otherwise.
        assert mended[kept][1:].equals(before[kept][1:])
    np.testing.assert_allclose(mended["sample_correlation"], before["sample_correlation"])


def test_a_fit_has_the_variables_and_the_kinds_of_number_that_it_had(result):
    old = cp.load(Path(__file__).parent / "format_1/fit.nc")
    for name in set(old.variables) - {"pair_obs"}:
        assert (result[name].dims, result[name].dtype.kind) == (
            old[name].dims,
            old[name].dtype.kind,
        )
    assert isinstance(result.attrs["beta"], float)
