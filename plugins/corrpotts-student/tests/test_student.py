import numpy as np
import pytest
from corrpotts_student import StudentT

import corrpotts as cp
from corrpotts.testing import check_mapping

MARKET = cp.simulate([20, 20, 20], 1.0, n_obs=400, rng=0)
HEAVY = MARKET["returns"].values / np.sqrt(np.random.default_rng(0).chisquare(2, (400, 1)))


def test_conforms():
    check_mapping("student")


def test_many_degrees_of_freedom_give_pearson():
    matrix = cp.correlate(HEAVY, mapping=StudentT(dof=1e14))
    np.testing.assert_allclose(matrix, np.corrcoef(HEAVY.T), atol=1e-8)


def test_beats_pearson_on_heavy_tails():
    labels = MARKET["cluster"].values
    truth = 0.5 * (labels[:, None] == labels) + 0.5 * np.eye(60)
    ours, pearson = (
        np.linalg.norm(cp.correlate(HEAVY, mapping=m) - truth) for m in ("student", "pearson")
    )
    assert ours < 0.6 * pearson


def test_fit_by_name():
    result = cp.fit(HEAVY, mapping="student", rng=0)
    assert result["cluster"].values.tolist() == MARKET["cluster"].values.tolist()


@pytest.mark.parametrize("market", [0, 0.3])
def test_fit_finds_planted_clusters_and_none_in_noise(market):
    planted = cp.simulate([15, 12, 8, 1, 1, 1], 1.0, n_obs=400, market=market, rng=0)
    result = cp.fit(planted["returns"], mapping="student", rng=0)
    assert result["cluster"].values.tolist() == planted["cluster"].values.tolist()
    assert result["confidence"].mean() > 0.9
    noise = cp.simulate([38], 0, n_obs=400, market=market, rng=0)["returns"]
    assert cp.fit(noise, mapping="student", rng=0).potts.clusters().empty
