import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from corrpotts._analysis.convergence import ess, rhat


def chains(memory, sweeps=1000):
    return lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(4, sweeps)))


TRACES = {
    "independent": chains(0),
    "slow": chains(0.9),
    "alternating": chains(-0.4),
    "odd length": chains(0.5, 301),
    "tied": np.round(chains(0.7)),
    "skewed": np.exp(chains(0.5)),
    "short": chains(0.7, 30),
    "one apart": chains(0.5) + np.array([[0], [0], [0], [2]]),
    "one wider": chains(0.5) * np.array([[1], [1], [1], [4]]),
    "drifting": chains(0.5) + np.linspace(0, 3, 1000),
}


@pytest.mark.parametrize("kind", TRACES)
def test_rhat_and_ess_are_those_of_arviz_stats(kind):
    trace = TRACES[kind]
    assert rhat(trace) == pytest.approx(array_stats.rhat(trace, method="rank"), rel=1e-9)
    assert ess(trace) == pytest.approx(array_stats.ess(trace, method="bulk"), rel=1e-9)
