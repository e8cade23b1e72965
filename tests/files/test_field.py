"""No reader passes over `field` in silence."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xarray as xr

import corrpotts as cp

VALUES = np.random.default_rng(0).normal(size=(12, 3))
TABLE = pd.DataFrame(VALUES, pd.date_range("2020-01-01", periods=12, name="time"), [*"abc"])
TEMP = np.linspace(0.5, 3, 12)
ANSWERS = pd.DataFrame(
    {"respondent": np.repeat([1, 2, 3, 4], 3), "item": [*"abc"] * 4, "answer": TEMP}
)
RAIN = {"rain": (("time", "station"), VALUES)}


def netcdf(**variables):
    xr.Dataset(variables, {"time": TABLE.index}).to_netcdf("a.nc", engine="h5netcdf")
    return "a.nc"


@pytest.mark.parametrize("others", [RAIN, RAIN | {"snow": RAIN["rain"]}, {"wind": ("time", -TEMP)}])
def test_a_netcdf_variable_of_one_dimension_is_read_and_an_absent_one_refused(others):
    file = netcdf(temp=("time", TEMP), **others)
    assert cp.read(file, field="temp").to_dict("list") == {"temp": TEMP.tolist()}
    with pytest.raises(cp.InputError, match=r"no field 'salt'.*temp"):
        cp.read(file, field="salt")


@pytest.mark.parametrize(
    ("file", "write", "name"),
    [
        ("a.nc", lambda _: netcdf(**RAIN), "rain"),
        ("a.npz", lambda file: np.savez(file, rain=VALUES), "rain"),
        ("a.mat", lambda file: scipy.io.savemat(file, {"rain": VALUES}), "rain"),
        ("a.csv", lambda file: ANSWERS.to_csv(file, index=False), "answer"),
    ],
)
def test_a_lone_table_answers_to_its_own_name_only(file, write, name, recwarn):
    write(file)
    assert cp.read(file, field=name).shape[1] == 3
    assert not any("no field" in str(warning.message) for warning in recwarn)
    with pytest.raises(cp.InputError, match=rf"'temp'.*{name}"):
        cp.read(file, field="temp")


@pytest.mark.parametrize(
    ("file", "write"),
    [
        ("a.csv", TABLE.to_csv),
        ("matrix.csv", TABLE.corr().to_csv),
        ("bare.csv", lambda file: np.savetxt(file, VALUES, delimiter=",")),
        ("a.npy", lambda file: np.save(file, VALUES)),
        ("a.npz", lambda file: scipy.sparse.save_npz(file, scipy.sparse.csr_array(VALUES))),
        ("a.mtx", lambda file: scipy.io.mmwrite(file, VALUES)),
    ],
)
def test_a_file_without_fields_is_read_with_a_warning(file, write, recwarn):
    write(file)
    assert cp.read(file, field="temp").shape[1] == 3
    assert any("no field 'temp'" in str(warning.message) for warning in recwarn)


def test_a_field_is_chosen_among_the_columns_that_were_named():
    Path("a.csv").write_text(pd.concat({"Open": TABLE, "Close": 2 * TABLE}, axis=1).to_csv())
    np.testing.assert_allclose(
        cp.read("a.csv", field="open", columns=["c", "a"]), VALUES[:, [2, 0]]
    )
