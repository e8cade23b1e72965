"""What the two builds of 0.1.0 offered is still there, and what they stored still opens whole.

Each has a program, and an archive that `record.py` made under it. Neither is ever changed.
"""

import json
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import quiet

import corrpotts as cp

pytestmark = quiet
HERE, RELEASES = Path(__file__).parent, ("first", "second")
record = SimpleNamespace(**runpy.run_path(str(HERE / "record.py")))
STEPS = {
    f"{release} {step.__name__}": step
    for release in RELEASES
    for step in runpy.run_path(str(HERE / f"{release}.py"))["STEPS"]
}


@pytest.fixture(params=RELEASES)
def rows(request):
    """Unpacks a release's files, and gives the table that they were made from."""
    shutil.unpack_archive(HERE / f"{request.param}.tar.xz", filter="data")
    return pd.read_csv("rows.csv", index_col=0, parse_dates=True)


def recorded(part):
    return json.loads(Path(f"{part}.json").read_text())


def assert_holds(now, before, where=""):
    """Everything that there was. There may be more."""
    if isinstance(before, dict):
        for name, part in before.items():
            assert name in now, f"{where} has lost {name}"
            assert_holds(now[name], part, f"{where}/{name}")
    elif np.asarray(before).dtype.kind == "f":
        np.testing.assert_allclose(now, before, rtol=1e-6, atol=1e-10, err_msg=where)
    else:
        assert now == before, where


@pytest.mark.parametrize("step", STEPS)
def test_a_program_does_what_it_did(step):
    STEPS[step]()


@pytest.mark.usefixtures("rows")
def test_every_name_and_parameter_stays():
    now = record.public_names()
    for name, parameters in recorded("names").items():
        assert name in now
        positional = [p for p, (kind, _) in parameters.items() if kind == "POSITIONAL_OR_KEYWORD"]
        assert list(now[name])[: len(positional)] == positional, name
        for parameter, (kind, default) in parameters.items():
            assert parameter in now[name] or kind.startswith("VAR_"), (name, parameter)
            if default is not None:  # a function shows its address
                assert now[name][parameter][1].startswith(default.partition(" at 0x")[0])
        for parameter in now[name].keys() - parameters.keys():
            kind, default = now[name][parameter]
            assert default is not None or kind.startswith("VAR_"), (name, parameter)


def test_every_file_opens_whole_and_answers_as_it_did(rows):
    attributes, answers = recorded("attributes"), recorded("answers")
    for file, contents in recorded("contents").items():
        result = cp.load(file)
        assert_holds(record.digests(result), contents, file)
        # How a store keeps its books is no part of a history.
        kept = {k: v for k, v in attributes[file].items() if k not in ("digest", "format_version")}
        assert_holds(record.plain(result.attrs), kept, file)
        calls = record.questions(result, rows)
        for name, answer in answers[file].items():
            now = record.plain(calls[name]())
            if name == "undress" and result.attrs["model"] == "factor":
                # It now takes the fit's own common factors, where it used to search for them anew.
                # So the two agree only to within the standard error of a correlation.
                np.testing.assert_allclose(now, answer, atol=result.attrs["n_obs"] ** -0.5)
            else:
                assert_holds(now, answer, f"{file} {name}")


def test_every_store_carries_on(rows):
    for store in sorted({"store", "daily"} & recorded("contents").keys()):
        before = cp.load(store).load()
        after = cp.rolling(rows, store=store, latest=store == "daily", **record.ROLLING).load()
        labels = {dim: before[dim].values for dim in ("time", "asset", "asset_other")}
        xr.testing.assert_equal(after[list(before)].sel(labels), before)
        assert after.sizes["time"] > before.sizes["time"]
        assert after.isel(time=0).potts.covariance().equals(before.isel(time=0).potts.covariance())
        newest = after.isel(time=-1).potts.covariance()  # with four assets that are new
        np.testing.assert_allclose(
            np.diag(newest), rows[: after["time"].values[-1]][-60:].var()[newest.index], rtol=0.3
        )
        assert set(newest) == set(rows)


def test_a_checkpoint_carries_on(rows):
    data = rows.drop(columns=record.NEW)[: record.FITTED_ROWS]
    with pytest.warns(cp.CorrpottsWarning, match=r"not be the very samples that 0\.1\.0"):
        resumed = cp.sample(data, sweeps=64, checkpoint="checkpoint.nc", **record.SAMPLING)
    assert resumed.sizes["sweep"] == 64
    assert resumed["spin"][:, :, :32].equals(cp.load("sample.nc")["spin"])
    last = resumed.isel(chain=0, beta=-1, sweep=-1)
    assert last["energy"] == pytest.approx(cp.energy(data, last["spin"].values))
