"""numpy, MATLAB and Stata files."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import noise, quiet
from reading import read
from scipy.io import savemat

import corrpotts as cp

pytestmark = quiet
TABLE = noise(12, 3)
VALUES, NAMES = TABLE.to_numpy(), TABLE.columns.tolist()


def matlab_7_3(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["ts"], file["tr"] = VALUES.T, [[0.72]]
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


NUMBERED = {
    "a.npy": lambda path: np.save(path, VALUES),
    "big-endian.npy": lambda path: np.save(path, VALUES[None].astype(">f8")),
    "a.npz": lambda path: np.savez_compressed(path, VALUES),
    "a.mat": lambda path: savemat(path, {"ts": VALUES, "tr": 0.72, "who": "me"}),
    "structure.mat": lambda path: savemat(path, {"scan": {"ts": VALUES}}, do_compression=True),
    "hdf5.mat": matlab_7_3,
}
NAMED = {
    "records.npy": lambda path: np.save(path, TABLE.to_records()),
    "names.npz": lambda path: np.savez(path, x=VALUES, names=NAMES, when=TABLE.index.to_numpy()),
    "vectors.npz": lambda path: np.savez(path, **TABLE),
    "names.mat": lambda path: savemat(path, {"x": VALUES, "names": np.array(NAMES, object)}),
    "old.dta": TABLE.to_stata,
    "new.dta": lambda path: TABLE.reset_index(drop=True).to_stata(path, version=118),
}


@pytest.mark.parametrize("name", NUMBERED | NAMED)
def test_the_values_and_their_names(name):
    (NUMBERED | NAMED)[name](name)
    found = cp.read(name)
    np.testing.assert_array_equal(found, VALUES)
    assert found.columns.tolist() == (NAMES if name in NAMED else ["0", "1", "2"])
    np.testing.assert_array_equal(cp.read(name, transpose=True), VALUES.T)
    with pytest.raises(cp.InputError, match="truncated"):
        read(Path(name).read_bytes()[:-150])


def test_one_of_several_arrays_is_asked_for():
    np.savez("two.npz", rest=VALUES, task=2 * VALUES)
    with pytest.raises(cp.InputError, match=r"rest, task.*field="):
        cp.read("two.npz")
    np.testing.assert_array_equal(cp.read("two.npz", field="task"), 2 * VALUES)
    np.save("cube.npy", np.ones((2, 3, 4)))
    with pytest.raises(cp.InputError, match=r"shape \(2, 3, 4\)"):
        cp.read("cube.npy")


def test_labelled_answers_stay_numbers():
    answers = pd.DataFrame({"a": [1, 2, 2], "b": [2, 1, 2]})
    answers.to_stata("a.dta", write_index=False, value_labels={"a": {1: "no", 2: "yes"}})
    np.testing.assert_array_equal(cp.read("a.dta"), answers)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_nothing_is_unpickled():
    objects = np.array([Trap()], object)
    np.save("a.npy", objects)
    np.savez("a.npz", objects)
    Path("a.pkl").write_bytes(pickle.dumps(objects))
    for name in ["a.npy", "a.npz", "a.pkl"]:
        with pytest.raises(cp.InputError, match="may run code"):
            cp.read(name)
    np.savez("b.npz", x=VALUES, more=objects)
    np.testing.assert_array_equal(cp.read("b.npz"), VALUES)
    assert not Path("sprung").exists()
