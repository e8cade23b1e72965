import numpy as np
import pytest
from helpers import block_energy, noise, planted, real

import corrpotts as cp
from corrpotts.testing._exact import partitions


@pytest.mark.parametrize("seed", range(6))
def test_finds_the_minimum_over_all_partitions(seed):
    data = noise(12, 7, rng=seed)
    matrix = data.corr().to_numpy()
    best = cp.ground_state(data, rng=0)
    lowest = min(block_energy(matrix, labels) for labels in partitions(7))
    assert best["ground_energy"].item() == pytest.approx(lowest)
    assert block_energy(matrix, best["cluster"].values) == pytest.approx(lowest)


@pytest.mark.parametrize("effort", [0, 1])
def test_recovers_planted_clusters_with_any_workers(effort):
    data, labels = planted([60, 40, 20], 0.5, 500)
    best = cp.ground_state(data, effort=effort, restarts=3, rng=0, workers=1)
    assert best["cluster"].values.tolist() == labels.tolist()
    assert best["beta"].values.tolist() == [np.inf]
    assert best.sizes["chain"] == 3
    assert best.identical(cp.ground_state(data, effort=effort, restarts=3, rng=0, workers=2))


def test_energy_is_half_the_log_determinant_and_never_attracts_opposites(market):
    data, labels = market
    assert cp.energy(data, labels) == pytest.approx(block_energy(data.corr().to_numpy(), labels))
    assert cp.energy(cp.from_matrix([[1, -0.99], [-0.99, 1]], n_obs=50), [0, 0]) == 0


def test_reaches_the_best_known_energy_of_a_real_panel():
    data = cp.to_returns(cp.read(real("us_1989/prices.csv.gz")))
    assert cp.ground_state(data, rng=0)["ground_energy"] < -27.8169 * (1 - 0.0005)
    assert cp.ground_state(data, effort=0, rng=0)["ground_energy"] < -25.67
