import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.stats import multivariate_normal

from corrpotts._maths.mixture import Mixture, Root, structure_loss, symmetric
from corrpotts._maths.structure import Structure
from corrpotts._undressers.shrinkage import quadratic_inverse, shrink_around


def matrices(size, count):
    rng = np.random.default_rng(size)
    return [np.corrcoef(rng.standard_normal((size, 3 * size))) for _ in range(count)]


def inverse(matrix):
    Root(matrix.copy()).add_inverse(total := np.zeros_like(matrix), 1, 1)
    return symmetric(total)


@pytest.mark.parametrize(("size", "rows"), [(2, 1), (7, 30), (300, 20)])
def test_the_held_out_loss_is_the_gaussian_one_and_the_inverse_is_numpys(size, rows):
    matrix, test = matrices(size, 1)[0], np.random.default_rng(0).standard_normal((rows, size))
    density = multivariate_normal(cov=matrix).logpdf(test).mean()
    loss = Root(matrix.copy()).loss(test / np.sqrt(rows))
    assert loss == pytest.approx(-density / size - np.log(2 * np.pi) / 2, abs=1e-4)
    np.testing.assert_allclose(inverse(matrix), np.linalg.inv(matrix), atol=1e-10)


def test_a_mixture_is_the_inverse_of_the_mean_inverse():
    rng, parts, mixture = np.random.default_rng(0), matrices(300, 2), Mixture(2)
    common, labels = rng.uniform(0, 0.5, (300, 2)), rng.integers(5, size=300)
    structure = Structure(common, labels, rng.uniform(-0.6, 0.6, 300), matrices(5, 1)[0])
    for part, weight in zip(parts, (0.5, 0.3), strict=True):
        mixture.add(Root(part.copy()), weight)
    inverses = np.linalg.inv([*parts, structure.dense()])
    expected = np.linalg.inv(np.tensordot([0.5, 0.3, 0.2], inverses, 1))
    np.testing.assert_allclose(mixture.with_structure(structure, 0.2), expected, atol=1e-10)
    test = rng.standard_normal((4, 300))
    assert structure_loss(structure, test) == pytest.approx(Root(structure.dense()).loss(test))


def test_an_indefinite_matrix_is_repaired_for_its_root():
    matrix = 4 * np.array([[1, 0.9, 0.9], [0.9, 1, 0.6], [0.9, 0.6, 1]])
    np.testing.assert_allclose(np.linalg.inv(inverse(matrix)), matrix, atol=0.05)


@pytest.mark.parametrize(("rows", "n_obs"), [(3, 3), (15, 15), (41, 41), (300, 300), (300, 20)])
def test_shrinkage_in_the_samples_range_equals_the_whole_eigenproblem(rows, n_obs):
    target = matrices(40, 1)[0]
    sample = np.corrcoef(np.random.default_rng(1).standard_normal((40, rows)))
    values, vectors = eigh(sample, target)
    whole = target @ (vectors * quadratic_inverse(values, n_obs)) @ vectors.T @ target
    whole /= np.sqrt(np.outer(whole.diagonal(), whole.diagonal()))
    np.testing.assert_allclose(shrink_around(target, sample, n_obs), whole, atol=1e-7)
