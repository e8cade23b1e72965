from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import noise, planted, quiet

import corrpotts as cp
from corrpotts._result.stack import selected

# They differ in their clusters, assets and observations.
TABLES = [
    planted([5, 4, 3], 1.5, 200, market=0.4)[0],
    planted([8, 4], 2.0, 200)[0],
    noise(200, 12),
]
TABLES[1].iloc[:, 2] = np.nan
TABLES[2].iloc[:20] = np.nan
TABLES[2].iloc[30, 0] = np.nan
SUBJECTS = xr.DataArray(
    np.stack(TABLES),
    {"subject": ["a", "b", "c"], "age": ("subject", [30, 40, 50]), "asset": list(TABLES[0])},
    ("subject", "time", "asset"),
).transpose("time", "subject", "asset")
DROP = {"on_invalid": "drop", "rng": 0}


@quiet
@pytest.mark.parametrize(
    ("call", "options"),
    [
        (cp.fit, DROP),
        (cp.fit, DROP | {"dense": False}),
        (cp.sample, DROP | {"sweeps": 8, "warmup": 8, "chains": 2}),
        (cp.ground_state, DROP),
        (cp.correlate, {"on_invalid": "drop"}),
        (cp.rolling, DROP | {"window": 150, "step": 100}),
    ],
)
def test_selecting_from_a_saved_stack_gives_each_tables_own_result(call, options):
    cp.save(call(SUBJECTS, workers=2, **options), "stack.nc")
    stack = cp.load("stack.nc")
    assert stack["age"].values.tolist() == [30, 40, 50]
    for subject in "abc":
        alone = call(SUBJECTS.sel(subject=subject), workers=1, **options)
        found = selected(stack.sel(subject=subject))
        xr.testing.assert_equal(found, alone)
        assert found.attrs.items() >= alone.attrs.items()


def test_the_accessor_takes_one_result_of_a_stack():
    with pytest.warns(cp.CorrpottsWarning) as warned:
        stack = cp.fit(SUBJECTS, **DROP)
    assert any(str(w.message).startswith("For subject b: Dropped 1 asset") for w in warned)
    assert stack["cluster"].dims == ("subject", "asset")
    assert stack["cluster"].sel(subject="b", asset="A2") == -1
    assert stack["n_obs"].values.tolist() == [200, 200, 180]
    sizes = [stack.sel(subject=s).potts.clusters()["size"].tolist() for s in "abc"]
    assert sizes == [[5, 4, 3], [7, 4], []]
    assert cp.undress(stack.sel(subject="b"))["correlation"].shape == (11, 11)
    with pytest.raises(cp.InputError, match=r"isel\(subject=0\)"):
        stack.potts.clusters()


@quiet
def test_a_stack_of_matrices_serves_as_data():
    matrices = cp.correlate(SUBJECTS, on_invalid="drop")
    expected = cp.ground_state(SUBJECTS, **DROP)["cluster"]
    xr.testing.assert_equal(cp.ground_state(matrices, rng=0)["cluster"], expected)
    one = cp.ground_state(matrices.sel(subject="b"), rng=0)
    assert one["cluster"].equals(expected.sel(subject="b").drop_sel(asset="A2"))


def test_two_dimensions_in_front_of_a_grid_through_an_executor():
    values = np.random.default_rng(0).standard_normal((2, 3, 30, 2, 2))
    data = xr.DataArray(values, {"chain": ["x", "y"]}, ("chain", "run", "time", "lat", "lon"))
    options = {"asset_dim": ["lat", "lon"], "rng": 0}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        found = cp.ground_state(data, executor=pool, **options)
    xr.testing.assert_identical(found, cp.ground_state(data, workers=1, **options))
    assert found["cluster"].unstack().dims == ("user_chain", "run", "lat", "lon")
    expected = pd.DataFrame(values[1, 2].reshape(30, 4)).corr()
    np.testing.assert_allclose(found["sample_correlation"].sel(user_chain="y")[2], expected)


def test_a_fault_names_its_table_and_a_file_takes_one_run():
    with pytest.raises(cp.InputError, match="For subject b: Cannot use 1 asset"):
        cp.correlate(SUBJECTS)
    with pytest.raises(cp.InputError, match="checkpoint holds one run"):
        cp.sample(SUBJECTS, checkpoint="run.nc")
