import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.stats import multivariate_normal

from corrpotts._maths.cholesky import Root
from corrpotts._undressers.shrinkage import quadratic_inverse, shrink_around


def matrices(size, count):
    rng = np.random.default_rng(size)
    return [np.corrcoef(rng.standard_normal((size, 3 * size))) for _ in range(count)]


@pytest.mark.parametrize(("size", "rows"), [(2, 1), (7, 30), (300, 20)])
def test_the_held_out_loss_is_the_gaussian_one_and_the_inverse_is_numpys(size, rows):
    matrix, test = matrices(size, 1)[0], np.random.default_rng(0).standard_normal((rows, size))
    density = multivariate_normal(cov=matrix).logpdf(test).mean()
    loss = Root(matrix.copy()).loss(test / np.sqrt(rows))
    assert loss == pytest.approx(-density / size - np.log(2 * np.pi) / 2, abs=1e-4)
    inverse = np.linalg.inv(matrix).diagonal()
    np.testing.assert_allclose(Root(matrix.copy()).inverse_diagonal(), inverse)


def test_an_indefinite_matrix_is_repaired_for_its_root():
    matrix = 4 * np.array([[1, 0.9, 0.9], [0.9, 1, 0.6], [0.9, 0.6, 1]])
    np.testing.assert_allclose(
        np.linalg.inv(Root(matrix.copy()).solve(np.eye(3))), matrix, atol=0.05
    )


@pytest.mark.parametrize(("rows", "n_obs"), [(3, 3), (15, 15), (41, 41), (300, 300), (300, 20)])
def test_shrinkage_in_the_samples_range_equals_the_whole_eigenproblem(rows, n_obs):
    target = matrices(40, 1)[0]
    sample = np.corrcoef(np.random.default_rng(1).standard_normal((40, rows)))
    values, vectors = eigh(sample, target)
    whole = target @ (vectors * quadratic_inverse(values, n_obs)) @ vectors.T @ target
    whole /= np.sqrt(np.outer(whole.diagonal(), whole.diagonal()))
    np.testing.assert_allclose(shrink_around(target, sample, n_obs), whole, atol=1e-7)
    np.testing.assert_allclose(shrink_around(target, sample, n_obs, True), whole, atol=1e-5)
