"""A new series' posterior over the clusters and "none", from the statistics that a fit stores.

Stored results answer as they did when they were made, so these rules are part of the format.
"""

from typing import NamedTuple

import numpy as np

from corrpotts._factor.grouping import ALONE
from corrpotts._types import Floats, Ints, Records

# Of a cluster: its members, and how many are opposed; `a`, the ratio of signal to noise in their
# weighted sum, and `c`, its variance; the mean and variance of the loadings' sizes; the independent
# observations; minus the gain in log-likelihood for each; and the cost of the loadings.
EVIDENCE = np.dtype(
    [
        (name, float)
        for name in ("n", "opposed", "a", "c", "mean", "spread", "n_obs", "energy", "cost")
    ]
)
SURE = 0.8  # joining takes more than even odds, since a false member costs more than a missing one
FIRST_OPPOSED = 20.0  # nats, for a reversed series in a cluster that has none
PRIOR_SPREAD, PRIOR_MEMBERS = 0.15, 2  # as in `_kernels/factor.pyx`
NEGLIGIBLE, LEAST = 16, 1e-4  # log-odds and a probability, below which a cluster is not counted


class Placement(NamedTuple):
    clustered: Floats  # the probability of being in any cluster
    best: Ints
    likeliest: Floats  # the probability of being in that one
    loading: Floats  # that the series would have there

    def labels(self) -> Ints:
        return np.where(self.clustered > SURE, self.best, ALONE)


def _sign_prior(alike: Floats, n: Floats) -> Floats:
    """Of joining with the sign that `alike` of the n members have."""
    price = np.log((alike + 1) / (n + 2)) - (alike == 0) * (FIRST_OPPOSED + np.log(n + 1))
    return np.where(alike >= n, 0, price)


def posterior(
    field: Floats, n_obs: Floats, clusters: Records, alone: float, equal: bool
) -> Placement:
    """From `field`, each series' covariance with each cluster's sum.

    The prior of a cluster is its size, and that of none is `alone`. `equal` is the paper's model.
    """
    n, opposed, mean = clusters["n"], clusters["opposed"], clusters["mean"]
    reliable, freedom = clusters["a"] / (1 + clusters["a"]), n + PRIOR_MEMBERS
    rho = np.clip(field / np.sqrt(np.maximum(clusters["c"], 1e-12)), -0.99999, 0.99999)
    rows, left = np.minimum(clusters["n_obs"], n_obs[:, None]), 1 - rho**2
    squares = (n - 1) * clusters["spread"] + PRIOR_MEMBERS * (PRIOR_SPREAD * mean) ** 2
    error = left**2 / rows
    spread = (error + (not equal) * reliable * squares / (freedom - 1)) * (1 + 1 / n)
    miss = ((rho if equal else np.abs(rho)) - mean * np.sqrt(reliable)) ** 2 / spread
    # The spread is itself an estimate, so the prior has Student's tails.
    miss = np.minimum(miss, 2 + (freedom + 1) * np.log1p(miss / freedom))
    signs = np.where(rho < 0, _sign_prior(opposed, n), _sign_prior(n - opposed, n))
    odds = (
        np.log(n) + (not equal) * signs + (np.log(error / spread) - rows * np.log(left) - miss) / 2
    )

    best, every = odds.argmax(axis=1), np.arange(len(odds))
    none = np.log(alone) if alone > 0 else -np.inf
    top = np.maximum(odds[every, best], none)
    chance = np.exp(odds - top[:, None]) * (odds > top[:, None] - NEGLIGIBLE)
    total, highest = chance.sum(axis=1) + np.exp(none - top), chance[every, best]
    loading = (np.abs(rho) if equal else rho)[every, best] / np.sqrt(reliable[best])
    return Placement(chance.sum(axis=1) / total, best, highest * (highest > LEAST) / total, loading)
