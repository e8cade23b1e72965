import numpy as np
import pytest
from corrpotts_bwd import BlattWisemanDomany, susceptibility

import corrpotts as cp
from corrpotts.testing import check_model


def test_conforms():
    check_model("bwd", sweeps=2000)
    check_model(BlattWisemanDomany(q=3, neighbours=2), sweeps=2000)


def test_couplings_join_near_neighbours_and_fall_with_distance():
    matrix = np.array([[1, 0.8, 0.5], [0.8, 1, 0.1], [0.5, 0.1, 1]])
    couplings = BlattWisemanDomany(neighbours=1).couplings(matrix, 100)
    distance = np.sqrt([0.4, 1.0])
    expected = np.exp(-0.5 * (distance / distance.mean()) ** 2) / (4 / 3)
    assert couplings[0] == pytest.approx([0, *expected])
    assert couplings[1, 2] == 0
    energy = cp.energy(
        cp.from_matrix(matrix, n_obs=100), [0, 0, 1], model=BlattWisemanDomany(20, 1)
    )
    assert energy == pytest.approx(-expected[0])


@pytest.mark.filterwarnings("ignore::corrpotts.CorrpottsWarning")
def test_orders_planted_clusters_by_name():
    market = cp.simulate([30, 20], 1.0, n_obs=300, rng=0)
    run = cp.sample(market["returns"], model="bwd", beta=[1, 128], sweeps=150, warmup=100, rng=0)
    hot, cold = run.potts.overlap(market["cluster"])["recall"]
    assert run["spin"].max() < 20
    assert hot == pytest.approx(1 / 20, abs=0.02)
    assert cold > 0.95
    assert susceptibility(run).sel(beta=128) > 100 * susceptibility(run).sel(beta=1)


@pytest.mark.parametrize("market", [0, 0.3])
def test_fit_finds_planted_clusters_and_none_in_noise(market):
    planted = cp.simulate([15, 12, 8, 1, 1, 1], 1.0, n_obs=400, market=market, rng=0)
    result = cp.fit(planted["returns"], model="bwd", rng=0)
    assert result["cluster"].values.tolist() == planted["cluster"].values.tolist()
    assert result["confidence"].mean() > 0.9
    noise = cp.simulate([38], 0, n_obs=400, market=market, rng=0)["returns"]
    assert cp.fit(noise, model="bwd", rng=0).potts.clusters().empty
