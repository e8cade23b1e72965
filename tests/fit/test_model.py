"""The factor model's parts against closed forms and enumeration."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import multivariate_normal
from truths import sectors

import corrpotts as cp
from corrpotts._fit import moves, scores
from corrpotts._fit.grouping import Problem
from corrpotts._fit.model import Fitted
from corrpotts._fit.placement import place
from corrpotts._fit.series import Rows, of_matrix
from corrpotts._kernels.place import posterior
from corrpotts._kernels.residual import Residual
from corrpotts._kernels.vector import PATHS, current_path, use_path
from corrpotts._maths.structure import Structure
from corrpotts._plugins.registry import resolve
from corrpotts.testing import check_model
from corrpotts.testing._exact import assert_exact, small_correlation

RNG = np.random.default_rng(0)
VALUES, TRUTH = sectors(RNG, [8, 6], 3, 600, (0.4, 0.9), opposed=0.3)
MATRIX = np.corrcoef(VALUES.T)
SIGNS = np.sign(np.where(TRUTH == 0, MATRIX[0], MATRIX[8]))


def plain(matrix, n_obs=600):
    return Problem(of_matrix(matrix, n_obs), np.empty((len(matrix), 0)))


class GroupsAlone(cp.Sampler):
    name = "groups"

    def sweep(self, state, beta):
        state.merge_split(beta, 8)


@pytest.mark.parametrize("sampler", ["auto", "heatbath", "metropolis", GroupsAlone])
def test_every_move_is_exact_with_unequal_masses_and_signs(sampler):
    small = small_correlation()
    grouping = plain(small).grouping(np.array([0, 0, 0, 1, 1, 1, 0]), np.r_[[0.5] * 6, -0.5])
    model = Fitted(grouping)
    assert np.ptp(model.masses(small, 100)) > 1
    assert_exact(model, resolve(cp.Sampler, sampler), small, [2.0, 6.0], 2400)


def test_the_registered_model_passes_the_plugin_checks():
    check_model("factor", sweeps=1600)


def test_a_clusters_energy_is_its_gaussian_likelihood():
    grouping = plain(MATRIX).grouping(TRUTH, SIGNS / 2)
    fitted = np.outer(grouping.loading, grouping.loading) * (TRUTH[:, None] == TRUTH)
    np.fill_diagonal(fitted, 1)
    z = (VALUES - VALUES.mean(axis=0)) / VALUES.std(axis=0)
    gain = multivariate_normal(cov=fitted).logpdf(z) - multivariate_normal(cov=np.eye(17)).logpdf(z)
    assert grouping.clusters["energy"].sum() == pytest.approx(-gain.mean())


def test_series_and_their_matrix_give_one_grouping():
    unit = (VALUES - VALUES.mean(axis=0)) / VALUES.std(axis=0) / np.sqrt(600)
    common, matrix = RNG.uniform(0, 0.2, (17, 2)), of_matrix(MATRIX, 600)
    rows = Rows(np.array(unit.T, np.float32, order="C"), matrix.n_obs)
    first, second = (Problem(s, common).grouping(TRUTH, SIGNS / 2) for s in (matrix, rows))
    np.testing.assert_allclose(first.loading, second.loading, atol=1e-4)
    np.testing.assert_allclose(first.gram(), second.gram(), rtol=1e-3)


def test_a_split_parts_two_clusters_and_a_merge_mends_one():
    members = np.where(TRUTH >= 0, 0, -1)
    parted = moves.split(plain(MATRIX).grouping(members, SIGNS / 2), np.random.default_rng(0))
    assert cp.overlap(parted.labels[:14], TRUTH[:14]) == cp.overlap(TRUTH, parted.labels) == 1
    pieces = np.where(np.arange(17) < 4, 2, TRUTH)
    merged = moves.merge(plain(MATRIX).grouping(pieces, SIGNS / 2))
    assert merged.labels.tolist() == TRUTH.tolist()


@pytest.mark.parametrize("feedback", [0, 0.5, 0.9])
def test_independent_observations_follow_bartletts_formula(feedback):
    values = lfilter([1], [1, -feedback], RNG.standard_normal((4000, 30)), axis=0)
    x = scores.Scorer.of(values, None).scores(values)
    found = scores.independent_observations(x, ~np.isnan(x), np.ones(4000))
    assert found.mean() == pytest.approx(4000 * (1 - feedback**2) / (1 + feedback**2), rel=0.12)


@pytest.mark.parametrize(("factors", "count"), [(0, 0), (2, 0), (0, 3), (2, 3)])
def test_a_structure_solves_as_its_dense_matrix_does(factors, count):
    between = np.eye(count) / 2 + 0.5
    loading = RNG.uniform(-0.7, 0.7, 12) * (np.arange(12) < 3 * count)
    fitted = Structure(RNG.uniform(0, 0.4, (12, factors)), np.arange(12) // 3, loading, between)
    dense, columns = fitted.dense(), RNG.standard_normal((12, 2))
    np.testing.assert_allclose(fitted.solve(columns), np.linalg.solve(dense, columns))
    assert fitted.log_determinant() == pytest.approx(np.linalg.slogdet(dense)[1])


def test_the_kernels_refuse_what_is_out_of_range():
    none, pair = np.empty((17, 0)), np.array([0, 2], np.intc)
    for start, member in [(pair, [0, 17]), (pair, [0]), ([0, 0, 2], [0, 1]), ([1, 2], [0, 1])]:
        with pytest.raises(ValueError, match=r"out of range|empty"):
            Residual(MATRIX, none, np.array(start, np.intc), np.array(member, np.intc))
    with pytest.raises(ValueError, match="length"):
        Residual(MATRIX, none, pair, pair).within(np.ones((1, 3)))
    clusters, ones = plain(MATRIX).grouping(TRUTH, SIGNS / 2).clusters, np.full(2, 0.5)
    with pytest.raises(ValueError, match="out of range"):
        posterior(
            np.ones((2, 2)),
            np.ones((2, 0)),
            np.ones((0, 2)),
            pair,
            ones,
            ones,
            clusters,
            1,
            False,
            0,
        )


@pytest.mark.parametrize("path", PATHS)
def test_a_placement_is_the_same_on_every_path_and_from_either_source(path):
    values, truth = sectors(np.random.default_rng(1), [9] * 11, 20, 120, (0.3, 0.9), opposed=0.2)
    rows = (values - values.mean(axis=0)).T / values.std(axis=0)[:, None] / np.sqrt(120)
    matrix, common = of_matrix(rows @ rows.T, 120), np.full((len(truth), 1), 0.1)
    start = np.sign(matrix.source[np.arange(len(truth)), 9 * truth]) / 2
    expected = place(Problem(matrix, common).grouping(truth, start))
    assert (expected.best == truth)[truth >= 0].mean() > 0.9
    np.testing.assert_allclose(expected.membership.sum(axis=1), expected.clustered, atol=2e-3)
    before = current_path()
    use_path(path)
    try:
        same, of_rows = (
            place(Problem(series, common).grouping(truth, start))
            for series in (matrix, Rows(rows.astype(np.float32, order="C"), matrix.n_obs))
        )
    finally:
        use_path(before)
    assert (same.membership != expected.membership).nnz == 0
    np.testing.assert_allclose(of_rows.clustered, expected.clustered, atol=1e-3)


def test_the_whitened_trace_is_that_of_the_dense_matrices():
    loading = np.where(TRUTH < 0, 0, 0.6 * SIGNS)
    structure = Structure(np.full((17, 1), 0.3), TRUTH, loading, np.array([[1, 0.2], [0.2, 1]]))
    expected = np.trace(np.linalg.solve(structure.dense(), MATRIX))
    assert structure.whitened_trace(of_matrix(MATRIX, 600).gram) == pytest.approx(expected)
