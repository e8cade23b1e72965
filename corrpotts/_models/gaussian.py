"""The paper's ansatz."""

import numpy as np

from corrpotts._kernels.vector import MAX_RHO, gaussian_energy
from corrpotts._plugins.contracts import Model
from corrpotts._types import Floats


class Gaussian(Model):
    """The paper's model: the members of a cluster share one Gaussian factor.

    Subclass it to keep its compiled energy with `couplings` of your own.
    """

    name = "gaussian"
    compiled_energy = gaussian_energy

    def energy(self, n: Floats, c: Floats) -> Floats:
        n = np.asarray(n, float)
        rho = Gaussian.cluster_correlation(self, n, c)
        return 0.5 * (np.log1p((n - 1) * rho) + (n - 1) * np.log1p(-rho))

    def cluster_correlation(self, n: Floats, c: Floats) -> Floats:
        # Unclamped, anticorrelated assets would attract, and duplicates would gain without limit.
        return np.clip((c - n) / np.maximum(n * n - n, 1), 0, MAX_RHO) * (n > 1)
