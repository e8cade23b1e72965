import numpy as np
import pytest
from helpers import quiet
from scipy import stats

import corrpotts as cp
from corrpotts._kernels import vector

pytestmark = quiet


def untidy(rows, gaps):
    rng = np.random.default_rng(rows)
    values = rng.standard_normal((rows, 5)) + rng.standard_normal((rows, 1))
    values[:, :2], values[:, 2] = values[:, :2].round(1), values[:, 2] > 0
    return np.where(rng.random(values.shape) < gaps, np.nan, values)


def pair_by_pair(values, statistic):
    def one(x, y):
        both = ~np.isnan(x + y)
        return statistic(x[both], y[both])[0]

    return np.array([[one(x, y) for x in values.T] for y in values.T])


@pytest.mark.parametrize("path", vector.PATHS)
@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("rows", [40, 64, 65, 513, 1599, 9000, 70_000])
def test_kendall_is_scipys_tau_b(rows, gaps, path):
    values, before = untidy(rows, gaps), vector.current_path()
    vector.use_path(path)
    try:
        mapped = cp.correlate(values, mapping="kendall", repair=False).values
    finally:
        vector.use_path(before)
    expected = np.sin(np.pi / 2 * pair_by_pair(values, stats.kendalltau))
    np.testing.assert_allclose(mapped, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("gaps", [0, 0.2])
def test_spearman_is_scipys(gaps):
    values = untidy(200, gaps)
    expected = 2 * np.sin(np.pi / 6 * pair_by_pair(values, stats.spearmanr))
    np.testing.assert_allclose(
        cp.correlate(values, mapping="spearman", repair=False), expected, atol=1e-12
    )


@pytest.mark.parametrize(("mapping", "tau"), [("kendall", 0.8), ("kendall_a", 4 / 6)])
def test_ties(mapping, tau):
    matrix = cp.correlate({"x": [0, 0, 1, 2], "y": [0, 1, 1, 2]}, mapping=mapping)
    assert matrix.values[0, 1] == pytest.approx(np.sin(np.pi * tau / 2))


@pytest.mark.parametrize("mapping", ["pearson", "kendall", "spearman"])
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_a_whole_weight_is_a_repeated_row(mapping, gaps):
    values, weights = untidy(90, gaps), np.arange(90) % 3 + 1
    weighted = cp.correlate(values, mapping=mapping, weights=weights)
    np.testing.assert_allclose(
        weighted, cp.correlate(values.repeat(weights, 0), mapping=mapping), atol=1e-12
    )
    assert weighted.attrs["n_obs"] == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
