"""The paper's ansatz."""

import numpy as np

from corrpotts._errors import InputError
from corrpotts._kernels.vector import MAX_RHO, gaussian_energy
from corrpotts._plugins.contracts import Model, keeps_energy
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

    def _potts_factors(self, asked: int | None) -> tuple[int | None, int]:
        if not keeps_energy(self, Gaussian):
            return asked, 0
        if asked:
            raise InputError(f"The model {self.name!r} cannot have factors={asked}.")
        return 0, 0

    def _potts_under(self, factors: int) -> Model | None:
        return self if keeps_energy(self, Gaussian) else None
