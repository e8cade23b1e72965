import numpy as np
import pytest
from helpers import assert_correlation, planted, quiet
from reading import CASES, read

import corrpotts as cp

DATA = planted([3, 2], 1.0, 100)[0]
MATRIX = DATA.corr()


@pytest.mark.parametrize(
    "given", [MATRIX.astype("float32"), MATRIX + 4e-16 * np.eye(5), DATA.cov(), MATRIX.iloc[::-1]]
)
def test_accepted_and_made_exact(given):
    found = cp.from_matrix(given, n_obs=100)
    assert_correlation(found)
    assert found["asset"].values.tolist() == MATRIX.columns.tolist()
    np.testing.assert_allclose(found, MATRIX, atol=1e-6)


@pytest.mark.parametrize(
    ("upper", "lower", "message"), [(1.15, 1.15, "is 1.15"), (0.2, 0.6, "not symmetric")]
)
def test_the_faulty_pair_is_named(upper, lower, message):
    given = MATRIX.copy()
    given.loc["A1", "A3"], given.loc["A3", "A1"] = upper, lower
    with pytest.raises(cp.InputError, match=message) as caught:
        cp.from_matrix(given, n_obs=100)
    assert "A1 and A3" in str(caught.value)


def test_one_triangle_is_enough():
    np.testing.assert_allclose(cp.from_matrix(MATRIX.where(np.tri(5) > 0), n_obs=100), MATRIX)


def test_a_slice_of_a_correlation_is_data_too():
    names = ["A4", "A0", "A1"]
    part = cp.correlate(DATA).sel(asset=names, asset_other=names)
    np.testing.assert_allclose(
        cp.fit(part, rng=0)["covariance"].values.diagonal(), DATA[names].var()
    )


def test_a_large_matrix_with_rounding_errors_is_not_copied():
    matrix = np.eye(6001)
    matrix[0, 0], matrix[1, 2], matrix[2, 1] = 1 + 1e-14, 0.5, 0.5 + 1e-14
    assert np.shares_memory(cp.from_matrix(matrix, n_obs=500).values, matrix)


@quiet
def test_a_diagonal_of_zeros_is_taken_as_ones():
    found = cp.fit(cp.from_matrix(cp.read(CASES / "matrix_zero_diag.csv"), n_obs=200), rng=0)
    assert "taken as 1" in found.attrs["notes"]
    labels = found["cluster"].values.tolist()
    assert labels in ([0, 0, 0, 1, 1, 1], [1, 1, 1, 0, 0, 0])


@pytest.mark.parametrize("kept", [np.eye(5) == 0, np.tri(5, k=-1) > 0, np.tri(5) == 0])
@pytest.mark.parametrize("blank", ["", "NA", "-"])
def test_a_diagonal_of_nothing_is_taken_as_ones(kept, blank):
    given = read(MATRIX.where(kept).to_csv(na_rep=blank))
    with pytest.warns(cp.CorrpottsWarning, match="taken as 1"):
        np.testing.assert_allclose(cp.from_matrix(given, n_obs=100), MATRIX)
    assert np.isnan(given.to_numpy().diagonal()).all()


def test_a_diagonal_of_zeros_is_not_mended_among_distances():
    with pytest.raises(cp.InputError, match="distances"):
        cp.from_matrix(np.sqrt(2 - 2 * MATRIX), n_obs=100)
    with pytest.raises(cp.InputError, match="from_matrix"):
        cp.correlate(MATRIX.to_numpy() * (1 - np.eye(5)))
