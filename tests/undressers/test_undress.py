import numpy as np
import pytest
from helpers import assert_correlation, planted
from scipy.linalg import block_diag

import corrpotts as cp
from corrpotts._undressers.shrinkage import quadratic_inverse

TRUTH = 0.5 * block_diag(*(np.ones((n, n)) for n in (12, 8, 5))) + 0.5 * np.eye(25)


@pytest.mark.parametrize("method", ["paper", "posterior", "blocks", "shrinkage"])
def test_removes_noise(run, method):
    clean = cp.undress(run, method=method, beta=128)
    assert_correlation(clean["correlation"])
    assert np.linalg.norm(clean["correlation"] - TRUTH) < 0.8 * np.linalg.norm(
        run["sample_correlation"] - TRUTH
    )


def test_the_papers_estimator_of_one_partition_is_its_block_fit():
    data, labels = planted([5, 3], 1.0, 400)
    clean = cp.undress(cp.ground_state(data, rng=0))
    rho = (data.corr().to_numpy()[:5, :5].sum() - 5) / 20
    np.testing.assert_allclose(clean["correlation"].values[0, 1:], [rho] * 4 + [0] * 3)
    np.testing.assert_allclose(clean["soft_coupling"].values[labels == 0, 0], rho / (1 - rho))


def test_label_switching_changes_nothing(run):
    rng = np.random.default_rng(0)
    switched = np.apply_along_axis(lambda spin: rng.permutation(25)[spin], -1, run["spin"].values)
    other = run.assign(spin=run["spin"].copy(data=switched))
    np.testing.assert_allclose(
        *(cp.undress(r, beta=128)["correlation"] for r in (run, other)), atol=1e-12
    )


def test_beta_is_chosen_in_the_ordered_phase(run):
    clean = cp.undress(run)
    assert clean.attrs["beta"] >= 16
    assert clean["spectrum_distance"].idxmin().item() == clean.attrs["beta"]
    with pytest.raises(cp.InputError, match="no beta 3; it has 1, 4"):
        cp.undress(run, beta=3)


def test_the_market_model_puts_its_factor_back(market):
    data = market[0]
    clean = cp.undress(cp.ground_state(data, model="market", rng=0), method="posterior")
    assert clean["correlation"].values[:12, 12:].mean() == pytest.approx(0.3, abs=0.12)


@pytest.mark.parametrize("rows", [100, 600])
def test_shrinkage_flattens_the_spectrum_of_noise(rows):
    values = np.linalg.eigvalsh(np.corrcoef(np.random.default_rng(0).standard_normal((200, rows))))
    assert quadratic_inverse(values, rows).std() < 0.2 * values.std()
