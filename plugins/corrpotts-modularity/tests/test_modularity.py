import numpy as np
import pytest
from corrpotts_modularity import Modularity

import corrpotts as cp
from corrpotts.testing import check_model

MARKET = cp.simulate([20, 20, 20], 1.0, n_obs=500, market=0.4, rng=0)


def test_conforms():
    check_model("modularity")
    check_model(Modularity(market=False))


def test_energy_is_minus_the_modularity_of_exact_blocks():
    labels = np.repeat([0, 1], 10)
    matrix = 0.2 + 0.3 * (labels[:, None] == labels) + 0.5 * np.eye(20)
    # The one group mode has the eigenvalue 3.5 and the entries ±1/√20.
    expected = 2 * 100 * 3.5 / 20 / matrix.sum()
    data = cp.from_matrix(matrix, n_obs=1000)
    assert cp.energy(data, labels, model="modularity") == pytest.approx(-expected)


def test_the_top_mode_goes_by_default_even_if_it_is_no_market():
    labels = np.repeat([0, 1], [12, 8])
    matrix = 0.5 * (labels[:, None] == labels) + 0.5 * np.eye(20)
    data = cp.from_matrix(matrix, n_obs=1000)
    # Each block holds its own mode, of the eigenvalue 6.5 or 4.5.
    assert cp.energy(data, labels, model="modularity") == pytest.approx(-8 * 4.5 / matrix.sum())
    assert cp.energy(data, labels, model=Modularity(market=None)) == pytest.approx(-1)


def test_fit_by_name_finds_sectors_under_a_market():
    result = cp.fit(MARKET["returns"], model="modularity", rng=0)
    assert result.attrs["model"] == "modularity"
    assert result["cluster"].values.tolist() == MARKET["cluster"].values.tolist()


@pytest.mark.filterwarnings("ignore::corrpotts.CorrpottsWarning")
def test_the_default_ladder_spans_its_transition():
    run = cp.sample(MARKET["returns"], model="modularity", sweeps=50, rng=0)
    assert run["persistence"][0] < 0.2
    assert run["persistence"][-1] > 0.9


@pytest.mark.parametrize("market", [0, 0.3])
def test_fit_finds_planted_clusters_and_none_in_noise(market):
    planted = cp.simulate([15, 12, 8, 1, 1, 1], 1.0, n_obs=400, market=market, rng=0)
    result = cp.fit(planted["returns"], model="modularity", rng=0)
    assert result["cluster"].values.tolist() == planted["cluster"].values.tolist()
    assert result["confidence"].mean() > 0.9
    noise = cp.simulate([38], 0, n_obs=400, market=market, rng=0)["returns"]
    assert cp.fit(noise, model="modularity", rng=0).potts.clusters().empty
