"""The factor model's parts against closed forms and enumeration."""

import pickle

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import gammaln
from scipy.stats import multivariate_normal, norm
from truths import sectors

import corrpotts as cp
from corrpotts._factor import common, scores
from corrpotts._factor.grouping import Grouping
from corrpotts._factor.placement import place, shortlists
from corrpotts._factor.rows import Rows, square_root
from corrpotts._factor.search import Search
from corrpotts._kernels import cluster_moves, membership
from corrpotts._kernels.clipping import clipped
from corrpotts._kernels.clusters import Clusters
from corrpotts._kernels.vector import PATHS, current_path, use_path
from corrpotts._models.factor import Fitted
from corrpotts._plugins.registry import resolve
from corrpotts.testing import check_model
from corrpotts.testing._exact import assert_exact, small_correlation

RNG = np.random.default_rng(0)
VALUES, TRUTH = sectors(RNG, [8, 6], 3, 600, (0.4, 0.9), opposed=0.3)
VALUES -= VALUES.mean(axis=0)
MATRIX = np.corrcoef(VALUES.T)
SIGNS = np.sign(np.where(TRUTH == 0, MATRIX[0], MATRIX[8]))
GAPPY = VALUES * (RNG.random(VALUES.shape) > 0.3)


def rows_of(values, gram=True, weights=None):
    weights = np.ones(len(values)) if weights is None else weights
    scaled = np.array(values.T * np.sqrt(weights), np.float32, order="C")
    rows = Rows.of(scaled, weights, (values != 0).sum(axis=0).astype(float))
    if not gram:
        vars(rows)["gram"] = None
    return rows


class GroupsAlone(cp.Sampler):
    name = "groups"

    def sweep(self, state, beta):
        state.merge_split(beta, 8)


@pytest.mark.parametrize("sampler", ["auto", "heatbath", "metropolis", GroupsAlone])
def test_every_move_is_exact_with_unequal_masses_and_signs(sampler):
    small = small_correlation()
    rows, labels = Rows.of_root(square_root(small), 600), np.array([0, 0, 0, 1, 1, 1, 0])
    model = Fitted(Grouping.of(rows, labels, np.r_[[0.5] * 6, -0.5]))
    assert np.ptp(model.masses(small, 100)) > 1
    assert_exact(model, resolve(cp.Sampler, sampler), small, [2.0, 6.0], 2400)


def test_the_registered_model_passes_the_plugin_checks():
    check_model("factor", sweeps=1600)


@pytest.mark.parametrize("values", [VALUES, GAPPY], ids=["complete", "gaps"])
def test_the_gain_is_the_gaussian_likelihood_of_the_weighted_rows(values):
    rows = rows_of(values[:100], weights=np.linspace(0.2, 1, 100))
    grouping = Grouping.of(rows, TRUTH, SIGNS / 2)
    fitted = np.outer(grouping.loading, grouping.loading) * (TRUTH[:, None] == TRUTH)
    np.fill_diagonal(fitted, 1)
    gain = 0
    for weight, row in zip(rows.weights, (rows.values / np.sqrt(rows.weights)).T, strict=True):
        joint = multivariate_normal(cov=fitted[np.ix_(row != 0, row != 0)]).logpdf(row[row != 0])
        gain += weight * (joint - norm.logpdf(row[row != 0]).sum())
    assert grouping.clusters["gain"].sum() == pytest.approx(gain, rel=1e-4)


def test_the_evidence_adds_the_prior_of_a_chinese_restaurant():
    grouping = Grouping.of(rows_of(VALUES), TRUTH, SIGNS / 2)
    c, share = grouping.clusters, (grouping.clusters["opposed"].sum() + 1) / (14 + 11)
    signs = c["opposed"] * np.log(share) + (c["size"] - 1 - c["opposed"]) * np.log(1 - share)
    expected = 600 * c["gain"] + gammaln(c["size"]) + signs - c["cost"] - 5
    np.testing.assert_allclose(c["evidence"], expected, atol=1e-5)


@pytest.mark.parametrize("values", [VALUES, GAPPY], ids=["complete", "gaps"])
def test_loadings_are_recovered_in_spite_of_the_ridge(values):
    rng, loading = np.random.default_rng(1), np.linspace(0.3, 0.9, 6)
    x = rng.normal(size=(60000, 1)) * loading + rng.normal(size=(60000, 6)) * np.sqrt(
        1 - loading**2
    )
    rows = rows_of(x * np.tile(values[:, :6] != 0, (100, 1)))
    found = Grouping.of(rows, np.zeros(6), np.full(6, 0.5), 30)
    np.testing.assert_allclose(found.loading, loading, atol=0.03)


def test_the_rows_their_products_and_shortlists_give_one_answer():
    values, truth = sectors(np.random.default_rng(1), [9] * 5, 20, 120, (0.3, 0.9), opposed=0.2)
    first, second = (
        Search(RNG).clusters(Grouping.empty(rows_of(values, gram))) for gram in (True, False)
    )
    assert first.count == 5
    assert first.labels.tolist() == second.labels.tolist()
    np.testing.assert_allclose(first.factors, second.factors, atol=1e-4)
    listed = shortlists(second, np.arange(len(truth)), 1)
    third = Grouping.of(second.rows, second.labels, second.loading, 0, listed)
    expected = place(first.state).membership().toarray()
    for other in (second, third, pickle.loads(pickle.dumps(third))):
        np.testing.assert_allclose(place(other.state).membership().toarray(), expected, atol=3e-3)


def test_a_merge_mends_a_cluster_and_its_shortlists():
    pieces = np.where(np.arange(17) < 4, 2, TRUTH)
    state = Grouping.of(rows_of(GAPPY), pieces, SIGNS / 2, 3, np.tile([2, 1, 0], (17, 1))).state
    cluster_moves.merge(state)
    assert cp.overlap(np.asarray(state.label) + 1, TRUTH + 1) == 1
    assert sorted(np.asarray(state.shortlist)[0]) == [-1, 0, 1]


def test_what_the_common_factor_leaves_is_uncorrelated():
    values = sectors(np.random.default_rng(0), [], 6, 40000, market=(0.5, 1.5))[0]
    rows = rows_of(values)
    left = common.started(rows, 1, Grouping.empty(rows))
    left = common.refitted(rows, Grouping.empty(left)).rows
    np.testing.assert_allclose(left.gram, np.eye(6), atol=0.02)  # a regression would leave −0.2


@pytest.mark.parametrize("feedback", [0, 0.5, 0.9])
def test_independent_observations_follow_bartletts_formula(feedback):
    values = lfilter([1], [1, -feedback], RNG.standard_normal((4000, 30)), axis=0)
    x = scores.Scorer.of(values, None).scores(values)
    found = scores.independent_observations(x, ~np.isnan(x), np.ones(4000))
    assert found.mean() == pytest.approx(4000 * (1 - feedback**2) / (1 + feedback**2), rel=0.12)


def test_the_kernel_standardises_and_clips_as_numpy_does():
    rng = np.random.default_rng(0)
    values, present = rng.standard_t(2, (200, 12)), rng.random((200, 12)) < 0.8
    values[5, 0], weights, scale = 1e7, rng.random(200), rng.uniform(0.5, 1, 200)
    found = clipped(values * present, present, weights, scale, np.full(12, 3.0))
    assert not found[~present].any()
    for column, own, rows in zip(found.T, (values * scale[:, None]).T, present.T, strict=True):
        x = own[rows]
        for done in range(9):
            x = x - np.average(x, weights=weights[rows])
            x = x / np.sqrt(np.average(x * x, weights=weights[rows]))
            if done < 8 and np.abs(x).max() > 3.15:
                x = np.clip(x, -3, 3)
        np.testing.assert_allclose(column[rows], x, atol=1e-7)


def test_the_largest_are_those_of_a_sort():
    table = RNG.standard_normal((9, 40), np.float32)
    assert (membership.largest(table, 5) == np.argsort(-abs(table))[:, :5]).all()
    assert membership.largest(table[:, :1].copy(), 2).tolist() == [[0, -1]] * 9


def test_the_kernels_refuse_what_is_out_of_range():
    rows, ones = rows_of(VALUES), np.ones(17)
    table = rows.values, rows.weights, rows.n_obs, rows.coverage, rows.gram
    state, pool = Clusters(table, TRUTH, SIGNS, 0), np.array([0, 17], np.intc)
    for call in [
        lambda: Clusters(table, TRUTH - 1, SIGNS, 0),
        lambda: Clusters(table, TRUTH[1:], SIGNS, 0),
        lambda: Clusters(table, TRUTH, SIGNS, 0, np.full((17, 2), 99)),
        lambda: Clusters((*table[:4], rows.gram[1:]), TRUTH, SIGNS, 0),
        lambda: membership.posterior(state, 0, 18, None, 1),
        lambda: membership.posterior(state, 0, 17, np.zeros((17, 2)), 1),
        lambda: cluster_moves.move(state, ones, np.full(17, 2, np.intc), ones, 0.5),
        lambda: cluster_moves.nearest_pairs(*rows.pairs(), rows.rate, pool, 0.1),
    ]:
        with pytest.raises(ValueError, match=r"out of range|wrong|no such"):
            call()


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("values", [VALUES, GAPPY], ids=["complete", "gaps"])
def test_every_path_gives_the_same_bits(path, values):
    expected, before = Grouping.of(rows_of(values, False), TRUTH, SIGNS / 2), current_path()
    use_path(path)
    try:
        found = Grouping.of(expected.rows, TRUTH, SIGNS / 2)
    finally:
        use_path(before)
    assert (found.clusters == expected.clusters).all()
    assert (found.factors == expected.factors).all()
