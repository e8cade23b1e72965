"""An energy in Python is asked in batches, and gives the chain that asking step by step gives."""

import ctypes

import numpy as np
import pytest
from helpers import planted, quiet
from scipy import LowLevelCallable

import corrpotts as cp

DOUBLES = ctypes.POINTER(ctypes.c_double)
PROTOTYPE = ctypes.CFUNCTYPE(None, DOUBLES, DOUBLES, DOUBLES, ctypes.c_ssize_t, ctypes.c_void_p)
MATRIX = cp.correlate(planted([16, 12, 8, 1, 1, 1, 1], 0.6, 300)[0])
RUN = {"sweeps": 12, "warmup": 24, "chains": 1, "rng": 0}


def smooth(n, c):
    return 1 - c / n


def rough(n, c):
    """No guess at this is any good."""
    return 1 - c / n + 0.3 * (c * 1e6 % 1)


class Batched(cp.Model):
    def __init__(self, function, weighted=False, n_labels=None):
        self.function, self.weighted, self.n_labels, self.asked = function, weighted, n_labels, []

    def masses(self, correlation, n_obs):
        return np.linspace(0.7, 1.4, len(correlation)) if self.weighted else None

    def energy(self, n, c):
        self.asked.append(n + 1j * c)
        return self.function(n, c)


class Stepwise(Batched):
    """The same function behind a pointer, which the kernels take for compiled code."""

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)

        def energy(n, c, out, count, data):
            found = self.energy(np.array(n[:count]), np.array(c[:count]))
            ctypes.memmove(out, found.ctypes.data, found.nbytes)

        self.compiled_energy = LowLevelCallable(PROTOTYPE(energy))


def assert_same(first, second):
    for name in first.data_vars:
        np.testing.assert_array_equal(first[name], second[name], name)


@quiet
@pytest.mark.parametrize("sampler", ["auto", "heatbath", "metropolis"])
@pytest.mark.parametrize(
    "arguments", [(smooth,), (rough,), (smooth, True), (smooth, False, 5)], ids=range(4)
)
def test_the_chain_is_the_same_in_every_bit(sampler, arguments):
    batched, stepwise = Batched(*arguments), Stepwise(*arguments)
    options = {"beta": [6, 9], "sampler": sampler, **RUN}
    assert_same(*(cp.sample(MATRIX, model=model, **options) for model in (batched, stepwise)))
    assert len(batched.asked) < (1.25 if rough in arguments else 0.4) * len(stepwise.asked)


def test_so_is_the_search_for_a_minimum():
    found = (cp.ground_state(MATRIX, model=kind(smooth), rng=0) for kind in (Batched, Stepwise))
    assert_same(*found)


@quiet
def test_a_cluster_is_seldom_asked_about_twice():
    pairs = cp.from_matrix(np.kron(np.eye(3), [[1, 0.5], [0.5, 1]]), n_obs=100)
    batched, stepwise = Batched(smooth), Stepwise(smooth)
    for model in (batched, stepwise):
        cp.sample(pairs, model=model, beta=2, sweeps=200, chains=1, rng=0)
    assert 10 * sum(map(len, batched.asked)) < sum(map(len, stepwise.asked))


def faulty(clusters, fault):
    clusters = set(clusters.tolist())

    def energy(n, c):
        met = np.array([cluster in clusters for cluster in (n + 1j * c).tolist()])
        if met.any() and fault is not None:
            raise fault
        return np.where(met, np.nan, rough(n, c))

    return Batched(energy)


@quiet
@pytest.mark.parametrize("fault", [None, ZeroDivisionError])
def test_a_fault_stops_the_run_if_and_only_if_the_chain_meets_it(fault):
    batched, stepwise = Batched(rough), Stepwise(rough)
    expected, _ = (cp.sample(MATRIX, model=m, beta=9, **RUN) for m in (stepwise, batched))
    met = np.concatenate(stepwise.asked)
    only_rehearsed = np.setdiff1d(np.concatenate(batched.asked), met)
    assert len(only_rehearsed)
    assert_same(cp.sample(MATRIX, model=faulty(only_rehearsed, fault), beta=9, **RUN), expected)
    with pytest.raises(fault or cp.InputError):
        cp.sample(MATRIX, model=faulty(met[len(met) // 2 :][:5], fault), beta=9, **RUN)
