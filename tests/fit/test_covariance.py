"""The matrix of a fit, against the truth that the rows were drawn from."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_correlation, noise, planted, quiet

import corrpotts as cp
from corrpotts._fit.covariance import sample

pytestmark = quiet


def divergence(estimate, truth):
    """Kullback and Leibler's, for each asset."""
    ratios = np.linalg.eigvals(np.linalg.solve(estimate, truth)).real
    return np.mean(ratios - 1 - np.log(ratios)) / 2


def overlapping(rows, size=90):
    """Each asset is in two of twelve groups, which no partition holds. Also the true matrix."""
    rng = np.random.default_rng(0)
    loadings = np.eye(12)[rng.integers(12, size=(2, size))].sum(axis=0) * 0.6
    truth = loadings @ loadings.T + 0.3 + np.eye(size)
    truth /= np.sqrt(np.outer(truth.diagonal(), truth.diagonal()))
    return rng.standard_normal((rows, size)) @ np.linalg.cholesky(truth).T, truth


@pytest.mark.parametrize("batch", [1000, 30])
def test_it_beats_the_sample_and_its_own_clusters_in_one_batch_or_several(batch, monkeypatch):
    monkeypatch.setattr(sample, "BATCH", batch)
    rows, truth = overlapping(300)
    result = cp.fit(rows, dense=False, rng=0, workers=1)
    matrix = result.potts.correlation().to_numpy()
    assert_correlation(matrix)
    clusters = cp.fit(rows, dense=False, rng=0, blend=0, shrinkage=0, beta=1e4).potts.correlation()
    peers = divergence(np.corrcoef(rows.T), truth), divergence(clusters, truth)
    assert divergence(matrix, truth) < min(peers[0] / 2, peers[1])
    assert result.identical(cp.fit(rows, dense=False, rng=0, workers=3))
    np.testing.assert_array_equal(cp.fit(rows, rng=0)["correlation"], matrix)


def test_the_hedge_between_twins_survives():
    rows = overlapping(200, 40)[0]
    twin = rows[:, 0] + 0.1 * np.random.default_rng(1).standard_normal(200)
    risk = cp.fit(np.c_[rows, twin], rng=0).potts.risk({0: 1, 40: -1})["volatility"]
    assert risk == pytest.approx(0.1, rel=0.2)


def test_a_shared_cycle_is_covariance_too():
    rng = np.random.default_rng(0)
    cycle = np.sin(np.arange(240)[:, None] * np.pi / 6 + rng.normal(0, 0.4, 12))
    rows = planted([4, 4, 4], 1.0, 2400)[0].to_numpy() + 0.06 * np.tile(cycle, (10, 1))
    truth = np.corrcoef(rows[240:].T)
    ours = divergence(cp.fit(rows[:240], rng=0)["correlation"], truth)
    assert ours < divergence(np.corrcoef(rows[:240].T), truth) + 0.05


@pytest.mark.parametrize("seed", range(3))
def test_rows_that_are_too_few_to_tell_never_give_the_identity_in_silence(seed):
    result = cp.fit(noise(300, 8, seed).ewm(halflife=20).mean()[100:], rng=0)
    identity = np.array_equal(result["correlation"], np.eye(8))
    assert identity == ("is the identity" in result.attrs["notes"])
    assert "identity" not in cp.fit(noise(300, 8, seed), rng=0).attrs["notes"]


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_the_unit_of_one_column_hardly_moves_the_forecast_of_the_others(unit):
    rows = pd.DataFrame(overlapping(200, 60)[0])
    rows[160:] += np.random.default_rng(1).normal(size=(40, 1))  # more market than was foreseen
    plain, other = (cp.fit(x, horizon=21, rng=0) for x in (rows, rows * np.r_[unit, np.ones(59)]))
    assert "margin" in plain["dense_factor_name"]
    np.testing.assert_allclose(other["scale"][1:], plain["scale"][1:], rtol=0.005)


def test_wild_rows_of_small_weight_do_not_move_a_forecast():
    calm, late = planted([6, 5], 1.0, 400)[0], np.arange(400) >= 380
    wild, options = calm.mul(1 + 9 * late, axis=0), {"weights": 1 - late + 1e-6, "horizon": 21}
    np.testing.assert_allclose(*(cp.fit(x, rng=0, **options)["scale"] for x in (wild, calm)), 0.1)


def test_a_member_that_opposes_its_cluster_keeps_its_share_of_the_market():
    rng = np.random.default_rng(0)
    loadings = np.c_[
        np.ones(40), np.eye(4)[np.arange(40) % 4] * (np.arange(40) < 28)[:, None] * 0.7
    ]
    loadings[0, 1] = -0.7
    rows = rng.standard_normal((500, 5)) @ loadings.T + rng.standard_normal((500, 40))
    result = cp.fit(rows, factors=1, blend=1, shrinkage=0, rng=0)
    assert result["loading"][0] < 0
    assert result["correlation"][0, 28:].mean() == pytest.approx(1 / np.sqrt(2.49 * 2), abs=0.07)
