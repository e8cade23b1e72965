"""Every move against the Gibbs measure over labellings, by enumeration of seven assets."""

import math

import numpy as np
import pytest
from helpers import block_energy, planted, quiet

import corrpotts as cp
from corrpotts._kernels import vector
from corrpotts._kernels.blockmove import BlockMove
from corrpotts._kernels.exchange import Exchange
from corrpotts._run import ladder
from corrpotts._run.system import System
from corrpotts.testing import _exact, check_sampler

BLOCKS = 40  # for each sweep of Metropolis, without which a lone asset could never move


class MergeSplitAlone(cp.Sampler):
    name = "merge_split"

    def sweep(self, state, beta):
        state.merge_split(beta, 8)


class ShortlistAlone(cp.Sampler):
    name = "shortlist"

    def sweep(self, state, beta):
        state.heatbath(beta, shortlist=True)


class Blocks(cp.Sampler):
    name = "blocks"

    def sweep(self, state, beta):
        state.metropolis(beta)
        state.move_blocks(beta, BLOCKS)


class ShortSighted(cp.Sampler):
    """Seven assets are all within reach of each other, unless repeats fill the leaves."""

    name = "short_sighted"
    leaves = np.array([*[3] * 20, 0, 1, 1, 2, *[0] * 20, 4, 5, *[6] * 20], np.intc)
    start, stop = np.array([[20, 22, 20, 44], [22, 24, 24, 46]], np.intc)

    def sweep(self, state, beta):
        state.metropolis(beta)
        BlockMove(state._partition, self.leaves, self.start, self.stop).attempt(beta, BLOCKS)


class Tempered(cp.Sampler):
    name = "tempered"
    tempering = True

    def sweep(self, state, beta):
        state.metropolis(beta)


class InPython(cp.Sampler):
    name = "python"

    def sweep(self, state, beta):
        for asset, label in enumerate(state.rng.integers(state.n_labels, size=state.n_assets)):
            if beta * state.change(asset, label) < state.rng.standard_exponential():
                state.move(asset, label)


class TooCold(cp.Sampler):
    name = "too_cold"

    def sweep(self, state, beta):
        state.heatbath(1.1 * beta)


class OverPartitions(cp.Sampler):
    """Counts all empty labels as one, which is the measure over partitions."""

    name = "over_partitions"

    def sweep(self, state, beta):
        for asset in range(state.n_assets):
            used = np.unique(np.delete(state.spin, asset))
            labels = [*used, *np.setdiff1d(np.arange(state.n_labels), used)[:1]]
            scores = [-beta * state.change(asset, label) for label in labels]
            state.move(asset, labels[np.argmax(scores + state.rng.gumbel(size=len(labels)))])


class Massive(cp.Model):
    name = "massive"

    def masses(self, correlation, n_obs):
        return np.linspace(0.5, 2, len(correlation))

    def energy(self, n, c):
        return -np.log1p(np.maximum(c / n, 0) ** 2) / 2


class FourLabels(cp.Gaussian):
    n_labels = 4


@pytest.fixture(params=vector.PATHS)
def path(request):
    before = vector.current_path()
    vector.use_path(request.param)
    yield request.param
    vector.use_path(before)


@pytest.mark.parametrize(
    "sampler",
    ["auto", "heatbath", "metropolis", MergeSplitAlone, ShortlistAlone, Tempered, InPython],
)
def test_sampler_is_exact(sampler):
    check_sampler(sampler)


@pytest.mark.parametrize("model", [Massive(), FourLabels()])
def test_tempering_is_exact_with_masses_and_with_few_labels(model):
    _exact.assert_exact(model, Tempered(), _exact.small_correlation(), [1.0, 4.0, 8.0], 2000)


def test_the_pace_of_a_long_ladder_is_exact(monkeypatch):
    monkeypatch.setattr(ladder, "LONG", 0)
    assert ladder.rounds(7, 0) == 3
    _exact.assert_exact(cp.Gaussian(), Tempered(), _exact.small_correlation(), [1.0, 8.0], 1000)


@pytest.mark.parametrize(
    ("model", "sampler"),
    [
        (cp.Gaussian(), Blocks()),
        (cp.Gaussian(), ShortSighted()),
        (Massive(), Blocks()),
        (FourLabels(), Blocks()),
    ],
)
def test_the_block_move_is_exact(model, sampler):
    sweeps = 500 if isinstance(model, Massive) else 3000
    _exact.assert_exact(model, sampler, _exact.small_correlation(), [2.0, 8.0], sweeps)


def exchange_errors(model, betas, step, draws=6000):
    """Exchange alone cannot reach every state, so it starts from exact draws and must keep them.

    Returns the largest error in standard errors, and the share of pairs that traded in part.
    """
    matrix, rng = _exact.small_correlation(), np.random.default_rng(0)
    labels, energy = _exact.partitions(7), _exact.energies(model, matrix)
    system, exchange = System.of(model, matrix, _exact.N_OBS), Exchange(7)
    labellings = [math.perm(system.n_labels, int(k) + 1) for k in labels.max(axis=1)]
    measure = labellings * np.exp(-np.outer(betas, energy))
    measure /= measure.sum(axis=1, keepdims=True)
    before = np.transpose([rng.choice(len(labels), draws, p=p) for p in measure])
    pair, spin, running = [system.partition(rng), system.partition(rng)], [], []
    for start in before:
        for replica, k in zip(pair, start, strict=True):
            replica.assign(labels[k])
        if exchange.attempt(*pair, step):
            pair.reverse()
        spin.append([replica.spin for replica in pair])
        running.append([replica.energy for replica in pair])
    codes = _exact._code(labels)
    order = np.argsort(codes)
    after = order[np.searchsorted(codes[order], _exact._code(np.array(spin)))]
    np.testing.assert_allclose(running, energy[after], atol=1e-12)
    features = _exact._features(labels)
    expected = measure @ features
    seen = [np.bincount(each, minlength=len(labels)) @ features / draws for each in after.T]
    variance = np.maximum(expected * (1 - expected), _exact.RARE) / draws
    in_part = (np.sort(before) != np.sort(after)).any(axis=1).mean()
    return (np.abs(seen - expected) / np.sqrt(variance)).max(), in_part


@pytest.mark.parametrize("model", [cp.Gaussian(), Massive(), FourLabels()])
def test_exchange_alone_keeps_the_measure(model):
    error, in_part = exchange_errors(model, [3, 7], 4)
    assert error < _exact.LIMIT
    assert in_part > 0.02


def test_exchange_at_the_wrong_beta_is_found_out():
    assert exchange_errors(cp.Gaussian(), [3, 7], 2)[0] > _exact.LIMIT


def test_exchange_gives_the_colder_replica_the_better_of_each_region():
    matrix = np.kron(np.eye(2), np.full((8, 8), 0.6)) + 0.4 * np.eye(16)
    system, rng = System.of(cp.Gaussian(), matrix, 100), np.random.default_rng(0)
    hot = system.partition(rng, np.repeat([0, 1, 2], [8, 5, 3]))
    cold = system.partition(rng, np.repeat([0, 1, 2], [6, 2, 8]))
    if Exchange(16).attempt(hot, cold, 1000):
        hot, cold = cold, hot
    for replica, sizes in [(cold, [8, 8]), (hot, [6, 2, 5, 3])]:
        assert replica.energy == pytest.approx(
            block_energy(matrix, np.repeat(np.arange(len(sizes)), sizes))
        )
        assert replica.energy == pytest.approx(block_energy(matrix, replica.spin))
    for size, other in [(15, cold), (16, hot)]:
        with pytest.raises(ValueError, match="two partitions"):
            Exchange(size).attempt(hot, other, 1)


@pytest.mark.parametrize(("sampler", "sweeps"), [(TooCold, 4000), (OverPartitions, 320)])
def test_the_harness_rejects_a_biased_sampler(sampler, sweeps):
    with pytest.raises(AssertionError, match="not exact"):
        check_sampler(sampler, sweeps=sweeps)


@quiet
@pytest.mark.parametrize("sampler", ["auto", "heatbath", "metropolis"])
def test_running_energies_match_a_recomputation(sampler):
    data = planted([25, 12, 6, 3, 1, 1], 0.4, 200)[0] * np.where(np.arange(48) % 9, 1, -1)
    run = cp.sample(data, beta=[10, 30], sweeps=50, thin=61, chains=1, sampler=sampler, rng=0)
    matrix = data.corr().to_numpy()
    expected = [block_energy(matrix, spin) for spin in run["spin"].values.reshape(-1, 48)]
    np.testing.assert_allclose(run["energy"].values.ravel(), expected, atol=1e-10)
    counts = np.apply_along_axis(np.bincount, -1, run["spin"].values, minlength=48)
    assert (run["n_clusters"].values == (counts > 0).sum(axis=-1)).all()
    assert (run["largest_cluster"].values == counts.max(axis=-1)).all()


def test_each_cpu_path_has_the_energy_of_the_formula(path):
    from corrpotts._plugins.compiled import energy_function

    rng = np.random.default_rng(0)
    n = rng.integers(2, 5000, 1003).astype(float)
    rho = rng.uniform(-0.1, 0.999, len(n))
    c = n + rho * (n * n - n)
    with np.errstate(invalid="ignore"):
        formula = 0.5 * (np.log(c / n) + (n - 1) * np.log((n * n - c) / (n * n - n)))
    found = energy_function(cp.Gaussian())(n, c)
    np.testing.assert_allclose(found, np.where(rho > 0, formula, 0), rtol=1e-9, atol=1e-11)


@quiet
def test_each_cpu_path_gives_one_result_for_a_seed(path):
    data = planted([30, 20, 10], 0.3, 300)[0]
    options = {"beta": [10, 40], "sweeps": 30, "warmup": 20, "rng": 0}
    found = cp.sample(data, **options), cp.correlate(data.round(3), mapping="kendall")
    vector.use_path(vector.PATHS[0])
    assert found[0].identical(cp.sample(data, **options))
    assert found[1].identical(cp.correlate(data.round(3), mapping="kendall"))
