"""Outside models through `fit`, and models with a parameter for each asset."""

import numpy as np
import pytest
from helpers import assert_correlation, clustered_share, noise, planted, quiet
from outside import Inertia

import corrpotts as cp
from corrpotts._factor.search import Search
from corrpotts.testing import check_model


class Unsigned(cp.Gaussian):
    name = "unsigned"

    def couplings(self, correlation, n_obs):
        return np.abs(correlation)


class Opposites(cp.Gaussian):
    name = "opposites"

    def couplings(self, correlation, n_obs):
        return 2 * np.eye(len(correlation)) - correlation


class Strength(cp.Model):
    """Newman's modularity, whose null model gives each asset its own strength."""

    name = "strength"

    def couplings(self, correlation, n_obs):
        return correlation**2 / (correlation**2).sum()

    def masses(self, correlation, n_obs):
        return self.couplings(correlation, n_obs).sum(axis=1)

    def energy(self, n, c):
        return n * n - c


@pytest.mark.parametrize("market", [0, 0.4])
@pytest.mark.parametrize("model", [Unsigned, Strength])
def test_clusters_of_mixed_signs_are_found_with_or_without_a_market(model, market):
    data, truth = planted([14, 10, 7, 1, 1, 1], 1.0, 400, market=market)
    signs = np.random.default_rng(0).choice([-1, 1], len(truth))
    result = cp.fit(data * signs, model=model(), rng=0)
    assert result["cluster"].values.tolist() == truth.tolist()
    assert (result.attrs["model"], result.attrs["factors"]) == (model.name, bool(market))
    assert result["confidence"].min() > 0.8
    assert_correlation(result["correlation"])
    exact = market + (1 - market) * (0.5 * (truth[:, None] == truth) + 0.5 * np.eye(len(truth)))
    errors = [
        m - exact * np.outer(signs, signs) for m in (result["correlation"], (data * signs).corr())
    ]
    assert np.linalg.norm(errors[0]) < np.linalg.norm(errors[1])


@pytest.mark.parametrize("model", [Unsigned, Strength])
def test_noise_stays_unclustered(model):
    shares = [clustered_share(cp.fit(noise(200, 40, k), model=model(), rng=k)) for k in range(6)]
    assert np.mean(shares) <= 0.03


def test_the_models_own_null_keeps_what_the_factor_models_screen_refuses():
    matrix = np.eye(30)
    matrix[0, 1] = matrix[1, 0] = -0.25
    matrix[2, 3] = matrix[3, 2] = -0.12  # noise has such pairs
    data = cp.from_matrix(matrix, n_obs=400)
    assert clustered_share(cp.fit(data, rng=0)) == 0
    result = cp.fit(data, model=Opposites(), rng=0)
    assert result["cluster"].values.tolist() == [0, *range(29)]
    assert result["loading"][0] * result["loading"][1] < 0


class LessItsMarket(cp.Market):
    name = "less_its_market"


@pytest.mark.parametrize("market", [0, 0.3])
def test_a_model_that_takes_out_a_market_loses_no_cluster_to_it(market):
    data, truth = planted([20, 12, 8, 1, 1], 1.0, 400, market=market)
    result = cp.fit(data, model=LessItsMarket(), rng=0)
    assert result["cluster"].values.tolist() == truth.tolist()
    assert result["confidence"].mean() > 0.9


def test_a_chain_of_neighbours_is_not_cut():
    class Ferromagnet(cp.Model):
        def couplings(self, correlation, n_obs):
            return correlation * (correlation > 0.5)

        def energy(self, n, c):
            return -c

    steps = np.abs(np.subtract.outer(np.arange(16), np.arange(16)))
    data = cp.from_matrix(0.6**steps, n_obs=2000)
    assert not cp.fit(data, model=Ferromagnet(), factors=0, beta=50, rng=0)["cluster"].any()


@quiet
def test_options_and_workers(market):
    first, second = (
        cp.fit(market[0], model=Unsigned(), factors=2, beta=90, n_clusters=4, rng=0, workers=w)
        for w in (1, 2)
    )
    assert first.identical(second)
    assert (first.attrs["factors"], first.attrs["beta"], first["cluster"].max()) == (2, 90, 3)


LOADING, LABELS = np.array([0.9, 0.5, 0.7, 0.4, 0.8, 0.6]), np.array([0, 0, 0, 1, 1, 1])


class Loaded(cp.Model):
    """Two members are correlated as the product of their loadings, times the cluster's share."""

    def couplings(self, correlation, n_obs):
        return correlation + np.diag(0.8 * LOADING**2 - 1)

    def masses(self, correlation, n_obs):
        return LOADING

    def energy(self, n, c):
        return -c / n

    def cluster_correlation(self, n, c):
        return np.clip(c / n**2, 0, 0.99)

    def restore(self, undressed, correlation, n_obs):
        return undressed * np.outer(LOADING, LOADING) + np.diag(1 - LOADING**2)


@pytest.mark.parametrize("method", ["paper", "posterior", "blocks"])
def test_undressers_weigh_assets_by_their_masses(method):
    exact = 0.8 * np.outer(LOADING, LOADING) * (LABELS[:, None] == LABELS)
    np.fill_diagonal(exact, 1)
    run = cp.ground_state(cp.from_matrix(exact, n_obs=100), model=Loaded(), rng=0)
    run["spin"][:] = LABELS
    found = cp.undress(run, method=method, model=Loaded())["correlation"].values
    if method == "blocks":
        assert found[0, 1] == pytest.approx(exact[:3, :3][np.triu_indices(3, 1)].mean())
    else:
        np.testing.assert_allclose(found, exact, atol=1e-9)


@pytest.mark.parametrize("model", [Strength(), cp.Factor(1)], ids=["outside", "factor"])
def test_models_with_masses_conform(model):
    check_model(model, sweeps=1000)


@pytest.mark.parametrize(
    ("masses", "message"),
    [
        (lambda self, c, n: c[0], "positive numbers"),
        (lambda self, c, n: 1.0 + np.arange(len(c)), "follow the assets"),
        (lambda self, c, n: np.random.default_rng().uniform(1, 2, len(c)), "by chance"),
    ],
)
def test_the_check_rejects_faulty_masses(masses, message, monkeypatch):
    monkeypatch.setattr(Inertia, "masses", lambda self, c, n: masses(self, c - 0.2, n))
    with pytest.raises(AssertionError, match=message):
        check_model(Inertia())


class Plainly(Strength):
    def for_undressing(self, correlation, n_obs):
        return cp.Gaussian()


def test_a_model_may_be_undressed_through_another():
    check_model(Plainly(), sweeps=1000)
    block = LABELS[:, None] == LABELS
    exact = np.where(np.eye(6), 1, block * np.where(LABELS, 0.4, 0.6))
    run = cp.ground_state(cp.from_matrix(exact, n_obs=100), model=Plainly(), rng=0)
    run["spin"][:] = LABELS
    np.testing.assert_allclose(cp.undress(run, model=Plainly())["correlation"], exact, atol=1e-9)


class Overfull(cp.Gaussian):
    def cluster_correlation(self, n, c):
        return 1 + 0 * n


class Unsteady(cp.Gaussian):
    def couplings(self, correlation, n_obs):
        return correlation * np.random.default_rng().random()


@pytest.mark.parametrize(
    ("returned", "message"),
    [(cp.Gaussian, "instance of Model"), (Overfull(), "must lie in"), (Unsteady(), "by chance")],
)
def test_the_check_rejects_a_faulty_model_for_undressing(returned, message, monkeypatch):
    monkeypatch.setattr(Inertia, "for_undressing", lambda self, c, n: returned)
    with pytest.raises(AssertionError, match=message):
        check_model(Inertia())


def test_the_factor_model_searches_a_matrix_once_and_notices_another(monkeypatch):
    searches, find = [], Search.find
    monkeypatch.setattr(Search, "find", lambda *args: searches.append(1) or find(*args))
    first, second = (planted(s, 1.0, 300)[0].corr().to_numpy() for s in ([5, 4], [3, 6]))
    model, matrix = cp.Factor(), first.copy()
    for method in (model.couplings, model.masses, model.for_undressing):
        method(matrix, 300)
    assert len(searches) == 1
    matrix[:] = second
    np.testing.assert_array_equal(model.couplings(matrix, 300), cp.Factor().couplings(second, 300))
