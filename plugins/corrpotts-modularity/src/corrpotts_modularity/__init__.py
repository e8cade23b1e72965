"""MacMahon and Garlaschelli's modularity for correlation matrices."""

import numpy as np

import corrpotts as cp
from corrpotts_modularity._energy import capsule

__all__ = ["Modularity"]


class Modularity(cp.Model):
    """H = −Q: the share of all correlation that the group modes put inside clusters.

    Parameters
    ----------
    market : bool or None
        Whether the null model holds the top eigenmode as well as the noise. With None it does if
        that mode is a market: nine assets in ten have a third of an even share of it, or more.
    """

    name = "modularity"
    compiled_energy = capsule

    def __init__(self, market: bool | None = True) -> None:
        self.market = market

    def couplings(self, correlation: np.ndarray, n_obs: float) -> np.ndarray:
        values, vectors = np.linalg.eigh(correlation)
        group = values > (1 + np.sqrt(len(values) / n_obs)) ** 2
        top = vectors[:, -1] * np.sign(vectors[:, -1].sum()) * np.sqrt(len(values))
        group[-1] &= not (np.quantile(top, 0.1) > 1 / 3 if self.market is None else self.market)
        # The total is the variance of the sum of all series, which hedged ones can bring to 0.
        total = max(correlation.sum(), 1.0)
        return (vectors[:, group] * values[group]) @ vectors[:, group].T / total

    def energy(self, n: np.ndarray, c: np.ndarray) -> np.ndarray:
        return -c


@cp.hookimpl
def corrpotts_models() -> list[type[cp.Model]]:
    return [Modularity]
