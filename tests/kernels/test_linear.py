import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.stats import multivariate_normal

from corrpotts._fit.stacking import HOPELESS, RIDGE, HeldOut
from corrpotts._undressers.shrinkage import quadratic_inverse, shrink_around


def matrices(size, count):
    rng = np.random.default_rng(size)
    return [np.corrcoef(rng.standard_normal((size, 3 * size))) for _ in range(count)]


@pytest.mark.parametrize(("size", "rows"), [(2, 1), (7, 30), (90, 20)])
def test_the_held_out_loss_is_the_gaussian_one_and_the_gradient_is_its_slope(size, rows):
    candidates, weights = matrices(size, 3), np.array([0.2, 0.5, 0.3])
    test = np.random.default_rng(0).standard_normal((rows, size))
    fold = HeldOut(candidates, 3, test / np.sqrt(rows))
    mixture = np.tensordot(weights, candidates, 1) + RIDGE * np.eye(size)
    density = multivariate_normal(cov=mixture).logpdf(test).mean()
    assert fold.loss(weights) == pytest.approx(-density / size - np.log(2 * np.pi) / 2, abs=1e-6)
    step = 0.01 * np.array([1, -2, 1])
    above, below = (fold.score_and_gradient(weights + s)[0] for s in (step, -step))
    assert fold.score_and_gradient(weights)[1] @ step == pytest.approx(
        (above - below) / 2, rel=0.02
    )


def test_an_indefinite_candidate_is_hopeless():
    fold = HeldOut([np.array([[1.0, 2], [2, 1]])], 1, np.eye(2))
    assert fold.loss(np.ones(1)) == fold.score_and_gradient(np.ones(1))[0] == HOPELESS


@pytest.mark.parametrize(("rows", "n_obs"), [(3, 3), (15, 15), (41, 41), (300, 300), (300, 20)])
def test_shrinkage_in_the_samples_range_equals_the_whole_eigenproblem(rows, n_obs):
    target = matrices(40, 1)[0]
    sample = np.corrcoef(np.random.default_rng(1).standard_normal((40, rows)))
    values, vectors = eigh(sample, target)
    whole = target @ (vectors * quadratic_inverse(values, n_obs)) @ vectors.T @ target
    whole /= np.sqrt(np.outer(whole.diagonal(), whole.diagonal()))
    np.testing.assert_allclose(shrink_around(target, sample, n_obs), whole, atol=1e-7)
